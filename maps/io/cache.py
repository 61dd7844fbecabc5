"""Parsed inputs kept on disk, keyed by content and safe when many jobs start at once."""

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
from typing import Any

import geopandas as gpd
import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from platformdirs import user_cache_path

from maps.errors import InputError

Entry = tuple[dict[str, NDArray[Any]], dict[str, Any]]

_FACTS = "facts.json"
_UNUSED_SECONDS = 30 * 86_400


def digest(file: Path) -> str:
    """The SHA-256 of a file's bytes."""
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check the path.") from error


def hashes_of(files: Sequence[Path]) -> dict[str, str]:
    """The SHA-256 of each file by its name, or by its path where names repeat."""
    files = [file for file in files if not file.is_dir()]
    uses = Counter(file.name for file in files)
    return {file.name if uses[file.name] == 1 else str(file): digest(file) for file in files}


def hash_of_map(districts: gpd.GeoDataFrame) -> str:
    """Changes with any code, name or shape of a map."""
    labels = repr([districts["code"].tolist(), districts["name"].tolist(), str(districts.crs)])
    return hashlib.sha256(labels.encode() + b"".join(districts.geometry.to_wkb())).hexdigest()


def cache_folder() -> Path:
    """The folder that SIM_CACHE names, else the user's usual one."""
    chosen = os.environ.get("SIM_CACHE")
    return Path(chosen).expanduser() if chosen else user_cache_path("vehicular-fl-sim")


def cached(kind: str, key: Sequence[object], build: Callable[[], Entry]) -> Entry:
    """The arrays and JSON facts that `build` returns, built once for each key.

    The key's parts must have the same `repr` in every process. A damaged entry is built again,
    and a cache that cannot be written only costs time.
    """
    name = hashlib.sha256(json.dumps([_package_digest(), *key], default=repr).encode()).hexdigest()
    file = cache_folder() / "parsed" / f"{kind}-{name[:32]}.npz"
    if entry := _load(file):
        return entry
    with contextlib.ExitStack() as held:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(file.with_suffix(".lock")))
        except (OSError, NotImplementedError):
            locked = False
        else:
            locked = True
        if entry := _load(file):  # Another job built it while this one waited.
            return entry
        arrays, facts = build()
        text = json.dumps(facts)
        if locked:
            with contextlib.suppress(OSError):
                _store(file, arrays, text)
                _forget_unused(file.parent)
        return arrays, json.loads(text)


@functools.cache
def _package_digest() -> str:
    """Changes whenever a reader or the embedded data does."""
    package = Path(__file__).parents[1]
    files = sorted([*package.rglob("*.py"), *package.glob("embedded/*.*")])
    return hashlib.sha256("".join(map(digest, files)).encode()).hexdigest()


def _load(file: Path) -> Entry | None:
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            arrays = dict(stored)
        facts = json.loads(arrays.pop(_FACTS).tobytes())
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None
    with contextlib.suppress(OSError):
        os.utime(file)
    return arrays, facts


def _store(file: Path, arrays: dict[str, NDArray[Any]], facts: str) -> None:
    members: dict[str, Any] = {**arrays, _FACTS: np.frombuffer(facts.encode(), np.uint8)}
    partial = file.with_suffix(".partial")
    try:
        with partial.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **members)
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def _forget_unused(folder: Path) -> None:
    for file in folder.glob("*-*.npz"):
        if file.stat().st_mtime < time.time() - _UNUSED_SECONDS:
            file.unlink()
            file.with_suffix(".lock").unlink(missing_ok=True)
