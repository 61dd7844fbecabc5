"""Read a table of GPS fixes, each of which gives a vehicle's position at one time."""

import numpy as np
import pandas as pd

from maps.errors import InputError
from maps.io import limits
from maps.io.cells import Floats, to_text
from maps.io.dates import DAY, read_dates, read_times
from maps.io.table import Table

# Each field may stand under any of these header keys, the likeliest first.
_HEADERS = {
    "vehicle": "vehicle vehicleid vehicleref vehid veh taxiid busid carid truckid deviceid unitid "
    "driverid trackid trajectoryid tripid id",
    "time": "recordedattime timestamp datetime timesteptime gpstime localtime time timeutc "
    "timestamputc recordedat unixtime epoch seconds ts t date",
}
_POSITIONS = {
    "degrees": {"x": "longitude lon long lng", "y": "latitude lat"},
    "grid": {"x": "easting", "y": "northing"},
    "unstated": {"x": "x vehiclex", "y": "y vehicley"},
}
KNOWN = {key for own in (_HEADERS, *_POSITIONS.values()) for key in " ".join(own.values()).split()}

# Larger numbers are Unix times: this is over three years of seconds, yet before any GPS log.
_UNIX_FROM = 1e8


def fault_of(table: Table) -> str | None:
    """Say why a table is not a trace, in words that follow its name, or return None."""
    needed = {
        "vehicle": "vehicle (vehicle, vehicle_id or id)",
        "time": "time (time or timestamp)",
        "axes": "position (longitude and latitude, easting and northing, or x and y)",
    }
    missing = [what for field, what in needed.items() if field not in _find_columns(table)]
    return f"has no column for the {' or the '.join(missing)}" if missing else None


def read_fixes(table: Table, notes: list[str]) -> pd.DataFrame:
    """Read a table that `fault_of` accepts, and add any doubts to `notes`.

    Returns:
        The columns vehicle, time (seconds), utc_offset (seconds, or NaN), and x and y as written.
        `attrs["axes"]` is "degrees", "grid" or "unstated". `attrs["dated"]` says whether the times
        count from 1970.

    Raises:
        InputError: The table has no rows or too many.
    """
    found = _find_columns(table)
    vehicle, time, x, y, axes = (found[field] for field in ("vehicle", "time", "x", "y", "axes"))
    date = ["date"] if "date" in table.columns and time != "date" else []
    parts = []
    for chunk in table.chunks([vehicle, time, x, y, *date]):
        part = chunk[date].assign(vehicle=to_text(chunk[vehicle]), stamp=chunk[time])
        parts.append(part.assign(x=table.numbers(chunk[x]), y=table.numbers(chunk[y])))
        limits.check(table.name, sum(map(len, parts)), limits.FIXES, "fixes")
    if not parts:
        raise InputError(f"{table.name} has a header but no rows. Give a table with fixes.")
    fixes = pd.concat(parts, ignore_index=True)
    seconds, utc_offset, dated = _parse_times(table, fixes["stamp"], fixes.get("date"), notes)
    fixes = fixes[["vehicle", "x", "y"]].assign(time=seconds, utc_offset=utc_offset)
    fixes.attrs = {"axes": axes, "dated": dated}
    notes += table.notes
    return fixes


def _find_columns(table: Table) -> dict[str, str]:
    """Return the headers of vehicle, time, x and y, with the kind of position under "axes"."""
    found = table.find_columns(_HEADERS)
    for axes, headers in _POSITIONS.items():
        if len(position := table.find_columns(headers)) == 2:
            return {**found, **position, "axes": axes}
    return found


def _parse_times(
    table: Table, stamps: pd.Series, dates: pd.Series | None, notes: list[str]
) -> tuple[Floats, Floats | float, bool]:
    """Return the seconds, their clock's offset from UTC, and whether they count from 1970."""
    numbers = table.numbers(stamps)
    bare = numbers[~np.isnan(numbers)]
    if len(bare) > len(numbers) / 2 and not _are_dates(bare):
        if (middle := np.median(bare)) > _UNIX_FROM:
            notes.append(f"{table.name} has Unix times, so its clock is UTC.")
            # Unix times come in seconds, milliseconds, microseconds or nanoseconds.
            per_second = 1000.0 ** int(np.log10(middle / _UNIX_FROM) // 3)
            return numbers / per_second, 0.0, True
        if dates is None:
            return numbers, np.nan, False

    written = read_dates(stamps)
    days = written.resolve(table.name)
    if not np.isnan(days).all():
        return days * DAY + written.second, written.offset, True
    seconds = read_times(stamps)
    if dates is None:
        return seconds, np.nan, False
    return read_dates(dates).resolve(table.name) * DAY + seconds, written.offset, True


def _are_dates(numbers: Floats) -> bool:
    """Tell whether numbers are dates like 20191001085938, or Excel's days like 43739.37475."""
    low, high = np.percentile(numbers, [1, 99])
    fine = not np.allclose(numbers, numbers.round(3), rtol=0, atol=1e-9)
    like_excel = low > 30_000 and high < low + 400 < 60_000 and fine
    return bool(1.9e13 < low <= high < 2.2e13 or like_excel)
