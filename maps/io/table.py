"""The `Table` that every file format is read into, and the handling of its header and rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from maps.errors import list_some
from maps.io import cells, limits
from maps.io.cells import Floats, Mask

Columns = list[pa.Array]
Reader = Callable[[], Iterator[Columns]]

BATCH_ROWS = 65_536  # A typed format yields this many rows at a time.
CUT_OFF = "cut off"  # The reason under which a partial last row is counted.
FILE = "#file"  # The key of the column that `join_tables` adds.

_JOINED_ROWS = 200_000
# pandas and R give these names to a column that had none, which is nearly always the row number.
_UNNAMED = re.compile(r"(unnamed\d*|indexlevel\d+|\d*)")


def header_key(name: str) -> str:
    """Reduce a header to its lower-case letters and digits, by which columns are looked up."""
    # A byte-order mark that was once read as Windows-1252 stays on the first name.
    return "".join(filter(str.isalnum, name.removeprefix("ï»¿").removeprefix("ï..").lower()))


def words_of(header: str) -> list[str]:
    """Split a header such as Start_Lat or startLat into its words, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())


class Table:
    """A header and a stream of rows, whatever kind of file they came from.

    Empty rows and repeats of the header are left out. Columns are looked up by their header keys.
    Where several share a key, the first that has a value counts, and an unnamed one has no key
    until `key_at` gives it one. `blocks` yields every column by its position instead.

    Args:
        name: What messages call the table.
        header: The header's cells as written, or the number of columns if there is no header.
        read: A function that starts a pass over the rows and yields them in blocks of columns.
        decimal: The decimal mark that the table's numbers use.
        head: The first rows of data.

    Attributes:
        header: The header's cells as written, which are empty if the table has no header.
        has_header: Whether the table has a header.
        head: Up to `HEAD_ROWS` of the first rows as text, from which to guess what columns hold.
        notes: Sentences on anything doubtful, which are added while the rows are read.
        dropped: The number of rows that a pass over the table left out, for each reason.
    """

    HEAD_ROWS = 12

    def __init__(
        self,
        name: str,
        header: Sequence[str] | int,
        read: Reader,
        decimal: str = ".",
        *,
        head: Sequence[Sequence[str]] = (),
    ) -> None:
        self.name = name
        self.has_header = not isinstance(header, int)
        self.header = [""] * header if isinstance(header, int) else list(header)
        limits.check(name, len(self.header), limits.COLUMNS, "columns")
        self.head = head[: self.HEAD_ROWS]
        self.notes: list[str] = []
        self.dropped: dict[str, int] = {}
        self.decimal = decimal
        self._read = read
        self._positions: dict[str, list[int]] = {}
        for position, key in enumerate(map(header_key, self.header)):
            if not self.has_header:
                self.key_at(position)
            elif not _UNNAMED.fullmatch(key):
                self._positions.setdefault(key, []).append(position)

    @property
    def columns(self) -> list[str]:
        """The key of each column that has one. With no header, they are "#1", "#2" and so on."""
        return list(self._positions)

    @property
    def stem(self) -> str:
        """The name of the file or archive member, without its folders and extensions."""
        return re.sub(r"(\.[A-Za-z][A-Za-z0-9]{0,6}){1,2}$", "", self.name.rpartition("/")[2])

    def key_at(self, position: int) -> str:
        """Return a key for just the column at a position from 0, and make one if it has none."""
        key = header_key(self.header[position])
        if self._positions.get(key) != [position]:
            key = f"#{position + 1}"
            self._positions[key] = [position]
        return key

    def written(self, key: str) -> str:
        """Return a column's header as the file writes it, or its number from 1 if it has none."""
        position = self._positions[key][0]
        if key == FILE:
            return "of file names"
        return self.header[position].strip(cells.PADDING) or str(position + 1)

    def sample(self, key: str) -> list[str]:
        """Return a column's cells in the first rows, without reading the table."""
        position = self._positions[key][0]
        return [row[position].strip(cells.PADDING) for row in self.head if position < len(row)]

    def note(self, remark: str) -> None:
        """Add a remark to the notes, once, after the table's name."""
        if (note := f"{self.name}: {remark}") not in self.notes:
            self.notes.append(note)

    def drop_cut_row(self, sign: str) -> None:
        """Count and note a last row that is left out because the file stops within it."""
        self.dropped[CUT_OFF] = 1
        self.note(
            f"the file seems cut off, as its last row {sign}. That row is left out. "
            "If more rows should follow, fetch or save the file again."
        )

    def chunks(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """Yield the raw text of the given columns as frames of some thousands of rows."""
        for batch in self.batches():
            yield pd.DataFrame({name: pd.array(batch[name], dtype="str") for name in columns})

    def batches(self) -> Iterator[dict[str, pa.Array]]:
        """Yield the raw text of all columns as Arrow arrays of some thousands of rows."""
        positions = [first for key, (first, *_) in self._positions.items() if key != FILE]
        for block in self._filled_blocks(positions):
            yield {name: self._merge_columns(block, name) for name in self._positions}

    def blocks(self) -> Iterator[Columns]:
        """Yield the raw text like `batches`, but as a list with an array for each of `header`."""
        return self._filled_blocks(range(len(self.header)))

    def numbers(self, column: pd.Series) -> Floats:
        """Parse a column by this table's decimal mark, with NaN where a cell is no number."""
        return cells.to_numbers(cells.to_arrow(column), self.decimal)

    def text(self, column: pd.Series) -> pd.Series:
        """Return a column as trimmed text, with "3.0" as "3" and with NULL and NA missing."""
        return cells.to_text(column)

    def _filled_blocks(self, positions: Sequence[int]) -> Iterator[Columns]:
        """Yield the blocks, with only the rows that hold something at one of these positions."""
        total = 0
        for block in self._read():
            total += len(block[0])
            limits.check(self.name, total, limits.ROWS, "rows")
            block = self._without_empty_rows(block, positions)
            if len(block[0]):
                yield block

    def _without_empty_rows(self, block: Columns, positions: Sequence[int]) -> Columns:
        """Drop the rows in which every cell at these positions is empty or repeats its header."""
        empty_rows = np.arange(len(block[0]))
        # Under a header such as 0, 1, 2, a row that equals it is data.
        has_words = any(character.isalpha() for name in self.header for character in name)
        for position in positions:
            column = (
                block[position]
                if len(empty_rows) == len(block[0])
                else block[position].take(empty_rows)
            )
            blank = pa.array(["", self.header[position].strip(cells.PADDING) * has_words, None])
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
            if pc.not_equal(first, other).true_count:
                self.note(f"the columns named {name} differ, and the first is used.")
            first = pc.coalesce(first, other)
        return first


def join_tables(tables: Iterable[Table]) -> list[Table]:
    """Join the tables that have the same header, so that thousands of small files read as one.

    Each result gains a last column under the key `FILE`, with the `stem` of each row's own table.
    It has the first table's `head`, and gathers the notes and dropped rows of all as it is read.
    """
    groups: dict[tuple[object, ...], list[Table]] = {}
    for table in tables:
        groups.setdefault((table.has_header, table.decimal, *table.header), []).append(table)
    return [_join(group) for group in groups.values()]


def _join(tables: list[Table]) -> Table:
    """Join tables of one layout, and add the column of their file names."""

    def read() -> Iterator[Columns]:
        waiting: list[Columns] = []
        rows = 0
        for table in tables:
            stem = pa.scalar(table.stem, pa.large_string())
            for block in table._read():
                waiting.append([*block, pa.repeat(stem, len(block[0]))])
                if (rows := rows + len(block[0])) >= _JOINED_ROWS:
                    yield concat_blocks(waiting)
                    waiting, rows = [], 0
        if waiting:
            yield concat_blocks(waiting)
        joined.dropped = dict(sum((Counter(t.dropped) for t in tables if t.dropped), Counter()))
        notes = [note for table in tables for note in table.notes]
        if len(notes) > 5:
            notes[3:] = [f"{joined.name}: {len(notes) - 3:,} more notes like these are not shown."]
        joined.notes += [note for note in notes if note not in joined.notes]

    first = tables[0]
    name = list_some([table.name for table in tables], 1)
    header = first.header if first.has_header else len(first.header)
    joined = Table(name, header, read, first.decimal, head=first.head)
    joined._positions[FILE] = [len(first.header)]
    return joined


def concat_blocks(blocks: Sequence[Columns]) -> Columns:
    """Join blocks of rows end to end."""
    if len(blocks) == 1:
        return blocks[0]
    return [pa.concat_arrays(parts) for parts in zip(*blocks, strict=True)]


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
