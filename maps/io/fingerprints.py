"""Hashes that identify inputs, for the cache and for a run's record of what it read."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd

from maps.io.cache import digest


def hashes_of(files: Sequence[Path]) -> dict[str, str]:
    """The SHA-256 of each file by its name, or by its path where names repeat."""
    files = [file for file in files if not file.is_dir()]
    uses = Counter(file.name for file in files)
    return {file.name if uses[file.name] == 1 else str(file): digest(file) for file in files}


def hash_of_map(districts: gpd.GeoDataFrame) -> str:
    """Changes with any code, name or shape of a map."""
    labels = repr([districts["code"].tolist(), districts["name"].tolist(), str(districts.crs)])
    return hashlib.sha256(labels.encode() + b"".join(districts.geometry.to_wkb())).hexdigest()
