"""Reading traffic tables: count points in Kaggle's or DfT's layout, or DfT's totals by area."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from maps.districts.names import ground_of
from maps.errors import InputError
from maps.io.formats import NoTableError, tables_in
from maps.io.table import Table

_KM_PER_MILE = 1.609344
_NUMBERS = {
    "flow": ("allmotorvehicles", "fdallmv", "allmv", "aadf", "aadt"),
    "year": ("year", "aadfyear"),
    "easting": ("easting", "srefe"),
    "northing": ("northing", "srefn"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "latitude": ("latitude", "lat"),
    "km": ("linklengthkm", "lennet"),
    "miles": ("linklengthmiles", "lennetmiles"),
}
_TEXTS = {
    "point": ("countpointid", "cp", "countpoint"),
    "direction": ("directionoftravel", "idir"),
    "road": ("roadtype", "roadcategory", "rcat"),
    "code": ("localauthoritycode", "onslacode", "districtcode", "code"),
    "name": ("localauthorityname", "localauthority", "onslaname", "authority", "district", "name"),
}
_KNOWN = {header for headers in (_NUMBERS | _TEXTS).values() for header in headers}
_MINOR_ROADS = {"minor", "mb", "mcu", "b", "br", "bu", "c", "cr", "cu", "u", "ur", "uu"}


@dataclass(frozen=True)
class Counts:
    """The usable rows of some traffic tables.

    `rows` has year, code, name, easting, northing, longitude, latitude, flow, and distance in
    vehicle-km a day. The flow is AADF, unless `in_miles` says it is vehicle miles a year.
    """

    rows: pd.DataFrame
    in_miles: bool
    read: int
    dropped: Counter[str]
    notes: list[str]


def read_counts(files: Sequence[Path], years: Sequence[int] | None) -> Counts:
    """Read the major-road counts of the given years, or of all. Other tables are skipped."""
    points, totals = list[pd.DataFrame](), list[pd.DataFrame]()
    skipped, notes = [], []
    for file in files:
        try:
            for table in tables_in(file, known=_KNOWN):
                headers = _headers(table)
                if fault := _fault(table, headers):
                    skipped.append(f"{table.name} {fault}.")
                    continue
                (totals if _holds_totals(headers) else points).append(_read(table, headers))
                notes += table.notes
        except NoTableError as error:
            skipped.append(str(error))
    if not points and not totals:
        raise InputError(
            f"traffic.path: {' '.join(skipped[:3])} Give DfT's or "
            "Kaggle's AADF by count point, or DfT's traffic by local authority."
        )
    notes += [f"Skipped for traffic: {reason}" for reason in skipped]
    in_miles = not points
    if points and totals:
        notes.append("Skipped the tables of totals by authority, as there are count points too.")
    rows = pd.concat(dict(enumerate(points or totals)), names=["table"])
    rows = rows.reset_index("table").reset_index(drop=True)

    read, dropped = len(rows), Counter[str]()
    names = ", ".join(file.name for file in files[:3])
    for reason, unusable in _unusable(rows, years, names).items():
        if count := int(unusable[rows.index].sum()):
            dropped[reason] = count
            rows = rows[~unusable[rows.index]]
    if not (rows["flow"] > 0).any():
        reasons = "".join(f", {count:,} {reason}" for reason, count in dropped.items())
        raise InputError(
            f"{names} has no traffic on a major road ({read:,} rows read{reasons}). "
            "Give a file with counts on motorways or A roads."
        )
    rows["distance"] = _distance(rows, in_miles, notes)
    return Counts(rows.reset_index(drop=True), in_miles, read, dropped, notes)


def _headers(table: Table) -> dict[str, str]:
    """The table's header for each thing that it holds."""
    return {
        meaning: present[0]
        for meaning, headers in (_NUMBERS | _TEXTS).items()
        if (present := [header for header in headers if header in table.columns])
    }


def _has_position(headers: dict[str, str]) -> bool:
    return {"easting", "northing"} <= set(headers) or {"longitude", "latitude"} <= set(headers)


def _holds_totals(headers: dict[str, str]) -> bool:
    """DfT gives its vehicle miles the same header as its daily flows."""
    of_points = _has_position(headers) or "point" in headers
    return not of_points and headers["flow"] == "allmotorvehicles"


def _fault(table: Table, headers: dict[str, str]) -> str | None:
    if "flow" not in headers:
        return "has no column all_motor_vehicles, AllMotorVehicles or aadf"
    if "hour" in table.columns:
        return "holds raw counts by the hour, not annual average daily flows"
    if not _has_position(headers) and not {"code", "name"} & set(headers):
        return "has neither coordinates nor a local authority"
    return None


def _read(table: Table, headers: dict[str, str]) -> pd.DataFrame:
    parts = []
    for chunk in table.chunks(list(headers.values())):
        part = pd.DataFrame(index=chunk.index)
        for meaning in _NUMBERS:
            part[meaning] = table.numbers(chunk[headers[meaning]]) if meaning in headers else np.nan
        for meaning in _TEXTS:
            text = table.text(chunk[headers[meaning]]) if meaning in headers else None
            part[meaning] = pd.Series(text, index=chunk.index, dtype="str").fillna("")
        # Beside coordinates, a bare "name" or "code" is the counting site's and not an area's.
        of_site = [meaning for meaning in ("code", "name") if headers.get(meaning) == meaning]
        part.loc[_positioned(part), of_site] = ""
        parts.append(part)
    if not parts:
        raise InputError(f"{table.name} has a header but no rows. Give a table with counts.")
    return pd.concat(parts, ignore_index=True)


def _unusable(rows: pd.DataFrame, years: Sequence[int] | None, names: str) -> dict[str, pd.Series]:
    """Which rows cannot be used, by reason. A row counts under the first that applies."""
    held = sorted({int(year) for year in rows["year"].dropna()})
    if missing := sorted(set(years or ()) - set(held)):
        has = f"runs from {held[0]} to {held[-1]}" if held else "has no column of years"
        raise InputError(f"traffic.years: {names} lacks {missing}; it {has}. Change the setting.")
    # Two files may give the same point and year in two layouts, or once more by direction.
    first_table = rows.groupby(["point", "year"], dropna=False)["table"].transform("min")
    again = (rows["point"] != "") & (rows["table"] > first_table)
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


def _positioned(rows: pd.DataFrame) -> pd.Series:
    return rows["easting"].notna() | rows["longitude"].notna()


def _subtotals(rows: pd.DataFrame) -> pd.Series:
    """Rows such as England's, in a table that gives areas within it for the same year."""
    wider = np.zeros(len(rows), dtype=bool)
    for _, year in rows[~_positioned(rows) & (rows["point"] == "")].groupby("year", dropna=False):
        grounds = [
            ground_of(name if code.isdigit() else code) or ground_of(name)
            for code, name in zip(year["code"], year["name"], strict=True)
        ]
        known = set(filter(None, grounds))
        wider[year.index] = [any(part < ground for part in known) for ground in grounds]
    return pd.Series(wider)


def _distance(rows: pd.DataFrame, in_miles: bool, notes: list[str]) -> pd.Series:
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
