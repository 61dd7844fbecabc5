"""Writing a file whole or not at all. The saved model and every file of a run are written so."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)
"""The seconds to wait before each further try to replace a file that is open."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to. That file then takes the place of `path` in one step."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        # Otherwise a power cut could leave the new name on a file that is still empty.
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        _replace(partial, path)
    finally:
        with suppress(OSError):  # A failure to tidy up must not hide the cause.
            partial.unlink()


def _replace(partial: Path, path: Path) -> None:
    """Try for a few seconds, since Windows refuses while a virus scanner has either file open."""
    for pause in PAUSES:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    partial.replace(path)
