"""Find the files that an input's `path` setting names."""

import glob
from collections.abc import Sequence
from pathlib import Path, PurePath

from maps.errors import InputError

EMBEDDED = Path(__file__).parents[1] / "embedded"
TABLE_FORMATS = "Give a CSV, xlsx or Parquet file, or a zip or gzip of one."

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq"}
_SUFFIXES |= {".zip", ".gz", ".bz2", ".xz"}


def expand(path: str | Sequence[str], *, setting: str) -> list[Path]:
    """The files that a setting names: a file, a folder, a pattern, or a list of those."""
    files: dict[Path, Path] = {}
    for entry in [path] if isinstance(path, str | PurePath) else path:
        if not str(entry).strip():
            raise InputError(f"{setting} is empty. Give a file, a folder or a pattern.")
        place = Path(entry).expanduser()
        # Path.glob takes no absolute pattern.
        matches = [place] if place.exists() else glob.glob(str(place), recursive=True)  # noqa: PTH207
        if not matches:
            raise InputError(f"{setting}: {entry} does not exist (looked from {Path.cwd()}).")
        found = [file for match in sorted(map(Path, matches)) for file in _files_at(match)]
        if place not in found:
            # A wide pattern also catches the notes and maps that lie beside the tables.
            found = [file for file in found if looks_like_table(PurePath(file.name))] or found
        if not found:
            raise InputError(f"{setting}: {entry} holds no table. {TABLE_FORMATS}")
        for file in found:
            files.setdefault(file.resolve(), file)
    if not files:
        raise InputError(f"{setting} is an empty list. Give at least one file.")
    return list(files.values())


def _files_at(place: Path) -> list[Path]:
    if not place.is_dir():
        return [place] if place.is_file() else []
    inside = (file for file in place.rglob("*") if looks_like_table(file.relative_to(place)))
    return sorted(filter(Path.is_file, inside))


def looks_like_table(path: PurePath) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return path.suffix.lower() in _SUFFIXES and not hidden
