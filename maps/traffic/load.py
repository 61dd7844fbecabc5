"""Load the traffic, total it by district and by area, and mark the significant areas."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maps.errors import InputError
from maps.io.cache import Entry, cached, hash_files, hash_map
from maps.io.coordinates import map_extent
from maps.io.crs import NATIONAL_GRID
from maps.io.download import fetch
from maps.io.paths import EMBEDDED, table_files
from maps.traffic.counts import read_counts
from maps.traffic.flows import AMOUNTS, area_of_districts, counted_flows, embedded_flows
from maps.traffic.significance import significant

EMBEDDED_YEAR = 2015
TRAFFIC_URL = (
    "https://storage.googleapis.com/dft-statistics/road-traffic/downloads/data-gov-uk/"
    "dft_traffic_counts_aadf.zip"
)


@dataclass(frozen=True, kw_only=True)
class TrafficSource:
    """The `traffic` settings, which say where the traffic counts come from.

    Attributes:
        path: A file, folder or pattern of traffic tables, a list of those, or "dft" to download
            them. Without a path, the embedded totals of 2015 are used.
        years: The years whose counts are summed. By default they are all those in the files.
        areas: Whether highway authorities or districts are clustered to find the significant areas.
        columns: The header or position of each field, or the fields in order. By default they are
            found by their headers.
    """

    path: str | list[str] | None = None
    years: list[int] | None = None
    areas: Literal["authority", "district"] = "authority"
    columns: dict[str, str | int | None] | list[str | None] | None = None


@dataclass(frozen=True)
class TrafficReport:
    """An account of the traffic rows that were read.

    Attributes:
        measure: What the counts measure: "aadf" (annual average daily flow), "vehicle_miles" (a
            year), or "none" if nothing is known of this map's traffic. An estimate is "trace"
            (traced vehicles a day), "records" (rows of a table) or "road_metres".
        read: The number of rows read, which is 0 for the embedded totals.
        dropped: The number of rows dropped for each reason.
        unmatched: The number of rows that found no district, by the name of their area.
        notes: Sentences on anything that was guessed, skipped or doubtful.
    """

    measure: Literal["aadf", "vehicle_miles", "none", "trace", "records", "road_metres"] = "aadf"
    read: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    unmatched: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Traffic:
    """The traffic on a whole map.

    Attributes:
        flows: The table that `maps.traffic.flows` describes. It covers only districts with data.
        report: What became of the rows that were read.
        hashes: The SHA-256 of each file read, by its name.
    """

    flows: pd.DataFrame
    report: TrafficReport
    hashes: dict[str, str]


def load_traffic(source: TrafficSource, districts: gpd.GeoDataFrame) -> Traffic:
    """Read the traffic, and lay it on the whole map.

    Raises:
        InputError: The files cannot be read or downloaded, lack a year, or lie off the map.
    """
    if source.path is None:
        if source.columns:
            raise InputError("traffic.columns names the columns of a file. Set traffic.path too.")
        return _default_traffic(source, districts)
    if source.path == "dft":
        latest = max(source.years or [0])
        files = [fetch(TRAFFIC_URL, {"allmotorvehicles"}, "traffic.path", year=latest)]
    else:
        files = table_files(source.path, setting="traffic.path")
    hashes = hash_files(files)
    key = [hashes, source.years, source.columns, hash_map(districts)]
    _, stored = cached("traffic", key, lambda: _read_files(files, source, districts))
    return Traffic(pd.DataFrame(stored["flows"]), TrafficReport(**stored["report"]), hashes)


def classify(
    districts: gpd.GeoDataFrame,
    flows: pd.DataFrame,
    region: NDArray[np.intp],
    areas: Literal["authority", "district"],
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Total the traffic V_d of each area in a region, and mark the significant areas.

    Args:
        districts: The whole map, as `load_districts` gives it.
        flows: A row for each part of an area within a district, with the columns area, district (a
            row of the map), aadf (vehicles a day) and distance (vehicle-km a day).
        region: The rows of the map to keep. An area counts only with its part in them.
        areas: Whether highway authorities or districts are the areas to cluster.

    Returns:
        The region's districts, numbered from 0, with the new columns aadf, distance, area,
        area_aadf (V_d) and significant. Then the areas, the busiest first, with name, aadf and
        significant.
    """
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
    """Return the embedded totals on a map of Britain, and equal traffic on any other map."""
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
            hashes = hash_files([EMBEDDED / "traffic.csv"])
            return Traffic(flows, TrafficReport(notes=notes), hashes)
    alike = pd.DataFrame(
        {"area": districts["authority_name"], "district": districts.index, "aadf": 0.0}
    )
    note = (
        "There is no traffic data for this map, so all areas are alike: each is significant and "
        "equally busy. Set traffic.path to tell them apart."
    )
    return Traffic(alike.assign(distance=1.0), TrafficReport(measure="none", notes=[note]), {})


def _read_files(files: list[Path], source: TrafficSource, districts: gpd.GeoDataFrame) -> Entry:
    """Read traffic tables and lay them on the map, as an entry for the cache."""
    counts = read_counts(files, source.years, source.columns)
    notes, dropped = list(counts.notes), dict(counts.dropped)
    flows, unmatched = counted_flows(counts.rows, districts, notes)
    listed = ", ".join(list(unmatched)[:5]) + (" and others" if len(unmatched) > 5 else "")
    if not flows["distance"].sum() > 0:
        raise InputError(
            f"traffic.path: none of the traffic in {files[0].name} ({listed}) lies on the map "
            f"({map_extent(districts)}). Give the map that it belongs to with districts.path."
        )
    if unmatched:
        dropped["not on the map"] = sum(unmatched.values())
        notes.append(f"{dropped['not on the map']:,} traffic rows match no district: {listed}.")
    measure: Literal["aadf", "vehicle_miles"] = "vehicle_miles" if counts.in_miles else "aadf"
    report = TrafficReport(measure, counts.read, dropped, unmatched, notes)
    return {}, {"flows": flows.to_dict("list"), "report": asdict(report)}
