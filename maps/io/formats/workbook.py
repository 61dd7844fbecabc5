"""Read Excel workbooks, in which each sheet is a table."""

import datetime
import functools
import io
import re
import zipfile
from collections.abc import Collection, Iterator
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from maps.errors import InputError
from maps.io import limits
from maps.io.archives import ZIP_START, Source
from maps.io.formats import text
from maps.io.table import BATCH_ROWS, Columns, Table

_CELL_REFERENCE = re.compile(rb""" r=["']([A-Z]{1,3})(\d{1,10})["']""")


def recognises(source: Source) -> bool:
    """Tell whether a file is xlsx or xls. Any other zip has been unpacked already."""
    return source.start.startswith((ZIP_START, b"\xd0\xcf\x11\xe0"))


def read(source: Source, known: Collection[str], header: bool | None) -> Iterator[Table]:
    """Yield a table for each sheet that has rows."""
    source = source.seekable()
    with source.open() as stream:
        if source.start.startswith(ZIP_START):
            with zipfile.ZipFile(stream) as archive:
                _check_workbook(source.name, archive)
            stream.seek(0)
        data = stream.read()
    for sheet, rows in _read_sheets(source.name, data):
        if not rows:
            continue
        head = [list(map(_cell_as_text, row)) for row in rows[: text.HEAD_ROWS]]
        names, start = None, 0
        if header or (header is None and not text.starts_with_data(head, known)):
            start = text.find_header(head, known)[2] + 1
            names = head[start - 1]
        yield Table(
            f"{source.name}, sheet {sheet}",
            len(head[0]) if names is None else names,
            functools.partial(_sheet_columns, rows[start:]),
            text.decimal_mark(names, head[start:]) or ".",
            head=head[start:],
        )


def _sheet_columns(rows: list[list[Any]]) -> Iterator[Columns]:
    """Yield a sheet's rows as batches of text columns."""
    for start in range(0, len(rows), BATCH_ROWS):
        yield [
            pa.array([_cell_as_text(cell) or None for cell in column], pa.large_string())
            for column in zip(*rows[start : start + BATCH_ROWS], strict=True)
        ]


def _check_workbook(name: str, archive: zipfile.ZipFile) -> None:
    """Raise `InputError` if an xlsx file declares XML entities or would not fit in memory.

    A sheet is read as a full rectangle, so a single far-off cell can make it huge.
    """
    members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    limits.check(name, unpacked, limits.IN_MEMORY_BYTES, "bytes in a workbook")
    for member in members:
        if not member.filename.endswith((".xml", ".rels")):
            continue
        rows, columns, tail = 0, 26, b""
        with archive.open(member) as stream:
            while data := stream.read(2**22):
                block, tail = tail + data, data[-64:]
                if b"<!ENTITY" in block:
                    raise InputError(
                        f"{name} declares XML entities, which no spreadsheet program writes. "
                        "Save the table as CSV."
                    )
                if references := _CELL_REFERENCE.findall(block):
                    letters, digits = zip(*references, strict=True)
                    columns = max(columns, *map(_column_number, set(letters)))
                    rows = max(rows, *map(int, set(digits)))
        limits.check(name, rows * columns, limits.SHEET_CELLS, "cells in a sheet")


def _column_number(letters: bytes) -> int:
    """Convert a column's letters to its number, so that A is 1 and AA is 27."""
    return int(sum((code - ord("A") + 1) * 26**at for at, code in enumerate(reversed(letters))))


def _read_sheets(name: str, content: bytes) -> Iterator[tuple[str, list[list[Any]]]]:
    """Yield the name and the rows of each sheet, or raise `InputError` if it is no workbook."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            for sheet in workbook.sheet_names:
                yield sheet, workbook.get_sheet_by_name(sheet).to_python()
    except CalamineError as error:
        raise InputError(
            f"{name} is not a workbook that can be read ({error}). Save the table as CSV."
        ) from error


def _cell_as_text(cell: object) -> str:
    """Write a workbook's cell as text, with 3.0 as "3" and a duration as H:MM:SS."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
