"""Load everything that a run reads, narrowed to one region whose districts are numbered alike."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from maps.accidents.load import Accidents, AccidentSource, load_accidents
from maps.districts.load import DistrictSource, load_districts
from maps.districts.region import named_region, region_of_records
from maps.errors import InputError
from maps.io.cells import Mask
from maps.roads.load import RoadSource, districts_with_roads, load_roads
from maps.traces.load import Trace, TraceSource, load_trace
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
        accidents: The accident records in the region.
        traffic: An account of the traffic rows that were read.
        roads: The road lines in the map's metres, if a file of them was given.
        trace: The recorded movement in the region, if a trace was given.
        hashes: The SHA-256 of each file read, by its name.
        notes: Sentences on anything that was guessed, mended, skipped or doubtful.
    """

    districts: gpd.GeoDataFrame
    areas: pd.DataFrame
    accidents: Accidents
    traffic: TrafficReport
    roads: gpd.GeoDataFrame | None
    trace: Trace | None
    hashes: dict[str, str]
    notes: list[str]

    def describe(self) -> dict[str, Any]:
        """Summarise what was read and what became of it, as plain JSON values."""
        roads = None
        if self.roads is not None:
            roads = {"lines": len(self.roads), "km": round(self.roads.length.sum() / 1000, 1)}
        return {
            "accidents": self.accidents.describe(self.districts),
            "traffic": {
                "areas": len(self.areas),
                "significant": self.areas["name"][self.areas["significant"]].tolist(),
                "measure": self.traffic.measure,
                "read": self.traffic.read,
                "kept": self.traffic.read - sum(self.traffic.dropped.values()),
                "dropped": self.traffic.dropped,
                "unmatched": self.traffic.unmatched,
            },
            "districts": {
                "count": len(self.districts),
                "significant": int(self.districts["significant"].sum()),
                "crs": str(self.districts.crs),
            },
            "roads": roads,
            "trace": self.trace.describe() if self.trace else None,
            "notes": self.notes,
        }


def load_inputs(
    *,
    districts: DistrictSource = DistrictSource(),
    accidents: AccidentSource = AccidentSource(),
    traffic: TrafficSource = TrafficSource(),
    roads: RoadSource = RoadSource(),
    trace: TraceSource = TraceSource(),
) -> Inputs:
    """Read all inputs, and narrow them to one region.

    The region is `districts.region` or, without that, the districts where all inputs have data.

    Args:
        districts: Where the map comes from, and the region to keep.
        accidents: Where the accident records come from. By default they are synthetic.
        traffic: Where the traffic counts come from. By default they are the totals of 2015.
        roads: A file of roads to drive along, if any.
        trace: Recorded movement to replay, if any.

    Raises:
        InputError: An input cannot be used, or has no data in the region.
    """
    whole = load_districts(districts)
    inside = named_region(whole, districts.region) if districts.region else None
    counted = load_traffic(traffic, whole)
    lines = None if roads.path is None else load_roads(roads, whole)
    replay = None if trace.path is None else load_trace(trace, whole)
    records = None if accidents.path is None else load_accidents(accidents, whole)

    notes = [*whole.attrs["notes"], *counted.report.notes]
    # The records' district numbers count through these rows of the whole map.
    numbered = np.ones(len(whole), dtype=bool)
    if inside is None:
        coverage = _coverage_by_input(whole, counted, lines, replay)
        if records is not None:
            covered, local = region_of_records(whole, records.records["district"], counted.flows)
            if local:
                records, covered = _narrow_local_records(records, accidents, whole, covered)
                numbered = covered
            coverage["accidents.path"] = covered
        inside = _common_region(whole, coverage, notes)

    rows = np.flatnonzero(inside)
    region, areas = classify(whole, counted.flows, rows, traffic.areas)
    if not region["distance"].sum() > 0:
        raise InputError(
            f"The traffic data has nothing in {_names_of(region)}. "
            "Give traffic.path counts for there, or choose another districts.region."
        )
    if records is None:
        records = load_accidents(accidents, region)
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
    notes += records.notes
    if lines is not None:
        sources.append(lines.attrs["hashes"])
        notes += lines.attrs["notes"]
    if replay:
        sources.append(replay.hashes)
        notes += replay.notes
    hashes = _merge_hashes(sources)
    return Inputs(region, areas, records, counted.report, lines, replay, hashes, notes)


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
    beside = whole.sindex.query(whole.geometry[core], predicate="intersects")[1]
    region = held & whole.index.isin(beside)
    return records.within(np.flatnonzero(region), _OUTSIDE), region


def _coverage_by_input(
    whole: gpd.GeoDataFrame, traffic: Traffic, roads: gpd.GeoDataFrame | None, trace: Trace | None
) -> dict[str, Mask]:
    """Mark the districts that each input has data for, under the name that messages give it."""
    coverage = {"the traffic data": whole.index.isin(traffic.flows["district"])}
    if trace:
        coverage["trace.path"] = whole.index.isin(trace.legs["district"])
    if roads is not None:
        touched = whole.index.isin(districts_with_roads(whole, roads))
        if touched.mean() < _WHOLE_NETWORK:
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
    more = f" and {len(districts) - 3} more" if len(districts) > 3 else ""
    return ", ".join(districts["name"][:3]) + more


def _merge_hashes(sources: list[dict[str, str]]) -> dict[str, str]:
    """Merge the inputs' file hashes, and number a name that two different files share."""
    hashes: dict[str, str] = {}
    for source in sources:
        for name, value in source.items():
            clash = hashes.get(name, value) != value
            hashes[f"{name} ({len(hashes) + 1})" if clash else name] = value
    return hashes
