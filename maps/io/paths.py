"""Find the table files that a `path` setting names, and the data embedded in the package."""

import glob
from collections.abc import Collection, Sequence
from pathlib import Path, PurePath

from maps.errors import InputError

EMBEDDED = Path(__file__).parents[1] / "embedded"
GIVE_A_TABLE = "Give a CSV, xlsx or Parquet file, or a zip or gzip of one."

_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq"}
_TABLE_SUFFIXES |= {".zip", ".gz", ".bz2", ".xz", ".tar", ".tgz"}


def table_files(
    path: str | Sequence[str], *, setting: str, also: Collection[str] = ()
) -> list[Path]:
    """List the files that a setting names, each once.

    Args:
        path: A file, a folder, a glob pattern, or a list of those.
        setting: The setting's name, for error messages.
        also: Other extensions to take from a folder or pattern, such as ".gpx".

    Raises:
        InputError: An entry is empty, does not exist or holds no table.
    """
    files: dict[Path, Path] = {}
    for entry in as_list(path):
        if not str(entry).strip():
            raise InputError(f"{setting} is empty. Give a file, a folder or a pattern.")
        place = Path(entry).expanduser()
        # Path.glob takes no absolute pattern.
        matches = [place] if place.exists() else glob.glob(str(place), recursive=True)  # noqa: PTH207
        if not matches:
            raise InputError(f"{setting}: {entry} does not exist (looked from {Path.cwd()}).")
        found = [file for match in sorted(map(Path, matches)) for file in _files_at(match, also)]
        if place not in found:
            # A wide pattern also catches the notes and maps that lie beside the tables.
            found = [file for file in found if looks_like_table(PurePath(file.name), also)] or found
        if not found:
            raise InputError(f"{setting}: {entry} holds no table. {GIVE_A_TABLE}")
        for file in found:
            files.setdefault(file.resolve(), file)
    if not files:
        raise InputError(f"{setting} is an empty list. Give at least one file.")
    return list(files.values())


def mark_named(files: Sequence[Path], path: str | Sequence[str]) -> dict[Path, bool]:
    """Mark the files that `path` names outright, and not through a folder or a pattern."""
    named = {Path(entry).expanduser() for entry in as_list(path)}
    return {file: file in named for file in files}


def as_list(names: str | Sequence[str] | None) -> list[str]:
    """Return a setting that takes one name or several as a list."""
    return [str(names)] if isinstance(names, str | PurePath) else list(names or [])


def _files_at(place: Path, also: Collection[str]) -> list[Path]:
    """Return a file itself, or the files below a folder that look like tables."""
    if not place.is_dir():
        return [place] if place.is_file() else []
    inside = (file for file in place.rglob("*") if looks_like_table(file.relative_to(place), also))
    return sorted(filter(Path.is_file, inside))


def looks_like_table(path: PurePath, also: Collection[str] = ()) -> bool:
    """Tell whether a path has the extension of a table or archive, and is not hidden."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return (path.suffix.lower() in _TABLE_SUFFIXES or path.suffix.lower() in also) and not hidden
