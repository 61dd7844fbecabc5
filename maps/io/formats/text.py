"""Read a table in text, whose first rows show its delimiter, header and decimal mark."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from maps.io import cells
from maps.io.archives import Source
from maps.io.formats import delimited
from maps.io.table import Columns, Table, header_key

Rows = Sequence[Sequence[str]]

HEAD_ROWS = 200  # A header is looked for this far down.

_SAMPLE_ROWS = 12
# A number, a date or a time.
_FIGURES = re.compile(r"\s*[-+]?\.?\d[-+\d.,:/ eETZ]*")
_PLAIN_FRACTION = re.compile(r"-?[0-9]+\.([0-9]{1,2}|[0-9]{4,})")


@dataclass(frozen=True)
class TextLayout:
    """How a text file is split into a header and rows.

    Attributes:
        delimiter: The mark between cells. A space stands for any run of spaces and tabs.
        header: The header's cells, or None if the file has no header.
        body: The first rows of data.
        start: The byte of the first block at which the data starts.
    """

    delimiter: str
    header: list[str] | None
    body: list[list[str]]
    start: int


def recognises(source: Source) -> bool:
    """Tell whether a file starts like text, which has next to no control characters."""
    start = source.start
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", start))
    is_binary = controls > 3 or start.count(0) > len(start) / 2
    return bool(delimited.wide_encoding(start)) or not is_binary


def read(source: Source, known: Collection[str], header: bool | None) -> Iterator[Table]:
    """Yield the one table in a text file."""

    def blocks() -> Iterator[bytes]:
        with source.open() as stream:
            every = delimited.read_blocks(
                source.name, stream, delimited.wide_encoding(source.start)
            )
            yield from (block for block in every if not block.isspace())

    head = next(blocks(), b"")
    if head.lstrip()[:9].lower().startswith((b"<?xml", b"<!doctype", b"<html")):
        return
    if not (found := find_layout(head, known, header)):
        return
    delimiter, start = found.delimiter, found.start
    width = len(found.header) if found.header is not None else max(map(len, found.body))

    def parsed() -> Iterator[Columns]:
        previous = None
        for block in map(delimited.single_spaced, blocks()) if delimiter == " " else blocks():
            if previous is None:
                block = block[start:]
            elif sign := delimited.cut_off_sign(block, previous, delimiter, width):
                table.drop_cut_row(sign)
                continue
            previous = block
            yield delimited.parse_block(source.name, block, delimiter, width)

    table = Table(
        source.name,
        found.header if found.header is not None else width,
        lambda: delimited.join_blocks(parsed()),
        decimal_mark(found.header, found.body) or ("," if delimiter == ";" else "."),
        head=found.body,
    )
    yield table


def find_header(rows: Rows, known: Collection[str]) -> tuple[int, int, int]:
    """Find the row that is the header, which may stand below a title.

    It is the row with the most `known` header keys. If no row has any, it is the first one that is
    at least half as wide as the widest.

    Returns:
        The number of known keys in that row, the number of its filled cells, and its index.
    """

    def keys(row: Sequence[str]) -> set[str]:
        return {header_key(cell) for cell in row} - {""}

    counts = [_count_known(row, known) for row in rows]
    if any(counts):
        at = counts.index(max(counts))
    else:
        widths = [len(keys(row)) for row in rows]
        at = next(at for at, width in enumerate(widths) if 2 * width >= max(widths))
    return counts[at], len(keys(rows[at])), at


def _count_known(row: Sequence[str], known: Collection[str]) -> int:
    """Count the known header keys in a row. Cells that start with a digit are passed over."""
    return len({key for c in row if not c[:1].isdigit() and (key := header_key(c)) in known})


def starts_with_data(rows: Rows, known: Collection[str]) -> bool:
    """Tell whether the first row has numbers, dates or times wherever the rows below it do."""
    first, *below = rows[:_SAMPLE_ROWS]
    figures = [cell for cell in first if _FIGURES.fullmatch(cell)]
    if not figures or _count_known(first, known) or any(_count_known(r, known) > 1 for r in below):
        return False
    if len(figures) > 2 and all(re.fullmatch("[0-9]{1,4}", cell) for cell in figures):
        steps = {int(after) - int(before) for before, after in itertools.pairwise(figures)}
        if steps == {1}:
            return False  # Columns may be named by years, or by 0, 1, 2 as pandas does.
    for cell, *column in itertools.zip_longest(first, *below, fillvalue=""):
        is_word = not _FIGURES.fullmatch(cell) and cell.strip().lower() not in cells.MISSING
        if is_word and 2 * sum(bool(_FIGURES.fullmatch(other)) for other in column) > len(column):
            return False
    return 2 * sum(map(bool, first)) > max(map(len, rows[:_SAMPLE_ROWS]))


def find_layout(block: bytes, known: Collection[str], header: bool | None) -> TextLayout | None:
    """Find the layout of delimited text from its first block, or return None if it has no rows.

    Args:
        block: The start of the file, as UTF-8.
        known: Header keys to expect.
        header: Whether the file has a header. None decides that from the first rows.
    """
    if header is False or (header is None and not _has_known_header(block, known)):
        delimiter, rows = _even_split(block)
        if rows and (header is False or starts_with_data(rows, known)):
            return TextLayout(delimiter, None, rows, 0)
    # Try each delimiter, and take the one whose header has the most known and filled cells.
    marks = [mark for mark in delimited.DELIMITERS if mark.encode() in block] or [","]
    readings = {mark: delimited.first_rows(block, mark, HEAD_ROWS) for mark in marks}
    headers = {mark: find_header(rows, known) for mark, (rows, _) in readings.items() if rows}
    if not headers:
        return None
    delimiter = max(headers, key=lambda mark: headers[mark][:2])
    (rows, ends), (matches, filled, at) = readings[delimiter], headers[delimiter]
    if matches < 2 and (spaced := _spaced_layout(block, known, matches if filled > 1 else -1)):
        return spaced
    return TextLayout(delimiter, _fit_header(rows[at], rows[at + 1 :]), rows[at + 1 :], ends[at])


def _has_known_header(block: bytes, known: Collection[str]) -> bool:
    """Tell whether one of the first lines holds several known keys, whatever its delimiter."""
    lines = block[:4096].decode(errors="ignore").splitlines()[:_SAMPLE_ROWS]
    return any(_count_known(re.split("[,;\t|]", line), known) > 1 for line in lines)


def _even_split(block: bytes) -> tuple[str, list[list[str]]]:
    """Return the delimiter that splits most of the first rows alike, and those rows."""
    # Commas and spaces come last, because they also occur within numbers and dates.
    for mark in "\t;|, ":
        if mark.encode() in block:
            text = delimited.single_spaced(block) if mark == " " else block
            rows = delimited.first_rows(text, mark, _SAMPLE_ROWS)[0]
            if _usual_width(rows) > 1:
                return mark, rows
    return ",", delimited.first_rows(block, ",", _SAMPLE_ROWS)[0]


def _usual_width(rows: Rows) -> int:
    """Return the number of cells that at least two thirds of the rows have, or else 0."""
    widths = Counter(map(len, rows))
    return next((width for width, count in widths.items() if 3 * count >= 2 * len(rows)), 0)


def _spaced_layout(block: bytes, known: Collection[str], to_beat: int) -> TextLayout | None:
    """Split by spaces, if that gives even rows under a header of over `to_beat` known keys."""
    rows, ends = delimited.first_rows(delimited.single_spaced(block), " ", HEAD_ROWS)
    if not rows:
        return None
    matches, _, at = find_header(rows, known)
    # NumPy and gnuplot write the header as a comment.
    names, body = rows[at][rows[at][0] in ("#", "%") :], rows[at + 1 :]
    names = _fit_header(names, body)
    fits = _usual_width(body) == len(names) > 1 and not re.search("[,;|]", "".join(names))
    return TextLayout(" ", names, body, ends[at]) if fits and matches > to_beat else None


def _fit_header(header: list[str], body: Rows) -> list[str]:
    """Add an empty name for each column that the rows have and the header lacks."""
    if body and all(len(row) == len(header) + 1 and row[0].isdigit() and row[-1] for row in body):
        return ["", *header]  # R's write.table gives its row numbers no cell in the header.
    # Rows may end in a delimiter that the header lacks.
    spare = min((len(row) - len(header) if not row[-1].strip() else 0 for row in body), default=0)
    return header + [""] * spare


def decimal_mark(header: Sequence[str] | None, rows: Rows) -> str | None:
    """Return the decimal mark that the first rows show, leaving out times such as 17.42."""
    if header is not None:
        is_evidence = ["time" not in header_key(name) for name in header]
        rows = [list(itertools.compress(row, is_evidence)) for row in rows]
    sample = [cell for row in rows for cell in row]
    text = "".join(sample)
    if "," not in text and not any(cell.count(".") > 1 for cell in sample):
        # Nothing speaks for a comma, and one plain fraction spares the slower count of votes.
        if any(map(_PLAIN_FRACTION.fullmatch, sample)):
            return "."
        if "." not in text:
            return None
    return cells.decimal_mark(pa.array(sample, pa.large_string()))
