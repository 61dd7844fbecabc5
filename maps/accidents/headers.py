"""The headers under which tables of accidents hold each field, and what a usable table needs."""

import re

import numpy as np
import pyarrow as pa

from maps.io import cells, coordinates
from maps.io.columns import ColumnFinder, ColumnSetting, describe_columns
from maps.io.table import Table

ABROAD = "its first rows lie outside Britain"
SEVERITY_KEYS = ("accidentseverity", "collisionseverity", "legacycollisionseverity")

_CODED = {
    "severity": " ".join([*SEVERITY_KEYS, "severity"]),
    "light": "lightconditions lightingconditions lightcondition light lighting "
    "lightingcondition lightconditionsbanded lightcond",
    "weather": "weatherconditions weathercondition weather weathercond",
    "surface": "roadsurfaceconditions roadsurfacecondition roadsurface surface roadsurf",
}
# Councils put the wording of a code in a column beside it, such as SEVERITY_DESCRIPTION.
_LABEL_ENDINGS = ("description", "desc", "details", "decoded", "label", "name", "text")


def _with_endings(keys: str, *endings: str) -> list[str]:
    """Return each of some keys with each ending."""
    return [key + ending for ending in endings for key in keys.split()]


# Each field may stand under any of these header keys, the likeliest first.
HEADERS = {
    **{
        scale: " ".join(_with_endings(keys, "", "code", *_LABEL_ENDINGS))
        for scale, keys in _CODED.items()
    },
    "date": "date accidentdate collisiondate dateofaccident outputdate crashdate adate",
    "time": "time accidenttime collisiontime time24hr timeofaccident hour hourofday outputtime "
    "crashtime atimehr",
    "minute": "atimemin",
    "datetime": "datetime timestamp dateandtime accidentdatetime collisiondatetime",
    "weekday": "dayofweek weekday dayoftheweek dayname day aday",
    "year": "year accidentyear collisionyear",
    **coordinates.HEADERS,
    "easting": "locationeastingosgr easting gridrefeasting eastings",
    "northing": "locationnorthingosgr northing gridrefnorthing northings",
    "district_code": "localauthorityonsdistrict districtcode ladcode",
    "district": "localauthoritydistrict district districtname districtarea localauthority borough "
    "boroughname",
}
# These may also hold the day of the month, so they count only as far as the dates bear them out.
DOUBTFUL_WEEKDAYS = ("day", "aday")

# These columns show that a table has a row for each casualty or vehicle.
_UNITS = {
    "casualty": {"casualtyseverity", "casualtyclass", "casualtyreference", "sexofcasualty"},
    "vehicle": {"vehiclereference", "vehiclemanoeuvre", "sexofdriver", "ageofdriver"},
}


def column_finder(columns: ColumnSetting = None) -> ColumnFinder:
    """Return the finder of an accident's fields, given the `accidents.columns` setting."""
    return ColumnFinder("accidents.columns", HEADERS, columns)


def label_columns(table: Table, fields: dict[str, str], finder: ColumnFinder) -> dict[str, str]:
    """Return the column of wordings beside each coded field that the user has not named."""
    return {
        scale: key
        for scale, keys in _CODED.items()
        for key in reversed(_with_endings(keys, *_LABEL_ENDINGS))
        if key in table.columns and key not in fields.values() and scale not in finder.named
    }


def row_unit(table: Table) -> str | None:
    """Return "casualty" or "vehicle" if the table has columns about each one, and else None."""
    return next((unit for unit, keys in _UNITS.items() if keys & {*table.columns}), None)


def fault_of(table: Table, finder: ColumnFinder) -> str | None:
    """Say why a table is not one of accidents, in words that follow its name, or return None."""
    if fault := finder.fault(table):
        return fault
    has = finder.find(table).keys()
    needs = {
        "severity column": "severity" in has,
        "time column": has & {"time", "datetime", "date"},
        "date or weekday column": has & {"date", "datetime", "weekday"},
        "columns for the place": (
            any(has >= {*pair} for pair in coordinates.PAIRS) or has & {"district", "district_code"}
        ),
    }
    if not (lacks := [what for what, met in needs.items() if not met]):
        return None
    if not table.has_header and not finder.named:
        return f"has no header, so list its fields in order in {finder.setting}"
    if place := _place_abroad(table):
        grades = "" if "severity" in has else ". No column has a known header for the severity"
        return f"is not in STATS19's layout, and {ABROAD}, {place}{grades}"
    if "severity" not in has and (unit := row_unit(table)):
        return f"seems to have one row per {unit}, and has no column of the accident's severity"
    return f"has no {' and no '.join(lacks)} under a known header. {describe_columns(table)}"


def _place_abroad(table: Table) -> str | None:
    """Say where the first rows lie, if a table has degrees and they are outside Britain."""
    middles = []
    for ending in ("(longitude|long|lon|lng)$", "(latitude|lat)$"):
        key = next((key for key in table.columns if re.search(ending, key)), None)
        sample = pa.array(table.sample(key) if key else [], pa.large_string())
        degrees = cells.to_numbers(sample, table.decimal)
        # A missing position is often written as 0 or -1.
        degrees = degrees[(np.abs(degrees) <= 180) & ~np.isin(degrees, [0, -1])]
        if not len(degrees):
            return None
        middles.append(float(np.median(degrees)))
    longitude, latitude = middles
    if any(-9 < east < 2 and 49.8 < north < 61 for east, north in (middles, middles[::-1])):
        return None
    return f"near latitude {latitude:.1f}, longitude {longitude:.1f}"
