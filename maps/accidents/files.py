"""Read files of accidents into one table of records, and account for every row."""

from collections import Counter
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from maps.accidents import stats19
from maps.accidents.categories import CONDITIONS
from maps.accidents.coding import OTHER_TABLES
from maps.accidents.headers import ABROAD, fault_of, row_unit
from maps.accidents.placing import OFF_MAP
from maps.errors import InputError, list_some
from maps.io import limits
from maps.io.cache import Entry
from maps.io.columns import ColumnFinder, describe_columns
from maps.io.coordinates import map_extent
from maps.io.formats import offer_files, offer_tables
from maps.io.repeats import repeated
from maps.io.table import Table, filter_rows
from maps.io.times import DateOrder

DTYPES = {"district": "int16", "weekday": "int8", "second": "int32", "hour": "int8"}
DTYPES |= dict.fromkeys([*CONDITIONS, "severity"], "int8")
CURE = (
    "Give a STATS19 table of accidents, such as DfT's collisions file, or name its columns, as in "
    f"'accidents.columns={{severity:Grade,date:When}}'. {OTHER_TABLES}"
)


def compact(records: pd.DataFrame) -> pd.DataFrame:
    """Add the hour, and keep only a record's columns, in their small integer types."""
    return records.assign(hour=records["second"] // 3600)[list(DTYPES)].astype(DTYPES)


def read_files(
    files: dict[Path, bool],
    years: list[int],
    districts: gpd.GeoDataFrame,
    finder: ColumnFinder,
    order: DateOrder | None,
) -> Entry:
    """Read every table of accidents as an entry for the cache.

    A file marked True must hold such a table. Any other is skipped with a note if it has none.
    """
    parts: list[pd.DataFrame] = []
    notes: list[str] = []
    unread = Counter[str]()

    def take(table: Table) -> str | None:
        if fault := fault_of(table, finder):
            return fault
        rows, remarks = stats19.read_rows(table, districts, finder, order)
        if fault := _fault_in_rows(table, rows, finder):
            return fault
        parts.append(rows)
        notes.extend(remarks)
        unread.update(table.dropped)
        limits.check("accidents.path", sum(map(len, parts)), limits.ROWS, "rows")
        return None

    skipped = offer_files(
        files,
        lambda file: offer_tables(file, take, known=finder.known, header=finder.header),
        setting="accidents.path",
        cure=lambda faults: OTHER_TABLES if all(ABROAD in fault for fault in faults) else CURE,
    )
    notes += [f"Skipped: {fault}" for fault in skipped]
    rows = pd.concat(parts, ignore_index=True)
    parts.clear()  # This frees the memory before the next copy is made.

    kept, dropped = filter_rows(len(rows), _reasons_to_drop(rows, years))
    if not kept.any():
        raise _no_rows_error(list(files), rows, dropped, districts, notes)
    if absent := sorted(set(years) - set(rows["year"].unique().tolist())):
        notes.append(f"accidents.years: no row is from {', '.join(map(str, absent))}.")
    alike = np.count_nonzero(repeated(rows["event_hash"].to_numpy()[kept]))
    if alike > kept.sum() / 1000:  # A real year has a handful.
        notes.append(
            f"{alike:,} rows match another in time, place, conditions and severity. They differ "
            "in other columns, so they are kept. Check that no accident is given twice."
        )
    records = compact(rows.drop(columns=["event_hash", "row_hash"])[kept])
    report = {"read": len(rows) + unread.total(), "dropped": {**unread, **dropped}, "notes": notes}
    return {name: records[name].to_numpy() for name in DTYPES}, report


def _fault_in_rows(table: Table, rows: pd.DataFrame, finder: ColumnFinder) -> str | None:
    """Say why a table is unusable although its header fits, or return None."""
    if rows.empty:
        return "has a header but no rows"
    if "time" not in finder.find(table) and (rows["second"] < 0).all():
        return (
            "has no time column under a known header, and its dates give no times of "
            f"day. {describe_columns(table)}"
        )
    if unit := row_unit(table):
        # Accidents joined to their casualties would be counted once for each.
        distinct = rows["event_hash"].to_numpy()[~repeated(rows["row_hash"].to_numpy())]
        if repeated(distinct).mean() > 0.02:
            return f"has one row per {unit}, not one per accident"
    return None


def _reasons_to_drop(rows: pd.DataFrame, years: list[int]) -> dict[str, Any]:
    """Mark the rows that each reason applies to, with the reasons in order of precedence."""
    reasons: dict[str, Any] = {"repeated row": repeated(rows["row_hash"].to_numpy())}
    if years:
        reasons |= {"no year": rows["year"] < 0, "other year": ~rows["year"].isin(years)}
    return reasons | {
        "no severity": rows["severity"] < 0,
        "no date": rows["weekday"] < 0,
        "no time": rows["second"] < 0,
        "no place on the map": rows["district"] < 0,
    }


def _no_rows_error(
    files: list[Path],
    rows: pd.DataFrame,
    dropped: dict[str, int],
    districts: gpd.GeoDataFrame,
    notes: list[str],
) -> InputError:
    """Build the error for tables of which every row was dropped."""
    reasons = ", ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
    cure = f"Check those columns' values, or name others in accidents.columns. {OTHER_TABLES}"
    if "no place on the map" in dropped:
        where = next(
            (f"In {note.replace(': ', ', ', 1)} " for note in notes if OFF_MAP in note), ""
        )
        cure = f"{where}The map covers {map_extent(districts)}."
        if "swapped" not in where:
            cure += f" Check the coordinates and districts.path. {OTHER_TABLES}"
    elif "other year" in dropped:
        held = rows["year"][rows["year"] > 0]
        cure = f"Its years run from {held.min()} to {held.max()}. Change accidents.years."
    names = list_some([file.name for file in files], 1)
    return InputError(f"accidents.path: no row of {names} can be used ({reasons}). {cure}")
