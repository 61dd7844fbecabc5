"""Read a trace's files into position fixes, which needs no map, and keep them in the cache."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from maps.errors import InputError
from maps.io import limits
from maps.io.cache import Entry, cached, hash_files
from maps.io.cells import Floats, Mask
from maps.io.coordinates import LOCAL, Points
from maps.io.crs import DEGREES
from maps.io.formats.sumo_network import Location, network_location
from maps.io.paths import table_files
from maps.io.times import DAY
from maps.traces.coordinates import (
    MAP_METRES,
    PLAIN_METRES,
    drive_like_degrees,
    look_like_degrees,
    place,
)
from maps.traces.files import SUFFIXES, read_raw_traces
from maps.traces.plausibility import Paths, number_vehicles
from maps.traces.raw import RawTrace
from maps.traces.source import TraceSource
from maps.traces.times import choose_times, parse_stamps
from maps.traces.vehicles import choose_vehicles

_WEEK = 7 * DAY
_FIRST_MONDAY = 4 * DAY  # 5 January 1970
_STRAY_TIME = 365 * DAY  # A fix this far from the median is from a receiver that lost the date.
_SAMPLE = 200_000  # fixes
_LARGEST = 1e15  # A larger coordinate or time stands for a missing one.


class TraceFiles:
    """The files that the settings name, which are parsed at most once.

    Attributes:
        source: The settings.
        name: What messages call the files.
        hashes: The SHA-256 of each file, by its name.
        key: All that the fixes depend on, for the cache.
    """

    def __init__(self, source: TraceSource) -> None:
        if source.path is None:
            raise InputError("trace.path is not set. Give a GPS table or SUMO's floating-car XML.")
        self.source = source
        self._files = table_files(source.path, setting="trace.path", also=SUFFIXES)
        self._network = Path(source.network).expanduser() if source.network else None
        self.name = self._files[0].name + (" and the others" if len(self._files) > 1 else "")
        self.hashes = hash_files(self._files + ([self._network] if self._network else []))
        settings = [source.offset, source.crs, source.columns, source.time_format]
        self.key = [self.hashes, bool(self._network), *settings]

    def fixes(self) -> Entry:
        """Return the usable fixes in the order of the files, and an account of all that were read.

        The arrays are vehicle (a position in "names"), time (seconds from the Monday midnight
        before the first fix), x, y and system (a position in "systems"). The account also holds
        "read", "dropped", "notes" and "continuous", which says that no silence is an absence.
        """
        return cached("fixes", self.key, self._parse)

    def _parse(self) -> Entry:
        source, notes, dropped = self.source, list[str](), Counter[str]()
        network = None
        if self._network:
            network = network_location(self._network, setting="trace.network")
        traces = read_raw_traces(self._files, source.columns, notes)
        systems, dated = zip(*(_settle(raw, source, network) for raw in traces), strict=True)
        if len(set(dated)) > 1:
            raise InputError(f"trace.path: {self.name} mix dates and bare seconds. Give one kind.")
        for raw, system in zip(traces, systems, strict=True):
            raw.fixes["system"] = np.int16(sorted(set(systems)).index(system))
            notes += raw.notes
            dropped.update(raw.dropped)
        facts = {"systems": sorted(set(systems)), "notes": list(dict.fromkeys(notes))}
        continuous = all(raw.continuous for raw in traces)
        fixes = pd.concat([raw.fixes for raw in traces], ignore_index=True)
        traces.clear()
        read = len(fixes) + dropped.total()
        limits.check(self.name, read, limits.FIXES, "fixes")

        fixes = _drop_unusable(fixes, self.name, dropped)
        if dated[0]:
            fixes["time"] = _week_seconds(fixes["time"], fixes["utc_offset"])
        vehicle, names = pd.factorize(fixes["vehicle"], sort=True)
        arrays = {name: fixes[name].to_numpy() for name in ("time", "x", "y", "system")}
        account = {"names": list(names), "read": read, "dropped": +dropped}
        arrays["vehicle"] = vehicle.astype(np.int32)
        return arrays, {**facts, **account, "continuous": continuous}


def trace_positions(source: TraceSource) -> Points:
    """Read where a trace lies. `load_trace` then finds the parsed files in the cache.

    Returns:
        An even sample of up to 200,000 fixes. A simulator's metres are in `LOCAL`, and other
        metres that name no system have none, since they may be those of a national grid.

    Raises:
        InputError: The files cannot be read, or have no usable fix.
    """
    files = TraceFiles(source)
    sample, facts = cached("positions", files.key, lambda: _sample_positions(files))
    crs = {MAP_METRES: None, PLAIN_METRES: LOCAL}.get(facts["system"], facts["system"])
    return Points(sample["x"], sample["y"], crs and pyproj.CRS(crs), "the trace")


def _sample_positions(files: TraceFiles) -> Entry:
    """Return an even sample of the fixes, in the coordinate system that most of them have."""
    fixes, facts = files.fixes()
    commonest = np.bincount(fixes["system"]).argmax()
    system, usable = facts["systems"][commonest], fixes["system"] == commonest
    if system == DEGREES:
        usable &= Points(fixes["x"], fixes["y"]).valid_as_degrees
        if not usable.any():
            raise InputError(
                f"{files.name} has positions such as ({fixes['x'][0]:g}, {fixes['y'][0]:g}), which "
                "are not degrees. Write decimal degrees or, if they are metres, name them as x and "
                "y in trace.columns."
            )
    rows = np.flatnonzero(usable)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int)]
    return {"x": fixes["x"][rows], "y": fixes["y"][rows]}, {"system": system}


def _settle(raw: RawTrace, source: TraceSource, network: Location | None) -> tuple[str, bool]:
    """Choose a raw trace's vehicles, times and coordinates, and put them in place of its raw fixes.

    Returns:
        The name of its coordinate system, and whether its times count from 1970.
    """
    readings = parse_stamps(raw, source.time_format)
    if source.time_format and source.time_format not in readings and "date" not in raw.fixes:
        raw.notes.append(f"{raw.name} has no times to which trace.time_format applies.")
    x, y = (_within_reach(raw.fixes[axis].to_numpy()) for axis in "xy")
    paths = Paths(np.zeros(len(x), np.intp), x, y, look_like_degrees(raw))
    usual = next(iter(readings.values())).seconds
    if "vehicle" not in raw.fixes:
        raw.fixes["vehicle"] = choose_vehicles(raw, paths, usual)
    paths = replace(paths, vehicle=number_vehicles(raw.fixes["vehicle"]))
    if drive_like_degrees(raw, paths, usual):
        paths = replace(paths, in_degrees=True)
    times = choose_times(raw, readings, paths)
    x, y, system = place(raw, paths, times.seconds, source, network)
    columns = {"time": times.seconds, "utc_offset": times.utc_offset, "x": x, "y": y}
    raw.fixes = raw.fixes[["vehicle"]].assign(**columns)
    return system, times.dated


def _within_reach(values: Floats) -> Floats:
    """Return coordinates with NaN for those too large for any system, such as 1e308."""
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _drop_unusable(fixes: pd.DataFrame, name: str, dropped: Counter[str]) -> pd.DataFrame:
    """Leave out and count the fixes that lack a vehicle, a time or a position."""
    kept = np.ones(len(fixes), bool)

    def drop(unusable: Mask, reason: str, cure: str) -> None:
        dropped[reason] += int((kept & unusable).sum())
        kept[unusable] = False
        if not kept.any():
            raise InputError(f"{name} has no usable fix: {reason}. {cure}")

    time = fixes["time"].to_numpy()
    drop(fixes["vehicle"].isna().to_numpy(), "no vehicle", "Fill in that column.")
    cure = "Write seconds or 2024-05-31 17:42:00, or check trace.time_format and trace.columns."
    drop(~(np.abs(time) < _LARGEST), "no time", cure)
    middle = np.quantile(time[kept], 0.5, method="lower")
    drop(np.abs(time - middle) > _STRAY_TIME, "over a year from the rest", "Give one period.")
    cure = "Write plain numbers, with a minus for south and west, or check trace.columns."
    drop(fixes[["x", "y"]].isna().any(axis="columns").to_numpy(), "no position", cure)
    return fixes if kept.all() else fixes[kept]


def _week_seconds(time: pd.Series, utc_offset: pd.Series) -> pd.Series:
    """Convert times to seconds from the Monday midnight before the first fix.

    All are put on the first fix's clock, so that a change to summer time makes no jump.
    """
    if utc_offset.notna().any():
        first = utc_offset.iloc[int((time - utc_offset).argmin())]
        time = time - (utc_offset - first).fillna(0)
    start = float(time.min())
    return time - (start - (start - _FIRST_MONDAY) % _WEEK)
