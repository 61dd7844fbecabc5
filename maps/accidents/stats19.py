"""Reads one table of accidents, in any of the layouts that STATS19 records come in."""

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

from maps.accidents.categories import CONDITIONS, SCALES, position_of
from maps.accidents.placing import place
from maps.errors import InputError
from maps.io import cells, repeats
from maps.io.cells import Floats
from maps.io.crs import NATIONAL_GRID
from maps.io.dates import DAY, read_dates, read_times, weekday_of
from maps.io.table import Table

# The plain headers of each field, the likeliest first.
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
# Columns that show a table to have a row for each casualty or vehicle.
_UNITS = {
    "casualty": {"casualtyseverity", "casualtyclass", "casualtyreference", "sexofcasualty"},
    "vehicle": {"vehiclereference", "vehiclemanoeuvre", "sexofdriver", "ageofdriver"},
}
_BITS = {"district": 15, "second": 17, **dict.fromkeys(SCALES, 4)}
_LOCAL_TIME = "Europe/London"


def fields_of(table: Table) -> dict[str, str]:
    """The table's header for each field that it has."""
    return {
        field: present[0]
        for field, headers in HEADERS.items()
        if (present := [header for header in headers.split() if header in table.columns])
    }


def unit_of(table: Table) -> str | None:
    """Whether the table has columns about each "casualty" or each "vehicle"."""
    return next((unit for unit, marks in _UNITS.items() if marks & {*table.columns}), None)


def fault_of(table: Table) -> str | None:
    """Why the header is not that of a table of accidents, to follow the table's name."""
    has = fields_of(table).keys()
    if "severity" not in has and (unit := unit_of(table)):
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
    """A row for each of the table's, with -1 for what it does not tell, and notes.

    Beside the fields of a record there are `year`, `event`, a fingerprint of what happened
    when and where, and `whole`, a fingerprint of all the columns.
    """
    fields = fields_of(table)
    labels, coordinates, whole = _gather(table, fields)
    count, notes = len(whole), list[str]()
    rows: dict[str, NDArray[Any]] = {}
    for scale in ("severity", *CONDITIONS):
        rows[scale] = _positions(table.name, scale, labels.get(scale), count, notes)
    fatal, serious, slight = np.bincount(rows["severity"] + 1, minlength=4)[1:]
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
    with ThreadPoolExecutor(1) as beside:
        british = districts.crs == NATIONAL_GRID
        moments = beside.submit(_moments, table.name, labels, stated, british=british)
        rows["district"], how = place(districts, coordinates, named, count)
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

    # Fields count by their meaning, so that a row repeats itself across spellings and layouts.
    codes = np.zeros(count, np.int64)
    for field, bits in _BITS.items():
        codes <<= bits
        codes += rows[field]
    event = repeats.of_numbers("codes", codes) + repeats.of_numbers("day", days)
    for field, values in coordinates.items():
        event += repeats.of_numbers(field, values)
    frame = pd.DataFrame({**rows, "event": event, "whole": whole + event}, copy=False)
    return frame, [*table.notes, *(f"{table.name}: {note}" for note in notes + how)]


def _gather(
    table: Table, fields: dict[str, str]
) -> tuple[dict[str, pd.Series], dict[str, Floats], repeats.Prints]:
    """Stream the table into labels, coordinates, and a fingerprint of the remaining columns."""
    by_meaning = {*_NUMBERS, *SCALES, "date", "time"}
    others = set(table.columns) - {fields[field] for field in by_meaning & fields.keys()}
    parts: dict[str, list[Any]] = defaultdict(list)
    prints = [np.zeros(0, np.uint64)]
    renamed = [name for name in _SEVERITIES if name in table.columns]
    for batch in table.batches():
        if len(renamed) > 1:  # Years of different layouts, stacked in one table.
            batch[renamed[0]] = pc.coalesce(*(cells.trimmed(batch[name]) for name in renamed))
        for field, header in fields.items():
            if field in _NUMBERS:
                parts[field].append(cells.numbers(batch[header], table.decimal))
            else:
                parts[field].append(pc.dictionary_encode(batch[header]))
        prints.append(np.zeros(len(batch[table.columns[0]]), np.uint64))
        for header in others:
            # DfT renamed its accident_ columns to collision_.
            name = re.sub("^collision", "accident", header)
            prints[-1] += repeats.of_cells(name, batch[header], table.decimal)
    coordinates = {field: np.concatenate(parts.pop(field)) for field in _NUMBERS if field in parts}
    labels = {field: pa.chunked_array(parts.pop(field)).to_pandas() for field in list(parts)}
    return labels, coordinates, np.concatenate(prints)


def _positions(
    name: str, scale: str, labels: pd.Series | None, count: int, notes: list[str]
) -> NDArray[np.int8]:
    """Each label's position in its scale, or -1. Labels that mean nothing are noted."""
    if labels is None:
        return np.full(count, -1, np.int8)
    strange: list[str] = []

    def read(values: pd.Series) -> NDArray[np.int8]:
        words = cells.labels(values)
        found = np.array([position_of(word, scale) for word in words], np.int8)
        for at in np.flatnonzero(found < 0):
            # A scale without "unknown" has no place for "missing", which is not strange.
            if words[at] != "-1" and not words[at].lower().startswith(("unknown", "data missing")):
                found[at] = -2
                strange.append(words[at])
        return found

    positions = cells.per_value(labels, read)
    if unread := np.count_nonzero(positions == -2):
        examples = ", ".join(repr(word[:30]) for word in sorted(set(strange))[:3])
        # A 0 or a 4 among the severities means that 1 to 3 are not STATS19's either.
        tolerated = 0.005 if {"0", "4"} & {*strange} else 0.05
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
    column = labels.get("weekday")
    if column is not None:
        values = set(cells.labels(column.cat.categories.to_series()))
        if "0" in values and "7" not in values:
            if not labels.keys() & {"date", "datetime"}:
                raise InputError(
                    f"{name} counts weekdays from 0, which could be Sunday or Monday. "
                    "Write their names, or add the date."
                )
            notes.append("the weekday column counts from 0, unlike STATS19, so the date is used.")
            column = None
    return _positions(name, "weekday", column, count, notes)


def _moments(
    name: str, labels: dict[str, pd.Series], weekday: NDArray[np.int8], *, british: bool
) -> tuple[Floats, Floats]:
    """The day and the second of the day on the local clock, NaN where not told."""
    days = np.full(len(weekday), np.nan)
    seconds = read_times(labels["time"]) if "time" in labels else days.copy()
    for field in ("date", "datetime"):
        if field not in labels or not np.isnan(days + seconds).any():
            continue
        dates = read_dates(labels[field])
        day, second = dates.settle(name, weekday), dates.second
        # Dates alone are often written with a time of midnight, or all with noon.
        told = second[~np.isnan(second)]
        timed = (told > 0).any() and (len(told) < 10 or np.ptp(told) > 0)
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
    new_years = np.arange("1900", "2201", dtype="M8[Y]").astype("M8[D]").astype(float)
    years = 1899 + np.searchsorted(new_years, days, side="right")
    stated = np.array(-1) if column is None else cells.per_value(column, table.numbers)
    stated = np.where((stated >= 1900) & (stated < 2200), stated, -1)
    return np.where(np.isnan(days), stated, years).astype(np.int16)
