"""Read tables of any layout into one frame of numbers and text, and keep it in the cache."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from maps.errors import InputError, list_cells, list_some
from maps.io import cells, limits
from maps.io.cache import Entry, cached, hash_files, hash_package
from maps.io.columns import describe_columns, position_of
from maps.io.formats import offer_files, offer_tables
from maps.io.paths import mark_named, table_files
from maps.io.table import Table, header_key
from sim.datasets.table.column import Column, from_arrays

_COPIES = 3  # Joining a column's parts, and encoding them later, each take about as much again.


@dataclass(frozen=True, eq=False)
class StackedTable:
    """The rows of one or more tables, stacked.

    Attributes:
        name: What messages call them.
        frame: The columns under their headers as written. One that holds only numbers is numeric,
            and any other is categorical text. The label is always text.
        label: The header of the label.
        decimals: The decimal mark of each column.
        tables: The name and the number of rows of each table.
        dropped: The number of rows that are not in `frame`, for each reason.
        notes: Sentences on anything that was skipped or doubtful.
        hashes: The SHA-256 of each file read, by its name.
    """

    name: str
    frame: pd.DataFrame
    label: str
    decimals: dict[str, str]
    tables: list[tuple[str, int]]
    dropped: dict[str, int]
    notes: list[str]
    hashes: dict[str, str]

    def column(self, name: str, setting: str) -> str:
        """Return the header that a user means by `name`, or raise `InputError` about `setting`."""
        headers = list(self.frame.columns)
        if (position := _column_at(name, headers)) is None:
            raise InputError(
                f"{setting}: {self.name} has no column {name!r}. "
                f"Its columns are {list_cells(headers, 60)}."
            )
        return headers[position]

    def numbers(self, header: str) -> cells.Floats:
        """Return a column as numbers, with NaN where a cell is none."""
        column, decimal = self.frame[header], self.decimals[header]
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return column.to_numpy(np.float64)
        return cells.column_numbers(column, decimal)

    def name_rows(self, rows: NDArray[np.integer[Any]]) -> str:
        """Name the first few of some rows for a message, counting from 1 below each header."""
        starts = np.cumsum([0, *(count for _, count in self.tables)])
        by_table: dict[str, list[str]] = {}
        for row in rows[:5]:
            at = np.searchsorted(starts, row, side="right") - 1
            by_table.setdefault(self.tables[at][0], []).append(str(row - starts[at] + 1))
        named = "; ".join(
            f"data row{'s' * (len(numbers) > 1)} {', '.join(numbers)} of {name}"
            for name, numbers in by_table.items()
        )
        return named + (f", and {len(rows) - 5:,} more" if len(rows) > 5 else "")


def load_table(
    path: str | Sequence[str],
    *,
    label: str | None,
    names: Sequence[str] | None = None,
    reserve: Callable[[float], None] = lambda size: None,
) -> StackedTable:
    """Read every table that has the label column, and stack them by their headers.

    Args:
        path: A file, a folder, a pattern, or a list of those.
        label: The label's header, or its number from 1.
        names: The names of the columns in order, if the files have no header.
        reserve: A function that is given the bytes needed so far, and raises if they are too many.

    Raises:
        InputError: A file cannot be read, or no table has the label and some rows.
    """
    files = mark_named(table_files(path, setting="dataset.path"), path)
    hashes = hash_files(list(files))
    key = [hashes, list(files.values()), label, names]
    arrays, report = cached(
        "table",
        [hash_package(Path(__file__).parent), *key],
        lambda: _read_files(files, label, names, reserve),
    )
    columns = {name: from_arrays(arrays, str(at)) for at, name in enumerate(report["decimals"])}
    tables = [(name, count) for name, count in report.pop("tables")]
    name = list_some([name for name, _ in tables], 1)
    return StackedTable(
        name, pd.DataFrame(columns, copy=False), tables=tables, hashes=hashes, **report
    )


def _read_files(
    files: dict[Path, bool],
    label: str | None,
    names: Sequence[str] | None,
    reserve: Callable[[float], None],
) -> Entry:
    """Read the tables as an entry for the cache. A file marked True must hold a usable table."""
    known = {header_key(label or "")} - {""}
    stack = _Stack(label or "", reserve)

    def take(table: Table) -> str | None:
        if names and len(names) != len(table.header):
            return f"has {len(table.header)} columns, and dataset.columns names {len(names)}"
        if names and _starts_with_header(table):
            return "has a header already, so leave out dataset.columns"
        if (
            label is not None
            and _column_at(label, headers := _headers_of(table, names)) is not None
        ):
            has_rows = stack.add(table, headers)
            return None if has_rows else "has a header but no rows. Give a table with rows"
        lacks = f"has no column {label!r}" if label else "needs dataset.label"
        columns = f"Its columns are {list_cells(names)}" if names else describe_columns(table)
        cure = "the column of classes" if table.has_header or names else "a column's number from 1"
        return f"{lacks}. {columns}. Set dataset.label to {cure}"

    offer = partial(offer_tables, take=take, known=known, header=False if names else None)
    skipped = offer_files(files, offer, setting="dataset.path")
    stack.notes += [f"Skipped: {fault.partition('. ')[0].rstrip('.')}." for fault in skipped]
    return stack.entry()


class _Stack:
    """The columns of the tables read so far. One that a table lacks is empty in its rows."""

    def __init__(self, label: str, reserve: Callable[[float], None]) -> None:
        self.tables: list[tuple[str, int]] = []
        self.notes: list[str] = []
        self._wanted, self._label, self._reserve = label, "", reserve
        self._columns: dict[str, Column] = {}
        self._dropped: Counter[str] = Counter()
        self._rows = 0

    def add(self, table: Table, headers: list[str]) -> bool:
        """Append a table's rows, and tell whether it had any."""
        start, label_at = self._rows, _column_at(self._wanted, headers)
        columns: list[Column] = []
        for block in table.blocks():
            columns = columns or self._columns_for(headers, label_at)
            for column, part in zip(columns, block, strict=True):
                column.append(part, table.decimal, at=self._rows)
            self._rows += len(block[0])
            limits.check("dataset.path", self._rows, limits.ROWS, "rows")
            self._reserve(_COPIES * sum(column.size for column in self._columns.values()))
        if columns and table.has_header and _header_is_data(table):
            raise InputError(
                f"{table.name}: the row {list_cells(table.header, 5)!r} was taken for the header, "
                "but is like the rows below it. Check that dataset.label names a column and not a "
                "value. If the file has no header, name its columns with dataset.columns."
            )
        self.notes += table.notes
        self._dropped.update(table.dropped)
        if columns:
            self.tables.append((table.name, self._rows - start))
        return bool(columns)

    def entry(self) -> Entry:
        """Return the arrays of each column, under its position, and the rest as metadata."""
        total = sum(count for _, count in self.tables)
        if patchy := [name for name, column in self._columns.items() if column.rows < total]:
            self.notes.append(
                f"Only some of the tables have these columns, which are empty in the others' "
                f"rows: {list_cells(patchy)}."
            )
        arrays: dict[str, NDArray[Any]] = {}
        for at, column in enumerate(self._columns.values()):
            arrays |= column.to_arrays(str(at), total)
        return arrays, {
            "label": self._label,
            "decimals": {name: column.decimal or "." for name, column in self._columns.items()},
            "tables": self.tables,
            "dropped": dict(self._dropped),
            "notes": self.notes,
        }

    def _columns_for(self, headers: list[str], label_at: int | None) -> list[Column]:
        """Match a table's headers to the earlier ones, in any spelling, and add the new ones."""
        earlier = {header_key(name): name for name in self._columns if name not in headers}
        columns = []
        for at, header in enumerate(headers):
            name = header if header in self._columns else earlier.pop(header_key(header), header)
            if at == label_at:
                name = self._label = self._label or name
            columns.append(self._columns.setdefault(name, Column(is_text=at == label_at)))
        return columns


def _headers_of(table: Table, names: Sequence[str] | None) -> list[str]:
    """Give each column a name of its own, as pandas does where a header is empty or repeated."""
    if not (names or table.has_header):
        return [f"column {at + 1}" for at in range(len(table.header))]
    headers: list[str] = []
    for at, written in enumerate(names or table.header):
        name = header = written.strip(cells.PADDING) or f"Unnamed: {at}"
        repeats = 0
        while name in headers:
            repeats += 1
            name = f"{header}.{repeats}"
        headers.append(name)
    return headers


def _column_at(name: str, headers: Sequence[str]) -> int | None:
    """Find a header in any spelling. With no header, 3 means "column 3"."""
    position = position_of(name, headers)
    return position_of(f"column {name}", headers) if position is None and name else position


def _header_is_data(table: Table) -> bool:
    """Tell whether words of the header come again below it in many of the columns."""
    rows = [list(row) for row in table.head if list(row) != table.header]
    repeats = sum(
        any(map(str.isalpha, name)) and any(row[at : at + 1] == [name] for row in rows)
        for at, name in enumerate(table.header)
    )
    has_figures = any(re.fullmatch(r"-?\d*[.,]\d+", name) for name in table.header)
    return 2 * repeats >= len(table.header) or (repeats > 0 and has_figures)


def _starts_with_header(table: Table) -> bool:
    """Tell whether the first row has a word above some column of numbers."""
    for column in zip(*table.head, strict=False):
        words = cells.trim(pa.array(column, pa.large_string()))
        is_word = np.isnan(cells.to_numbers(words, table.decimal))
        if len(column) > 2 and words[0].is_valid and is_word[0] and not is_word[1:].any():
            return True
    return False
