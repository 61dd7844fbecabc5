"""Traffic by district and by area, and the significant areas that follow from it."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maps.errors import InputError
from maps.io.cache import cached, hash_of_map, hashes_of
from maps.io.crs import NATIONAL_GRID, extent_of
from maps.io.download import fetch_traffic
from maps.io.paths import EMBEDDED, expand
from maps.traffic.counts import read_counts
from maps.traffic.flows import AMOUNTS, area_of_districts, counted_flows, embedded_flows
from maps.traffic.significance import significant

EMBEDDED_YEAR = 2015


@dataclass(frozen=True, kw_only=True)
class TrafficSource:
    """Where the traffic comes from: files, "dft" to download them, or else the 2015 totals.

    Counts are summed over `years`, by default all. `areas` says what is clustered.
    """

    path: str | list[str] | None = None
    years: list[int] | None = None
    areas: Literal["authority", "district"] = "authority"


@dataclass(frozen=True)
class Reading:
    """What became of the rows read. `unmatched` counts, by name, those that found no district."""

    measure: Literal["aadf", "vehicle_miles", "none"] = "aadf"
    read: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    unmatched: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Traffic:
    """The flows on a map (see `maps.flows`). A district without one is not covered."""

    flows: pd.DataFrame
    reading: Reading
    hashes: dict[str, str]


def load_traffic(source: TrafficSource, districts: gpd.GeoDataFrame) -> Traffic:
    """Read the traffic and lay it on the whole map."""
    if source.path is None:
        return _default_traffic(source, districts)
    files = (
        [fetch_traffic()] if source.path == "dft" else expand(source.path, setting="traffic.path")
    )
    hashes = hashes_of(files)
    key = [hashes, source.years, hash_of_map(districts)]
    _, stored = cached("traffic", key, lambda: ({}, _read(files, source.years, districts)))
    return Traffic(pd.DataFrame(stored["flows"]), Reading(**stored["reading"]), hashes)


def classify(
    districts: gpd.GeoDataFrame,
    flows: pd.DataFrame,
    region: NDArray[np.intp],
    areas: Literal["authority", "district"],
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """The region's districts with their traffic and class, and its areas by falling traffic."""
    inside = districts.iloc[region].copy()
    flows = flows[flows["district"].isin(region)]
    own = flows.groupby("district")[AMOUNTS].sum().reindex(region, fill_value=0.0)
    inside["aadf"], inside["distance"] = own["aadf"].round(), own["distance"]
    if areas == "district":
        shared = inside["name"].duplicated(keep=False)
        inside["area"] = inside["name"].mask(shared, inside["name"] + " (" + inside["code"] + ")")
        totals = inside.set_index("area")["aadf"]
    else:
        inside["area"] = area_of_districts(flows).reindex(region).fillna(inside["authority_name"])
        totals = flows.groupby("area")["aadf"].sum().round()
        totals = totals.reindex(totals.index.union(inside["area"].unique()), fill_value=0.0)
    table = pd.DataFrame({"aadf": totals, "significant": significant(totals)})
    inside["area_aadf"] = inside["area"].map(table["aadf"])
    inside["significant"] = inside["area"].map(table["significant"])
    table = table.rename_axis("name").reset_index()
    table = table.sort_values(["aadf", "name"], ascending=[False, True], ignore_index=True)
    return inside.reset_index(drop=True), table


def _default_traffic(source: TrafficSource, districts: gpd.GeoDataFrame) -> Traffic:
    if source.years and set(source.years) != {EMBEDDED_YEAR}:
        raise InputError(
            f"traffic.years: the embedded totals are of {EMBEDDED_YEAR} alone. "
            "For other years, set traffic.path to a file or to dft."
        )
    if districts.crs == NATIONAL_GRID:
        flows = embedded_flows(districts)
        if flows["distance"].sum() > 0:
            notes = []
            if "districts.parquet" not in districts.attrs["hashes"]:
                notes.append(
                    "The embedded traffic totals were shared among this map's districts by land "
                    "area. Set traffic.path to place each count point."
                )
            hashes = hashes_of([EMBEDDED / "traffic.csv"])
            return Traffic(flows, Reading(notes=notes), hashes)
    alike = pd.DataFrame(
        {"area": districts["authority_name"], "district": districts.index, "aadf": 0.0}
    )
    note = (
        "There is no traffic data for this map, so all areas are alike: each is significant and "
        "equally busy. Set traffic.path to tell them apart."
    )
    return Traffic(alike.assign(distance=1.0), Reading(measure="none", notes=[note]), {})


def _read(
    files: list[Path], years: list[int] | None, districts: gpd.GeoDataFrame
) -> dict[str, Any]:
    counts = read_counts(files, years)
    notes = list(counts.notes)
    flows, unmatched = counted_flows(counts.rows, districts, notes)
    listed = ", ".join(list(unmatched)[:5]) + (" and others" if len(unmatched) > 5 else "")
    if not flows["distance"].sum() > 0:
        raise InputError(
            f"traffic.path: none of the traffic in {files[0].name} ({listed}) lies on the map "
            f"({extent_of(districts)}). Give the map that it belongs to with districts.path."
        )
    dropped = dict(counts.dropped)
    if unmatched:
        dropped["not on the map"] = sum(unmatched.values())
        notes.append(f"{dropped['not on the map']:,} traffic rows match no district: {listed}.")
    measure: Literal["aadf", "vehicle_miles"] = "vehicle_miles" if counts.in_miles else "aadf"
    reading = Reading(measure, counts.read, dropped, unmatched, notes)
    return {"flows": flows.to_dict("list"), "reading": asdict(reading)}
