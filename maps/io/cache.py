"""Hash input files, and keep their parsed form on disk so that many jobs parse them once."""

import contextlib
import functools
import hashlib
import json
import os
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import geopandas as gpd
import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from platformdirs import user_cache_path

from maps.errors import InputError

Entry = tuple[dict[str, NDArray[Any]], dict[str, Any]]
"""The named arrays of a parsed input, and metadata that JSON can hold."""

T = TypeVar("T")

_METADATA = "metadata.json"
_UNUSED_SECONDS = 30 * 86_400


def digest(file: Path) -> str:
    """Return the SHA-256 of a file's bytes, or raise `InputError` if it cannot be read."""
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check the path.") from error


def hash_files(files: Sequence[Path]) -> dict[str, str]:
    """Return the SHA-256 of each file, keyed by its name, or by its path where names repeat."""
    files = [file for file in files if not file.is_dir()]
    uses = Counter(file.name for file in files)
    return {file.name if uses[file.name] == 1 else str(file): digest(file) for file in files}


def hash_map(districts: gpd.GeoDataFrame) -> str:
    """Return a hash that changes with any code, name or shape of a map."""
    labels = repr([districts["code"].tolist(), districts["name"].tolist(), str(districts.crs)])
    return hashlib.sha256(labels.encode() + b"".join(districts.geometry.to_wkb())).hexdigest()


@functools.cache
def hash_package(package: Path) -> str:
    """Return a hash of a package's code and embedded data, so that no cached result outlives it."""
    files = sorted([*package.rglob("*.py"), *package.glob("embedded/*.*")])
    return hashlib.sha256("".join(map(digest, files)).encode()).hexdigest()


def cache_folder() -> Path:
    """Return the folder that SIM_CACHE names, or else the platform's usual cache folder."""
    chosen = os.environ.get("SIM_CACHE")
    return Path(chosen).expanduser() if chosen else user_cache_path("vehicular-fl-sim")


def cached(kind: str, key: Sequence[object], build: Callable[[], Entry]) -> Entry:
    """Return what `build` returns, and call it only if no job has stored the result yet.

    A damaged entry is built again, and a cache that cannot be written only costs time.

    Args:
        kind: A word for the kind of input, which starts the entry's file name.
        key: All that the result depends on. Its parts need the same `repr` in every process.
        build: A function that parses the input.
    """
    whole_key = json.dumps([hash_package(Path(__file__).parents[1]), *key], default=repr)
    name = hashlib.sha256(whole_key.encode()).hexdigest()
    file = cache_folder() / "parsed" / f"{kind}-{name[:32]}.npz"
    if entry := _load(file):
        return entry
    with contextlib.ExitStack() as stack:
        locked = False
        with contextlib.suppress(OSError, NotImplementedError):
            file.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(file.with_suffix(".lock")))
            locked = True
        if entry := _load(file):  # Another job built it while this one waited.
            return entry
        arrays, metadata = build()
        text = json.dumps(metadata)
        if locked:
            with contextlib.suppress(OSError):
                _store(file, arrays, text)
                _remove_unused(file.parent)
        return arrays, json.loads(text)


def _load(file: Path) -> Entry | None:
    """Read an entry and mark it as used. Return None if it is missing or damaged."""
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            arrays = dict(stored)
        metadata = json.loads(arrays.pop(_METADATA).tobytes())
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None
    with contextlib.suppress(OSError):
        os.utime(file)
    return arrays, metadata


def _store(file: Path, arrays: dict[str, NDArray[Any]], metadata: str) -> None:
    """Write an entry under another name first, so that no job reads half of it."""
    members: dict[str, Any] = {**arrays, _METADATA: np.frombuffer(metadata.encode(), np.uint8)}
    partial = file.with_suffix(".partial")
    try:
        with partial.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **members)
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def _remove_unused(folder: Path) -> None:
    """Delete the entries that no job has read for 30 days."""
    for file in folder.glob("*-*.npz"):
        if file.stat().st_mtime < time.time() - _UNUSED_SECONDS:
            file.unlink()
            file.with_suffix(".lock").unlink(missing_ok=True)


class Latest(Generic[T]):
    """Keeps the last costly result in memory, for the runs that follow each other in a process."""

    def __init__(self) -> None:
        self._entry: tuple[object, T] | None = None

    def get(self, key: object, build: Callable[[], T]) -> T:
        """Return what `build` returns. `key` must hold all that the result depends on."""
        entry = self._entry
        if entry is None or entry[0] != key:
            entry = self._entry = None  # This frees the old result before the new one is built.
            entry = self._entry = key, build()
        return entry[1]
