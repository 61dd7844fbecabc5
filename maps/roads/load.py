"""Load a user's file of road lines."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from maps.errors import InputError
from maps.io.cache import hash_files
from maps.io.crs import extent_of, reproject
from maps.io.shapes import read_shapes, shape_files

# No vehicle drives on these classes of OpenStreetMap's ways.
_PATHS = {"bridleway", "corridor", "cycleway", "footway", "path", "pedestrian", "steps"}


@dataclass(frozen=True, kw_only=True)
class RoadSource:
    """The `roads` settings, which say what vehicles drive along.

    Attributes:
        path: A file of lines. Without one, vehicles drive in straight lines across the districts.
        crs: The file's coordinate system, such as "EPSG:27700". It overrules the file's own.
        layer: The layer to read, if the file has several layers of lines.
    """

    path: str | None = None
    crs: str | None = None
    layer: str | None = None


def load_roads(source: RoadSource, districts: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Read the roads as single lines in the map's metres, without footpaths and cycleways.

    The result's `attrs` hold "notes" on what was left out, and the "hashes" of the files read.

    Raises:
        InputError: The file cannot be read, has no lines, or lies off the map.
    """
    if source.path is None:
        raise InputError("roads.path is not set. Give a file of lines.")
    files = shape_files(source.path, setting="roads")
    file = files[0]
    raw = read_shapes(file, setting="roads", kind="LineString", crs=source.crs, layer=source.layer)
    notes = []
    for column in ("highway", "fclass"):
        if column in raw and (paths := raw[column].astype("str").isin(_PATHS)).any():
            notes.append(f"{file.name}: left out {paths.sum():,} footpaths and cycleways.")
            raw = raw[~paths]

    # The shapes are split twice, because a collection may hold multi-lines.
    parts = shapely.get_parts(shapely.get_parts(raw.geometry.to_numpy()))
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    lines = gpd.GeoDataFrame(geometry=parts[is_line & (shapely.length(parts) > 0)], crs=raw.crs)
    if lines.empty:
        raise InputError(
            f"{file} holds no roads. roads.path takes lines; areas go in districts.path."
        )
    roads = reproject(lines, districts.crs)
    roads = roads[np.isfinite(roads.length)].reset_index(drop=True)
    if others := len(parts) - len(roads) + int(raw.geometry.isna().sum()):
        notes.append(f"{file.name}: left out {others:,} shapes that are not usable lines.")
    if not len(districts_with_roads(districts, roads)):
        raise InputError(
            f"The roads in {file} ({extent_of(lines)}) lie off the map ({extent_of(districts)}). "
            "Check roads.crs, or give the map that they belong to with districts.path."
        )
    roads.attrs = {"notes": notes, "hashes": hash_files(files)}
    return roads


def districts_with_roads(districts: gpd.GeoDataFrame, roads: gpd.GeoDataFrame) -> list[int]:
    """Return the rows of the districts that any road runs through."""
    rows, _ = roads.sindex.query(districts.geometry, predicate="intersects")
    return sorted(set(rows.tolist()))
