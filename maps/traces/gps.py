"""Reading tables of GPS fixes."""

import numpy as np
import pandas as pd

from maps.errors import InputError
from maps.io import limits
from maps.io.cells import Floats
from maps.io.dates import DAY, read_dates, read_times
from maps.io.table import Table

_VEHICLE = (
    *("vehicle", "vehicleid", "vehicleref", "vehid", "veh", "taxiid", "busid", "carid", "truckid"),
    *("deviceid", "unitid", "driverid", "trackid", "trajectoryid", "tripid", "id"),
)
_TIME = (
    *("recordedattime", "timestamp", "datetime", "timesteptime", "gpstime", "localtime", "time"),
    *("timeutc", "timestamputc", "recordedat", "unixtime", "epoch", "seconds", "ts", "t", "date"),
)
_POSITION = {
    "degrees": (("longitude", "lon", "long", "lng"), ("latitude", "lat")),
    "grid": (("easting",), ("northing",)),
    "unstated": (("x", "vehiclex"), ("y", "vehicley")),
}
KNOWN = {*_VEHICLE, *_TIME, *(h for axes in _POSITION.values() for axis in axes for h in axis)}

MAX_FIXES = 20_000_000
_UNIX_FROM = 1e8  # over three years of seconds, and before any GPS log


def fault_of(table: Table) -> str | None:
    """Why the table is no trace, if it is none."""
    lacks = {
        "vehicle (vehicle, vehicle_id or id)": _first(table, _VEHICLE),
        "time (time or timestamp)": _first(table, _TIME),
        "position (longitude and latitude, easting and northing, or x and y)": _position(table),
    }
    missing = [what for what, found in lacks.items() if not found]
    return f"{table.name} has no column for the {' or the '.join(missing)}." if missing else None


def gps_fixes(table: Table, notes: list[str]) -> pd.DataFrame:
    """A table's vehicle, time, ahead, x and y; `attrs` say what kind of "axes" and clock it has.

    A "dated" time is seconds from 1970 on a clock that is `ahead` of UTC, where that is known.
    """
    vehicle, time, position = _first(table, _VEHICLE), _first(table, _TIME), _position(table)
    assert vehicle
    assert time
    assert position
    axes, x, y = position
    date = ["date"] if "date" in table.columns and time != "date" else []
    parts = []
    for chunk in table.chunks([vehicle, time, x, y, *date]):
        part = chunk[date].assign(vehicle=table.text(chunk[vehicle]), stamp=chunk[time])
        parts.append(part.assign(x=table.numbers(chunk[x]), y=table.numbers(chunk[y])))
        limits.check(table.name, sum(map(len, parts)), MAX_FIXES, "fixes")
    if not parts:
        raise InputError(f"{table.name} has a header but no rows. Give a table with fixes.")
    fixes = pd.concat(parts, ignore_index=True)
    seconds, ahead, dated = _times(table, fixes["stamp"], fixes.get("date"), notes)
    fixes = fixes[["vehicle", "x", "y"]].assign(time=seconds, ahead=ahead)
    fixes.attrs = {"axes": axes, "dated": dated}
    notes += table.notes
    return fixes


def _first(table: Table, headers: tuple[str, ...]) -> str | None:
    return next((header for header in headers if header in table.columns), None)


def _position(table: Table) -> tuple[str, str, str] | None:
    for axes, (across, up) in _POSITION.items():
        if (x := _first(table, across)) and (y := _first(table, up)):
            return axes, x, y
    return None


def _times(
    table: Table, stamps: pd.Series, dates: pd.Series | None, notes: list[str]
) -> tuple[Floats, Floats | float, bool]:
    """The seconds, how far their clock is ahead of UTC, and whether they count from 1970."""
    numbers = table.numbers(stamps)
    bare = numbers[~np.isnan(numbers)]
    if len(bare) > len(numbers) / 2 and not _are_dates(bare):
        if (middle := np.median(bare)) > _UNIX_FROM:
            notes.append(f"{table.name} has Unix times, so its clock is UTC.")
            per_second = 1000.0 ** int(np.log10(middle / _UNIX_FROM) // 3)
            return numbers / per_second, 0.0, True
        if dates is None:
            return numbers, np.nan, False

    written = read_dates(stamps)
    days = written.settle(table.name)
    if not np.isnan(days).all():
        return days * DAY + written.second, written.offset, True
    seconds = read_times(stamps)
    if dates is None:
        return seconds, np.nan, False
    return read_dates(dates).settle(table.name) * DAY + seconds, written.offset, True


def _are_dates(numbers: Floats) -> bool:
    """Whether numbers are dates like 20191001085938, or Excel's days like 43739.37475."""
    low, high = np.percentile(numbers, [1, 99])
    fine = not np.allclose(numbers, numbers.round(3), rtol=0, atol=1e-9)
    return bool(
        1.9e13 < low <= high < 2.2e13 or (30_000 < low <= high < low + 400 < 60_000 and fine)
    )
