"""Delimited text in any ordinary encoding and dialect, read block by block."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from maps.errors import InputError
from maps.io import limits

DELIMITERS = ",;\t|"
# A block that fits the processor's cache parses twice as fast. Later steps want longer columns.
BLOCK_BYTES = 2**19
BLOCKS_JOINED = 24

_FIRST_BLOCK_BYTES = 2**18
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file's first bytes show it by a mark or by their zeros."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 3 and 0 not in start[low::2]:
            return encoding
    return None


def is_binary(start: bytes) -> bool:
    """Whether a file's first bytes hold more control characters than text would."""
    return len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > 3 or start.count(0) > len(start) / 2


def blocks_of(
    name: str, stream: IO[bytes], encoding: str | None, check_size: Callable[[int], None]
) -> Iterator[bytes]:
    """The text as UTF-8, in blocks that end where a row does."""
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    rest, total = b"", 0
    while data := stream.read(BLOCK_BYTES if total else _FIRST_BLOCK_BYTES):
        total += len(data)
        check_size(total)
        block = rest + (decoder.decode(data).encode() if decoder else data)
        end = _end_of_rows(block)
        rest = block[end:]
        limits.check(name, len(rest), limits.LINE_BYTES, "bytes in a row")
        if end:
            yield _utf8(block[:end])
    if rest := rest.rstrip(b"\x1a"):  # Old Windows tools end a file with Ctrl-Z.
        yield _utf8(rest)


def _end_of_rows(block: bytes) -> int:
    """The position after the last line end that is not inside quotes."""

    def line_end(before: int) -> int:
        feed = block.rfind(b"\n", 0, before)
        return max(feed, block.rfind(b"\r", feed + 1, before)) + 1

    last = end = line_end(len(block))
    quotes = _quotes_in(block, end)
    while quotes % 2 and last - end < _FIRST_BLOCK_BYTES // 2:
        earlier = line_end(end - 1)
        quotes -= block.count(b'"', earlier, end)
        end = earlier
    return last if quotes % 2 else end  # No cell is that long: it is a stray quote.


def _quotes_in(block: bytes, end: int) -> int:
    if b'"' not in block:
        return 0
    return int(np.count_nonzero(np.frombuffer(block, np.uint8, end) == ord('"')))


def _utf8(block: bytes) -> bytes:
    block = block.replace(b"\0", b"")  # Fixed-width exports pad their text with these.
    if block.isascii():
        return block
    # Files joined end to end have a mark at each seam.
    block = block.replace(codecs.BOM_UTF8, b"")
    try:
        block.decode()
    except UnicodeDecodeError:
        return block.decode("cp1252", errors="replace").encode()
    return block


def first_rows(block: bytes, delimiter: str, count: int) -> tuple[list[list[str]], list[int]]:
    """The first rows of a block, empty lines aside, and the byte at which each ends."""
    position = 0

    def lines() -> Iterator[str]:
        nonlocal position
        for line in _LINE.finditer(block[: 2 * limits.LINE_BYTES].decode(errors="ignore")):
            position += len(line[0].encode())
            yield line[0]

    rows, ends = [], []
    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in itertools.islice(filter(None, reader), count):
            rows.append(row)
            ends.append(position)
    except csv.Error:  # The wrong delimiter, or a fault that `columns_of` reports.
        pass
    return rows, ends


def joined(blocks: Iterator[list[pa.Array]]) -> Iterator[list[pa.Array]]:
    """The columns of several blocks at a time. A second thread parses the next meanwhile."""

    def following() -> list[pa.Array]:
        group = list(itertools.islice(blocks, BLOCKS_JOINED))
        return [pa.concat_arrays(parts) for parts in zip(*group, strict=True)]

    with ThreadPoolExecutor(1) as parser:
        ahead = parser.submit(following)
        while columns := ahead.result():
            ahead = parser.submit(following)
            yield columns


def columns_of(name: str, block: bytes, delimiter: str, width: int) -> list[pa.Array]:
    """The cells of a block, column by column."""
    quotes = _quotes_in(block, len(block))
    columns = _parsed(name, block, delimiter, width, quotes)
    if quotes and len(columns[0]) < max(block.count(b"\n"), block.count(b"\r")):
        for column in columns:
            # Two stray quotes make one cell of all the rows between them.
            long = column.filter(pc.match_substring_regex(column, "[\r\n]"))
            if rows := [c for c in long.to_pylist() if c.count(delimiter) >= max(width - 1, 4)]:
                raise InputError(
                    f"{name} has an unclosed quote before {rows[0][:60]!r}, which swallows the "
                    "rows after it. Mend that row."
                )
    return columns


def _parsed(name: str, block: bytes, delimiter: str, width: int, quotes: int) -> list[pa.Array]:
    odd_quotes = quotes % 2 == 1
    if not odd_quotes:
        names = [str(position) for position in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char='"' if quotes else False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.large_string()),
                    check_utf8=False,
                    strings_can_be_null=True,
                    null_values=["", "NULL", "NA"],
                ),
            )
            return [
                column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
                for column in table.columns
            ]
        except pa.ArrowInvalid:
            pass
    return ragged_columns_of(name, block, delimiter, width, strict=odd_quotes)


def ragged_columns_of(
    name: str, block: bytes, delimiter: str, width: int, *, strict: bool
) -> list[pa.Array]:
    """The plain, slower twin of `columns_of`, which also fills rows that stop short."""
    lines = io.StringIO(block.decode(), newline="")
    rows: list[list[str]] = []
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{name} has a row of {len(row)} cells under a header of {width}: "
                    f"{delimiter.join(row)[:80]!r}. Put quotes round cells that hold {delimiter!r}."
                )
            if any(row):
                rows.append(row[:width] + [""] * (width - len(row)))
    except csv.Error as error:
        place = f"the row after {delimiter.join(rows[-1])[:60]!r}" if rows else "a row"
        raise InputError(
            f"{name} has an unclosed quote or a huge cell in {place} ({error}). Mend that row."
        ) from error
    return [pa.array([row[at] or None for row in rows], pa.large_string()) for at in range(width)]
