"""The `Table` that every file format is read into, and the handling of its header and rows."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from maps.io import cells, limits
from maps.io.cells import Floats, Mask

Columns = list[pa.Array]
Reader = Callable[[], Iterator[Columns]]

# pandas and R give these names to a column that had none, which is nearly always the row number.
_UNNAMED = re.compile(r"(unnamed\d*|indexlevel\d+|\d*)")


def header_key(name: str) -> str:
    """Reduce a header to its lower-case letters and digits, by which columns are looked up."""
    # A byte-order mark that was once read as Windows-1252 stays on the first name.
    return "".join(filter(str.isalnum, name.removeprefix("ï»¿").removeprefix("ï..").lower()))


def find_header(rows: Sequence[Sequence[str]], known: Collection[str]) -> tuple[int, int, int]:
    """Find the row that is the header, which may stand below a title.

    It is the row with the most `known` header keys. If no row has any, it is the first one that is
    at least half as wide as the widest.

    Returns:
        The number of known keys in that row, the number of its filled cells, and its index.
    """
    keys = [{header_key(cell) for cell in row} - {""} for row in rows]
    counts = [sum(name in known for name in names) for names in keys]
    if any(counts):
        row = counts.index(max(counts))
    else:
        widest = max(map(len, keys))
        row = next(at for at, names in enumerate(keys) if 2 * len(names) >= widest)
    return counts[row], len(keys[row]), row


class Table:
    """A header and a stream of rows, whatever kind of file they came from.

    Empty rows, repeats of the header and unnamed columns are left out. Where several columns share
    a name, the first that has a value counts.

    Args:
        name: What messages call the table.
        header: The header's cells as written.
        read: A function that starts a pass over the rows and yields them in blocks of columns.
        decimal: The decimal mark that the table's numbers use.

    Attributes:
        columns: The header key of each column.
        notes: Sentences on anything doubtful, which are added while the rows are read.
    """

    def __init__(self, name: str, header: Sequence[str], read: Reader, decimal: str = ".") -> None:
        limits.check(name, len(header), limits.COLUMNS, "columns")
        self.name = name
        self.notes: list[str] = []
        self.decimal = decimal
        self._header, self._read = header, read
        self._positions: dict[str, list[int]] = {}
        for position, key in enumerate(map(header_key, header)):
            if not _UNNAMED.fullmatch(key):
                self._positions.setdefault(key, []).append(position)
        self.columns = list(self._positions)

    def find_columns(self, headers: Mapping[str, str]) -> dict[str, str]:
        """Return the header under which this table holds each field that it has.

        Args:
            headers: Each field's possible header keys, likeliest first and separated by spaces.
        """
        return {
            field: present[0]
            for field, keys in headers.items()
            if (present := [key for key in keys.split() if key in self.columns])
        }

    def chunks(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """Yield the raw text of the given columns as frames of some thousands of rows."""
        for batch in self.batches():
            yield pd.DataFrame({name: pd.array(batch[name], dtype="str") for name in columns})

    def batches(self) -> Iterator[dict[str, pa.Array]]:
        """Yield the raw text of all columns as Arrow arrays of some thousands of rows."""
        total = 0
        for block in self._read():
            total += len(block[0])
            limits.check(self.name, total, limits.ROWS, "rows")
            block = self._without_empty_rows(block)
            if len(block[0]):
                yield {name: self._merge_columns(block, name) for name in self.columns}

    def numbers(self, column: pd.Series) -> Floats:
        """Parse a column by this table's decimal mark, with NaN where a cell is no number."""
        return cells.to_numbers(cells.to_arrow(column), self.decimal)

    def _without_empty_rows(self, block: Columns) -> Columns:
        """Drop the rows in which every cell is empty or repeats its header."""
        empty_rows = np.arange(len(block[0]))
        for position, *_ in self._positions.values():
            column = (
                block[position]
                if len(empty_rows) == len(block[0])
                else block[position].take(empty_rows)
            )
            blank = pa.array(["", self._header[position].strip(cells.PADDING), None])
            empty = pc.is_in(pc.utf8_trim(column, cells.PADDING), blank)
            empty_rows = empty_rows[empty.to_numpy(zero_copy_only=False)]
            if not len(empty_rows):
                return block
        kept = np.delete(np.arange(len(block[0])), empty_rows)
        return [column.take(kept) for column in block]

    def _merge_columns(self, block: Columns, name: str) -> pa.Array:
        """Merge the columns that share a name, and add a note if they disagree."""
        first, *others = (block[position] for position in self._positions[name])
        for other in map(cells.trim, others):
            first = cells.trim(first)
            note = f"{self.name}: the columns named {name} differ, and the first is used."
            if pc.not_equal(first, other).true_count and note not in self.notes:
                self.notes.append(note)
            first = pc.coalesce(first, other)
        return first


def filter_rows(count: int, reasons: Mapping[str, Any]) -> tuple[Mask, dict[str, int]]:
    """Choose the rows to keep, and count each other row under the first reason that fits it.

    Args:
        count: The number of rows.
        reasons: For each reason to drop a row, a mask of the rows that it applies to.

    Returns:
        A mask of the rows to keep, and the number dropped for each reason that dropped any.
    """
    kept, dropped = np.ones(count, bool), {}
    for reason, applies in reasons.items():
        if lost := int(np.count_nonzero(kept & applies)):
            dropped[reason] = lost
            kept &= ~np.asarray(applies)
    return kept, dropped
