"""Read one table of accidents, in any of the layouts that STATS19 records come in."""

import re
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from maps.accidents.categories import CONDITIONS, SCALES, category_index
from maps.accidents.placing import place_accidents
from maps.errors import InputError
from maps.io import cells, repeats
from maps.io.cells import Floats
from maps.io.crs import NATIONAL_GRID
from maps.io.dates import DAY, read_dates, read_times, weekday_of
from maps.io.table import Table

# Each field may stand under any of these header keys, the likeliest first.
HEADERS = {
    "severity": "accidentseverity collisionseverity legacycollisionseverity severity",
    "date": "date accidentdate collisiondate dateofaccident",
    "time": "time accidenttime collisiontime time24hr timeofaccident hour hourofday",
    "datetime": "datetime timestamp dateandtime accidentdatetime collisiondatetime",
    "weekday": "dayofweek weekday dayoftheweek dayname",
    "year": "year accidentyear collisionyear",
    "light": "lightconditions lightingconditions lightcondition light lighting",
    "weather": "weatherconditions weathercondition weather",
    "surface": "roadsurfaceconditions roadsurfacecondition roadsurface surface",
    "easting": "locationeastingosgr easting gridrefeasting eastings",
    "northing": "locationnorthingosgr northing gridrefnorthing northings",
    "longitude": "longitude lon lng long",
    "latitude": "latitude lat",
    "district_code": "localauthorityonsdistrict districtcode ladcode",
    "district": "localauthoritydistrict district districtname districtarea localauthority borough",
}
KNOWN = frozenset(" ".join(HEADERS.values()).split())

_SEVERITIES = HEADERS["severity"].split()[:3]
_NUMBERS = ("easting", "northing", "longitude", "latitude")
# These columns show that a table has a row for each casualty or vehicle.
_UNITS = {
    "casualty": {"casualtyseverity", "casualtyclass", "casualtyreference", "sexofcasualty"},
    "vehicle": {"vehiclereference", "vehiclemanoeuvre", "sexofdriver", "ageofdriver"},
}
# The fields of a record are packed into one integer, with this many bits for each.
_BITS = {"district": 15, "second": 17, **dict.fromkeys(SCALES, 4)}
_UNRECOGNISED = -2
_LOCAL_TIME = "Europe/London"


def row_unit(table: Table) -> str | None:
    """Return "casualty" or "vehicle" if the table has columns about each one, and else None."""
    return next((unit for unit, keys in _UNITS.items() if keys & {*table.columns}), None)


def fault_of(table: Table) -> str | None:
    """Say why a table is not one of accidents, in words that follow its name, or return None."""
    has = table.find_columns(HEADERS).keys()
    if "severity" not in has and (unit := row_unit(table)):
        return f"has one row per {unit}, not one per accident"
    needs = {
        "severity column (such as Accident_Severity)": "severity" in has,
        "time column (Time)": has & {"time", "datetime", "date"},
        "date or weekday column (Date, Day_of_Week)": has & {"date", "datetime", "weekday"},
        "columns for the place (a grid reference, longitude and latitude, or a district)": (
            has >= {"easting", "northing"}
            or has >= {"longitude", "latitude"}
            or has & {"district", "district_code"}
        ),
    }
    lacks = [what for what, met in needs.items() if not met]
    if len(lacks) > 2:
        found = ", ".join(name[:30] for name in table.columns[:5]) or "unnamed"
        return f"is not a table of accidents: it has no severity or time, and starts with {found}"
    return "has no " + " and no ".join(lacks) if lacks else None


def read_rows(table: Table, districts: gpd.GeoDataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Parse every row of a table, and place it on the map. No row is dropped.

    Returns:
        The rows, and notes on anything doubtful. The rows have district, weekday, second, year,
        severity and the conditions, with -1 (or the condition "unknown") for what is not given.
        `event_hash` identifies what happened, when and where. `row_hash` covers all columns.

    Raises:
        InputError: The severities are on another scale, or the dates or weekdays are ambiguous.
    """
    fields = table.find_columns(HEADERS)
    labels, coordinates, rest = _read_columns(table, fields)
    count, notes = len(rest), list[str]()
    rows: dict[str, NDArray[Any]] = {}
    for scale in ("severity", *CONDITIONS):
        rows[scale] = _category_indices(table.name, scale, labels.get(scale), count, notes)
    fatal, serious, slight = np.bincount(rows["severity"] + 1, minlength=4)[1:]
    # Real records are mostly slight, so steeply falling counts mean that 1 and 3 are swapped.
    if fatal > 2 * serious > 4 * slight > 0 and count >= 100:
        raise InputError(
            f"{table.name} has {fatal:,} fatal accidents and only {slight:,} slight ones, so its "
            "scale seems reversed. Write 1 or Fatal, 2 or Serious, and 3 or Slight."
        )
    for scale, names in CONDITIONS.items():
        rows[scale][rows[scale] < 0] = names.index("unknown")
        if (rows[scale] == names.index("unknown")).all():
            notes.append(f"no row gives the {scale} conditions, so they are all unknown.")

    stated = _stated_weekdays(table.name, labels, count, notes)
    named = {fields[key]: labels[key] for key in ("district_code", "district") if key in labels}
    with ThreadPoolExecutor(1) as executor:
        # Dates are parsed in a second thread while the points are placed.
        british = districts.crs == NATIONAL_GRID
        moments = executor.submit(_days_and_seconds, table.name, labels, stated, british=british)
        rows["district"], placing_notes = place_accidents(districts, coordinates, named, count)
        days, seconds = moments.result()
    dated = weekday_of(days)
    if differ := np.count_nonzero((stated != dated) & (stated >= 0) & (dated >= 0)):
        notes.append(
            f"the weekday column disagrees with the date in {differ:,} of {count:,} rows. "
            "The weekday column is used. As a number, 1 is Sunday: if yours is Monday, remove it."
        )
    rows["weekday"] = np.where(stated >= 0, stated, dated)
    rows["second"] = np.nan_to_num(seconds, nan=-1).astype(np.int32)
    rows["year"] = _years(table, days, labels.get("year"))

    # Hash the parsed fields, so that a repeat is found even in another spelling or layout.
    codes = np.zeros(count, np.int64)
    for field, bits in _BITS.items():
        codes <<= bits
        codes += rows[field]
    event = repeats.hash_numbers("codes", codes) + repeats.hash_numbers("day", days)
    for field, values in coordinates.items():
        event += repeats.hash_numbers(field, values)
    frame = pd.DataFrame({**rows, "event_hash": event, "row_hash": rest + event}, copy=False)
    return frame, [*table.notes, *(f"{table.name}: {note}" for note in notes + placing_notes)]


def _read_columns(
    table: Table, fields: dict[str, str]
) -> tuple[dict[str, pd.Series], dict[str, Floats], repeats.Hashes]:
    """Read a table in one pass, keeping little more in memory than the fields need.

    Returns:
        The text fields as categorical columns, the coordinates, and a hash for each row of the
        columns that `read_rows` does not hash by their meaning.
    """
    parsed = {*_NUMBERS, *SCALES, "date", "time"}
    others = set(table.columns) - {fields[field] for field in parsed & fields.keys()}
    parts: dict[str, list[Any]] = defaultdict(list)
    hashes = [np.zeros(0, np.uint64)]
    renamed = [name for name in _SEVERITIES if name in table.columns]
    for batch in table.batches():
        if len(renamed) > 1:  # Years in different layouts were stacked in one table.
            batch[renamed[0]] = pc.coalesce(*(cells.trim(batch[name]) for name in renamed))
        for field, header in fields.items():
            if field in _NUMBERS:
                parts[field].append(cells.to_numbers(batch[header], table.decimal))
            else:
                parts[field].append(pc.dictionary_encode(batch[header]))
        hashes.append(np.zeros(len(batch[table.columns[0]]), np.uint64))
        for header in others:
            # DfT renamed its accident_ columns to collision_.
            name = re.sub("^collision", "accident", header)
            hashes[-1] += repeats.hash_cells(name, batch[header], table.decimal)
    coordinates = {field: np.concatenate(parts.pop(field)) for field in _NUMBERS if field in parts}
    labels = {field: pa.chunked_array(parts.pop(field)).to_pandas() for field in list(parts)}
    return labels, coordinates, np.concatenate(hashes)


def _category_indices(
    name: str, scale: str, labels: pd.Series | None, count: int, notes: list[str]
) -> NDArray[np.int8]:
    """Return each label's position in its scale, or -1, and note the unrecognised labels.

    Raises:
        InputError: So many severities are unrecognised that the table must use another scale.
    """
    if labels is None:
        return np.full(count, -1, np.int8)
    unrecognised: list[str] = []

    def read(values: pd.Series) -> NDArray[np.int8]:
        words = cells.to_labels(values)
        found = np.array([category_index(word, scale) for word in words], np.int8)
        for at in np.flatnonzero(found < 0):
            # A scale without "unknown" has no category for a missing value, which is no fault.
            if words[at] != "-1" and not words[at].lower().startswith(("unknown", "data missing")):
                found[at] = _UNRECOGNISED
                unrecognised.append(words[at])
        return found

    positions = cells.map_distinct(labels, read)
    if unread := np.count_nonzero(positions == _UNRECOGNISED):
        examples = ", ".join(repr(word[:30]) for word in sorted(set(unrecognised))[:3])
        # A 0 or a 4 among the severities means that 1 to 3 are not STATS19's either.
        tolerated = 0.005 if {"0", "4"} & {*unrecognised} else 0.05
        if scale == "severity" and unread >= max(10, tolerated * count):
            raise InputError(
                f"{name} has severities such as {examples} in {unread:,} rows, so it is on another "
                "scale. Write them as 1 or Fatal, 2 or Serious, and 3 or Slight."
            )
        notes.append(f"rows whose {scale} is not one of STATS19's: {unread:,} (as {examples}).")
    return positions.clip(min=-1)


def _stated_weekdays(
    name: str, labels: dict[str, pd.Series], count: int, notes: list[str]
) -> NDArray[np.int8]:
    """Return the weekday column from 0 for Monday, or -1 where it is missing or not STATS19's."""
    column = labels.get("weekday")
    if column is not None:
        values = set(cells.to_labels(column.cat.categories.to_series()))
        if "0" in values and "7" not in values:
            if not labels.keys() & {"date", "datetime"}:
                raise InputError(
                    f"{name} counts weekdays from 0, which could be Sunday or Monday. "
                    "Write their names, or add the date."
                )
            notes.append("the weekday column counts from 0, unlike STATS19, so the date is used.")
            column = None
    return _category_indices(name, "weekday", column, count, notes)


def _days_and_seconds(
    name: str, labels: dict[str, pd.Series], weekday: NDArray[np.int8], *, british: bool
) -> tuple[Floats, Floats]:
    """Return each row's day and its second of that day on the local clock, or NaN."""
    days = np.full(len(weekday), np.nan)
    seconds = read_times(labels["time"]) if "time" in labels else days.copy()
    for field in ("date", "datetime"):
        if field not in labels or not np.isnan(days + seconds).any():
            continue
        dates = read_dates(labels[field])
        day, second = dates.resolve(name, weekday), dates.second
        # Dates alone are often written with a time of midnight, or all with noon.
        written = second[~np.isnan(second)]
        timed = (written > 0).any() and (len(written) < 10 or np.ptp(written) > 0)
        utc = day * DAY + second - dates.offset
        if british and (zoned := ~np.isnan(utc)).any():
            instants = pd.to_datetime(utc[zoned].astype(int), unit="s", utc=True)
            local = instants.tz_convert(_LOCAL_TIME).tz_localize(None).as_unit("s")
            day[zoned], second[zoned] = np.divmod(local.to_numpy().astype(int), DAY)
        days = np.where(np.isnan(days), day, days)
        if timed and (second > 0).any():
            seconds = np.where(np.isnan(seconds), np.minimum(second, DAY - 1), seconds)
    return days, seconds


def _years(table: Table, days: Floats, column: pd.Series | None) -> NDArray[np.int16]:
    """Return each row's year from its date, else from the year column, else -1."""
    new_years = np.arange("1900", "2201", dtype="M8[Y]").astype("M8[D]").astype(float)
    years = 1899 + np.searchsorted(new_years, days, side="right")
    stated = np.array(-1) if column is None else cells.map_distinct(column, table.numbers)
    stated = np.where((stated >= 1900) & (stated < 2200), stated, -1)
    return np.where(np.isnan(days), stated, years).astype(np.int16)
