"""The text at the top of a run's page: its findings in plain words, and the data behind them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from economics.checks import ROUNDING
from sim.figures.base_map import BaseMap
from sim.figures.labels import format_count
from sim.store.run import Run

TIME_UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
SIZE_UNITS = {"GB": 1e9, "MB": 1e6, "kB": 1e3, "bytes": 1}


def findings(run: Run, base_map: BaseMap) -> list[tuple[str, str]]:
    """Return the run's findings, each as a heading and a few sentences."""
    return [
        ("Learning", _learning(run.summary)),
        ("Accuracy", _accuracy(run.summary)),
        ("Speed", _speed(run.summary)),
        ("Money", _money(run.summary)),
        ("Incentives", _incentives(run)),
        ("Reach", _reach(run, base_map)),
        ("Links", _links(run.summary["totals"])),
    ]


def sources(run: Run) -> list[dict[str, Any]]:
    """Return each tabular input's `name` and `origin`, with its rows read, kept and dropped."""
    inputs = run.summary["inputs"]
    embedded = {"accidents": "synthetic", "traffic": "embedded totals for 2015"}
    if inputs["traffic"]["measure"] == "none":
        embedded["traffic"] = "none"
    rows = []
    for name in ("accidents", "traffic", "trace"):
        if inputs[name]:
            path = run.settings[name]["path"] or embedded[name]
            origin = ", ".join(path) if isinstance(path, list) else path
            rows.append({**inputs[name], "name": name, "origin": origin})
    return rows


def _learning(summary: dict[str, Any]) -> str:
    """Compare the final model with the base rates and the pooled reference."""
    final, pooled = summary["final"], summary["pooled"]
    rounds, skill = format_count(summary["rounds"], "round"), final["skill"]
    if not summary["totals"]["aggregated"]:
        words = f"No update arrived in {rounds}, so the model is untrained."
    elif skill is None:
        words = f"After {rounds} the model cannot be judged against the base rates."
    else:
        verdict = "better" if skill > 0 else "worse" if skill < 0 else "no better"
        words = f"After {rounds} the model predicts severity {verdict} than the base rates do."
    return (
        f"{words} Its skill is {_number(skill, '.2%')} and its AUC {_number(final['auc'], '.3f')}. "
        "A model trained on all the records in one place (the pooled reference) has "
        f"{_number(pooled['skill'], '.2%')} and {_number(pooled['auc'], '.3f')}."
    )


def _accuracy(summary: dict[str, Any]) -> str:
    """Compare the final accuracy with that of always answering the commonest severity."""
    final, base = summary["final"]["accuracy"], summary["baseline"]["accuracy"]
    remark = ", so accuracy says little here" if abs(final - base) < 0.005 else ""
    return (
        f"It gets {final:.1%} of the held-out records right. Always answering with the "
        f"commonest severity gets {base:.1%}{remark}."
    )


def _speed(summary: dict[str, Any]) -> str:
    """Say when the run converged, if it did."""
    reached, pooled = summary["convergence"], summary["pooled"]["skill"]
    goal = f"{100 * reached['skill_share']:g}% of the pooled skill"
    if not (pooled or 0) > 0:
        return f"The goal is {goal}, but the pooled reference has no skill to reach."
    goal = f"a skill of {reached['skill_share'] * pooled:.2%} ({goal})"
    if reached["round"] is None:
        return f"It never reached {goal}."
    return (
        f"It first reached {goal} in round {reached['round']:,}, after "
        f"{_with_unit(reached['seconds'], TIME_UNITS)} of simulated time."
    )


def _money(summary: dict[str, Any]) -> str:
    """Give the total payments, profits and welfare."""
    totals, share = summary["totals"], summary["welfare_share"]
    money = {name: _number(value, ",.1f") for name, value in totals.items()}
    words = (
        f"The provider paid {money['paid']} in all and made a profit of {money['vsp_profit']}. The "
        f"vehicles made {money['vehicle_profit']}, so welfare was {money['welfare']}, or "
        f"{money['net_welfare']} net of the model's quality and freshness. "
    )
    if share is None:
        return words + "No welfare was attainable, so there is no share of it to give."
    return words + (
        f"The contracts reached {_number(share, '.1%')} of the welfare attainable with the "
        "vehicles that were selected."
    )


def _incentives(run: Run) -> str:
    """Say whether incentive compatibility held, or else how often and by how much it broke."""
    rounds, market = run.rounds.set_index("round"), run.settings["market"]
    zeta = run.selections["zeta_collected"].astype(float).groupby(run.selections["round"]).sum()
    if not (zeta > 0).any():
        return "Nothing was offered, so incentive compatibility (IC) was never put to the test."
    gains = rounds["ic_gain"].reindex(zeta.index)
    # This is the allowance for rounding that `economics.check` makes.
    broken = gains[gains > ROUNDING * market["value"] * market["types"] * np.sqrt(zeta)]
    if broken.empty:
        return (
            "Incentive compatibility (IC) held in every round: no type of provider could gain by "
            "taking another type's contract."
        )
    return (
        f"Incentive compatibility (IC) was broken in {len(broken):,} of "
        f"{format_count(len(rounds), 'round')}. By taking another type's contract a provider "
        f"could gain up to {broken.max():,.4g} (round {broken.idxmax()}), and {broken.mean():,.4g} "
        "on average in those rounds."
    )


def _reach(run: Run, base_map: BaseMap) -> str:
    """Say how many vehicles were selected, and from how many districts records came."""
    records = base_map.sum_by_district(run.table("purchases"), "records")
    words = (
        f"Of {format_count(run.summary['vehicles'], 'vehicle')}, "
        f"the selector chose {run.selections['vehicle'].nunique():,} at least once. "
    )
    if np.isnan(records).all():
        return words + "No records were delivered."
    most = int(np.nanargmax(records))
    return words + (
        f"The records delivered came from {np.isfinite(records).sum():,} of "
        f"{format_count(len(records), 'district')}, the most from "
        f"{base_map.districts['name'][most]} ({records[most] / np.nansum(records):.1%})."
    )


def _links(totals: dict[str, Any]) -> str:
    """Say how many updates arrived, and how much traffic and training was wasted."""
    return (
        f"Of {format_count(totals['selected'], 'selection')}, {totals['aggregated']:,} delivered "
        f"an update and {totals['missed']:,} missed the deadline. The links carried "
        f"{_with_unit(totals['bytes_sent'], SIZE_UNITS)}. Interrupted or late work wasted "
        f"{_with_unit(totals['bytes_wasted'], SIZE_UNITS)} of that, and "
        f"{_with_unit(totals['training_seconds_wasted'], TIME_UNITS)} of training."
    )


def _number(value: float | None, form: str) -> str:
    """Write a number in the format `form` with a true minus sign, and None as a word."""
    return "undefined" if value is None else format(value, f"z{form}").replace("-", "−")


def _with_unit(amount: float, units: Mapping[str, float]) -> str:
    """Write an amount in the largest of `units` of which it holds at least two."""
    unit = next((unit for unit, size in units.items() if amount >= 2 * size), list(units)[-1])
    return f"{amount / units[unit]:,.1f}".removesuffix(".0") + f" {unit}"
