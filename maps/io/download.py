"""Download files into the cache, and check each against its checksum or by reading its table."""

import contextlib
import http.client
import re
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock
from tqdm import tqdm

from maps.errors import InputError
from maps.io import limits
from maps.io.cache import Entry, cache_folder, cached, digest
from maps.io.formats import read_tables
from maps.io.times import DAY

PAUSES = (1.0, 4.0)  # seconds before each further try
TIMEOUT = 30.0  # seconds


class NotPublishedError(InputError):
    """The server has no such file."""


class _TransferError(Exception):
    """The download is incomplete, or is not the file that was expected."""


def _cached_path(url: str, folder: str = "") -> Path:
    """Return where the cache keeps the download from an address."""
    return cache_folder() / "downloads" / folder / url.rpartition("/")[2]


def fetch(url: str, columns: Collection[str], setting: str, *, year: int = 0) -> Path:
    """Return the cached copy of a table, and download it if it is missing or ends too early.

    A publisher may add years to a file and keep its address. So a copy that ends before `year` is
    replaced, provided that the server's file has changed. If it still ends too early, the reader
    says so.

    Args:
        url: The address of a table, or of an archive of tables.
        columns: Header keys of which the table must have one, to tell it from an error page.
        setting: The setting that takes a local file instead, for error messages.
        year: The latest year that the caller needs.

    Raises:
        NotPublishedError: The server has no such file.
        InputError: The file cannot be downloaded or saved.
    """
    file = _cached_path(url)
    if is_cached(url, year):
        return file
    cure = f"Fetch it yourself and save it as {file}, or give its path as {setting}."
    if file.exists():
        cure = f"The cached copy ends in {_survey(file)['last_year']}, before {year}. {cure}"
    with _lock(url, file):
        if not is_cached(url, year):  # Another job may have fetched it meanwhile.
            _download(url, file, lambda partial: _check_table(partial, columns), cure)
    return file


def fetch_exact(url: str, sha256: str, setting: str, *, folder: str) -> Path:
    """Return the cached copy of a file that never changes. Download it if it is missing or wrong.

    Args:
        url: The file's address.
        sha256: The checksum that the file must have.
        setting: The setting that takes a local file instead, for error messages.
        folder: The sub-folder of the downloads, since two datasets may share their files' names.

    Raises:
        InputError: The file cannot be downloaded or saved, or has another checksum.
    """
    file = _cached_path(url, folder)

    def is_whole(copy: Path) -> bool:
        return copy.is_file() and digest(copy) == sha256

    def check(partial: Path) -> None:
        if not is_whole(partial):
            raise _TransferError("what the server sent has the wrong checksum")

    if not is_whole(file):
        with _lock(url, file):
            if not is_whole(file):  # Another job may have fetched it meanwhile.
                file.unlink(missing_ok=True)
                _download(url, file, check, f"Fetch it yourself and give its folder as {setting}.")
    return file


@contextlib.contextmanager
def _lock(url: str, file: Path) -> Iterator[None]:
    """Let one job at a time write a download, and explain a cache that cannot be written."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(file.with_name(file.name + ".lock")):
            yield
    except OSError as error:
        raise InputError(
            f"{url} cannot be saved in {file.parent}: {error.strerror}. "
            "Set SIM_CACHE to a folder that you can write to."
        ) from error


def is_cached(url: str, year: int = 0) -> bool:
    """Tell whether the cache has a copy of an address, with rows up to `year` if that is given."""
    file = _cached_path(url)
    return file.exists() and (not year or year <= _survey(file)["last_year"])


def _survey(file: Path) -> dict[str, Any]:
    """Return a file's "columns" that have rows, and its "last_year", or 9999 if it gives none.

    The file is read to its end, which also verifies the checksums of an archive. It may be over
    1 GB, so the answer is cached until its size or time stamp changes.
    """

    def scan() -> Entry:
        columns, years = set[str](), set[str]()
        for table in read_tables(file, known={"year", "date"}):
            dated = [key for key in table.columns if re.fullmatch(".*year|date", key)]
            for chunk in table.chunks(dated):
                columns.update(table.columns)
                text = " ".join(cell for key in dated for cell in chunk[key].dropna().unique())
                years.update(re.findall(r"\b(?:19|20)\d\d\b", text))
        return {}, {"columns": sorted(columns), "last_year": int(max(years, default=9999))}

    key = [file.name.removesuffix(".partial"), file.stat().st_size, file.stat().st_mtime_ns]
    return cached("survey", key, scan)[1]


def _check_table(file: Path, columns: Collection[str]) -> None:
    """Raise `_TransferError` unless a file is a whole table with rows and one of the `columns`."""
    try:
        if set(columns).isdisjoint(_survey(file)["columns"]):
            raise _TransferError("the server sent something other than the table")
    except InputError as error:
        raise _TransferError("the server sent an error page or a damaged file") from error


def _download(url: str, file: Path, check: Callable[[Path], None], cure: str) -> None:
    """Download in up to three tries, and replace `file` only by a copy that passes `check`."""
    partial = file.with_name(file.name + ".partial")
    request = urllib.request.Request(url, headers={"User-Agent": "vehicular-fl-sim"})
    for pause in (0, *PAUSES):
        time.sleep(pause)
        try:
            with urllib.request.urlopen(request, timeout=TIMEOUT) as reply:
                if file.exists() and _seems_unchanged(file, reply.length):
                    return
                _save(url, reply, partial)
            check(partial)
            partial.replace(file)
            return
        except urllib.error.HTTPError as error:
            error.close()
            cause = f"the server answered {error.code}"
            if error.code in (403, 404, 410):
                raise NotPublishedError(f"{url} is not published ({cause}). {cure}") from error
        except (OSError, http.client.HTTPException, _TransferError) as error:
            cause = str(getattr(error, "reason", error))
        finally:
            partial.unlink(missing_ok=True)
    raise InputError(f"{url} could not be downloaded ({cause}). {cure}")


def _seems_unchanged(file: Path, length: int | None) -> bool:
    """Tell whether a copy has the server's length or, if it states none, is under a day old."""
    if length is None:
        return time.time() - file.stat().st_mtime < DAY
    return length == file.stat().st_size


def _save(url: str, reply: http.client.HTTPResponse, partial: Path) -> None:
    """Write a reply's body to a file, and raise `_TransferError` if it is cut off."""
    size, last = reply.length, b""
    limits.check(url, size or 0, limits.BYTES, "bytes")
    progress = tqdm(desc=partial.stem, total=size, unit="B", unit_scale=True, leave=False)
    with progress, partial.open("wb") as stream:
        while data := reply.read(2**20):
            progress.update(stream.write(data))
            limits.check(url, stream.tell(), limits.BYTES, "bytes")
            last = data[-1:]
        if size is not None and stream.tell() != size:
            raise _TransferError(f"it was cut off after {stream.tell():,} of {size:,} bytes")
    # With no length stated, only a finished last line shows that text is whole.
    if size is None and not reply.chunked and url.endswith(".csv") and last != b"\n":
        raise _TransferError("it was cut off within a line")
