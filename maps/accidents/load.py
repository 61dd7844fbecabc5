"""Load accident records: real ones from STATS19 tables, or synthetic ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from annotated_types import Ge, Le
from numpy.typing import NDArray

from maps.accidents import stats19
from maps.accidents.categories import FEATURES, SEVERITY
from maps.accidents.dft import fetch_collisions
from maps.accidents.files import CURE, DTYPES, compact, read_files
from maps.accidents.headers import column_finder
from maps.accidents.synthetic import MODEL_FILE, synthesize
from maps.districts.load import load_districts
from maps.errors import InputError
from maps.io import cells, limits
from maps.io.cache import cached, hash_files, hash_map
from maps.io.columns import ColumnSetting
from maps.io.formats import read_tables
from maps.io.paths import as_list, mark_named, table_files
from maps.io.table import Table
from maps.io.times import DateOrder


@dataclass(frozen=True, kw_only=True)
class AccidentSource:
    """The `accidents` settings, which say where the records come from.

    Attributes:
        path: A file, folder or pattern of STATS19 tables, a list of those, or "dft" to download
            `years`. Without a path, the records are synthetic.
        years: The years of real records to keep. By default all are kept.
        count: The number of synthetic records, which are the same in every run.
        columns: The header, or the position from 1, of each field that is not found by itself. For
            a file with no header, a list of the fields in order.
        date_order: Whether 4/1/2005 is "day_first" or "month_first". By default the table shows it.
    """

    path: str | list[str] | None = None
    years: list[int] | None = None
    count: Annotated[int, Ge(1), Le(limits.ROWS)] = 140_000
    columns: dict[str, str | int | None] | list[str | None] | None = None
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Accidents:
    """The accident records, and an account of every row that was read.

    Attributes:
        records: A row of small integers for each accident. The columns are district (a row of the
            map), weekday (0 is Monday), second (since midnight), hour, and light, weather, surface
            and severity as positions in the lists of `maps.accidents.categories`.
        synthetic: Whether the records were drawn from the model and not read from files.
        read: The number of rows read, including those dropped.
        dropped: The number of rows dropped for each reason.
        notes: Sentences on anything that was guessed, skipped or doubtful.
        hashes: The SHA-256 of each file read, by its name.
    """

    records: pd.DataFrame
    synthetic: bool
    read: int
    dropped: dict[str, int]
    notes: list[str]
    hashes: dict[str, str]

    def within(self, rows: NDArray[np.integer], reason: str) -> "Accidents":
        """Return the accidents in some districts, and count the others as dropped.

        Args:
            rows: The districts to keep, as rows of the map. They are renumbered from 0 in this
                order.
            reason: The key of `dropped` under which the other accidents are counted.
        """
        district = pd.Index(rows).get_indexer(pd.Index(self.records["district"]))
        records = self.records.assign(district=district.astype(DTYPES["district"]))
        records = records[district >= 0].reset_index(drop=True)
        dropped = Counter(self.dropped) + Counter({reason: len(self.records) - len(records)})
        return replace(self, records=records, dropped=dict(dropped))

    def describe(self, districts: gpd.GeoDataFrame) -> dict[str, Any]:
        """Summarise what was read, dropped and kept, as plain JSON values.

        Args:
            districts: The map that the records are placed on, whose codes label the counts.
        """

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
    """Read or synthesise the accidents of a source, and place them on a map.

    Raises:
        InputError: The files cannot be read or downloaded, or have no usable row.
    """
    years = sorted(set(source.years or []))
    if source.path is None:
        if years:
            raise InputError(
                "accidents.years chooses among real records, and synthetic ones have no year. "
                "Set accidents.path too: a file, or dft to download those years."
            )
        if source.columns or source.date_order:
            raise InputError(
                f"accidents.{'columns' if source.columns else 'date_order'} says how to read a "
                "file, and none is given. Set accidents.path too."
            )
        records, notes = synthesize(source.count, districts)
        hashes = hash_files([MODEL_FILE])
        return Accidents(compact(records), True, source.count, {}, notes, hashes)

    finder = column_finder(source.columns)
    if as_list(source.path) == ["dft"]:
        files = dict.fromkeys(fetch_collisions(years), True)
    else:
        files = mark_named(table_files(source.path, setting="accidents.path"), source.path)
    hashes = hash_files(list(files))
    key = [hashes, list(files.values()), years, hash_map(districts)]
    arrays, report = cached(
        "accidents",
        [*key, source.columns, source.date_order],
        lambda: read_files(files, years, districts, finder, source.date_order),
    )
    return Accidents(pd.DataFrame(arrays), synthetic=False, hashes=hashes, **report)


def features_of(
    table: pd.DataFrame | str | Path,
    districts: gpd.GeoDataFrame | None = None,
    *,
    columns: ColumnSetting = None,
) -> pd.DataFrame:
    """Extract the six features from STATS19 records, for a trained model to predict from.

    No row is dropped, and no severity is needed.

    Args:
        table: A frame in any STATS19 layout, or the path of such a table.
        districts: The map that the model was trained on. By default it is the embedded one.
        columns: The columns that hold each field, as in `accidents.columns`.

    Returns:
        A row for each record, with district (a code), weekday, hour, light, weather and surface as
        text. A feature that the record does not give is "unknown". A frame keeps its index.

    Raises:
        InputError: The table cannot be read, or has no column of place, time or conditions.
    """
    districts = load_districts() if districts is None else districts
    finder = column_finder(columns)
    if isinstance(table, pd.DataFrame):
        # The extra column keeps rows that are wholly empty.
        values = [*(column for _, column in table.items()), pd.Series(range(len(table)))]
        header = [*map(str, table.columns), "position in the table"]
        tables = [Table("The table", header, lambda: iter([[*map(cells.to_arrow, values)]]))]
    else:
        files = table_files(str(table), setting="table")
        tables = [
            found
            for file in files
            for found in read_tables(file, known=finder.known, header=finder.header)
        ]
    usable = [t for t in tables if finder.find_with_position(t).keys() - {"severity", "year"}]
    if not usable:
        raise InputError(f"{tables[0].name} has no column of place, time or conditions. {CURE}")
    rows = pd.concat([stats19.read_rows(found, districts, finder)[0] for found in usable])
    rows["hour"] = rows["second"] // 3600
    names = {"district": districts["code"].tolist(), **FEATURES}
    return pd.DataFrame(
        {feature: np.array([*names[feature], "unknown"])[rows[feature]] for feature in names},
        index=table.index if isinstance(table, pd.DataFrame) else None,
    )
