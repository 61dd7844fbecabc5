"""Open the files inside compressed files and archives, however they are nested.

Whatever is opened here is held to the limit of `limits.check_unpacked`, so no reader has to count.
"""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from maps.errors import InputError
from maps.io import limits, stated_sizes
from maps.io.paths import looks_like_table

Wanted = Callable[[PurePath], bool]

ZIP_START = b"PK\x03\x04"

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_READ_ERRORS = (
    *(OSError, EOFError, UnicodeError, NotImplementedError, pa.ArrowInvalid),
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
)
# A smaller member is read at once, since opening an archive again for each of thousands is slow.
_SMALL_BYTES = 2**22
_BLOCK_BYTES = 2**20


@dataclass(eq=False)
class _Tally:
    """The bytes that one source unpacks to, and those of its whole file at each depth."""

    own: int = 0
    by_depth: Counter[int] = field(default_factory=Counter)


@dataclass(frozen=True)
class Source:
    """Bytes that can be opened any number of times: a file, or something packed inside one.

    Attributes:
        name: What messages call it, such as "2015.zip/accidents.csv".
        opener: A function that opens the unpacked bytes.
        size_on_disk: The size of the outermost file, in bytes.
        depth: How many layers of packing surround it.
        tally: What `check_size` has counted.
    """

    name: str
    opener: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]
    size_on_disk: int
    depth: int = 0
    tally: _Tally = field(default_factory=_Tally, compare=False)

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the bytes, and turn any failure to read them into an `InputError`."""
        try:
            with self.opener() as stream:
                yield stream
        except _READ_ERRORS as error:
            raise InputError(
                f"{self.name} cannot be read ({error}). "
                "If it is damaged or cut short, fetch or save it again."
            ) from error

    @functools.cached_property
    def start(self) -> bytes:
        """The first 1,024 bytes, which show the format."""
        with self.open() as stream:
            return stream.read(1024)

    def unpacked(self, name: str, unpack: Callable[[IO[bytes]], Any]) -> "Source":
        """Return the source that `unpack` opens inside this one."""

        @contextlib.contextmanager
        def opener() -> Iterator[IO[bytes]]:
            with self.opener() as outer, unpack(outer) as stream:
                yield stream

        limits.check(self.name, self.depth + 1, limits.ARCHIVE_DEPTH, "archives within each other")
        tally = _Tally(by_depth=self.tally.by_depth)
        return replace(self, name=name, opener=opener, depth=self.depth + 1, tally=tally)

    def check_size(self, size: int) -> None:
        """Count `size` unpacked bytes, and raise `InputError` if the file then has too many.

        The members of an archive share one limit, and bytes that are read again count once.
        """
        tally = self.tally
        tally.by_depth[self.depth] += max(size - tally.own, 0)
        tally.own = max(size, tally.own)
        limits.check_unpacked(self.name, tally.by_depth[self.depth], self.size_on_disk)

    def in_memory(self, data: bytes) -> "Source":
        """Return this source with its bytes, which have been read already, held in memory."""
        return replace(self, opener=functools.partial(io.BytesIO, data))

    def seekable(self) -> "Source":
        """Load a packed source into memory, since every seek would otherwise unpack it again."""
        if not self.depth:
            return self
        buffer = io.BytesIO()
        with self.open() as stream:
            while data := stream.read(_BLOCK_BYTES):
                buffer.write(data)
                limits.check(self.name, buffer.tell(), limits.IN_MEMORY_BYTES, "packed bytes")
        return self.in_memory(buffer.getvalue())


class _Counted(io.RawIOBase):
    """The unpacked bytes of a compressed source, which does not state how many they are."""

    def __init__(self, stream: IO[bytes], source: Source) -> None:
        self._stream, self._source = stream, source

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(min(len(buffer), _BLOCK_BYTES))
        self._source.check_size(self._stream.tell())
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._stream.close()
        super().close()


def open_sources(file: Path, wanted: Wanted = looks_like_table) -> Iterator[Source]:
    """Yield a plain file itself, or each file that is packed in it. A workbook counts as plain.

    Args:
        file: The file, whose extension does not matter.
        wanted: A function that tells from an archive member's path whether to open it.

    Raises:
        InputError: The file is damaged or too large.
    """
    return _unpack(_source_of(file), wanted)


def check_packed(file: Path) -> None:
    """Hold a file that another library will unpack, such as GDAL, to the limit of `open_sources`.

    Raises:
        InputError: The file is damaged or too large.
    """
    source = _source_of(file)
    if source.start.startswith(ZIP_START):
        with source.open() as stream, zipfile.ZipFile(stream) as archive:
            source.check_size(sum(member.file_size for member in archive.infolist()))
        return
    for inner in _unpack(source, lambda _: True):
        with inner.open() as stream:
            while inner.depth and stream.read(_BLOCK_BYTES):
                pass


def _source_of(file: Path) -> Source:
    size = file.stat().st_size if file.is_file() else 0
    source = Source(file.name, lambda: file.open("rb"), size)
    source.check_size(size)
    return source


def _unpack(source: Source, wanted: Wanted) -> Iterator[Source]:
    """Yield the plain files in a source, which is recognised by its first bytes."""
    start = source.start
    if unpack := next((way for magic, way in _UNPACKERS.items() if start.startswith(magic)), None):
        inner = source.unpacked(
            source.name, lambda s: io.BufferedReader(_Counted(unpack(s), source))
        )
        yield from _unpack(inner, wanted)
    elif start.startswith(ZIP_START):
        yield from _unpack_zip(source.seekable(), wanted)
    elif start[257:263] in (b"ustar\0", b"ustar "):
        yield from _unpack_tar(source, wanted)
    elif start.startswith(b"PAR1") or start[6:15] == b"OSMHeader":
        sizes = stated_sizes.parquet_sizes if start.startswith(b"PAR1") else stated_sizes.pbf_sizes
        source = source.seekable()
        with source.open() as stream:
            for size in sizes(stream):
                source.check_size(size)
        yield source
    else:
        yield source


def _unpack_zip(source: Source, wanted: Wanted) -> Iterator[Source]:
    """Yield the plain files in a zip in the order of their names, or the zip if it is an xlsx."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        limits.check(source.name, len(members), limits.ARCHIVE_MEMBERS, "files")
        source.check_size(sum(member.file_size for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{source.name} needs a password. Unpack it and give the contents.")
        if "xl/workbook.xml" in archive.namelist():
            yield source
            return
        for member in members:
            # pandas gives the only file in a zip no extension.
            is_wanted = len(members) == 1 or wanted(PurePosixPath(member.filename))
            if is_wanted and not member.filename.endswith("/"):
                name = f"{source.name}/{member.filename}"
                inner = source.unpacked(name, functools.partial(_open_zip_member, member))
                if member.file_size <= _SMALL_BYTES:
                    inner = inner.in_memory(archive.read(member))
                yield from _unpack(inner, wanted)


def _open_zip_member(member: zipfile.ZipInfo, stream: IO[bytes]) -> IO[bytes]:
    """Open one member of the zip archive that a stream holds."""
    return zipfile.ZipFile(stream).open(member)


def _unpack_tar(source: Source, wanted: Wanted) -> Iterator[Source]:
    """Yield the plain files in a tar archive, in the order in which they were packed."""
    with source.open() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        for count, member in enumerate(archive, 1):
            limits.check(source.name, count, limits.ARCHIVE_MEMBERS, "files")
            source.check_size(member.offset_data + member.size)
            path = PurePosixPath(member.name)
            if member.isfile() and wanted(path):
                name = f"{source.name}/{path}"
                inner = source.unpacked(name, functools.partial(_open_tar_member, member))
                if member.size <= _SMALL_BYTES and (content := archive.extractfile(member)):
                    inner = inner.in_memory(content.read())
                yield from _unpack(inner, wanted)


def _open_tar_member(member: tarfile.TarInfo, stream: IO[bytes]) -> IO[bytes] | None:
    """Open one member of the tar archive that a stream holds."""
    return tarfile.TarFile(fileobj=stream).extractfile(member)
