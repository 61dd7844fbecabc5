"""A stored run, as DataFrames."""

import json
from functools import cached_property, reduce
from operator import getitem
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from sim.config.groups import GROUPS
from sim.config.overrides import as_typed
from sim.errors import SimError
from sim.store.files import SETTINGS, SUMMARY, read_json, unreadable
from sim.store.tables import read_table
from sim.store.upgrades import with_defaults


class Run:
    """A finished run. `docs/outputs.md` gives the columns of its tables, and their units.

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
        for name, value in self.summary.get("fitted", {}).items():
            *sections, key = name.split(".")
            reduce(getitem, sections, self.settings)[key] = value
        self.overrides: list[str] = job["overrides"]
        self.choices: dict[str, str] = {g: GROUPS[g].default for g in GROUPS} | job["choices"]

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    @property
    def has_market(self) -> bool:
        """Whether data was bought. Under `mechanism=none` it was not, and money plays no part."""
        return bool(self.summary.get("market", True))

    def table(self, name: str) -> pd.DataFrame:
        """Read any CSV or Parquet table of the folder.

        Args:
            name: The file's name without its ending, such as "visits".
        """
        events = self.folder / f"{name}.parquet"
        return (
            pd.read_parquet(events) if events.exists() else read_table(events.with_suffix(".csv"))
        )

    @cached_property
    def rounds(self) -> pd.DataFrame:
        """The scores, money and traffic, with a row for each round."""
        return self.table("rounds")

    @cached_property
    def selections(self) -> pd.DataFrame:
        """What became of the selected vehicles, with a row for each in each round."""
        return self.table("selections")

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
