"""Finds the tables in files: text, workbooks and Parquet, loose or packed."""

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
from maps.io.table import Columns, Table, find_header, plain

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, UnicodeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_HEAD_ROWS = 200
_BATCH_ROWS = 65_536


class NoTableError(InputError):
    """A file is sound, but holds no table."""


@dataclass(frozen=True)
class _Content:
    """Bytes that can be opened again and again: a file, or something packed in one."""

    name: str
    opener: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]
    size_on_disk: int
    depth: int = 0

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except (*_DAMAGE, NotImplementedError, pa.ArrowInvalid) as error:
            raise InputError(
                f"{self.name} cannot be read ({error}). "
                "If it is damaged or cut short, fetch or save it again."
            ) from error

    def inner(self, name: str, unpack: Callable[[IO[bytes]], Any]) -> "_Content":
        @contextlib.contextmanager
        def opener() -> Iterator[IO[bytes]]:
            with self.opener() as outer, unpack(outer) as stream:
                yield stream

        limits.check(self.name, self.depth + 1, limits.ARCHIVE_DEPTH, "archives within each other")
        return replace(self, name=name, opener=opener, depth=self.depth + 1)

    def check_size(self, unpacked: int) -> None:
        limits.check_unpacked(self.name, unpacked, self.size_on_disk)

    def seekable(self) -> "_Content":
        """The same, held in memory if it is packed, since seeking would unpack it many times."""
        if not self.depth:
            return self
        held = io.BytesIO()
        with self.open() as stream:
            while data := stream.read(delimited.BLOCK_BYTES):
                held.write(data)
                self.check_size(held.tell())
                limits.check(self.name, held.tell(), limits.IN_MEMORY_BYTES, "packed bytes")
        return replace(self, opener=functools.partial(io.BytesIO, held.getvalue()))


def tables_in(file: Path, *, known: Collection[str]) -> Iterator[Table]:
    """Each table in a file, told by content. `known` plain names find a header under a title."""
    size = file.stat().st_size if file.is_file() else 0
    content = _Content(file.name, lambda: file.open("rb"), size)
    content.check_size(size)
    tables = _tables(content, known)
    first = next(tables, None)
    if first is None:
        raise NoTableError(f"{file.name} is empty or is not a table. {TABLE_FORMATS}")
    yield first
    yield from tables


def _tables(content: _Content, known: Collection[str]) -> Iterator[Table]:
    with content.open() as stream:
        start = stream.read(1024)
    unpack = next((way for magic, way in _UNPACKERS.items() if start.startswith(magic)), None)
    if unpack:
        yield from _tables(content.inner(content.name, unpack), known)
    elif start.startswith(b"PK\x03\x04"):
        yield from _archive(content.seekable(), known)
    elif start.startswith(b"PAR1"):
        yield _parquet(content.seekable())
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        yield from _workbook(content.seekable(), known)
    elif start.startswith(b"version https://git-lfs"):
        raise InputError(f"{content.name} is only a Git LFS pointer. Fetch it with `git lfs pull`.")
    elif (encoding := delimited.wide_encoding(start)) or not delimited.is_binary(start):
        yield from _text(content, encoding, known)


def _archive(content: _Content, known: Collection[str]) -> Iterator[Table]:
    with content.open() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        limits.check(content.name, len(members), limits.ARCHIVE_MEMBERS, "files")
        content.check_size(sum(member.file_size for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{content.name} needs a password. Unpack it and give the contents.")
        if is_workbook := "xl/workbook.xml" in archive.namelist():
            sheets.check_workbook(content.name, archive)
    if is_workbook:
        yield from _workbook(content, known)
        return
    for member in members:
        # pandas gives the one file in a zip no ending.
        wanted = len(members) == 1 or looks_like_table(PurePosixPath(member.filename))
        if wanted and not member.is_dir():
            unpack = functools.partial(_open_member, member)
            yield from _tables(content.inner(f"{content.name}/{member.filename}", unpack), known)


def _open_member(member: zipfile.ZipInfo, stream: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(stream).open(member)


def _text(content: _Content, encoding: str | None, known: Collection[str]) -> Iterator[Table]:
    def blocks() -> Iterator[bytes]:
        with content.open() as stream:
            every = delimited.blocks_of(content.name, stream, encoding, content.check_size)
            yield from (block for block in every if not block.isspace())

    head = next(blocks(), b"")
    if not head or head.lstrip()[:9].lower().startswith((b"<?xml", b"<!doctype", b"<html")):
        return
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
            yield delimited.columns_of(content.name, rest, delimiter, len(header))

    decimal = _decimal_mark(header, body) or ("," if delimiter == ";" else ".")
    yield Table(content.name, header, lambda: delimited.joined(parsed()), decimal)


def _decimal_mark(header: list[str], rows: list[list[str]]) -> str | None:
    """The mark that the first rows show. A time such as 17.42 says nothing about it."""
    telling = ["time" not in plain(name) for name in header]
    sample = [cell for row in rows for cell in itertools.compress(row, telling)]
    return cells.decimal_mark(pa.array(sample, pa.large_string()))


def _workbook(content: _Content, known: Collection[str]) -> Iterator[Table]:
    with content.open() as stream:
        data = stream.read()
    for sheet, rows in sheets.sheets_of(content.name, data):
        if rows:
            head = [list(map(sheets.spelled, row)) for row in rows[:_HEAD_ROWS]]
            at = find_header(head, known)[2]
            read = functools.partial(_sheet_columns, rows[at + 1 :])
            name = f"{content.name}, sheet {sheet}"
            yield Table(name, head[at], read, _decimal_mark(head[at], head[at + 1 :]) or ".")


def _sheet_columns(rows: list[list[Any]]) -> Iterator[Columns]:
    for start in range(0, len(rows), _BATCH_ROWS):
        yield [
            pa.array([sheets.spelled(cell) or None for cell in column], pa.large_string())
            for column in zip(*rows[start : start + _BATCH_ROWS], strict=True)
        ]


def _parquet(content: _Content) -> Table:
    def read() -> Iterator[Columns]:
        with content.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                yield [sheets.spelled_column(column) for column in batch.columns]

    with content.open() as stream:
        file = pyarrow.parquet.ParquetFile(stream)
        limits.check(content.name, file.metadata.num_rows, limits.ROWS, "rows")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        content.check_size(sum(group.total_byte_size for group in groups))
        return Table(content.name, file.schema_arrow.names, read)
