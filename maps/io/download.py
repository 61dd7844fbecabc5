"""Fetches the Department for Transport's collisions and traffic counts into the cache."""

import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock
from tqdm import tqdm

from maps.errors import InputError
from maps.io import limits
from maps.io.cache import cache_folder
from maps.io.formats import tables_in

COLLISIONS_URL = (
    "https://data.dft.gov.uk/road-accidents-safety-data/"
    "dft-road-casualty-statistics-collision-{}.csv"
)
TRAFFIC_URL = (
    "https://storage.googleapis.com/dft-statistics/road-traffic/downloads/data-gov-uk/"
    "dft_traffic_counts_aadf.zip"
)
PAUSES = (1.0, 4.0)  # seconds before each further try
TIMEOUT = 30.0

_FIRST_YEAR = 1979
_YEARS_TO_PUBLISH = 2
_YEARS_KEPT = 7
_ALL_YEARS = "1979-latest-published-year"
_SEVERITY = {"accidentseverity", "collisionseverity", "legacycollisionseverity"}


class _NotPublishedError(InputError):
    """The server says that it has no such file."""


class _TransferError(Exception):
    """What arrived is not the whole file."""


def fetch_collisions(years: Sequence[int] | None) -> list[Path]:
    """Files that hold the collisions of these years, and perhaps of others too."""
    if not years:
        raise InputError("accidents.path=dft needs the years, as in 'accidents.years=[2023]'.")
    this_year = time.gmtime().tm_year
    if min(years) < _FIRST_YEAR or max(years) >= this_year:
        raise InputError(f"accidents.years: DfT publishes whole years, from {_FIRST_YEAR} on.")
    whole = COLLISIONS_URL.format(_ALL_YEARS)
    files = []
    for year in sorted(set(years)):
        url, age = COLLISIONS_URL.format(year), this_year - year
        # DfT withdraws the files of old years, which leaves only the file of all years.
        in_whole = age > _YEARS_KEPT or (age > _YEARS_TO_PUBLISH and _place_of(whole).exists())
        if in_whole and not _place_of(url).exists():
            break
        try:
            files.append(_fetch(url, _SEVERITY, "accidents.path"))
        except _NotPublishedError:
            if age <= _YEARS_TO_PUBLISH:
                raise
            break
    else:
        return files
    return [_fetch(whole, _SEVERITY, "accidents.path")]


def fetch_traffic() -> Path:
    """The file of annual average daily flows at every count point, for all years."""
    return _fetch(TRAFFIC_URL, {"allmotorvehicles"}, "traffic.path")


def _place_of(url: str) -> Path:
    return cache_folder() / "downloads" / url.rpartition("/")[2]


def _fetch(url: str, columns: set[str], setting: str) -> Path:
    """The file at an address, fetched once. It must be a table with one of the columns."""
    file = _place_of(url)
    if file.exists():
        return file
    partial = file.with_name(file.name + ".partial")
    cure = f"Fetch it yourself and save it as {file}, or give its path as {setting}."
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(file.with_name(file.name + ".lock")):
            try:
                if not file.exists():  # Another job may have fetched it meanwhile.
                    _transfer_with_retries(url, partial, columns, cure)
                    partial.replace(file)
            finally:
                partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{url} cannot be saved in {file.parent}: {error.strerror}. "
            "Set SIM_CACHE to a folder that you can write to."
        ) from error
    return file


def _transfer_with_retries(url: str, partial: Path, columns: set[str], cure: str) -> None:
    for pause in (0, *PAUSES):
        time.sleep(pause)
        try:
            _transfer(url, partial)
            _check_table(partial, columns)
            return
        except urllib.error.HTTPError as error:
            error.close()
            cause = f"the server answered {error.code}"
            if error.code in (403, 404, 410):
                raise _NotPublishedError(f"{url} is not published ({cause}). {cure}") from error
        except (OSError, http.client.HTTPException, _TransferError) as error:
            cause = str(getattr(error, "reason", error))
    raise InputError(f"{url} could not be downloaded ({cause}). {cure}")


def _transfer(url: str, partial: Path) -> None:
    request = urllib.request.Request(url, headers={"User-Agent": "vehicular-fl-sim"})
    with urllib.request.urlopen(request, timeout=TIMEOUT) as reply, partial.open("wb") as stream:
        size, last = reply.length, b""
        limits.check(url, size or 0, limits.BYTES, "bytes")
        with tqdm(desc=partial.stem, total=size, unit="B", unit_scale=True, leave=False) as bar:
            while data := reply.read(2**20):
                bar.update(stream.write(data))
                limits.check(url, stream.tell(), limits.BYTES, "bytes")
                last = data[-1:]
        if size is not None and stream.tell() != size:
            raise _TransferError(f"it was cut off after {stream.tell():,} of {size:,} bytes")
        # With no length stated, only a finished last line shows that text is whole.
        if size is None and not reply.chunked and url.endswith(".csv") and last != b"\n":
            raise _TransferError("it was cut off within a line")


def _check_table(file: Path, columns: set[str]) -> None:
    """Read the file to its end, which also tries the checksums of an archive."""
    try:
        rows = sum(
            len(batch[table.columns[0]])
            for table in tables_in(file, known=columns)
            if columns.intersection(table.columns)
            for batch in table.batches()
        )
    except InputError as error:
        raise _TransferError("the server sent an error page or a damaged file") from error
    if not rows:
        raise _TransferError("the server sent something other than the table")
