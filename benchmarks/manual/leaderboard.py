"""The figures of docs/leaderboard.md: every selector and mechanism, on accidents and on images."""

import numpy as np

from benchmarks.claims import saved
from benchmarks.manual.cells import mean_cell, rows_with, verdict
from benchmarks.manual.lab import Lab
from benchmarks.manual.markup import number, table
from sim import Sweep

LOOSE, TIGHT = "unequal_costs", "tight_budget"
TO_HOLD = ("rounds_to_hold", "records_to_hold", "paid_to_hold")


def rebuild(lab: Lab) -> dict[str, str]:
    """Run the page's sweeps, and return its tables."""
    images = ["dataset=fashion_mnist", "rounds=30", *lab.fashion_mnist]
    data = {"leaderboard": lab.accidents, "leaderboard_images": images}
    selectors = [lab.sweep(name, "+experiment=selectors", *lines) for name, lines in data.items()]
    experiment = "+experiment=mechanisms", "mechanism=glob(*,exclude=[custom,none])"
    figures = {
        "selectors": _selectors(*selectors),
        "selector_costs": _selector_costs(selectors[1]),
        "mechanisms": _mechanisms(
            lab.sweep("leaderboard", *experiment, *lab.accidents),
            lab.sweep("leaderboard_images", *experiment, f"+scenario={TIGHT}", *images),
        ),
        "tight_link": _tight_link(lab),
        **_our_selector(lab),
    }
    return {f"leaderboard.{name}": text for name, text in figures.items()}


def _ranked(sweep: Sweep, factor: str, measure: str, **levels: str) -> list[str]:
    means = rows_with(sweep.table, **levels).groupby(factor)[measure].mean()
    return list(means.sort_values(ascending=False).index)


def _judged(sweep: Sweep, measure: str, decimals: int, factor: str, **levels: str) -> str:
    """Write a mean in per cent, with its verdict against the factor's baseline."""
    against = {"selector": "random", "mechanism": "mpoa"}[factor]
    mean = mean_cell(sweep, measure, 100, decimals, **levels)
    return mean + verdict(sweep, measure, factor, against, **levels)


def _selectors(accidents: Sweep, images: Sweep) -> str:
    rows = [
        [f"`{name}`"]
        + [
            _judged(sweep, measure, decimals, "selector", selector=name, scenario=scenario)
            for sweep, measure, decimals in (
                (images, "mean_accuracy", 1),
                (accidents, "mean_skill", 2),
            )
            for scenario in (LOOSE, TIGHT)
        ]
        for name in _ranked(images, "selector", "mean_accuracy", scenario=LOOSE)
    ]
    scores = ["Images: mean accuracy (%)", "With a tight budget"]
    return table(["Selector", *scores, "Accidents: mean skill (%)", "With a tight budget"], rows)


def _selector_costs(images: Sweep) -> str:
    columns = {
        "Rounds to hold": ("rounds_to_hold", 1, 1),
        "Records to hold (thousands)": ("records_to_hold", 1e-3, 0),
        "Paid to hold": ("paid_to_hold", 1, 0),
        "Net welfare": ("net_welfare", 1, 0),
        "Evenness of picks": ("pick_evenness", 1, 2),
    }
    rows = [
        [f"`{name}`"]
        + [mean_cell(images, *each, selector=name, scenario=LOOSE) for each in columns.values()]
        for name in _ranked(images, "selector", "mean_accuracy", scenario=LOOSE)
    ]
    return table(["On images", *columns], rows)


def _mechanisms(accidents: Sweep, images: Sweep) -> str:
    rows = []
    for name in _ranked(accidents, "mechanism", "welfare_share", scenario=TIGHT):
        loose, tight = ({"mechanism": name, "scenario": each} for each in (LOOSE, TIGHT))
        rows.append(
            [
                f"`{name}`",
                _judged(accidents, "welfare_share", 1, "mechanism", **loose),
                _judged(accidents, "welfare_share", 1, "mechanism", **tight),
                mean_cell(accidents, "vsp_profit", 1, 0, **tight),
                mean_cell(accidents, "vehicle_profit", 1, 0, **tight),
                _judged(accidents, "mean_skill", 2, "mechanism", **tight),
                _judged(images, "mean_accuracy", 1, "mechanism", **tight),
            ]
        )
    welfare = ["Share of attainable welfare (%), loose", "The same, tight"]
    profits = ["Provider's profit", "Vehicles' profit"]
    scores = ["Mean skill (%)", "Images: mean accuracy (%)"]
    return table(["Mechanism", *welfare, *profits, *scores], rows)


def _our_selector(lab: Lab) -> dict[str, str]:
    """Compare three selectors that all have the learner of `+method=recommended`."""
    names, scenarios = ("coverage", "lis", "random"), ("iid_10sv", "noniid_10sv")
    levels = [f"+scenario={','.join(scenarios)}", f"selector={','.join(names)}", "seed=range(10)"]
    sweep = lab.sweep("recommended", "+method=recommended", *levels, *lab.accidents)
    rows = [
        [f"`{name}`"]
        + [
            _judged(sweep, "mean_skill", 2, "selector", selector=name, scenario=s)
            for s in scenarios
        ]
        + [
            mean_cell(sweep, measure, scale, decimals, selector=name, scenario=scenarios[0])
            for measure, scale, decimals in zip(TO_HOLD, (1, 1e-3, 1), (1, 0, 0), strict=True)
        ]
        for name in names
    ]
    header = ["Selector", "Mean skill (%)", "With biased logs", "Rounds to hold"]
    ours, random = (
        rows_with(sweep.table, selector=name, scenario=scenarios[0]) for name in names[::2]
    )
    return {
        "our_selector": table([*header, "Records to hold (thousands)", "Paid to hold"], rows),
        **{name: saved(np.array(ours[name]), np.array(random[name])) for name in TO_HOLD},
    }


def _tight_link(lab: Lab) -> str:
    levels = ["selector=glob(*,exclude=custom)", "seed=range(5)", "convergence.skill_share=0.25"]
    sweep = lab.sweep("tight_link", "+scenario=tight_link", *levels, *lab.accidents)
    rows = []
    for name in _ranked(sweep, "selector", "mean_skill"):
        runs = rows_with(sweep.table, selector=name)
        rows.append(
            [
                f"`{name}`",
                _judged(sweep, "mean_skill", 2, "selector", selector=name),
                mean_cell(sweep, "skill", 100, 2, selector=name),
                f"{runs['converged'].sum()}; {runs['held'].sum()}",
                _judged(sweep, "missed_share", 0, "selector", selector=name),
                number(runs["bytes_wasted"].mean() / 1e6),
            ]
        )
    header = ["Selector", "Mean skill (%)", "Final skill (%)", "Runs that touched; held"]
    return table([*header, "Updates missed (%)", "Sent in vain (MB)"], rows)
