"""Stored files: whole or absent, versioned, and safe to open in a spreadsheet."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sim.errors import SimError

FORMAT = 1
"""The version of the run folder, the checkpoint and the sweep's plan."""

SETTINGS, SUMMARY, PLAN, ERROR = "settings.json", "summary.json", "sweep.json", "error.txt"
PAGE = "report.html"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Write to the path that this yields, and it takes the place of `path` in one step."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_bytes(text.encode(errors="backslashreplace"))


def write_json(path: Path, values: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **values}, indent=1, allow_nan=False, ensure_ascii=False)
    write_text(path, text + "\n")


def read_json(path: Path) -> dict[str, Any]:
    return versioned(path, path.read_bytes())


def versioned(path: Path, text: str | bytes) -> dict[str, Any]:
    """The JSON object that was stored in `path`, if this release knows its format."""
    try:
        values: dict[str, Any] = json.loads(text)
        newer = values["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise SimError(f"{path} is damaged or not ours. Restore it, or run again.") from None
    if newer:
        raise SimError(
            f"{path} has format {values['format']}, and this release reads up to {FORMAT}. Upgrade."
        )
    return values


def unreadable(path: Path, error: Exception) -> SimError:
    return SimError(f"{path} cannot be read ({error}). Restore it, or run again.")


def defuse(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "'" + cell if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
