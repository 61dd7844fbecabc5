"""Split delimited text into rows and cells, in any ordinary encoding, block by block."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from maps.errors import InputError
from maps.io import limits
from maps.io.table import Columns, concat_blocks

DELIMITERS = ",;\t|"
# A block that fits the processor's cache parses twice as fast. Later steps want longer columns.
BLOCK_BYTES = 2**19
BLOCKS_JOINED = 24

_FIRST_BLOCK_BYTES = 2**18
_EARLIER_BYTES = 2**15  # A last row is compared with this much of the rows before it.
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def wide_encoding(start: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 from the byte-order mark or the zeros in a file's first bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 3 and 0 not in start[low::2]:
            return encoding
    return None


def start_as_text(start: bytes) -> str:
    """Decode a file's first bytes well enough to recognise its format."""
    return start.decode(wide_encoding(start) or "utf-8-sig", "ignore")


def read_blocks(name: str, stream: IO[bytes], encoding: str | None) -> Iterator[bytes]:
    """Yield a stream's text as UTF-8, in blocks that end where a row ends.

    Args:
        name: The file's name, for error messages.
        stream: The file's bytes, unpacked.
        encoding: The result of `wide_encoding`. None means UTF-8 or Windows-1252.
    """
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    rest, total = b"", 0
    while data := stream.read(BLOCK_BYTES if total else _FIRST_BLOCK_BYTES):
        total += len(data)
        block = rest + (decoder.decode(data).encode() if decoder else data)
        end = _end_of_rows(block)
        rest = block[end:]
        limits.check(name, len(rest), limits.LINE_BYTES, "bytes in a row")
        if end:
            yield _to_utf8(block[:end])
    if rest := rest.rstrip(b"\x1a"):  # Old Windows tools end a file with Ctrl-Z.
        yield _to_utf8(rest)


def _end_of_rows(block: bytes) -> int:
    """Return the position after the last line end that is not inside quotes."""

    def line_end(before: int) -> int:
        feed = block.rfind(b"\n", 0, before)
        return max(feed, block.rfind(b"\r", feed + 1, before)) + 1

    last = end = line_end(len(block))
    quotes = _count_quotes(block, end)
    while quotes % 2 and last - end < _FIRST_BLOCK_BYTES // 2:
        earlier = line_end(end - 1)
        quotes -= block.count(b'"', earlier, end)
        end = earlier
    # A quote that is still open so far back is a stray one, because no cell is that long.
    return last if quotes % 2 else end


def _count_quotes(block: bytes, end: int) -> int:
    """Count the quotes in `block[:end]`. NumPy does that faster than `bytes.count`."""
    if b'"' not in block:
        return 0
    return int(np.count_nonzero(np.frombuffer(block, np.uint8, end) == ord('"')))


def _to_utf8(block: bytes) -> bytes:
    """Return a block as clean UTF-8. One that is not valid UTF-8 is taken for Windows-1252."""
    block = block.replace(b"\0", b"")  # Fixed-width exports pad their text with these.
    if block.isascii():
        return block
    # Files joined end to end have a byte-order mark at each seam.
    block = block.replace(codecs.BOM_UTF8, b"")
    try:
        block.decode()
    except UnicodeDecodeError:
        return block.decode("cp1252", errors="replace").encode()
    return block


def single_spaced(block: bytes) -> bytes:
    """Make each run of spaces and tabs one space, and remove those at the ends of lines."""
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    for end in (b"\n", b"\r"):
        block = block.replace(b" " + end, end).replace(end + b" ", end)
    return block.strip(b" ")


def first_rows(block: bytes, delimiter: str, count: int) -> tuple[list[list[str]], list[int]]:
    """Return a block's first `count` rows that are not empty, and the byte at which each ends."""
    position = 0

    def lines() -> Iterator[str]:
        nonlocal position
        for line in _LINE.finditer(block[: 2 * limits.LINE_BYTES].decode(errors="ignore")):
            position += len(line[0].encode())
            yield line[0]

    rows, ends = [], []
    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    # An error here means a wrong delimiter, or a fault that `parse_block` will report.
    with contextlib.suppress(csv.Error):
        for row in itertools.islice(filter(None, reader), count):
            rows.append(row)
            ends.append(position)
    return rows, ends


def join_blocks(blocks: Iterator[Columns]) -> Iterator[Columns]:
    """Join parsed blocks into longer columns, while a second thread parses the next ones."""

    def next_group() -> Columns:
        return concat_blocks(list(itertools.islice(blocks, BLOCKS_JOINED)))

    first = list(itertools.islice(blocks, BLOCKS_JOINED))
    if len(first) < BLOCKS_JOINED:  # A small file is not worth a thread.
        yield from [concat_blocks(first)] if first else []
        return
    columns = concat_blocks(first)
    first.clear()
    with ThreadPoolExecutor(1) as parser:
        while columns:
            ahead = parser.submit(next_group)
            yield columns
            columns = ahead.result()


def parse_block(name: str, block: bytes, delimiter: str, width: int) -> Columns:
    """Parse a block of UTF-8 rows into `width` columns of strings.

    Raises:
        InputError: A row has too many cells or an unclosed quote.
    """
    quotes = _count_quotes(block, len(block))
    columns = None
    if quotes % 2 == 0:
        with contextlib.suppress(pa.ArrowInvalid):
            columns = _parse_with_arrow(block, delimiter, width, quoted=quotes > 0)
    columns = columns or parse_ragged_block(name, block, delimiter, width, strict=quotes % 2 == 1)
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


def _parse_with_arrow(block: bytes, delimiter: str, width: int, *, quoted: bool) -> Columns:
    """Parse a block quickly. Raise `ArrowInvalid` if a row has not exactly `width` cells."""
    names = [str(position) for position in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(block),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
        pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char='"' if quoted else False),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.large_string()),
            check_utf8=False,
            strings_can_be_null=True,
            null_values=["", "NULL", "NA"],
        ),
    )
    # Combining copies even a lone chunk.
    return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]


def parse_ragged_block(
    name: str, block: bytes, delimiter: str, width: int, *, strict: bool
) -> Columns:
    """Parse a block like `parse_block`, but slowly, and pad the rows that have too few cells.

    With `strict`, a quote that is never closed raises `InputError`.
    """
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


def cut_off_sign(block: bytes, previous: bytes, delimiter: str, width: int) -> str | None:
    """Say what shows that a block is a row cut short, or return None if nothing does.

    Many whole files also lack their last line end, so the row must differ from those before it.

    Args:
        block: A block of the file. Only a last row with no line end makes a block without one.
        previous: The block of rows before it.
        delimiter: The mark between cells.
        width: The number of columns.
    """
    if b"\n" in block or b"\r" in block:
        return None
    try:
        (last,) = _split(block, delimiter, strict=True) or [[""]]
    except csv.Error as error:
        return "stops inside quotes" if "end of data" in str(error) else None
    try:
        earlier = _split(previous[-_EARLIER_BYTES:], delimiter, strict=False)
    except csv.Error:
        return None
    earlier = earlier[len(previous) > _EARLIER_BYTES :]  # The slice may start within a row.
    if not earlier or not any(last):
        return None
    if len(last) < min(width, *map(len, earlier)):
        # A footer such as "Source: DfT" does not start as the rows do.
        starts = {_shape(row[0])[: len(last[0])][:3] for row in earlier}
        is_footer = len(last) == 1 and _shape(last[0])[:3] not in starts
        return None if is_footer else f"has {len(last)} of {width} cells"
    shape, *others = {_shape(row[-1]) for row in earlier}
    # Fractions often lose their last zeros, so it takes more of them to show a fixed length.
    is_fixed = not others and len(shape) >= 5 and len(earlier) >= (100 if "." in shape else 3)
    if is_fixed and "0" in shape and last[-1] and shape[:-1].startswith(_shape(last[-1])):
        return f"ends in {last[-1][:30]!r}, which is shorter than the cells above it"
    return None


def _split(block: bytes, delimiter: str, *, strict: bool) -> list[list[str]]:
    """Split a block into its rows that are not empty."""
    lines = io.StringIO(block.decode(errors="ignore"), newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    return list(filter(None, reader))


def _shape(cell: str) -> str:
    """Write each digit as 0 and each letter as a, so that 17:42 and 09:05 compare equal."""
    return re.sub(r"[^\W\d]", "a", re.sub(r"\d", "0", cell))
