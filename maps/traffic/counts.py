"""Read traffic tables: count points in Kaggle's or DfT's layout, or DfT's totals by authority."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from maps.districts.names import territory_of
from maps.errors import InputError
from maps.io import coordinates
from maps.io.cells import to_text
from maps.io.columns import ColumnFinder, ColumnSetting, describe_columns
from maps.io.crs import DEGREES, transform
from maps.io.formats import offer_files, offer_tables
from maps.io.table import Table, filter_rows

_KM_PER_MILE = 1.609344
# Each field may stand under any of these header keys, the likeliest first.
_NUMBERS = {
    "flow": "allmotorvehicles fdallmv allmv aadf aadt",
    "year": "year aadfyear",
    **coordinates.HEADERS,
    "easting": "easting srefe",
    "northing": "northing srefn",
    "km": "linklengthkm lennet",
    "miles": "linklengthmiles lennetmiles",
}
_TEXTS = {
    "point": "countpointid cp countpoint",
    "direction": "directionoftravel idir",
    "road": "roadtype roadcategory rcat",
    "code": "localauthoritycode onslacode districtcode code",
    "name": "localauthorityname localauthority onslaname authority district name",
}
_HEADERS = _NUMBERS | _TEXTS
_CURE = (
    "Give DfT's or Kaggle's AADF by count point, or DfT's traffic by local authority, or name the "
    "columns, as in 'traffic.columns={flow:Vehicles,name:Area}'."
)
_MINOR_ROADS = {"minor", "mb", "mcu", "b", "br", "bu", "c", "cr", "cu", "u", "ur", "uu"}


@dataclass(frozen=True)
class Counts:
    """The usable rows of some traffic tables, and an account of the others.

    Attributes:
        rows: The counts, with year, code, name, easting, northing, longitude, latitude, flow, and
            distance in vehicle-km a day.
        in_miles: Whether flow is vehicle miles a year, and not annual average daily flow (AADF).
        read: The number of rows read, including those dropped.
        dropped: The number of rows dropped for each reason.
        notes: Sentences on anything that was guessed or skipped.
    """

    rows: pd.DataFrame
    in_miles: bool
    read: int
    dropped: dict[str, int]
    notes: list[str]


def read_counts(
    files: Sequence[Path], years: Sequence[int] | None, columns: ColumnSetting = None
) -> Counts:
    """Read the major-road counts of the given years, or of all. Skip other tables with a note.

    Args:
        files: The files, which may each hold several tables.
        years: The `traffic.years` setting.
        columns: The `traffic.columns` setting.

    Raises:
        InputError: No table holds counts, a year is missing, or no count is on a major road.
    """
    points, totals = list[pd.DataFrame](), list[pd.DataFrame]()
    finder, unread = ColumnFinder("traffic.columns", _HEADERS, columns), Counter[str]()
    notes: list[str] = []

    def take(table: Table) -> str | None:
        if fault := _fault_of(table, finder):
            return fault
        headers = _find_columns(table, finder)
        (totals if _holds_totals(headers) else points).append(_read_rows(table, headers))
        notes.extend(table.notes)
        unread.update(table.dropped)
        return None

    skipped = offer_files(
        dict.fromkeys(files, False),
        lambda file: offer_tables(file, take, known=finder.known, header=finder.header),
        setting="traffic.path",
        cure=lambda faults: _CURE,
    )
    notes += [f"Skipped for traffic: {reason}" for reason in skipped]
    in_miles = not points
    if points and totals:
        notes.append("Skipped the tables of totals by authority, as there are count points too.")
    rows = pd.concat(dict(enumerate(points or totals)), names=["table"])
    rows = rows.reset_index("table").reset_index(drop=True)

    names = ", ".join(file.name for file in files[:3])
    kept, dropped = filter_rows(len(rows), _reasons_to_drop(rows, years, names))
    read, rows, dropped = len(rows) + unread.total(), rows[kept], {**unread, **dropped}
    if not (rows["flow"] > 0).any():
        reasons = "".join(f", {count:,} {reason}" for reason, count in dropped.items())
        cure = "Give a file with counts on motorways or A roads."
        if "on minor roads" not in dropped:
            cure = "Check the column of flows, or name another in traffic.columns."
        raise InputError(
            f"{names} has no traffic on a major road that can be read ({read:,} rows read"
            f"{reasons}). {cure}"
        )
    notes += _disagreements(rows)
    rows["distance"] = _distance(rows, in_miles, notes)
    return Counts(rows.reset_index(drop=True), in_miles, read, dropped, notes)


def _find_columns(table: Table, finder: ColumnFinder) -> dict[str, str]:
    """Find the columns. The system of a bare x and y is a guess, so named areas come before it."""
    headers = finder.find_with_position(table)
    names_areas = any(
        headers[field] != field
        or any(not c.isdigit() and territory_of(c) for c in table.sample(field))
        for field in {"code", "name"} & headers.keys()
    )
    if names_areas and not finder.named.keys() & {"x", "y"}:
        return {field: key for field, key in headers.items() if field not in ("x", "y")}
    return headers


def _gives_positions(headers: dict[str, str]) -> bool:
    """Tell whether a table has both columns of some kind of coordinates."""
    return any({*pair} <= headers.keys() for pair in coordinates.PAIRS)


def _holds_totals(headers: dict[str, str]) -> bool:
    """Tell whether a table holds DfT's vehicle miles, which share a header with its daily flows."""
    of_points = _gives_positions(headers) or "point" in headers
    return not of_points and headers["flow"] == "allmotorvehicles"


def _fault_of(table: Table, finder: ColumnFinder) -> str | None:
    """Say why a table is not one of traffic, in words that follow its name, or return None."""
    if fault := finder.fault(table):
        return fault
    if not table.has_header and not finder.named:
        return f"has no header, so list its fields in order in {finder.setting}"
    headers = _find_columns(table, finder)
    if "flow" not in headers:
        return f"has no column all_motor_vehicles or aadf. {describe_columns(table)}"
    if "hour" in table.columns and "flow" not in finder.named:
        return "has a column of hours, so it seems to hold raw counts by the hour, not daily flows"
    if not _gives_positions(headers) and not {"code", "name"} & set(headers):
        return (
            "has neither coordinates nor a local authority under a known header. "
            f"{describe_columns(table)}"
        )
    return None


def _read_rows(table: Table, headers: dict[str, str]) -> pd.DataFrame:
    """Parse a table into a column for every field, which is empty if the table lacks it."""
    parts = []
    for chunk in table.chunks(list(headers.values())):
        part = pd.DataFrame(index=chunk.index)
        for field in _NUMBERS:
            part[field] = table.numbers(chunk[headers[field]]) if field in headers else np.nan
        for field in _TEXTS:
            text = to_text(chunk[headers[field]]) if field in headers else None
            part[field] = pd.Series(text, index=chunk.index, dtype="str").fillna("")
        # Beside coordinates, a bare "name" or "code" is the counting site's and not an area's.
        of_site = [field for field in ("code", "name") if headers.get(field) == field]
        part.loc[_has_coordinates(part) | part["x"].notna(), of_site] = ""
        parts.append(part)
    if not parts:
        raise InputError(f"{table.name} has a header but no rows. Give a table with counts.")
    rows = pd.concat(parts, ignore_index=True)
    x, y = rows.pop("x").to_numpy(), rows.pop("y").to_numpy()
    if "x" in headers:
        system = coordinates.Points(x, y).guess_system()
        table.note(f"x and y are read as {coordinates.SYSTEM_NAMES[system]}.")
        if system:
            rows["longitude"], rows["latitude"] = transform(x, y, system, DEGREES)
        else:
            rows["easting"], rows["northing"] = x, y
    return rows


def _disagreements(rows: pd.DataFrame) -> list[str]:
    """Return a note for each pair of columns that should say the same and do not."""
    notes = []
    # DfT rounds both lengths to a tenth, or to whole numbers in its totals.
    if differ := ((rows["km"] - rows["miles"] * _KM_PER_MILE).abs() > 1.5 + rows["km"] / 10).sum():
        notes.append(f"{differ:,} counts differ in their km and their miles. The km are used.")
    for code, name in rows[["code", "name"]].drop_duplicates().to_numpy():
        coded, named = (None if label.isdigit() else territory_of(label) for label in (code, name))
        if coded and named and not coded & named:
            notes.append(
                f"The traffic gives {name} the code {code}, which is another area's. The code is "
                "used. To use the names, set 'traffic.columns={code:null}'."
            )
            break
    return notes


def _reasons_to_drop(
    rows: pd.DataFrame, years: Sequence[int] | None, names: str
) -> dict[str, pd.Series]:
    """Mark the rows that each reason applies to. Raise `InputError` if a year is missing."""
    held = sorted({int(year) for year in rows["year"].dropna()})
    if missing := sorted(set(years or ()) - set(held)):
        has = f"runs from {held[0]} to {held[-1]}" if held else "gives no year in a known column"
        raise InputError(f"traffic.years: {names} lacks {missing}; it {has}. Change the setting.")
    # Two files may give the same point and year in two layouts, or once more by direction.
    first_table = rows.groupby(["point", "year"], dropna=False)["table"].transform("min")
    again = (rows["point"] != "") & (rows["table"] > first_table)
    # The directions C and J stand for both directions together.
    both_ways = rows["direction"].str.upper().isin(["C", "J"])
    one_way = (rows["direction"] != "") & ~both_ways
    split = one_way.groupby([rows["point"], rows["year"]], dropna=False).transform("any")
    return {
        "in other years": ~rows["year"].isin(years or held) & bool(years),
        "on minor roads": rows["road"].str.lower().isin(_MINOR_ROADS),
        "without a count": ~rows["flow"].between(0, np.inf, inclusive="left"),
        "subtotals": _subtotals(rows),
        "repeated": rows.drop(columns="table").duplicated() | again | (both_ways & split),
    }


def _has_coordinates(rows: pd.DataFrame) -> pd.Series:
    """Mark the rows whose coordinates are filled in."""
    return rows["easting"].notna() | rows["longitude"].notna()


def _subtotals(rows: pd.DataFrame) -> pd.Series:
    """Mark rows such as England's, where the table also gives areas within it for that year."""
    wider = np.zeros(len(rows), dtype=bool)
    of_areas = rows[~_has_coordinates(rows) & (rows["point"] == "")]
    for _, year in of_areas.groupby("year", dropna=False):
        territories = [
            territory_of(name if code.isdigit() else code) or territory_of(name)
            for code, name in zip(year["code"], year["name"], strict=True)
        ]
        known = set(filter(None, territories))
        wider[year.index] = [any(part < territory for part in known) for territory in territories]
    return pd.Series(wider)


def _distance(rows: pd.DataFrame, in_miles: bool, notes: list[str]) -> pd.Series:
    """Return each row's vehicle-km a day, and note what had to be assumed."""
    if in_miles:
        notes.append("The traffic is vehicle miles a year, which stand in for AADF.")
        return rows["flow"] * _KM_PER_MILE / 365
    km = rows["km"].fillna(rows["miles"] * _KM_PER_MILE)
    km = km.where(km.between(0, np.inf, inclusive="left"))
    if not (rows["flow"] * km > 0).any():
        notes.append("The counts have no link lengths, so each stands for 1 km of road.")
        return rows["flow"]
    if km.isna().any():
        notes.append(f"{km.isna().sum():,} counts have no link length and take the median.")
    return rows["flow"] * km.fillna(km.median())
