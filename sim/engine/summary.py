"""The summary of a run. It is written last, so summary.json marks a run as finished."""

import platform
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd

from agents.provider import Provider
from learning import Metrics
from maps import Inputs
from sim.config.job import Job
from sim.config.settings import Settings, fleet_notes
from sim.engine.dataset import Split
from sim.store.files import OLD_TABLES
from sim.store.tables import read_table
from sim.store.upgrades import REVISION

PACKAGES = ("vehicular-fl-sim", "torch", "numpy", "scipy", "pandas", "shapely", "simpy")
TIMED = ("inputs", "world", "selection", "contracts", "training", "evaluation", "writing")
TOTALS = (
    "selected aggregated missed records paid vsp_profit vehicle_profit welfare net_vsp_profit "
    "net_welfare contracted_welfare attainable_welfare bytes_sent bytes_wasted "
    "training_seconds_wasted"
)


def summarise(
    job: Job,
    folder: Path,
    inputs: Inputs,
    split: Split,
    provider: Provider,
    final: Metrics,
    baseline: Metrics,
) -> dict[str, Any]:
    """Return the contents of summary.json for a run whose tables are complete."""
    settings, rounds = job.settings, read_table(folder / "rounds.csv")
    totals = {column: rounds[column].sum().item() for column in TOTALS.split()}
    attainable, share = totals["attainable_welfare"], settings.convergence.skill_share
    converged = converged_round(rounds, share, provider.pooled.skill)
    notes = _notes(settings, rounds, final, provider.pooled)
    notes += fleet_notes(settings.learners, len(provider.world.vehicles))
    if (folder / OLD_TABLES).exists():
        notes.append(
            "This run began before a correction that bears on it, so it started again from round "
            f"1. Its earlier tables are in {OLD_TABLES}/, and docs/upgrading.md says what changed."
        )
    return {
        "inputs": inputs.describe(),
        "qoi": asdict(provider.world.quota),
        "vehicles": len(provider.world.vehicles),
        "rounds": len(rounds),
        "records": {"train": len(split.train), settings.evaluation.split: len(split.test)},
        "final": asdict(final),
        "pooled": asdict(provider.pooled),
        "baseline": asdict(baseline),
        "convergence": {
            "skill_share": share,
            "round": converged,
            "seconds": converged and converged * settings.schedule.round,
        },
        "totals": totals,
        "welfare_share": totals["contracted_welfare"] / attainable if attainable > 0 else None,
        "notes": notes,
        "timing": {name: round(provider.watch.seconds[name], 4) for name in TIMED},
        "versions": {"python": platform.python_version(), **{p: _version(p) for p in PACKAGES}},
        "hashes": inputs.hashes,
        "code": job.code,
        "revision": REVISION,
    }


def converged_round(rounds: pd.DataFrame, share: float, pooled: float | None) -> int | None:
    """Return the first round whose skill reaches that share of the pooled skill, if one does."""
    reached = rounds[rounds["skill"] >= share * pooled] if pooled and pooled > 0 else rounds[:0]
    return int(reached["round"].iloc[0]) if len(reached) else None


def _notes(settings: Settings, rounds: pd.DataFrame, final: Metrics, pooled: Metrics) -> list[str]:
    """Explain each empty cell and each flat curve of the run, in a sentence."""
    sold = rounds["aggregated"] + rounds["missed"] > 0
    causes = {
        "no vehicle was connected": rounds["connected"] == 0,
        "the selector chose nobody": (rounds["connected"] > 0) & (rounds["selected"] == 0),
        "nothing was bought (empty logs, or no budget)": (rounds["selected"] > 0) & ~sold,
        "every update missed the deadline": sold & (rounds["aggregated"] == 0),
    }
    notes = [
        f"In {idle.sum()} of {len(rounds)} rounds {cause}, so the model did not change and the "
        "loss is empty."
        for cause, idle in causes.items()
        if idle.any()
    ]
    if len(rounds) < settings.rounds:
        notes.append(f"The global loss settled, and the run stopped after round {len(rounds)}.")
    if undefined := [name for name, value in asdict(final).items() if value is None]:
        notes.append(f"A severity never occurs, which leaves {' and '.join(undefined)} empty.")
    if not (pooled.skill or 0) > 0:
        notes.append("The pooled reference has no skill on these records, so no run can converge.")
    return notes


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:  # A checkout runs without being installed.
        return None
