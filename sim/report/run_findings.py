"""What a run found and what it rests on, in plain words."""

from typing import Any

import numpy as np

from economics.checks import ROUNDING
from sim.figures.base_map import Atlas
from sim.figures.run.world_maps import counted
from sim.store.run import Run


def findings(run: Run, atlas: Atlas) -> list[tuple[str, str]]:
    """Headings, each with its sentences."""
    return [
        ("Learning", _learning(run.summary)),
        ("Accuracy", _accuracy(run.summary)),
        ("Speed", _speed(run.summary)),
        ("Money", _money(run.summary)),
        ("Incentives", _incentives(run)),
        ("Reach", _reach(run, atlas)),
        ("Links", _links(run.summary["totals"])),
    ]


def sources(run: Run) -> list[dict[str, Any]]:
    """Each input with rows: where it came from, and the rows read, kept and dropped."""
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
    final, pooled = summary["final"], summary["pooled"]
    rounds, skill = counted(summary["rounds"], "round"), final["skill"]
    if not summary["totals"]["aggregated"]:
        words = f"No update arrived in {rounds}, so the model is untrained."
    elif skill is None:
        words = f"After {rounds} the model cannot be judged against the base rates."
    else:
        verdict = "better" if skill > 0 else "worse" if skill < 0 else "no better"
        words = f"After {rounds} the model predicts severity {verdict} than the base rates do."
    return (
        f"{words} Its skill is {_shown(skill, '.2%')} and its AUC {_shown(final['auc'], '.3f')}. "
        "A model trained on all the records in one place (the pooled reference) has "
        f"{_shown(pooled['skill'], '.2%')} and {_shown(pooled['auc'], '.3f')}."
    )


def _accuracy(summary: dict[str, Any]) -> str:
    final, base = summary["final"]["accuracy"], summary["baseline"]["accuracy"]
    moral = ", so accuracy says little here" if abs(final - base) < 0.005 else ""
    return (
        f"It gets {final:.1%} of the held-out records right. Always answering with the "
        f"commonest severity gets {base:.1%}{moral}."
    )


def _speed(summary: dict[str, Any]) -> str:
    reached, pooled = summary["convergence"], summary["pooled"]["skill"]
    goal = f"{100 * reached['skill_share']:g}% of the pooled skill"
    if not (pooled or 0) > 0:
        return f"The goal is {goal}, but the pooled reference has no skill to reach."
    goal = f"a skill of {reached['skill_share'] * pooled:.2%} ({goal})"
    if reached["round"] is None:
        return f"It never reached {goal}."
    return (
        f"It first reached {goal} in round {reached['round']:,}, after "
        f"{_duration(reached['seconds'])} of simulated time."
    )


def _money(summary: dict[str, Any]) -> str:
    totals, share = summary["totals"], summary["welfare_share"]
    money = {name: _shown(value, ",.1f") for name, value in totals.items()}
    words = (
        f"The provider paid {money['paid']} in all and made a profit of {money['vsp_profit']}. The "
        f"vehicles made {money['vehicle_profit']}, so welfare was {money['welfare']}, or "
        f"{money['net_welfare']} net of the model's quality and freshness. "
    )
    if share is None:
        return words + "No welfare was attainable, so there is no share of it to give."
    return words + (
        f"The contracts reached {_shown(share, '.1%')} of the welfare attainable with the "
        "vehicles that were selected."
    )


def _incentives(run: Run) -> str:
    rounds, market = run.rounds.set_index("round"), run.settings["market"]
    zeta = run.selections["zeta_collected"].astype(float).groupby(run.selections["round"]).sum()
    if not (zeta > 0).any():
        return "Nothing was offered, so incentive compatibility (IC) was never put to the test."
    gains = rounds["ic_gain"].reindex(zeta.index)
    # The allowance for rounding that `economics.check` makes.
    broken = gains[gains > ROUNDING * market["value"] * market["types"] * np.sqrt(zeta)]
    if broken.empty:
        return (
            "Incentive compatibility (IC) held in every round: no type of provider could gain by "
            "taking another type's contract."
        )
    return (
        f"Incentive compatibility (IC) was broken in {len(broken):,} of "
        f"{counted(len(rounds), 'round')}. By taking another type's contract a provider could gain "
        f"up to {broken.max():,.4g} (round {broken.idxmax()}), and {broken.mean():,.4g} on average "
        "in those rounds."
    )


def _reach(run: Run, atlas: Atlas) -> str:
    records = atlas.by_district(run.table("purchases"), "records")
    words = (
        f"Of {counted(run.summary['vehicles'], 'vehicle')}, "
        f"the selector chose {run.selections['vehicle'].nunique():,} at least once. "
    )
    if np.isnan(records).all():
        return words + "No records were delivered."
    most = int(np.nanargmax(records))
    return words + (
        f"The records delivered came from {np.isfinite(records).sum():,} of "
        f"{counted(len(records), 'district')}, the most from {atlas.districts['name'][most]} "
        f"({records[most] / np.nansum(records):.1%})."
    )


def _links(totals: dict[str, Any]) -> str:
    return (
        f"Of {counted(totals['selected'], 'selection')}, {totals['aggregated']:,} delivered an "
        f"update and {totals['missed']:,} missed the deadline. The links carried "
        f"{_bytes(totals['bytes_sent'])}. Interrupted or late work wasted "
        f"{_bytes(totals['bytes_wasted'])} of that, and "
        f"{_duration(totals['training_seconds_wasted'])} of training."
    )


def _shown(value: float | None, form: str) -> str:
    return "undefined" if value is None else format(value, f"z{form}").replace("-", "−")


def _duration(seconds: float) -> str:
    return _scaled(seconds, {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1})


def _bytes(count: float) -> str:
    return _scaled(count, {"GB": 1e9, "MB": 1e6, "kB": 1e3, "bytes": 1})


def _scaled(amount: float, units: dict[str, float]) -> str:
    """In the largest unit of which there are two or more."""
    unit = next((unit for unit, size in units.items() if amount >= 2 * size), list(units)[-1])
    return f"{amount / units[unit]:,.1f}".removesuffix(".0") + f" {unit}"
