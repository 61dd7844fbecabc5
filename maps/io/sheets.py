"""Excel workbooks and Parquet files, with their typed cells written out as text."""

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


def check_workbook(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse entities, and sheets that would not fit: one far cell makes a sheet span to it."""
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
                for letters, row in _far_cells(block):
                    places = enumerate(reversed(letters))
                    columns = max(columns, sum((code - 64) * 26**at for at, code in places))
                    rows = max(rows, int(row))
        limits.check(name, rows * columns, limits.SHEET_CELLS, "cells in a sheet")


def _far_cells(block: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The last row and the last column that a piece of a sheet's XML refers to."""
    cells = re.findall(rb""" r=["']([A-Z]{1,3})(\d{1,10})["']""", block)
    if cells:
        letters, rows = (set(part) for part in zip(*cells, strict=True))
        yield max(letters, key=lambda column: (len(column), column)), max(rows, key=int)


def sheets_of(name: str, content: bytes) -> Iterator[tuple[str, list[list[Any]]]]:
    """The name and the rows of each sheet."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            for sheet in workbook.sheet_names:
                yield sheet, workbook.get_sheet_by_name(sheet).to_python()
    except CalamineError as error:
        raise InputError(
            f"{name} is not a workbook that can be read ({error}). Save the table as CSV."
        ) from error


def spelled(cell: object) -> str:
    """A workbook's cell as text."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def spelled_column(cells: pa.Array) -> pa.Array:
    """A typed column as text. Shapes, lists and the like have no spelling and are left empty."""
    with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if pa.types.is_duration(cells.type):
            seconds = pc.cast(cells, pa.duration("s"), safe=False)
            cells = seconds.cast(pa.int64()).cast(pa.timestamp("s"))
        return pc.cast(cells, pa.large_string())
    return pa.nulls(len(cells), pa.large_string())
