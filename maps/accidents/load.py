"""Accident records: real ones from STATS19 tables, or synthetic ones."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from annotated_types import Ge, Le
from numpy.typing import NDArray

from maps.accidents import stats19
from maps.accidents.categories import CONDITIONS, FEATURES, SEVERITY
from maps.accidents.synthetic import MODEL_FILE, synthesize
from maps.districts.load import load_districts
from maps.errors import InputError
from maps.io import cells, limits
from maps.io.cache import Entry, cached, hash_of_map, hashes_of
from maps.io.crs import extent_of
from maps.io.download import fetch_collisions
from maps.io.formats import NoTableError, tables_in
from maps.io.paths import expand
from maps.io.repeats import repeated
from maps.io.table import Table

_COLUMNS = {"district": "int16", "weekday": "int8", "second": "int32", "hour": "int8"}
_COLUMNS |= dict.fromkeys([*CONDITIONS, "severity"], "int8")
_CURE = "Give a STATS19 table of accidents, such as DfT's collisions file."


@dataclass(frozen=True, kw_only=True)
class AccidentSource:
    """Where the accidents come from: files, "dft" to download `years`, or else a model.

    `years` keeps those years of real records. `count` is the number of synthetic ones, which
    are the same in every run.
    """

    path: str | list[str] | None = None
    years: list[int] | None = None
    count: Annotated[int, Ge(1), Le(limits.ROWS)] = 140_000


@dataclass(frozen=True)
class Accidents:
    """The records, and an account of every row that was read.

    `records` holds small integers: district (a row of the map), weekday (0 is Monday), second
    (of the day), hour, and light, weather, surface and severity as positions in `categories`.
    """

    records: pd.DataFrame
    synthetic: bool
    read: int
    dropped: dict[str, int]
    notes: list[str]
    hashes: dict[str, str]

    def within(self, rows: NDArray[np.integer], reason: str) -> "Accidents":
        """Those in the given districts, which are numbered from 0 in that order."""
        district = pd.Index(rows).get_indexer(pd.Index(self.records["district"]))
        records = self.records.assign(district=district.astype(_COLUMNS["district"]))
        records = records[district >= 0].reset_index(drop=True)
        dropped = Counter(self.dropped) + Counter({reason: len(self.records) - len(records)})
        return replace(self, records=records, dropped=dict(dropped))

    def describe(self, districts: gpd.GeoDataFrame) -> dict[str, Any]:
        """What was read, dropped and kept, ready for JSON."""

        def counts(column: str, names: Sequence[str]) -> dict[str, int]:
            found = np.bincount(self.records[column], minlength=len(names))
            return dict(zip(names, found.tolist(), strict=True))

        by_district = counts("district", districts["code"].tolist())
        return {
            "synthetic": self.synthetic,
            "read": self.read,
            "kept": len(self.records),
            "dropped": self.dropped,
            "severity": counts("severity", SEVERITY),
            **{feature: counts(feature, names) for feature, names in FEATURES.items()},
            "district": {code: count for code, count in by_district.items() if count},
            "notes": self.notes,
        }


def load_accidents(source: AccidentSource, districts: gpd.GeoDataFrame) -> Accidents:
    """The accidents of a source, placed on a map."""
    years = sorted(set(source.years or []))
    if source.path is None:
        if years:
            raise InputError(
                "accidents.years chooses among real records, and synthetic ones have no year. "
                "Set accidents.path too: a file, or dft to download those years."
            )
        records, notes = synthesize(source.count, districts)
        hashes = hashes_of([MODEL_FILE])
        return Accidents(_compact(records), True, source.count, {}, notes, hashes)

    paths = [source.path] if isinstance(source.path, str | Path) else source.path
    if paths == ["dft"]:
        files = needed = fetch_collisions(years)
    else:
        files = expand(paths, setting="accidents.path")
        needed = [file for file in files if file in {Path(path).expanduser() for path in paths}]
    hashes = hashes_of(files)
    key = [hashes, [file in needed for file in files], years, hash_of_map(districts)]
    arrays, facts = cached("accidents", key, lambda: _read(files, needed, years, districts))
    return Accidents(pd.DataFrame(arrays), synthetic=False, hashes=hashes, **facts)


def features_of(
    table: pd.DataFrame | str | Path, districts: gpd.GeoDataFrame | None = None
) -> pd.DataFrame:
    """The six features of each row of a STATS19 table, by name, for a model to predict from.

    No row is dropped and no severity is needed. What a row does not tell is "unknown".
    """
    districts = load_districts() if districts is None else districts
    if isinstance(table, pd.DataFrame):
        # The extra column keeps rows that are wholly empty.
        columns = [*(column for _, column in table.items()), pd.Series(range(len(table)))]
        header = [*map(str, table.columns), "position in the table"]
        tables = [Table("The table", header, lambda: iter([[*map(cells.arrow, columns)]]))]
    else:
        files = expand(str(table), setting="table")
        tables = [found for file in files for found in tables_in(file, known=stats19.KNOWN)]
    usable = [found for found in tables if stats19.fields_of(found).keys() - {"severity", "year"}]
    if not usable:
        raise InputError(f"{tables[0].name} has no column of place, time or conditions. {_CURE}")
    rows = pd.concat([stats19.read_rows(found, districts)[0] for found in usable])
    rows["hour"] = rows["second"] // 3600
    names = {"district": districts["code"].tolist(), **FEATURES}
    return pd.DataFrame(
        {feature: np.array([*names[feature], "unknown"])[rows[feature]] for feature in names},
        index=table.index if isinstance(table, pd.DataFrame) else None,
    )


def _compact(records: pd.DataFrame) -> pd.DataFrame:
    return records.assign(hour=records["second"] // 3600)[list(_COLUMNS)].astype(_COLUMNS)


def _read(
    files: list[Path], needed: list[Path], years: list[int], districts: gpd.GeoDataFrame
) -> Entry:
    """Read every table of accidents. Only the `needed` files must hold one."""
    parts: list[pd.DataFrame] = []
    notes: list[str] = []
    skipped: list[str] = []
    for file in files:
        faults: list[str] = []
        before = len(parts)
        for rows, remarks in _accident_tables(file, districts, faults):
            parts.append(rows)
            notes += remarks
            limits.check("accidents.path", sum(map(len, parts)), limits.ROWS, "rows")
        if file in needed and len(parts) == before:
            raise _refusal(faults)
        skipped += faults
    if not parts:
        raise _refusal(skipped)
    notes += [f"Skipped: {fault}" for fault in skipped]
    rows = pd.concat(parts, ignore_index=True)
    parts.clear()

    kept, dropped = _sift(rows, years)
    if not kept.any():
        raise _nothing_kept(files, rows, dropped, districts)
    if absent := sorted(set(years) - set(rows["year"].unique().tolist())):
        notes.append(f"accidents.years: no row is from {', '.join(map(str, absent))}.")
    twins = np.count_nonzero(repeated(rows["event"].to_numpy()[kept]))
    if twins > kept.sum() / 1000:  # A real year has a handful.
        notes.append(
            f"{twins:,} rows match another in time, place, conditions and severity. They differ "
            "in other columns, so they are kept. Check that no accident is given twice."
        )
    records = _compact(rows.drop(columns=["event", "whole"])[kept])
    facts = {"read": len(rows), "dropped": dropped, "notes": notes}
    return {name: records[name].to_numpy() for name in _COLUMNS}, facts


def _accident_tables(
    file: Path, districts: gpd.GeoDataFrame, faults: list[str]
) -> Iterator[tuple[pd.DataFrame, list[str]]]:
    """The rows and notes of each table of accidents. What is wrong with others joins `faults`."""
    try:
        for table in tables_in(file, known=stats19.KNOWN):
            if not (fault := stats19.fault_of(table)):
                rows, notes = stats19.read_rows(table, districts)
                if not (fault := _fault_in_rows(table, rows)):
                    yield rows, notes
                    continue
            faults.append(f"{table.name} {fault}.")
    except NoTableError:
        faults.append(f"{file.name} is empty or is not a table (CSV, xlsx or Parquet).")


def _fault_in_rows(table: Table, rows: pd.DataFrame) -> str | None:
    if rows.empty:
        return "has a header but no rows"
    if "time" not in stats19.fields_of(table) and (rows["second"] < 0).all():
        return "has no time column (Time), and its dates hold no time of day"
    if unit := stats19.unit_of(table):
        # Accidents joined to their casualties would be counted once for each.
        distinct = rows["event"].to_numpy()[~repeated(rows["whole"].to_numpy())]
        if repeated(distinct).mean() > 0.02:
            return f"has one row per {unit}, not one per accident"
    return None


def _sift(rows: pd.DataFrame, years: list[int]) -> tuple[NDArray[np.bool_], dict[str, int]]:
    """Which rows to keep. Each of the others is counted under the first reason that fits."""
    reasons: dict[str, Any] = {"repeated row": repeated(rows["whole"].to_numpy())}
    if years:
        reasons |= {"no year": rows["year"] < 0, "other year": ~rows["year"].isin(years)}
    reasons |= {
        "no severity": rows["severity"] < 0,
        "no date": rows["weekday"] < 0,
        "no time": rows["second"] < 0,
        "no place on the map": rows["district"] < 0,
    }
    kept, dropped = np.ones(len(rows), bool), {}
    for reason, fits in reasons.items():
        if count := int(np.count_nonzero(kept & fits)):
            dropped[reason] = count
            kept &= ~np.asarray(fits)
    return kept, dropped


def _refusal(faults: list[str]) -> InputError:
    more = f" {len(faults) - 3} more tables do not fit either." if len(faults) > 3 else ""
    return InputError(f"accidents.path: {' '.join(faults[:3])}{more} {_CURE}")


def _nothing_kept(
    files: list[Path], rows: pd.DataFrame, dropped: dict[str, int], districts: gpd.GeoDataFrame
) -> InputError:
    reasons = ", ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
    cure = "Check that those columns hold STATS19's codes or wordings."
    if "no place on the map" in dropped:
        cure = f"The map covers {extent_of(districts)}. Check the coordinates and districts.path."
    elif "other year" in dropped:
        held = rows["year"][rows["year"] > 0]
        cure = f"Its years run from {held.min()} to {held.max()}. Change accidents.years."
    names = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    return InputError(f"accidents.path: no row of {names} can be used ({reasons}). {cure}")
