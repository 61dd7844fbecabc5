"""Read Excel workbooks, and write the typed cells of workbooks and Parquet files as text."""

import contextlib
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineWorkbook

from maps.errors import InputError
from maps.io import limits

_CELL_REFERENCE = re.compile(rb""" r=["']([A-Z]{1,3})(\d{1,10})["']""")


def check_workbook(name: str, archive: zipfile.ZipFile) -> None:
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


def read_sheets(name: str, content: bytes) -> Iterator[tuple[str, list[list[Any]]]]:
    """Yield the name and the rows of each sheet, or raise `InputError` if it is no workbook."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            for sheet in workbook.sheet_names:
                yield sheet, workbook.get_sheet_by_name(sheet).to_python()
    except CalamineError as error:
        raise InputError(
            f"{name} is not a workbook that can be read ({error}). Save the table as CSV."
        ) from error


def cell_as_text(cell: object) -> str:
    """Write a workbook's cell as text, with 3.0 as "3" and a duration as H:MM:SS."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def column_as_text(cells: pa.Array) -> pa.Array:
    """Write a typed Arrow column as text. One of shapes, lists or the like is left empty."""
    with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if pa.types.is_duration(cells.type):
            seconds = pc.cast(cells, pa.duration("s"), safe=False)
            cells = seconds.cast(pa.int64()).cast(pa.timestamp("s"))
        return pc.cast(cells, pa.large_string())
    return pa.nulls(len(cells), pa.large_string())
