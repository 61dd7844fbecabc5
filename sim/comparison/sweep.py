"""Stored runs and sweeps, as DataFrames."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sim.errors import SimError
from sim.store.files import PLAN, SETTINGS, SUMMARY
from sim.store.jobs import locate_jobs, run_folders, why_unfinished
from sim.store.run import Run

if TYPE_CHECKING:
    from sim.comparison.study import Study


@dataclass(frozen=True)
class Failure:
    """A job of a sweep that failed, or has not finished."""

    name: str
    overrides: list[str]
    error: str


class Sweep:
    """A folder of runs, and their comparison. `docs/comparisons.md` explains its tables."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.runs: list[Run] = []
        self.failures: list[Failure] = []
        for job, place in locate_jobs(self.folder):
            try:
                if place is None or not (place / SUMMARY).exists():
                    raise SimError(why_unfinished(place))
                run = Run(place)
                # Read now, so that one damaged table costs no other run's results.
                _ = run.rounds, run.selections
                self.runs.append(run)
            except SimError as error:
                name = str(place.relative_to(self.folder)) if place else "(no folder)"
                self.failures.append(Failure(name, job["overrides"], str(error)))

    def __repr__(self) -> str:
        return f"Sweep({str(self.folder)!r})"

    @cached_property
    def study(self) -> "Study":
        """What the tables and the report are made from. Not part of the stable interface."""
        from sim.comparison.study import Study

        return Study(self.runs)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each run: the settings that vary, the seed, and the measures."""
        return self.study.table()

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each setting and measure: the mean over seeds, with its 95% interval."""
        return self.study.means()

    @cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each pair of settings and measure: their difference, paired by seed."""
        return self.study.differences()

    @cached_property
    def rounds(self) -> pd.DataFrame:
        """The rounds of all runs, with the settings that vary and the seed."""
        return self.study.rounds()


def load(folder: str | Path) -> Run | Sweep:
    """Open the folder of a run, or of a sweep or any other collection of runs."""
    folder = Path(folder).expanduser()
    if (folder / SETTINGS).exists():
        return Run(folder)
    if (folder / PLAN).exists() or any(run_folders(folder)):
        return Sweep(folder)
    cause = "holds no run" if folder.is_dir() else "is not a folder"
    raise SimError(f"{folder} {cause}. Name a folder that has {SETTINGS} or {PLAN}.")
