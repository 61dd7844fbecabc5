"""One table, whatever kind of file it came from."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from maps.io import cells, limits

Columns = list[pa.Array]

# What pandas and R call a column that had no name, which is nearly always the row number.
_UNNAMED = re.compile(r"(unnamed\d*|indexlevel\d+|\d*)")


def plain(name: str) -> str:
    """A header's key: lower case, letters and digits only."""
    # A byte-order mark that was once read as Windows-1252 stays on the first name.
    return "".join(filter(str.isalnum, name.removeprefix("ï»¿").removeprefix("ï..").lower()))


def find_header(rows: Sequence[Sequence[str]], known: Collection[str]) -> tuple[int, int, int]:
    """The best header among the rows, as (known names in it, filled cells in it, its row)."""
    keys = [{plain(cell) for cell in row} - {""} for row in rows]
    counts = [sum(name in known for name in names) for names in keys]
    if any(counts):
        row = counts.index(max(counts))
    else:
        widest = max(map(len, keys))
        row = next(at for at, names in enumerate(keys) if 2 * len(names) >= widest)
    return counts[row], len(keys[row]), row


class Table:
    """A header and a stream of rows. Empty rows, repeats of the header and unnamed columns are
    left out, and of several columns with one name the first that has a value counts.
    """

    def __init__(
        self,
        name: str,
        header: Sequence[str],
        read: Callable[[], Iterator[Columns]],
        decimal: str = ".",
    ) -> None:
        limits.check(name, len(header), limits.COLUMNS, "columns")
        self.name = name
        self.notes: list[str] = []
        self.decimal = decimal
        self._header, self._read = header, read
        self._positions: dict[str, list[int]] = {}
        for position, key in enumerate(map(plain, header)):
            if not _UNNAMED.fullmatch(key):
                self._positions.setdefault(key, []).append(position)
        self.columns = list(self._positions)

    def chunks(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """The raw cells of these columns, as text, some thousands of rows at a time."""
        for batch in self.batches():
            yield pd.DataFrame({name: pd.array(batch[name], dtype="str") for name in columns})

    def batches(self) -> Iterator[dict[str, pa.Array]]:
        """The same for every column, as Arrow arrays."""
        total = 0
        for block in self._read():
            total += len(block[0])
            limits.check(self.name, total, limits.ROWS, "rows")
            block = self._records(block)
            if len(block[0]):
                yield {name: self._merged(block, name) for name in self.columns}

    def numbers(self, column: pd.Series) -> NDArray[np.float64]:
        """A column as numbers, NaN where missing or unreadable."""
        return cells.numbers(cells.arrow(column), self.decimal)

    def text(self, column: pd.Series) -> pd.Series:
        """A column trimmed, with "3.0" as "3" and with NULL, NA and the like as missing."""
        return cells.text(column)

    def _records(self, block: Columns) -> Columns:
        """The block without rows whose every cell is empty or repeats its header."""
        idle = np.arange(len(block[0]))
        for position, *_ in self._positions.values():
            column = block[position] if len(idle) == len(block[0]) else block[position].take(idle)
            blank = pa.array(["", self._header[position].strip(cells.PADDING), None])
            empty = pc.is_in(pc.utf8_trim(column, cells.PADDING), blank)
            idle = idle[empty.to_numpy(zero_copy_only=False)]
            if not len(idle):
                return block
        kept = np.delete(np.arange(len(block[0])), idle)
        return [column.take(kept) for column in block]

    def _merged(self, block: Columns, name: str) -> pa.Array:
        first, *others = (block[position] for position in self._positions[name])
        for other in map(cells.trimmed, others):
            first = cells.trimmed(first)
            note = f"{self.name}: the columns named {name} differ, and the first is used."
            if pc.not_equal(first, other).true_count and note not in self.notes:
                self.notes.append(note)
            first = pc.coalesce(first, other)
        return first
