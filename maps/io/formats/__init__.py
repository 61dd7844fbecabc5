"""One module for each file format, and the functions that find the tables in any file.

A new format of table is a module with `recognises` and `read`, listed in `TABLE_FORMATS`. It then
serves every input, loose or in an archive. Add its extension to `maps.io.paths`, so that folders
are searched for it. `shapes`, `markup` and `sumo_network` read what is no table, and the layouts
of traces are in `maps.traces.formats`.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

from maps.errors import InputError, list_faults
from maps.io.archives import Source, open_sources
from maps.io.formats import parquet, text, workbook
from maps.io.paths import GIVE_A_TABLE
from maps.io.table import Table

TABLE_FORMATS = (parquet, workbook, text)


class NoTableError(InputError):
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
        raise NoTableError(f"{file.name} is empty or is not a table. {GIVE_A_TABLE}")
    yield first
    yield from tables


def offer_tables(
    file: Path,
    take: Callable[[Table], str | None],
    *,
    known: Collection[str],
    header: bool | None,
) -> list[str | None]:
    """Offer each table of a file to a reader, and return None or a sentence on its fault for each.

    Args:
        file: A file that may hold any number of tables, or none.
        take: A function that reads a usable table and returns None. For any other, it returns what
            is wrong with it, in words that follow the table's name.
        known: As for `read_tables`.
        header: Likewise.
    """
    try:
        tables = read_tables(file, known=known, header=header)
        return [(fault := take(table)) and f"{table.name} {fault}." for table in tables]
    except NoTableError:
        return [f"{file.name} is empty or is not a table (CSV, xlsx or Parquet)."]


def offer_files(
    files: Mapping[Path, bool],
    offer: Callable[[Path], list[str | None]],
    *,
    setting: str,
    cure: Callable[[list[str]], str] = lambda faults: "",
) -> list[str]:
    """Offer each file to a reader, and return a sentence on each table that it skips.

    Args:
        files: The files. One that is marked True must hold a usable table.
        offer: A function that reads a file, and answers as `offer_tables` does.
        setting: The setting that names the files, for error messages.
        cure: A function from the faults to the last sentence of that error.

    Raises:
        InputError: A marked file, or every file, holds no usable table.
    """
    answers: list[str | None] = []
    for file, is_needed in files.items():
        own = offer(file)
        if is_needed and all(own):
            answers = own
            break
        answers += own
    faults = [fault for fault in answers if fault]
    if all(answers):
        raise InputError(f"{setting}: {list_faults(faults, 3)} {cure(faults)}".rstrip())
    return faults


def tables_in(source: Source, known: Collection[str], header: bool | None) -> Iterator[Table]:
    """Yield the tables in one unpacked file. XML or an unknown binary format yields nothing."""
    if source.start.startswith(b"version https://git-lfs"):
        raise InputError(f"{source.name} is only a Git LFS pointer. Fetch it with `git lfs pull`.")
    if found := next((each for each in TABLE_FORMATS if each.recognises(source)), None):
        yield from found.read(source, known, header)
