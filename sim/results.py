"""Stored runs and sweeps, as DataFrames."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from sim.errors import SimError
from sim.files import ERROR, PLAN, SETTINGS, SUMMARY, read_json, unreadable
from sim.settings import settings_from
from sim.tables import read_table

if TYPE_CHECKING:
    from sim.comparison.study import Study


class Run:
    """A finished run's folder. `docs/outputs.md` explains its tables."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        if not (self.folder / SUMMARY).exists():
            raise SimError(f"{folder} is not finished. Finish it with resume={folder}.")
        self.summary: dict[str, Any] = read_json(self.folder / SUMMARY)
        job = read_json(self.folder / SETTINGS)
        self.settings: dict[str, Any] = job["settings"]
        self.overrides: list[str] = job["overrides"]
        self.choices: dict[str, str] = job["choices"]

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    def table(self, name: str) -> pd.DataFrame:
        """Any CSV or Parquet table of the folder, by its name without the ending."""
        events = self.folder / f"{name}.parquet"
        return (
            pd.read_parquet(events) if events.exists() else read_table(events.with_suffix(".csv"))
        )

    @cached_property
    def rounds(self) -> pd.DataFrame:
        return self.table("rounds")

    @cached_property
    def selections(self) -> pd.DataFrame:
        return self.table("selections")

    @cached_property
    def contracts(self) -> pd.DataFrame:
        return self.table("contracts")

    @cached_property
    def districts(self) -> gpd.GeoDataFrame:
        """The map, in degrees."""
        return read_districts(self.folder)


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
                    raise SimError(_why_unfinished(place))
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
    if (folder / PLAN).exists() or any(_run_folders(folder)):
        return Sweep(folder)
    cause = "holds no run" if folder.is_dir() else "is not a folder"
    raise SimError(f"{folder} {cause}. Name a folder that has {SETTINGS} or {PLAN}.")


def locate_jobs(folder: Path) -> list[tuple[dict[str, Any], Path | None]]:
    """Each planned job with the folder that has its settings, then any runs beyond the plan."""
    found: dict[str, list[tuple[dict[str, Any], Path | None]]] = {}
    for place in _run_folders(folder):
        try:
            job = read_json(place / SETTINGS)
        except SimError:
            job = {"settings": str(place), "overrides": []}  # opening it says what is wrong
        found.setdefault(_identity(job), []).append((job, place))
    planned = read_json(folder / PLAN)["jobs"] if (folder / PLAN).exists() else []
    jobs = []
    for job in planned:
        matches = found.get(_identity(job))
        jobs.append(matches.pop(0) if matches else (job, None))
    return jobs + [match for matches in found.values() for match in matches]


def read_districts(folder: Path) -> gpd.GeoDataFrame:
    path = folder / "districts.geojson"
    try:
        return gpd.GeoDataFrame.from_features(json.loads(path.read_bytes()), crs=4326)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None


def _identity(job: dict[str, Any]) -> str:
    """With defaults filled in, so that a plan still matches after a release has added a setting."""
    settings = job["settings"]
    with suppress(SimError, ValueError, TypeError):
        settings = asdict(settings_from(settings))
    return json.dumps(settings, sort_keys=True)


def _run_folders(folder: Path) -> list[Path]:
    places = [path.parent for path in folder.rglob(SETTINGS)] if folder.is_dir() else []
    shown = [p for p in places if not any(n.startswith(".") for n in p.relative_to(folder).parts)]
    return sorted(shown, key=lambda place: (len(str(place)), str(place)))


def _why_unfinished(place: Path | None) -> str:
    if place is None:
        return "It never started."
    if (place / ERROR).exists():
        return (
            (place / ERROR).read_text(encoding="utf-8", errors="replace").split("\n\n")[0].strip()
        )
    return "It stopped before its end, or is still running."
