"""Detect a file's format from its content, and read the tables in it.

A table may be delimited text, a workbook's sheet or a Parquet file, and may be compressed or lie
inside an archive.
"""

import bz2
import contextlib
import functools
import gzip
import io
import itertools
import lzma
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet

from maps.errors import InputError
from maps.io import cells, delimited, limits, sheets
from maps.io.paths import TABLE_FORMATS, looks_like_table
from maps.io.table import Columns, Table, find_header, header_key

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_READ_ERRORS = (OSError, EOFError, UnicodeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_HEAD_ROWS = 200
_BATCH_ROWS = 65_536


class _NoTableError(InputError):
    """A file can be read, but holds no table."""


@dataclass(frozen=True)
class _Source:
    """Bytes that can be opened any number of times: a file, or something packed inside one.

    Attributes:
        name: What messages call it, such as "2015.zip/accidents.csv".
        opener: A function that opens the unpacked bytes.
        size_on_disk: The size of the outermost file, in bytes.
        depth: How many layers of packing surround it.
    """

    name: str
    opener: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]
    size_on_disk: int
    depth: int = 0

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the bytes, and turn any failure to read them into an `InputError`."""
        try:
            with self.opener() as stream:
                yield stream
        except (*_READ_ERRORS, NotImplementedError, pa.ArrowInvalid) as error:
            raise InputError(
                f"{self.name} cannot be read ({error}). "
                "If it is damaged or cut short, fetch or save it again."
            ) from error

    def unpacked(self, name: str, unpack: Callable[[IO[bytes]], Any]) -> "_Source":
        """Return the source that `unpack` opens inside this one."""

        @contextlib.contextmanager
        def opener() -> Iterator[IO[bytes]]:
            with self.opener() as outer, unpack(outer) as stream:
                yield stream

        limits.check(self.name, self.depth + 1, limits.ARCHIVE_DEPTH, "archives within each other")
        return replace(self, name=name, opener=opener, depth=self.depth + 1)

    def check_size(self, size: int) -> None:
        """Raise `InputError` if `size` unpacked bytes are too many for this file."""
        limits.check_unpacked(self.name, size, self.size_on_disk)

    def seekable(self) -> "_Source":
        """Load a packed source into memory, since every seek would otherwise unpack it again."""
        if not self.depth:
            return self
        buffer = io.BytesIO()
        with self.open() as stream:
            while data := stream.read(delimited.BLOCK_BYTES):
                buffer.write(data)
                self.check_size(buffer.tell())
                limits.check(self.name, buffer.tell(), limits.IN_MEMORY_BYTES, "packed bytes")
        return replace(self, opener=functools.partial(io.BytesIO, buffer.getvalue()))


def read_tables(file: Path, *, known: Collection[str]) -> Iterator[Table]:
    """Yield each table in a file.

    Args:
        file: The file, whose extension does not matter.
        known: Header keys to expect, by which a header is found below a title.

    Raises:
        InputError: The file is damaged, is too large or holds no table.
    """
    size = file.stat().st_size if file.is_file() else 0
    source = _Source(file.name, lambda: file.open("rb"), size)
    source.check_size(size)
    tables = _read_by_content(source, known)
    if (first := next(tables, None)) is None:
        raise _NoTableError(f"{file.name} is empty or is not a table. {TABLE_FORMATS}")
    yield first
    yield from tables


def matching_tables(
    file: Path, known: Collection[str], fault_of: Callable[[Table], str | None], skipped: list[str]
) -> Iterator[Table]:
    """Yield the tables of a file that a reader can use, and say why each other one is skipped.

    Args:
        file: A file that may hold any number of tables, or none.
        known: The header keys that the reader looks for.
        fault_of: A function that returns None for a usable table, and otherwise what is wrong with
            it, in words that follow the table's name.
        skipped: A list that gains a sentence for each table or file that is skipped.
    """
    try:
        for table in read_tables(file, known=known):
            if fault := fault_of(table):
                skipped.append(f"{table.name} {fault}.")
            else:
                yield table
    except _NoTableError:
        skipped.append(f"{file.name} is empty or is not a table (CSV, xlsx or Parquet).")


def _read_by_content(source: _Source, known: Collection[str]) -> Iterator[Table]:
    """Pick the reader by the first bytes. An unknown binary format yields nothing."""
    with source.open() as stream:
        start = stream.read(1024)
    unpack = next((way for magic, way in _UNPACKERS.items() if start.startswith(magic)), None)
    if unpack:
        yield from _read_by_content(source.unpacked(source.name, unpack), known)
    elif start.startswith(b"PK\x03\x04"):
        yield from _read_zip(source.seekable(), known)
    elif start.startswith(b"PAR1"):
        yield _read_parquet(source.seekable())
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        yield from _read_workbook(source.seekable(), known)
    elif start.startswith(b"version https://git-lfs"):
        raise InputError(f"{source.name} is only a Git LFS pointer. Fetch it with `git lfs pull`.")
    elif (encoding := delimited.wide_encoding(start)) or not delimited.is_binary(start):
        yield from _read_text(source, encoding, known)


def _read_zip(source: _Source, known: Collection[str]) -> Iterator[Table]:
    """Yield the tables in a zip's members, or its sheets if it is an xlsx workbook."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        limits.check(source.name, len(members), limits.ARCHIVE_MEMBERS, "files")
        source.check_size(sum(member.file_size for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{source.name} needs a password. Unpack it and give the contents.")
        if is_workbook := "xl/workbook.xml" in archive.namelist():
            sheets.check_workbook(source.name, archive)
    if is_workbook:
        yield from _read_workbook(source, known)
        return
    for member in members:
        # pandas gives the only file in a zip no extension.
        wanted = len(members) == 1 or looks_like_table(PurePosixPath(member.filename))
        if wanted and not member.is_dir():
            name = f"{source.name}/{member.filename}"
            unpack = functools.partial(_open_member, member)
            yield from _read_by_content(source.unpacked(name, unpack), known)


def _open_member(member: zipfile.ZipInfo, stream: IO[bytes]) -> IO[bytes]:
    """Open one member of the zip archive that a stream holds."""
    return zipfile.ZipFile(stream).open(member)


def _read_text(source: _Source, encoding: str | None, known: Collection[str]) -> Iterator[Table]:
    """Yield the one table in a text file, split by the delimiter that gives the best header."""

    def blocks() -> Iterator[bytes]:
        with source.open() as stream:
            every = delimited.read_blocks(source.name, stream, encoding, source.check_size)
            yield from (block for block in every if not block.isspace())

    head = next(blocks(), b"")
    if not head or head.lstrip()[:9].lower().startswith((b"<?xml", b"<!doctype", b"<html")):
        return
    # Try each delimiter, and take the one whose header has the most known and filled cells.
    readings = {mark: delimited.first_rows(head, mark, _HEAD_ROWS) for mark in delimited.DELIMITERS}
    headers = {mark: find_header(rows, known) for mark, (rows, _) in readings.items() if rows}
    if not headers:
        return
    delimiter = max(headers, key=lambda mark: headers[mark][:2])
    (rows, ends), at = readings[delimiter], headers[delimiter][2]
    header, body = rows[at], rows[at + 1 :]
    if body and all(len(row) == len(header) + 1 and row[0].isdigit() and row[-1] for row in body):
        header = ["", *header]  # R's write.table gives its row numbers no cell in the header.
    elif body:
        # Rows may end in a delimiter that the header lacks.
        spare = min(len(row) - len(header) if not row[-1].strip() else 0 for row in body)
        header = header + [""] * spare

    def parsed() -> Iterator[Columns]:
        for number, block in enumerate(blocks()):
            rest = block if number else block[ends[at] :]
            yield delimited.parse_block(source.name, rest, delimiter, len(header))

    decimal = _decimal_mark(header, body) or ("," if delimiter == ";" else ".")
    yield Table(source.name, header, lambda: delimited.join_blocks(parsed()), decimal)


def _decimal_mark(header: list[str], rows: list[list[str]]) -> str | None:
    """Return the decimal mark that the first rows show, leaving out times such as 17.42."""
    is_evidence = ["time" not in header_key(name) for name in header]
    sample = [cell for row in rows for cell in itertools.compress(row, is_evidence)]
    return cells.decimal_mark(pa.array(sample, pa.large_string()))


def _read_workbook(source: _Source, known: Collection[str]) -> Iterator[Table]:
    """Yield a table for each sheet that has rows."""
    with source.open() as stream:
        data = stream.read()
    for sheet, rows in sheets.read_sheets(source.name, data):
        if rows:
            head = [list(map(sheets.cell_as_text, row)) for row in rows[:_HEAD_ROWS]]
            at = find_header(head, known)[2]
            read = functools.partial(_sheet_columns, rows[at + 1 :])
            name = f"{source.name}, sheet {sheet}"
            yield Table(name, head[at], read, _decimal_mark(head[at], head[at + 1 :]) or ".")


def _sheet_columns(rows: list[list[Any]]) -> Iterator[Columns]:
    """Yield a sheet's rows as batches of text columns."""
    for start in range(0, len(rows), _BATCH_ROWS):
        yield [
            pa.array([sheets.cell_as_text(cell) or None for cell in column], pa.large_string())
            for column in zip(*rows[start : start + _BATCH_ROWS], strict=True)
        ]


def _read_parquet(source: _Source) -> Table:
    """Return a Parquet file as a table, after checking the size that its metadata states."""

    def read() -> Iterator[Columns]:
        with source.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                yield [sheets.column_as_text(column) for column in batch.columns]

    with source.open() as stream:
        file = pyarrow.parquet.ParquetFile(stream)
        limits.check(source.name, file.metadata.num_rows, limits.ROWS, "rows")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        source.check_size(sum(group.total_byte_size for group in groups))
        return Table(source.name, file.schema_arrow.names, read)
