"""Stored runs and sweeps, as DataFrames."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from sim.errors import SimError
from sim.store.files import SETTINGS, SUMMARY, read_json, unreadable
from sim.store.tables import read_table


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


def read_districts(folder: Path) -> gpd.GeoDataFrame:
    path = folder / "districts.geojson"
    try:
        return gpd.GeoDataFrame.from_features(json.loads(path.read_bytes()), crs=4326)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
