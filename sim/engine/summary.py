"""The summary of a run. It is written last, so summary.json marks a run as finished."""

import platform
from dataclasses import asdict
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from agents.trading.sellers import Sellers
from learning import Metrics
from sim.config.job import Job
from sim.config.own_metrics import column_of, less_is_better
from sim.engine.convergence import goal_of
from sim.engine.earnings import earnings
from sim.engine.journal import JournaledFederation
from sim.engine.preparation import Prepared
from sim.engine.provenance import describe
from sim.engine.recorder import Recorder
from sim.preflight.notes_after import NOTES_AFTER, UNBOUGHT, FinishedRun
from sim.preflight.rules import notes_on
from sim.store.files import OLD_TABLES
from sim.store.tables import read_table
from sim.store.targets import round_held_from
from sim.store.upgrades import REVISION

PACKAGES = ("vehicular-fl-sim", "torch", "numpy", "scipy", "pandas", "shapely", "simpy")
TIMED = ("inputs", "world", "selection", "contracts", "training", "evaluation", "writing")
TOTALS = (
    "selected aggregated missed records paid vsp_profit vehicle_profit welfare net_vsp_profit "
    "net_welfare contracted_welfare attainable_welfare bytes_sent bytes_wasted "
    "training_seconds_wasted joules joules_wasted new_records rejected"
)


def summarise(
    job: Job,
    prepared: Prepared,
    recorder: Recorder,
    sellers: Sellers,
    learning: JournaledFederation,
    pooled: Metrics,
    baseline: Metrics,
) -> dict[str, Any]:
    """Return the contents of summary.json for a run whose tables are complete."""
    folder, dataset, world = recorder.folder, prepared.dataset, sellers.world
    fitted, federation = prepared.fitted, learning.federation
    final, (path, why) = federation.evaluate(), federation.training_path
    settings, rounds = fitted.settings, read_table(folder / "rounds.csv")
    market = bool(rounds["budget"].notna().any())
    sums = {column: rounds[column].sum().item() for column in TOTALS.split()}
    totals = {name: total if rounds[name].notna().any() else None for name, total in sums.items()}
    attainable, new_records = sums["attainable_welfare"], sums["new_records"]
    goal = goal_of(settings, pooled, baseline)
    converged = goal.first_round(rounds)
    selections = read_table(folder / "selections.csv")
    columns = map(column_of, settings.evaluation.metrics)
    own: dict[str, Any] = {name: rounds[name].iloc[-1] for name in columns}
    if (rows := learning.scored_rows) is not None:
        own = learning.own_scores_on(None)
    summary: dict[str, Any] = {
        "inputs": describe(dataset.inputs, dataset, fitted.notes, fitted.workload.survey),
        "fitted": fitted.chosen,
        "qoi": asdict(world.quota),
        "vehicles": len(world.vehicles),
        "dealt": world.holds_records,
        "market": market,
        "rounds": len(rounds),
        "records": {"train": len(dataset.train), settings.evaluation.split: len(dataset.test)},
        "final": asdict(final),
        "pooled": asdict(pooled),
        "baseline": asdict(baseline),
        "metrics": {
            name: {
                "final": None if pd.isna(value) else float(value),
                "less_is_better": less_is_better(name),
            }
            for name, value in own.items()
        },
        "model_bytes": federation.model_bytes,
        "upload_bytes": federation.upload_bytes,
        "training": {"path": path, "reason": why},
        "convergence": {
            **goal._asdict(),
            "skill_share": settings.convergence.skill_share,
            "round": converged,
            "held_round": round_held_from(rounds, goal.measure, goal.target),
            **_spent_until(rounds, converged),
            **({} if market else {"paid": None}),
        },
        "totals": totals,
        "paid_per_new_record": sums["paid"] / new_records if market and new_records else None,
        "earnings": earnings(selections, read_table(folder / "vehicles.csv"), market=market),
        "welfare_share": sums["contracted_welfare"] / attainable if attainable > 0 else None,
        "notes": [],
        "timing": {name: round(sellers.watch.seconds[name], 4) for name in TIMED},
        "versions": {"python": platform.python_version(), **{p: _version(p) for p in PACKAGES}},
        "hashes": prepared.hashes,
        "code": job.code,
        "revision": REVISION,
    }
    run = FinishedRun(
        workload=fitted.workload,
        rounds=rounds,
        selections=selections,
        summary=summary,
        scored=None if rows is None else len(rows),
        malformed=recorder.malformed,
        restarted=(folder / OLD_TABLES).exists(),
    )
    notes = notes_on(sellers.books, [UNBOUGHT]) + notes_on(run, NOTES_AFTER)
    return summary | {"notes": notes + federation.audit_notes + prepared.notes}


def _spent_until(rounds: pd.DataFrame, number: int | None) -> dict[str, float | None]:
    """Return the simulated seconds, the joules and the money up to the end of a round."""
    if number is None:
        return dict.fromkeys(("seconds", "joules", "paid"))
    until = rounds[:number]
    seconds = until["aggregated_at"].iloc[-1] - until["selected_at"].iloc[0]
    return {"seconds": seconds.item(), "joules": until["joules"].sum(), "paid": until["paid"].sum()}


@cache
def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:  # A checkout runs without being installed.
        return None
