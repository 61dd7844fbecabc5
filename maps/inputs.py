"""Load everything that a run reads, narrowed to one region whose districts are numbered alike."""

from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from maps.accidents.files import DTYPES
from maps.accidents.load import Accidents, AccidentSource, load_accidents
from maps.districts.choice import PARTLY, choose_map
from maps.districts.grid import share_in_britain
from maps.districts.load import DistrictSource
from maps.districts.locate import locate
from maps.districts.region import named_region, region_of_records, with_neighbours
from maps.errors import InputError, list_some
from maps.io.cells import Mask
from maps.io.coordinates import LOCAL, Points, map_extent
from maps.io.crs import NATIONAL_GRID
from maps.roads.load import RoadSource, districts_with_roads, place_roads, read_roads
from maps.traces.fixes import trace_positions
from maps.traces.load import Trace, TraceSource, load_trace
from maps.traffic.estimates import traffic_of_points, traffic_of_roads, traffic_of_trace
from maps.traffic.load import Traffic, TrafficReport, TrafficSource, classify, load_traffic

_OUTSIDE = "outside the region"
_WHOLE_NETWORK = 0.9  # Roads that touch this share of the districts count as covering the map.


@dataclass(frozen=True, eq=False)
class Inputs:
    """The data of one region. Everywhere, a district's number is its row in `districts`.

    Attributes:
        districts: The region's map, with the columns of `load_districts` and five more: aadf (its
            own summed annual average daily flow), distance (vehicle-km a day), area (the name of
            the area that it is clustered with), area_aadf (that area's V_d) and significant.
        areas: The areas, the busiest first, with the columns name, aadf (V_d) and significant.
        accidents: The accident records in the region. There are none if none were asked for.
        traffic: An account of the traffic rows that were read.
        roads: The road lines in the map's metres, if a file of them was given.
        trace: The recorded movement in the region, if a trace was given.
        hashes: The SHA-256 of each file read, by its name.
        notes: Sentences on anything that was guessed, mended, skipped or doubtful.
        map_notes: Those of `notes` that concern the map and the choice of the region.
    """

    districts: gpd.GeoDataFrame
    areas: pd.DataFrame
    accidents: Accidents
    traffic: TrafficReport
    roads: gpd.GeoDataFrame | None
    trace: Trace | None
    hashes: dict[str, str]
    notes: list[str]
    map_notes: list[str] = field(default_factory=list)

    def describe(self) -> dict[str, Any]:
        """Summarise what was read and what became of it, as plain JSON values."""
        roads: dict[str, Any] | None = None
        if self.roads is not None:
            roads = {"lines": len(self.roads), "km": round(self.roads.length.sum() / 1000, 1)}
            roads["notes"] = self.roads.attrs.get("notes", [])
        on_earth, has_accidents = self.districts.crs != LOCAL, len(self.accidents.records) > 0
        return {
            "accidents": self.accidents.describe(self.districts) if has_accidents else None,
            "traffic": {
                "areas": len(self.areas),
                "significant": self.areas["name"][self.areas["significant"]].tolist(),
                "measure": self.traffic.measure,
                "read": self.traffic.read,
                "kept": self.traffic.read - sum(self.traffic.dropped.values()),
                "dropped": self.traffic.dropped,
                "unmatched": self.traffic.unmatched,
                "notes": self.traffic.notes,
            },
            "districts": {
                "count": len(self.districts),
                "significant": int(self.districts["significant"].sum()),
                "crs": str(self.districts.crs) if on_earth else None,
                "on_earth": on_earth,
                "cell_m": self.districts.attrs.get("cell_m"),
                "notes": self.map_notes,
            },
            "roads": roads,
            "trace": self.trace.describe() if self.trace else None,
            "notes": self.notes,
        }


def load_inputs(
    *,
    districts: DistrictSource = DistrictSource(),
    accidents: AccidentSource | None = AccidentSource(),
    traffic: TrafficSource = TrafficSource(),
    roads: RoadSource = RoadSource(),
    trace: TraceSource = TraceSource(),
    points: Points | None = None,
) -> Inputs:
    """Read all inputs, and narrow them to one region.

    The region is `districts.region` or, without that, the districts where all inputs have data.

    Args:
        districts: Where the map comes from, and the region to keep.
        accidents: Where the accident records come from. By default they are synthetic. With None,
            there are no accidents.
        traffic: Where the traffic counts come from. By default they are the totals of 2015.
        roads: A file of roads to drive along, if any.
        trace: Recorded movement to replay, if any.
        points: Where the rows of a table lie, if the run learns from one that has coordinates.

    Raises:
        InputError: An input cannot be used, or has no data in the region.
    """
    lines = None if roads.path is None else read_roads(roads)
    guesses: list[str] = []
    deciding = _deciding_points(trace, lines, points, guesses) if districts.path is None else None
    real = bool(accidents and accidents.path)
    whole = choose_map(districts, deciding, has_accidents=bool(accidents), real_accidents=real)
    whole.attrs["notes"] = [*guesses, *whole.attrs["notes"]]
    inside = named_region(whole, districts.region) if districts.region else None
    counted = load_traffic(traffic, whole)
    lines = None if lines is None else place_roads(lines, whole)
    replay = None if trace.path is None else load_trace(trace, whole)
    records = load_accidents(accidents, whole) if accidents and accidents.path else None
    placed = _locate_points(points, whole) if points else None

    cells = "cell_m" in whole.attrs
    # Accidents on a user's map with no counts keep equal traffic, so that published runs repeat.
    if traffic.path is None and (cells or (counted.report.measure == "none" and not accidents)):
        if replay:
            counted = traffic_of_trace(replay.legs, whole)
        elif points and placed is not None:
            counted = traffic_of_points(placed, whole, points.name)
        elif lines is not None:
            counted = traffic_of_roads(lines, whole)

    map_notes = list(whole.attrs["notes"])
    # The records' district numbers count through these rows of the whole map.
    numbered = np.ones(len(whole), dtype=bool)
    if inside is None:
        coverage = _coverage_by_input(whole, counted, lines, replay)
        if accidents and records is not None:
            covered, local = region_of_records(whole, records.records["district"], counted.flows)
            if local:
                records, covered = _narrow_local_records(records, accidents, whole, covered)
                numbered = covered
            coverage["accidents.path"] = covered
        if points and placed is not None and not cells:
            covered, local = region_of_records(whole, pd.Series(placed), counted.flows)
            held = whole.index.isin(placed)
            coverage[points.name] = with_neighbours(whole, covered, held) if local else covered
        # Cells that the data does not reach were never the user's, so no note tells of their loss.
        inside = _common_region(whole, coverage, [] if cells else map_notes)

    rows = np.flatnonzero(inside)
    region, areas = classify(whole, counted.flows, rows, traffic.areas)
    if not region["distance"].sum() > 0:
        raise InputError(
            f"The traffic data has nothing in {_names_of(region)}. "
            "Give traffic.path counts for there, or choose another districts.region."
        )
    if records is None:
        records = load_accidents(accidents, region) if accidents else _no_accidents()
    elif not inside[numbered].all():
        records = records.within(np.flatnonzero(inside[numbered]), _OUTSIDE)
        if records.records.empty:
            raise InputError(
                f"accidents.path: no accident lies in {_names_of(region)}. "
                "Give accidents for there, or choose another districts.region."
            )
    if replay and not inside.all():
        replay = replay.within(rows)

    sources = [whole.attrs["hashes"], counted.hashes, records.hashes]
    notes = [*map_notes, *counted.report.notes, *records.notes]
    if lines is not None:
        sources.append(lines.attrs["hashes"])
        notes += lines.attrs["notes"]
    if replay:
        sources.append(replay.hashes)
        notes += replay.notes
    hashes = _merge_hashes(sources)
    return Inputs(region, areas, records, counted.report, lines, replay, hashes, notes, map_notes)


def _deciding_points(
    trace: TraceSource, roads: gpd.GeoDataFrame | None, table: Points | None, notes: list[str]
) -> Points | None:
    """Return where a run with no map takes place: on its trace, else its roads, else its table."""
    if trace.path is not None:
        points = trace_positions(trace)
        on_grid = replace(points, crs=NATIONAL_GRID)
        if points.crs is not None or share_in_britain(on_grid) < PARTLY:
            return points
        notes.append(
            "The trace names no coordinate system, and is read as the British National Grid, "
            "which it fits. Set trace.crs if it is in another."
        )
        return on_grid
    if roads is None:
        return table
    x, y = shapely.get_coordinates(roads.geometry.to_numpy()).T
    return Points(x, y, roads.crs, roads.attrs["file"].name)


def _locate_points(points: Points, whole: gpd.GeoDataFrame) -> NDArray[np.int32]:
    """Return the district of each point on the map, and raise `InputError` if none is."""
    placed = locate(whole, *points.on(whole))
    if not (placed >= 0).any():
        raise InputError(
            f"{points.name} ({points.extent()}) lies off the map ({map_extent(whole)}). "
            "Check its coordinates, or give the map that it belongs to with districts.path."
        )
    return placed[placed >= 0]


def _no_accidents() -> Accidents:
    """Return an empty set of accident records, with the usual columns."""
    return Accidents(pd.DataFrame(columns=list(DTYPES), dtype=np.int32), False, 0, {}, [], {})


def _narrow_local_records(
    records: Accidents, source: AccidentSource, whole: gpd.GeoDataFrame, core: Mask
) -> tuple[Accidents, Mask]:
    """Decide the region of a local file, whose records lie in `core` apart from a few strays.

    Returns:
        The records, with their districts numbered within that region, and a mask of the region.
    """
    held = whole.index.isin(records.records["district"])
    if (held == core).all():
        return records.within(np.flatnonzero(core), _OUTSIDE), core
    # On a map of the core alone, a stray snaps to its edge or takes the district that it names.
    gathered = load_accidents(source, whole[core].reset_index(drop=True))
    if len(gathered.records) >= len(records.records):
        return gathered, core
    # Some strays really happened outside the core, so add the neighbours that hold any.
    region = with_neighbours(whole, core, held)
    return records.within(np.flatnonzero(region), _OUTSIDE), region


def _coverage_by_input(
    whole: gpd.GeoDataFrame, traffic: Traffic, roads: gpd.GeoDataFrame | None, trace: Trace | None
) -> dict[str, Mask]:
    """Mark the districts that each input has data for, under the name that messages give it."""
    cells = "cell_m" in whole.attrs
    # A cell with no count point stays, since most cells of a city have none.
    coverage = {"the traffic data": whole.index.isin(traffic.flows["district"]) | cells}
    if trace:
        coverage["trace.path"] = whole.index.isin(trace.legs["district"])
    if roads is not None:
        touched = whole.index.isin(districts_with_roads(whole, roads))
        if cells or touched.mean() < _WHOLE_NETWORK:
            coverage["roads.path"] = touched
    return coverage


def _common_region(whole: gpd.GeoDataFrame, coverage: dict[str, Mask], notes: list[str]) -> Mask:
    """Mark the districts that all inputs cover, and raise `InputError` if there are none."""
    inside: Mask = np.logical_and.reduce(list(coverage.values()))
    partial = {name: covered for name, covered in coverage.items() if not covered.all()}
    if not inside.any():
        where = "; ".join(f"{name} covers {_names_of(whole[on])}" for name, on in partial.items())
        raise InputError(f"The inputs share no district: {where}. Give data for one region.")
    if partial:
        notes.append(
            f"The region is the {inside.sum()} of {len(whole)} districts covered by "
            f"{' and '.join(partial)}. Set districts.region to choose another."
        )
    return inside


def _names_of(districts: gpd.GeoDataFrame) -> str:
    """Name up to three districts for a message, and count the rest."""
    return list_some(districts["name"].tolist(), 3)


def _merge_hashes(sources: list[dict[str, str]]) -> dict[str, str]:
    """Merge the inputs' file hashes, and number a name that two different files share."""
    hashes: dict[str, str] = {}
    for source in sources:
        for name, value in source.items():
            clash = hashes.get(name, value) != value
            hashes[f"{name} ({len(hashes) + 1})" if clash else name] = value
    return hashes
