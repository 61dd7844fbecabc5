"""A stored run, as DataFrames."""

import json
from functools import cached_property, reduce
from operator import getitem
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import geopandas as gpd
import numpy as np
import pandas as pd

from sim.config.groups import GROUPS
from sim.config.overrides import as_typed
from sim.errors import SimError
from sim.store.files import SETTINGS, SUMMARY, read_json, unreadable
from sim.store.tables import read_table
from sim.store.upgrades import unwritten_tables, upgrade_summary, upgrade_table, with_defaults


class Run:
    """A finished run. `docs/outputs.md` gives the columns of its tables, and their units.

    A run of an earlier release has today's entries in `summary`, and today's columns in `rounds`
    and `selections`. What it did not record is None or NaN there. Its files are never changed.

    Args:
        folder: The run's folder.

    Attributes:
        folder: That folder, as a `Path`.
        summary: The contents of summary.json: scores, totals, notes and the inputs.
        settings: All settings, nested by section. One that is newer than the run has its default,
            and one that the run fitted to its trace or city has the fitted value.
        overrides: The lines of the command that started the run.
        choices: The name chosen in each group and preset, such as {"selector": "lis"}.

    Raises:
        SimError: If the run has not finished, or its files are damaged.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        if not (self.folder / SUMMARY).exists():
            raise SimError(
                f"{folder} is not finished. Finish it with {as_typed('resume', folder)}."
            )
        self.summary: dict[str, Any] = read_json(self.folder / SUMMARY)
        job = read_json(self.folder / SETTINGS)
        self.settings = with_defaults(job["settings"])
        self._unwritten = unwritten_tables(self.summary)
        upgrade_summary(self.summary, job, lambda: self.rounds)
        for name, value in self.summary["fitted"].items():
            *sections, key = name.split(".")
            reduce(getitem, sections, self.settings)[key] = value
        self.overrides: list[str] = job["overrides"]
        self.choices: dict[str, str] = {g: GROUPS[g].default for g in GROUPS} | job["choices"]

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    @property
    def has_market(self) -> bool:
        """Whether data was bought. Under `mechanism=none` it was not, and money plays no part."""
        return bool(self.summary["market"])

    def table(self, name: str) -> pd.DataFrame:
        """Read any CSV or Parquet table of the folder, as it was stored.

        Args:
            name: The file's name without its ending, such as "visits".

        Returns:
            The table. It is empty if the release that made the run did not write it yet.
        """
        if name in self._unwritten:
            return pd.DataFrame()
        events = self.folder / f"{name}.parquet"
        return (
            pd.read_parquet(events) if events.exists() else read_table(events.with_suffix(".csv"))
        )

    @cached_property
    def rounds(self) -> pd.DataFrame:
        """The scores, money and traffic, with a row for each round."""
        return upgrade_table("rounds", self.table("rounds"))

    @cached_property
    def selections(self) -> pd.DataFrame:
        """What became of the selected vehicles, with a row for each in each round."""
        return upgrade_table("selections", self.table("selections"))

    @cached_property
    def contracts(self) -> pd.DataFrame:
        """The contracts, with a row for each round, provider type and selected vehicle."""
        return self.table("contracts")

    @cached_property
    def districts(self) -> gpd.GeoDataFrame:
        """The map, with a row for each district, in degrees of longitude and latitude."""
        return read_districts(self.folder)


def read_districts(folder: Path) -> gpd.GeoDataFrame:
    """Read the map of a run's folder, or of one that `task=map` wrote."""
    path = folder / "districts.geojson"
    try:
        return gpd.GeoDataFrame.from_features(json.loads(path.read_bytes()), crs=4326)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None


def read_arrays(path: Path, *names: str) -> list[np.ndarray]:
    """Read the named arrays of a run's .npz file, or raise `SimError` if it is damaged."""
    try:
        with np.load(path) as stored:
            return [stored[name] for name in names]
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        raise unreadable(path, error) from None
