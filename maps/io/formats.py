"""Detect a file's format from its content, and read the tables in it.

A table may be delimited text, a workbook's sheet or a Parquet file, and may be compressed or lie
inside an archive.
"""

import functools
import zipfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from maps.errors import InputError
from maps.io import delimited, layout, limits, sheets
from maps.io.archives import ZIP_START, Source, open_sources
from maps.io.cut_off import cut_off_sign
from maps.io.paths import TABLE_FORMATS
from maps.io.table import Columns, Table

_BATCH_ROWS = 65_536


class _NoTableError(InputError):
    """A file can be read, but holds no table."""


def read_tables(
    file: Path, *, known: Collection[str], header: bool | None = True
) -> Iterator[Table]:
    """Yield each table in a file.

    Args:
        file: The file, whose extension does not matter.
        known: Header keys to expect, by which a header is found below a title.
        header: Whether the tables have a header. None decides that from each one's first rows.

    Raises:
        InputError: The file is damaged, is too large or holds no table.
    """
    tables = (table for source in open_sources(file) for table in tables_in(source, known, header))
    if (first := next(tables, None)) is None:
        raise _NoTableError(f"{file.name} is empty or is not a table. {TABLE_FORMATS}")
    yield first
    yield from tables


def matching_tables(
    file: Path,
    known: Collection[str],
    fault_of: Callable[[Table], str | None],
    skipped: list[str],
    *,
    header: bool | None = True,
) -> Iterator[Table]:
    """Yield the tables of a file that a reader can use, and say why each other one is skipped.

    Args:
        file: A file that may hold any number of tables, or none.
        known: The header keys that the reader looks for.
        fault_of: A function that returns None for a usable table, and otherwise what is wrong with
            it, in words that follow the table's name.
        skipped: A list that gains a sentence for each table or file that is skipped.
        header: As for `read_tables`.
    """
    try:
        for table in read_tables(file, known=known, header=header):
            if fault := fault_of(table):
                skipped.append(f"{table.name} {fault}.")
            else:
                yield table
    except _NoTableError:
        skipped.append(f"{file.name} is empty or is not a table (CSV, xlsx or Parquet).")


def tables_in(source: Source, known: Collection[str], header: bool | None) -> Iterator[Table]:
    """Yield the tables in one unpacked file. XML or an unknown binary format yields nothing."""
    start = source.start
    if start.startswith(b"PAR1"):
        yield _read_parquet(source)
    elif start.startswith((ZIP_START, b"\xd0\xcf\x11\xe0")):
        yield from _read_workbook(source, known, header)
    elif start.startswith(b"version https://git-lfs"):
        raise InputError(f"{source.name} is only a Git LFS pointer. Fetch it with `git lfs pull`.")
    elif (encoding := delimited.wide_encoding(start)) or not delimited.is_binary(start):
        yield from _read_text(source, encoding, known, header)


def _read_text(
    source: Source, encoding: str | None, known: Collection[str], header: bool | None
) -> Iterator[Table]:
    """Yield the one table in a text file."""

    def blocks() -> Iterator[bytes]:
        with source.open() as stream:
            every = delimited.read_blocks(source.name, stream, encoding)
            yield from (block for block in every if not block.isspace())

    head = next(blocks(), b"")
    if head.lstrip()[:9].lower().startswith((b"<?xml", b"<!doctype", b"<html")):
        return
    if not (found := layout.find_layout(head, known, header)):
        return
    delimiter, start = found.delimiter, found.start
    width = len(found.header) if found.header is not None else max(map(len, found.body))

    def parsed() -> Iterator[Columns]:
        previous = None
        for block in map(delimited.single_spaced, blocks()) if delimiter == " " else blocks():
            if previous is None:
                block = block[start:]
            elif sign := cut_off_sign(block, previous, delimiter, width):
                table.drop_cut_row(sign)
                continue
            previous = block
            yield delimited.parse_block(source.name, block, delimiter, width)

    table = Table(
        source.name,
        found.header if found.header is not None else width,
        lambda: delimited.join_blocks(parsed()),
        layout.decimal_mark(found.header, found.body) or ("," if delimiter == ";" else "."),
        head=found.body,
    )
    yield table


def _read_workbook(source: Source, known: Collection[str], header: bool | None) -> Iterator[Table]:
    """Yield a table for each sheet that has rows."""
    source = source.seekable()
    with source.open() as stream:
        if source.start.startswith(ZIP_START):
            with zipfile.ZipFile(stream) as archive:
                sheets.check_workbook(source.name, archive)
            stream.seek(0)
        data = stream.read()
    for sheet, rows in sheets.read_sheets(source.name, data):
        if not rows:
            continue
        head = [list(map(sheets.cell_as_text, row)) for row in rows[: layout.HEAD_ROWS]]
        names, start = None, 0
        if header or (header is None and not layout.starts_with_data(head, known)):
            start = layout.find_header(head, known)[2] + 1
            names = head[start - 1]
        yield Table(
            f"{source.name}, sheet {sheet}",
            len(head[0]) if names is None else names,
            functools.partial(_sheet_columns, rows[start:]),
            layout.decimal_mark(names, head[start:]) or ".",
            head=head[start:],
        )


def _sheet_columns(rows: list[list[Any]]) -> Iterator[Columns]:
    """Yield a sheet's rows as batches of text columns."""
    for start in range(0, len(rows), _BATCH_ROWS):
        yield [
            pa.array([sheets.cell_as_text(cell) or None for cell in column], pa.large_string())
            for column in zip(*rows[start : start + _BATCH_ROWS], strict=True)
        ]


def _read_parquet(source: Source) -> Table:
    """Return a Parquet file as a table, after checking the rows that its metadata counts."""

    def read(rows: int = _BATCH_ROWS) -> Iterator[Columns]:
        with source.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
            for batch in file.iter_batches(rows, use_threads=False):
                yield [sheets.column_as_text(column) for column in batch.columns]

    with source.open() as stream:
        file = pyarrow.parquet.ParquetFile(stream)
        limits.check(source.name, file.metadata.num_rows, limits.ROWS, "rows")
        names = file.schema_arrow.names
    first = [column.fill_null("").to_pylist() for column in next(read(Table.HEAD_ROWS), [])]
    return Table(source.name, names, read, head=list(zip(*first, strict=True)))
