"""Recorded movement: GPS tables and SUMO floating-car data, as legs through the districts."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
from annotated_types import Gt, Len
from numpy.typing import NDArray

from maps.districts.locate import locate
from maps.errors import InputError
from maps.io import limits
from maps.io.cache import Entry, cached, hash_of_map, hashes_of
from maps.io.cells import Floats
from maps.io.crs import DEGREES, extent, extent_of, parse_crs, project
from maps.io.dates import DAY
from maps.io.formats import NoTableError, tables_in
from maps.io.paths import expand
from maps.traces import gps, sumo
from maps.traces.legs import legs_of, tidy

_WEEK = 7 * DAY
_FIRST_MONDAY = 4 * DAY  # 5 January 1970
_FAR_AWAY = 1e9  # metres
_STRAY_TIME = 365 * DAY  # from the median: a receiver that had lost the date


@dataclass(frozen=True, kw_only=True)
class TraceSource:
    """A trace to replay in place of generated trips.

    SUMO's local metres need its `network` file, or else that file's netOffset as `offset` and
    its projection as `crs`. Silence for over `gap_seconds` is a lost link. `repeat` lets a
    trace that is shorter than the run start over.
    """

    path: str | list[str] | None = None
    network: str | None = None
    offset: Annotated[list[float], Len(2, 2)] | None = None
    crs: str | None = None
    gap_seconds: Annotated[float, Gt(0)] = 120
    repeat: bool = False


@dataclass(frozen=True, eq=False)
class Trace:
    """Legs (vehicle, district, enter, leave, moving, present, x, y), by vehicle and time.

    `vehicle` is a position in `names`. Its legs run without a break from its first fix to its
    last. In a gap or off the map it is not `present`, and keeps its last known district. Times
    are seconds from the Monday midnight before the first fix. `read` and `dropped` count fixes.
    """

    legs: pd.DataFrame
    names: list[str]
    start: float
    end: float
    repeat: bool
    vehicles_read: int
    read: int
    dropped: dict[str, int]
    notes: list[str]
    hashes: dict[str, str]

    def within(self, rows: NDArray[np.intp]) -> Self:
        """The trace on these districts, renumbered from 0. Outside them a vehicle is absent."""
        district = pd.Index(rows).get_indexer(pd.Index(self.legs["district"]))
        legs = tidy(self.legs.assign(district=district))
        if legs.empty:
            raise InputError(
                "trace.path: no vehicle of the trace enters the region. "
                "Change districts.region, or leave it out."
            )
        kept, legs["vehicle"] = np.unique(legs["vehicle"], return_inverse=True)
        lost = len(self.names) - len(kept)
        return replace(
            self,
            legs=legs,
            names=[self.names[vehicle] for vehicle in kept],
            start=float(legs["enter"].min()),
            end=float(legs["leave"].max()),
            notes=self.notes + [f"{lost:,} traced vehicles never enter the region."] * bool(lost),
        )

    def describe(self) -> dict[str, Any]:
        """What was read, as plain JSON values."""
        return {
            "read": self.read,
            "kept": self.read - sum(self.dropped.values()),
            "dropped": self.dropped,
            "vehicles": self.vehicles_read,
            "replayed": len(self.names),
            "districts": int(self.legs["district"].nunique()),
            "start": self.start,
            "end": self.end,
        }


def load_trace(source: TraceSource, districts: gpd.GeoDataFrame) -> Trace:
    """Read a trace and follow each vehicle across the map."""
    if source.path is None:
        raise InputError("trace.path is not set. Give a GPS table or SUMO's floating-car XML.")
    files = expand(source.path, setting="trace.path")
    network = [Path(source.network).expanduser()] if source.network else []
    hashes = hashes_of(files + network)
    key = [hashes, source.offset, source.crs, source.gap_seconds, hash_of_map(districts)]
    legs, facts = cached("trace", key, lambda: _follow(files, source, districts))
    start, end = float(legs["enter"].min()), float(legs["leave"].max())
    table = pd.DataFrame(legs)
    return Trace(table, start=start, end=end, repeat=source.repeat, hashes=hashes, **facts)


def _follow(files: list[Path], source: TraceSource, districts: gpd.GeoDataFrame) -> Entry:
    name = files[0].name + " and the others" * (len(files) > 1)
    dropped, notes = Counter[str](), list[str]()
    parts = [_on_map(part, source, districts) for part in _read(files, dropped, notes)]
    if len({part.attrs["dated"] for part in parts}) > 1:
        raise InputError(f"trace.path: {name} mix dates and bare seconds. Give one kind.")
    fixes = pd.concat(parts, ignore_index=True)
    read = len(fixes) + dropped.total()
    limits.check(name, read, gps.MAX_FIXES, "fixes")

    def drop(unusable: pd.Series, reason: str, cure: str) -> pd.DataFrame:
        if unusable.all():
            raise InputError(f"{name} has no usable fix: {reason}. {cure}")
        dropped[reason] += int(unusable.sum())
        return fixes[~unusable]

    fixes = drop(fixes["vehicle"].isna(), "no vehicle", "Fill in that column.")
    fixes = drop(fixes["time"].isna(), "no time", "Write seconds, or 2024-05-31 17:42:00.")
    stray = (fixes["time"] - fixes["time"].quantile(interpolation="lower")).abs() > _STRAY_TIME
    fixes = drop(stray, "over a year from the rest", "Give one period.")
    fixes = drop(fixes["x"].isna() | fixes["y"].isna(), "no position", "Fill in the coordinates.")
    if parts[0].attrs["dated"]:
        fixes["time"] = _week_seconds(fixes["time"], fixes["ahead"])
    fixes["vehicle"], names = pd.factorize(fixes["vehicle"], sort=True)
    fixes = fixes.sort_values(["vehicle", "time", "x", "y"])
    fixes = drop(fixes.duplicated(["vehicle", "time"]), "repeated", "")

    fixes["district"] = locate(districts, fixes["x"], fixes["y"])
    if (fixes["district"] < 0).all():
        where = next(part.attrs["extent"] for part in parts if "extent" in part.attrs)
        raise InputError(
            f"{name} ({where}) lies off the map "
            f"({extent_of(districts)}). Give its own map with districts.path, or check trace.crs."
        )
    legs = legs_of(fixes, districts, source.gap_seconds)
    kept, legs["vehicle"] = np.unique(legs["vehicle"], return_inverse=True)
    fixes = drop(
        ~fixes["vehicle"].isin(kept),
        "vehicle has no two close fixes on the map",
        f"Each needs fixes at most trace.gap_seconds ({source.gap_seconds:g}) apart.",
    )
    if len(fixes) < 0.9 * read:
        reason, count = dropped.most_common(1)[0]
        notes.append(f"Only {len(fixes):,} of {read:,} fixes are usable ({reason}: {count:,}).")
    if off := int((fixes["district"] < 0).sum()):
        notes.append(f"{off:,} fixes lie off the map, where a vehicle counts as absent.")
    facts = {"names": list(names[kept]), "vehicles_read": len(names), "read": read}
    facts |= {"dropped": +dropped, "notes": notes}
    return {column: legs[column].to_numpy() for column in legs.columns}, facts


def _read(files: list[Path], dropped: Counter[str], notes: list[str]) -> Iterator[pd.DataFrame]:
    """The fixes of each table or XML file, in its own coordinates."""
    skipped, found = [], False
    for file in files:
        if sumo.is_xml(file):
            found = True
            yield sumo.sumo_fixes(file, dropped)
            continue
        try:
            for table in tables_in(file, known=gps.KNOWN):
                if fault := gps.fault_of(table):
                    skipped.append(fault)
                else:
                    found = True
                    yield gps.gps_fixes(table, notes)
        except NoTableError as error:
            skipped.append(str(error))
    if not found:
        raise InputError(
            f"trace.path: {' '.join(skipped[:3])} A trace needs a vehicle, a time and a position."
        )
    notes += [f"Skipped for the trace: {reason}" for reason in skipped]


def _on_map(fixes: pd.DataFrame, source: TraceSource, districts: gpd.GeoDataFrame) -> pd.DataFrame:
    """The fixes with x and y in the map's metres, and their "extent" in `attrs`."""
    x, y, axes = fixes["x"].to_numpy(), fixes["y"].to_numpy(), fixes.attrs["axes"]
    missing = np.isnan(x + y)
    if missing.all():
        return fixes
    if axes == "degrees" or (axes != "grid" and _look_like_degrees(x, y)):
        missing |= (x == 0) & (y == 0)  # what a receiver reports before it sees the sky
        offset, crs = None, pyproj.CRS(DEGREES)
    elif axes == "local" and not (source.network or source.offset or source.crs):
        raise InputError(
            f"trace.path is in SUMO's local metres (x {np.nanmin(x):.0f} to {np.nanmax(x):.0f}, "
            f"y {np.nanmin(y):.0f} to {np.nanmax(y):.0f}), off the map ({extent_of(districts)}). "
            "Set trace.network to its .net.xml, or set trace.offset and trace.crs."
        )
    else:
        offset, stated = _frame(source)
        crs = stated or pyproj.CRS(districts.crs)
    if offset:
        x, y = x - offset[0], y - offset[1]
    if not missing.all():
        corners = np.percentile([x[~missing], y[~missing]], [0, 100], axis=1)
        fixes.attrs["extent"] = extent(corners[:, 0], corners[:, 1], crs)
    # The map's projection cannot reach the far side of the Earth, which is still a position.
    moved = np.nan_to_num(project(districts, x, y, crs), nan=_FAR_AWAY)
    moved[:, missing] = np.nan
    return fixes.assign(x=moved[0], y=moved[1])


def _frame(source: TraceSource) -> tuple[list[float] | None, pyproj.CRS | None]:
    """The offset and system of a trace in metres. The settings overrule the network file."""
    offset, crs = source.offset, source.crs
    if source.network:
        own_offset, own_crs = sumo.network_location(Path(source.network).expanduser())
        if not (own_crs or crs or offset):
            raise InputError(
                f"trace.network: {source.network} has no projection, so it lies nowhere on Earth. "
                "Place it with trace.offset or trace.crs."
            )
        offset, crs = offset or own_offset, crs or own_crs
    setting = "trace.crs" if source.crs else "trace.network"
    return offset, parse_crs(crs, setting=setting) if crs else None


def _look_like_degrees(x: Floats, y: Floats) -> bool:
    """No trace in metres is under 20 wide and high, and none in degrees is over."""
    known = ~np.isnan(x + y) & ((x != 0) | (y != 0))
    if not known.any():
        return False
    low, high = np.percentile([x[known], y[known]], [1, 99], axis=1)
    return bool((high - low < 20).all() and (np.abs([low, high]) <= [180, 90]).all())


def _week_seconds(time: pd.Series, ahead: pd.Series) -> pd.Series:
    """Seconds from the Monday before. The first fix sets the clock, so that it never jumps."""
    if ahead.notna().any():
        first = ahead.iloc[int((time - ahead).argmin())]
        time = time - (ahead - first).fillna(0)
    start = float(time.min())
    return time - (start - (start - _FIRST_MONDAY) % _WEEK)
