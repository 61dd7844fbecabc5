"""Load the stations that `channel.path` names, and lay them on a map."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj

from maps.districts.grid import share_on
from maps.districts.locate import locate
from maps.errors import InputError, list_some
from maps.io.cache import Entry, cached, hash_files
from maps.io.cells import Floats
from maps.io.columns import ColumnSetting
from maps.io.coordinates import LOCAL, Points, map_extent
from maps.io.crs import parse_crs
from maps.io.formats import offer_files
from maps.io.formats.shapes import shape_files
from maps.io.paths import as_list, mark_named, table_files
from maps.stations.files import MAP_SUFFIXES, StationReader

OFF_THE_MAP = "off the map and out of range"


@dataclass(frozen=True, eq=False)
class StationFile:
    """The stations that were read from a user's files.

    Attributes:
        points: Their x and y in the map's metres, with shape (stations, 2), from west to east.
        dropped: The number of rows that gave no station of their own, for each reason.
        notes: Sentences on anything that was guessed, dropped or doubtful.
        hashes: The SHA-256 of each file read, by its name.
    """

    points: Floats
    dropped: dict[str, int]
    notes: list[str]
    hashes: dict[str, str]


def load_stations(
    path: str | Path | Sequence[str],
    districts: gpd.GeoDataFrame,
    *,
    range_m: float,
    crs: str | None = None,
    columns: ColumnSetting = None,
    layer: str | None = None,
) -> StationFile:
    """Read the stations that could serve a map. Rows that agree to the metre are one station.

    Args:
        path: A file, a folder, a pattern, or a list of those.
        districts: The map.
        range_m: A station beyond the map's edge is kept if it lies within this distance of it.
        crs: The files' coordinate system. It overrules their own, and any guess.
        columns: The header or position from 1 of each coordinate, or the fields in order.
        layer: The layer to read, if a file has several layers of points.

    Raises:
        InputError: A file cannot be read or has no positions, or no station is near the map.
    """
    if crs:
        parse_crs(crs, setting="channel.crs")
    paths = as_list(str(path) if isinstance(path, Path) else path)
    files = [Path(each).expanduser() for each in paths]
    if len(files) != 1 or files[0].suffix.lower() != ".gdb":  # That folder is read as one file.
        files = table_files(paths, setting="channel.path", also=MAP_SUFFIXES)
    hashes = hash_files([part for f in files for part in shape_files(str(f), setting="channel")])
    marked, plain = mark_named(files, paths), districts.crs == LOCAL
    reader = StationReader(crs=crs, columns=columns, layer=layer, plain=plain)
    key = [hashes, list(marked.values()), crs, columns, layer, plain]
    arrays, report = cached("stations", key, lambda: _read_files(reader, marked))
    found = [
        Points(arrays[str(at)][0], arrays[str(at)][1], system, name)
        for at, (name, system) in enumerate(report["tables"])
    ]
    name = list_some([points.name for points in found], 1)
    dropped, notes = Counter[str](report["dropped"]), report["notes"]

    xy = np.concatenate([np.column_stack(points.on(districts)) for points in found])
    rows = len(xy) + dropped.total()
    near = locate(districts, *xy.T, snap=range_m) >= 0
    if near.mean() < 0.1 and share_on(found[0].swapped(), districts, snap=0) > 0.5:
        raise InputError(
            f"channel.path: the stations of {found[0].name} ({found[0].extent()}) lie off the map, "
            "but would fit it with their two coordinates swapped. Exchange the columns, or name "
            "them the other way round, as in 'channel.columns={longitude:lat,latitude:lon}'."
        )
    if not near.any():
        raise InputError(
            f"channel.path: every station of {name} ({len(xy):,}, at {found[0].extent()}) lies "
            f"off the map ({map_extent(districts)}), by more than the range of "
            f"{range_m / 1000:,.1f} km. Give stations for there, check channel.crs, or leave "
            "channel.path out for a grid."
        )
    xy = xy[near]
    _, distinct = np.unique(np.rint(xy[:, 0]) + 1j * np.rint(xy[:, 1]), return_index=True)
    dropped.update(
        {OFF_THE_MAP: int((~near).sum()), "on the mast of another": len(xy) - len(distinct)}
    )
    xy = xy[distinct]

    if counts := "; ".join(f"{count:,} {reason}" for reason, count in (+dropped).items()):
        notes.append(f"{name}: kept {len(xy):,} of {rows:,} rows as stations. Left out: {counts}.")
    if beyond := int((locate(districts, *xy.T, snap=0) < 0).sum()):
        notes.append(
            f"{name}: {beyond:,} of {len(xy):,} stations lie off the map, but are kept, as they "
            f"are within {range_m / 1000:,.1f} km of it and may serve its edge."
        )
    return StationFile(xy, dict(+dropped), notes, hashes)


def _read_files(reader: StationReader, files: dict[Path, bool]) -> Entry:
    """Read the known positions as an entry for the cache. A file marked True must have some."""
    skipped = offer_files(files, reader.read, setting="channel.path")
    reader.notes += [f"Skipped: {fault.partition('. ')[0].rstrip('.')}." for fault in skipped]
    known = [_known_positions(points) for points in reader.found]
    rows = sum(len(points.x) for points in reader.found)
    reader.dropped["with no usable position"] += rows - sum(xy.shape[1] for xy in known)
    tables = [(points.name, points.crs and str(points.crs)) for points in reader.found]
    report = {"tables": tables, "dropped": dict(reader.dropped), "notes": reader.notes}
    return {str(at): xy for at, xy in enumerate(known)}, report


def _known_positions(points: Points) -> Floats:
    """Return the real positions with shape (2, positions), or raise `InputError` if none is."""
    x, y = points.x, points.y
    known = numbers = np.isfinite(x + y)
    if points.crs and pyproj.CRS(points.crs).is_geographic:
        # A latitude may pass 90 here, so that swapped columns are recognised later.
        known = points.known & (np.abs(x) <= 360) & (np.abs(y) <= 180)
    if not known.any():
        first = np.argmax(numbers)
        cause = f"({x[first]:g}, {y[first]:g}) is no place in degrees"
        raise InputError(
            f"channel.path: no row of {points.name} has a position, as "
            f"{cause if numbers.any() else 'its coordinates are not numbers'}. "
            "Check channel.columns and channel.crs."
        )
    return np.array([x[known], y[known]])
