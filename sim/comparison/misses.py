"""The updates that a run missed, and what their vehicles were doing when time ran out."""

from typing import NamedTuple

import pandas as pd

from agents.common.settings import Schedule
from agents.radio.tasks import UPLOAD
from sim.store.run import Run
from sim.store.upgrades import shipped_name

MANY = 0.2  # From this share of missed updates, a report looks into them.
TASK = ["round", "vehicle"]  # These two columns identify a task in any table.


class Misses(NamedTuple):
    """How many updates were missed.

    Attributes:
        missed: Those that missed their deadline.
        due: Those that either arrived or missed their deadline.
        unfinished: Those that still had time when the run ended. They are in neither count.
    """

    missed: int
    due: int
    unfinished: int

    @property
    def share(self) -> float | None:
        """The share of the updates due that were missed, or None if none was due."""
        return self.missed / self.due if self.due else None


def count_misses(run: Run) -> Misses:
    """Count the missed updates. Under `protocol=buffered` they are fewer than the run's total."""
    totals = run.summary["totals"]
    if shipped_name(run.settings, "protocol") != "Buffered":
        arrived = totals["aggregated"] + totals["rejected"]
        return Misses(totals["missed"], totals["missed"] + arrived, 0)
    missed = len(missed_tasks(run))
    arrived = int(run.selections["outcome"].isin(["delivered", "rejected"]).sum())
    return Misses(missed, missed + arrived, totals["missed"] - missed)


def misses_many(run: Run) -> bool:
    """Tell whether a run missed so many updates that its report should say why."""
    return (count_misses(run).share or 0) >= MANY


def missed_tasks(run: Run) -> pd.DataFrame:
    """Return the round and vehicle of each task that had all its time and did not deliver."""
    missed = run.selections[run.selections["outcome"] == "missed_deadline"]
    if shipped_name(run.settings, "protocol") == "Buffered":
        # The tables also mark as missed the tasks that the end of the run cut short.
        rounds = run.rounds.set_index("round")
        time = run.settings["protocol"]["patience"] * Schedule(**run.settings["schedule"]).deadline
        expired = rounds["contracted_at"] + time <= rounds["aggregated_at"].iloc[-1] + 1e-6
        missed = missed[missed["round"].isin(rounds.index[expired])]
    return missed[TASK]


def activities_of(run: Run) -> pd.DataFrame | None:
    """Return `activities.csv` with two more columns, or None if the run has no activities.

    `missed` marks the activity in which a deadline found a task. `failed_upload` marks an upload
    that a lost link cut off.
    """
    if (table := run.table("activities")).empty:
        return None
    last = ~table.duplicated(TASK, keep="last")
    of_missed = pd.MultiIndex.from_frame(table[TASK]).isin(
        pd.MultiIndex.from_frame(missed_tasks(run))
    )
    failed = (table["activity"] == UPLOAD) & ~table["completed"] & ~last
    return table.assign(missed=last & of_missed, failed_upload=failed)
