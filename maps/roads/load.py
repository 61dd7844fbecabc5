"""Load a user's file of road lines."""

from collections import Counter
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from maps.errors import InputError
from maps.io.cache import hash_files
from maps.io.coordinates import LOCAL, map_extent
from maps.io.crs import reproject
from maps.io.formats.shapes import read_shapes, shape_files
from maps.roads import sumo
from maps.roads.osm import only_roads

_FEW_REPEATS = 0.02  # Up to this share of repeated lines is a file's own, and stays in its count.


@dataclass(frozen=True, kw_only=True)
class RoadSource:
    """The `roads` settings, which say what vehicles drive along.

    Attributes:
        path: A file of lines, an OpenStreetMap file or a SUMO network. Without one, vehicles drive
            in straight lines across the districts.
        crs: The file's coordinate system, such as "EPSG:27700". It overrules the file's own.
        layer: The layer to read, if the file has several layers of lines.
    """

    path: str | None = None
    crs: str | None = None
    layer: str | None = None


def read_roads(source: RoadSource) -> gpd.GeoDataFrame:
    """Read each road once, as single lines in the file's own coordinates.

    The result's `attrs` hold "notes" on what was left out, the "hashes" of the files read, and the
    "file" that messages name.

    Raises:
        InputError: The file cannot be read, or has no roads.
    """
    if source.path is None:
        raise InputError("roads.path is not set. Give a file of lines.")
    files = shape_files(source.path, setting="roads")
    file, left_out = files[0], Counter[str]()
    if sumo.is_network(file):
        raw = sumo.read_network(file, source.crs, left_out)
    else:
        raw = read_shapes(
            file, setting="roads", kind="LineString", crs=source.crs, layer=source.layer
        )
    notes = raw.attrs.get("notes", [])
    raw = only_roads(raw, left_out)

    # The shapes are split twice, because a collection may hold multi-lines.
    parts = shapely.get_parts(shapely.get_parts(raw.geometry.to_numpy()))
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    lines = parts[is_line & (shapely.length(parts) > 0)]
    if not len(lines):
        found = ", ".join(f"{count:,} {kind}" for kind, count in (+left_out).items())
        cure = "roads.path takes lines; areas go in districts.path."
        if found:
            cure = f"It has {found}. Give roads.path a file with roads."
        raise InputError(f"{file} holds no roads. {cure}")
    unusable = len(parts) - len(lines) + int(raw.geometry.isna().sum())
    left_out["shapes that are not usable lines"] += unusable
    # Every line is driven both ways, and OSMnx and SUMO hold a street once for each direction.
    again = pd.Series(shapely.to_wkb(shapely.normalize(lines))).duplicated().to_numpy()
    if again.mean() > _FEW_REPEATS:
        left_out["lines that repeat another, as a street's two directions do"] += int(again.sum())
        lines = lines[~again]

    roads = gpd.GeoDataFrame(geometry=lines, crs=raw.crs)
    notes += [f"{file.name}: left out {count:,} {kind}." for kind, count in (+left_out).items()]
    roads.attrs = {"notes": notes, "hashes": hash_files(files), "file": file}
    return roads


def place_roads(lines: gpd.GeoDataFrame, districts: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Move the lines that `read_roads` gave to a map's metres. They keep their `attrs`.

    Raises:
        InputError: The roads lie off the map.
    """
    file, notes = lines.attrs["file"], lines.attrs["notes"]
    if lines.crs == LOCAL and districts.crs != LOCAL:
        raise InputError(
            f"{file} has no projection, so it lies nowhere on the map ({map_extent(districts)}). "
            "Place it with roads.crs, or leave out districts.path and accidents.path."
        )
    roads = reproject(lines, districts.crs)
    roads = roads[np.isfinite(roads.length)].reset_index(drop=True)
    if lost := len(lines) - len(roads):
        notes = [*notes, f"{file.name}: left out {lost:,} lines that the map cannot hold."]
    if not len(districts_with_roads(districts, roads)):
        raise InputError(
            f"The roads in {file} ({map_extent(lines)}) lie off the map ({map_extent(districts)}). "
            "Check roads.crs, or give the map that they belong to with districts.path."
        )
    roads.attrs = {**lines.attrs, "notes": notes}
    return roads


def districts_with_roads(districts: gpd.GeoDataFrame, roads: gpd.GeoDataFrame) -> list[int]:
    """Return the rows of the districts that any road runs through."""
    rows, _ = roads.sindex.query(districts.geometry, predicate="intersects")
    return sorted(set(rows.tolist()))
