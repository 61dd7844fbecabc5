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

from maps.accidents import coding
from maps.accidents.categories import CONDITIONS, SCALES
from maps.accidents.headers import DOUBTFUL_WEEKDAYS, SEVERITY_KEYS, label_columns
from maps.accidents.placing import place_accidents
from maps.accidents.times import read_moments
from maps.io import cells, repeats
from maps.io.cells import Floats
from maps.io.columns import ColumnFinder
from maps.io.coordinates import HEADERS as COORDINATES
from maps.io.crs import NATIONAL_GRID
from maps.io.table import Table
from maps.io.times import DateOrder

_NUMBERS = set(COORDINATES)
# Programs add these columns on export, so one accident has other values in another export.
_ROW_NUMBERS = {"objectid", "objectid1", "fid", "oid", "gid", "ogcfid", "id", "index", "row"}
# The fields of a record are packed into one integer, with this many bits for each.
_BITS = {"district": 15, "second": 17, **dict.fromkeys(SCALES, 4)}


def read_rows(
    table: Table, districts: gpd.GeoDataFrame, finder: ColumnFinder, order: DateOrder | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Parse every row of a table, and place it on the map. No row is dropped.

    Args:
        table: The table.
        districts: The map.
        finder: What finds the table's columns.
        order: The `accidents.date_order` setting.

    Returns:
        The rows, and notes on anything doubtful. The rows have district, weekday, second, year,
        severity and the conditions, with -1 (or the condition "unknown") for what is not given.
        `event_hash` identifies what happened, when and where. `row_hash` covers all columns.

    Raises:
        InputError: The severities are on another scale, or the dates or weekdays are ambiguous.
    """
    fields = finder.find_with_position(table)
    fields |= {f"{scale} label": key for scale, key in label_columns(table, fields, finder).items()}
    doubtful = fields.get("weekday") in DOUBTFUL_WEEKDAYS and "weekday" not in finder.named
    labels, coordinates, rest, numbering = _read_columns(table, fields, finder)
    count, notes = len(rest), list[str]()
    rows: dict[str, NDArray[Any]] = {}
    for scale in ("severity", *CONDITIONS):
        rows[scale] = np.full(count, -1, np.int8)
        if scale in labels:
            beside = labels.get(f"{scale} label")
            rows[scale] = coding.read_categories(table.name, scale, labels[scale], beside, notes)
    coding.check_severities(table.name, rows["severity"])
    for scale, names in CONDITIONS.items():
        rows[scale][rows[scale] < 0] = names.index("unknown")
        if (rows[scale] == names.index("unknown")).all():
            notes.append(f"no row gives the {scale} conditions, so they are all unknown.")

    named = {fields[key]: labels[key] for key in ("district_code", "district") if key in labels}
    british = districts.crs == NATIONAL_GRID
    with ThreadPoolExecutor(1) as executor:
        # Dates are parsed in a second thread while the points are placed.
        moments = executor.submit(
            read_moments,
            table.name,
            labels,
            count,
            order=order,
            british=british,
            doubtful_weekday=doubtful,
        )
        rows["district"], placing_notes = place_accidents(districts, coordinates, named, count)
        days, seconds, rows["weekday"], time_notes = moments.result()
    notes += time_notes
    rows["second"] = np.nan_to_num(seconds, nan=-1).astype(np.int32)
    rows["year"] = _years(table, days, labels.get("year"), notes)
    coding.doubt_daylight(rows["light"], rows["second"], notes)
    if not british and "severity" in labels and "severity label" not in labels:
        grades = cells.to_labels(labels["severity"].cat.categories.to_series())
        if any(map(str.isdigit, grades)):
            notes.append(
                "the map is not of Britain, yet the severities are read as STATS19's: 1 is fatal, "
                f"2 serious and 3 slight. {coding.OTHER_TABLES}"
            )

    # Hash the parsed fields, so that a repeat is found even in another spelling or layout.
    codes = np.zeros(count, np.int64)
    for field, bits in _BITS.items():
        codes <<= bits
        codes += rows[field]
    event = repeats.hash_numbers("codes", codes) + repeats.hash_numbers("day", days)
    for field, values in coordinates.items():
        event += repeats.hash_numbers(field, values)
    whole = rest + event
    if numbering is not None:
        has_point = np.any([np.abs(values) > 1 for values in coordinates.values()], axis=0)
        whole += np.where(has_point & ~np.isnan(days), _twin_ranks(whole, numbering), numbering)
    frame = pd.DataFrame({**rows, "event_hash": event, "row_hash": whole}, copy=False)
    return frame, [*table.notes, *(f"{table.name}: {note}" for note in notes + placing_notes)]


def _read_columns(
    table: Table, fields: dict[str, str], finder: ColumnFinder
) -> tuple[dict[str, pd.Series], dict[str, Floats], repeats.Hashes, repeats.Hashes | None]:
    """Read a table in one pass, keeping little more in memory than the fields need.

    Returns:
        The text fields as categorical columns, and the coordinates. Then a hash for each row of the
        columns that `read_rows` does not hash by their meaning, and one of its row numbers if any.
    """
    parsed = {fields[field] for field in {*_NUMBERS, *SCALES, "date", "time"} & fields.keys()}
    others = set(table.columns) - parsed.difference(DOUBTFUL_WEEKDAYS)
    parts: dict[str, list[Any]] = defaultdict(list)
    hashes, numbering = [np.zeros(0, np.uint64)], [np.zeros(0, np.uint64)]
    renamed = [name for name in SEVERITY_KEYS if name in table.columns]
    for batch in table.batches():
        if len(renamed) > 1 and "severity" not in finder.named:
            # Years in different layouts were stacked in one table.
            batch[renamed[0]] = pc.coalesce(*(cells.trim(batch[name]) for name in renamed))
        for field, header in fields.items():
            if field in _NUMBERS:
                parts[field].append(
                    cells.to_numbers(batch[header], table.decimal).clip(-1e12, 1e12)
                )
            else:
                parts[field].append(pc.dictionary_encode(batch[header]))
        for sums, headers in ((hashes, others - _ROW_NUMBERS), (numbering, others & _ROW_NUMBERS)):
            sums.append(np.zeros(len(batch[table.columns[0]]), np.uint64))
            for header in headers:
                # DfT renamed its accident_ columns to collision_.
                name = re.sub("^collision", "accident", header)
                sums[-1] += repeats.hash_cells(name, batch[header], table.decimal)
    coordinates = {
        field: np.concatenate(parts.pop(field)) for field in fields if field in _NUMBERS & {*parts}
    }
    labels = {field: pa.chunked_array(parts.pop(field)).to_pandas() for field in list(parts)}
    numbers = np.concatenate(numbering) if others & _ROW_NUMBERS else None
    return labels, coordinates, np.concatenate(hashes), numbers


def _twin_ranks(rows: repeats.Hashes, numbering: repeats.Hashes) -> repeats.Hashes:
    """Count 0, 1, 2 through the rows of a table that differ in nothing but their row numbers.

    With this in place of its number, a row stays apart from its twins in the same table, and is
    still known again in another export.
    """
    ranks = np.zeros(len(rows), np.uint64)
    twins = np.flatnonzero(np.isin(rows, rows[repeats.repeated(rows)]))
    ranks[twins] = pd.Series(numbering[twins]).groupby(rows[twins]).rank(method="dense") - 1
    return ranks


def _years(
    table: Table, days: Floats, column: pd.Series | None, notes: list[str]
) -> NDArray[np.int16]:
    """Return each row's year from its date, else from the year column, else -1."""
    new_years = np.arange("1900", "2201", dtype="M8[Y]").astype("M8[D]").astype(float)
    years = 1899 + np.searchsorted(new_years, days, side="right")
    stated = np.array(-1) if column is None else cells.map_distinct(column, table.numbers)
    stated = np.where((stated >= 1900) & (stated < 2200), stated, -1)
    if differ := np.count_nonzero((stated > 0) & (stated != years) & ~np.isnan(days)):
        notes.append(
            f"rows whose year column is not the date's year: {differ:,}. The date is used."
        )
    return np.where(np.isnan(days), stated, years).astype(np.int16)
