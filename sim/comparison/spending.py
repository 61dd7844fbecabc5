"""The simulated time, the joules and the money that a run spent on learning."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from agents.common.settings import EnergySettings, Schedule
from sim.store.run import Run
from sim.store.upgrades import shipped_name

COSTS = ("seconds", "joules", "paid")


def is_timed(run: Run) -> bool:
    """Tell whether a run models time or energy more closely than the paper does.

    Only such a run is judged by time, joules and money. In any other they follow the rounds.
    """
    settings = run.settings
    return (
        not has_fixed_rounds(run)
        or shipped_name(settings, "channel") != "Spells"
        or settings["fleet"]["ghz"] is not None
        or settings["energy"] != asdict(EnergySettings())
        or settings["compression"]["bits"] is not None
        or settings["compression"]["keep"] < 1
    )


def has_fixed_rounds(run: Run) -> bool:
    """Tell whether a run kept the paper's timetable, in which all rounds have one length."""
    return shipped_name(run.settings, "protocol") == "Fixed"


def kind_of_round(run: Run) -> tuple[Any, ...]:
    """Return what defines a run's rounds. Runs that differ in it are never compared by rounds."""
    protocol = run.settings["protocol"]
    return shipped_name(run.settings, "protocol") or protocol["_target_"], protocol.get("size")


def stops_at_target(run: Run) -> bool:
    """Tell whether a run was set to end at its first touch, which hides whether it would stay."""
    return bool(run.settings["convergence"]["stop_at_target"])


def spent_by_round(run: Run) -> pd.DataFrame:
    """Return each of `COSTS` from the start of round 1 to the end of each round.

    A contract's joules and pay count in the round that agreed it, also if its update came later.
    A cost that the run did not record is NaN.
    """
    rounds = run.rounds
    spent = rounds[["joules", "paid"]].astype(float).cumsum(skipna=False)
    return spent.assign(seconds=rounds["aggregated_at"] - rounds["selected_at"].iloc[0])


def spent_until(run: Run, number: int | None) -> dict[str, float | None]:
    """Return the rounds, the records bought and each of `COSTS` up to the end of a round.

    A run that missed its target has no such `number`. The amounts are then those of the whole run,
    and so lower bounds. An amount that the run did not record is None.
    """
    records = run.rounds["records"].astype(float).cumsum()
    row = spent_by_round(run).assign(records=records)[:number].iloc[-1]
    spent = {str(name): None if np.isnan(value) else float(value) for name, value in row.items()}
    # A run that stalled and was stopped early must not look quick, so its plan counts.
    rounds = spent["rounds"] = number or run.settings["rounds"]
    if has_fixed_rounds(run):
        spent["seconds"] = rounds * Schedule(**run.settings["schedule"]).round
    return spent
