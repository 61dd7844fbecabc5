"""Everything that a run reads, narrowed to one region and numbered alike."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from maps.accidents.load import Accidents, AccidentSource, load_accidents
from maps.districts.load import DistrictSource, load_districts
from maps.districts.region import Mask, named_region, region_of_records
from maps.errors import InputError
from maps.roads.load import RoadSource, districts_with_roads, load_roads
from maps.traces.load import Trace, TraceSource, load_trace
from maps.traffic.load import Reading, Traffic, TrafficSource, classify, load_traffic

_OUTSIDE = "outside the region"
_WHOLE_NETWORK = 0.9  # roads in this share of the districts are the whole map's


@dataclass(frozen=True, eq=False)
class Inputs:
    """The region's data. A district's number is its row in `districts`, everywhere.

    Beside the map's columns, `districts` has its own aadf, the area that was clustered,
    area_aadf (V_d), significant, and distance in vehicle-km a day. `areas` has name, aadf and
    significant, the busiest first. `hashes` gives the SHA-256 of each file read.
    """

    districts: gpd.GeoDataFrame
    areas: pd.DataFrame
    accidents: Accidents
    traffic: Reading
    roads: gpd.GeoDataFrame | None
    trace: Trace | None
    hashes: dict[str, str]
    notes: list[str]

    def describe(self) -> dict[str, Any]:
        """What was read and what became of it, as plain JSON values."""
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
    """Read all inputs for `districts.region` or, without one, for where they all have data."""
    whole = load_districts(districts)
    inside = named_region(whole, districts.region) if districts.region else None
    counted = load_traffic(traffic, whole)
    lines = None if roads.path is None else load_roads(roads, whole)
    replay = None if trace.path is None else load_trace(trace, whole)
    records = None if accidents.path is None else load_accidents(accidents, whole)

    notes = [*whole.attrs["notes"], *counted.reading.notes]
    numbered = np.ones(len(whole), dtype=bool)  # the districts that the records count through
    if inside is None:
        reaches = _reaches(whole, counted, lines, replay)
        if records is not None:
            reach, local = region_of_records(whole, records.records["district"], counted.flows)
            if local:
                records, reach = _gather_strays(records, accidents, whole, reach)
                numbered = reach
            reaches["accidents.path"] = reach
        inside = _common(whole, reaches, notes)

    rows = np.flatnonzero(inside)
    region, areas = classify(whole, counted.flows, rows, traffic.areas)
    if not region["distance"].sum() > 0:
        raise InputError(
            f"The traffic data has nothing in {_listed(region)}. "
            "Give traffic.path counts for there, or choose another districts.region."
        )
    if records is None:
        records = load_accidents(accidents, region)
    elif not inside[numbered].all():
        records = records.within(np.flatnonzero(inside[numbered]), _OUTSIDE)
        if records.records.empty:
            raise InputError(
                f"accidents.path: no accident lies in {_listed(region)}. "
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
    return Inputs(region, areas, records, counted.reading, lines, replay, _merged(sources), notes)


def _gather_strays(
    records: Accidents, source: AccidentSource, whole: gpd.GeoDataFrame, core: Mask
) -> tuple[Accidents, Mask]:
    """A local file's records, numbered within the region that they need, and that region."""
    held = whole.index.isin(records.records["district"])
    if (held == core).all():
        return records.within(np.flatnonzero(core), _OUTSIDE), core
    # On a map of the core alone, a stray snaps to its edge or takes the district that it names.
    gathered = load_accidents(source, whole[core].reset_index(drop=True))
    if len(gathered.records) >= len(records.records):
        return gathered, core
    # The others really happened outside. Those next door are worth a wider region.
    beside = whole.sindex.query(whole.geometry[core], predicate="intersects")[1]
    region = held & whole.index.isin(beside)
    return records.within(np.flatnonzero(region), _OUTSIDE), region


def _reaches(
    whole: gpd.GeoDataFrame, traffic: Traffic, roads: gpd.GeoDataFrame | None, trace: Trace | None
) -> dict[str, Mask]:
    """The districts that each of these inputs has data for."""
    reaches = {"the traffic data": whole.index.isin(traffic.flows["district"])}
    if trace:
        reaches["trace.path"] = whole.index.isin(trace.legs["district"])
    if roads is not None:
        touched = whole.index.isin(districts_with_roads(whole, roads))
        if touched.mean() < _WHOLE_NETWORK:
            reaches["roads.path"] = touched
    return reaches


def _common(whole: gpd.GeoDataFrame, reaches: dict[str, Mask], notes: list[str]) -> Mask:
    inside: Mask = np.logical_and.reduce(list(reaches.values()))
    partial = {name: reach for name, reach in reaches.items() if not reach.all()}
    if not inside.any():
        where = "; ".join(f"{name} covers {_listed(whole[on])}" for name, on in partial.items())
        raise InputError(f"The inputs share no district: {where}. Give data for one region.")
    if partial:
        notes.append(
            f"The region is the {inside.sum()} of {len(whole)} districts covered by "
            f"{' and '.join(partial)}. Set districts.region to choose another."
        )
    return inside


def _listed(districts: gpd.GeoDataFrame) -> str:
    more = f" and {len(districts) - 3} more" if len(districts) > 3 else ""
    return ", ".join(districts["name"][:3]) + more


def _merged(sources: list[dict[str, str]]) -> dict[str, str]:
    """All hashes by file name. Two inputs may share a name, and neither may be lost."""
    hashes: dict[str, str] = {}
    for source in sources:
        for name, value in source.items():
            clash = hashes.get(name, value) != value
            hashes[f"{name} ({len(hashes) + 1})" if clash else name] = value
    return hashes
