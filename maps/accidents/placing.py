"""Decide each accident's district from its coordinates and from the district that it names."""

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from maps.districts.grid import share_on
from maps.districts.load import load_districts
from maps.districts.locate import locate
from maps.districts.names import match_districts
from maps.io import cells
from maps.io.cells import Floats, Mask
from maps.io.coordinates import SYSTEM_NAMES, Points
from maps.io.crs import DEGREES, NATIONAL_GRID, Crs, transform

Rows = NDArray[np.int32]

# The police often name the district next door. A point further off is taken for a typing error.
FAR_METRES = 10_000
# If more of the points lie that far away, it is the names that are wrong.
STRAY_SHARE = 0.1
# If at most this share of a table's points is off the map, they are taken for small errors.
OFF_MAP_SHARE = 0.01
# A map that covers this much of a British district only draws its coast differently.
COVERED_SHARE = 0.8

# How the note starts that says where a table's points lie, if none is on the map.
OFF_MAP = "no point lies on the map"

_SAMPLE = 1000
_SYSTEMS = (("easting", "northing", NATIONAL_GRID), ("longitude", "latitude", DEGREES))


def place_accidents(
    districts: gpd.GeoDataFrame,
    coordinates: Mapping[str, Floats],
    labels: Mapping[str, pd.Series],
    count: int,
) -> tuple[Rows, list[str]]:
    """Find each accident's district by its grid reference, else its degrees, else its name.

    A bare x and y come last, because their system is a guess.

    Args:
        districts: The map.
        coordinates: Whichever of easting, northing, longitude, latitude, x and y the table has.
        labels: The columns that name a district, by their header keys.
        count: The number of accidents, which is the length of every column.

    Returns:
        The row of each accident's district or -1, and notes on how they were found.
    """
    named = np.full(count, -1, np.int32)
    disputed = np.zeros(count, bool)
    for header, column in labels.items():
        own = _named_districts(districts, header, column)
        disputed |= (named >= 0) & (own >= 0) & (own != named)
        named = np.where(named < 0, own, named)

    rows = np.full(count, -1, np.int32)
    stray = np.zeros(count, bool)
    shapes = districts.geometry.to_numpy()
    shapely.prepare(shapes)
    for east, north, crs in _SYSTEMS:
        if east in coordinates and north in coordinates:
            left = np.flatnonzero((rows < 0) & ~np.isnan(coordinates[east]))
            x, y = transform(coordinates[east][left], coordinates[north][left], crs, districts.crs)
            rows[left] = found = _locate_points(districts, x, y, named[left] >= 0)
            other = (found >= 0) & (named[left] >= 0) & (found != named[left])
            points = shapely.points(x[other], y[other])
            stray[left[other]] = ~shapely.dwithin(shapes[named[left[other]]], points, FAR_METRES)

    notes = _compare_systems(coordinates)
    by_name, strays = (rows < 0) & (named >= 0), np.count_nonzero(stray)
    systems: list[tuple[str, str, Crs]] = [*_SYSTEMS]
    if "x" in coordinates and not by_name.all():
        system = Points(coordinates["x"], coordinates["y"]).guess_system()
        systems = [("x", "y", system or districts.crs)]
        x, y = transform(coordinates["x"], coordinates["y"], systems[0][2], districts.crs)
        rows = _locate_points(districts, x, y, named >= 0)
        notes.append(f"x and y are read as {SYSTEM_NAMES[system]}.")
    if not (rows >= 0).any():
        notes += _describe_off_map(districts, coordinates, systems)
    if coordinates.keys() - {"x", "y"} and by_name.any():
        notes.append(f"rows placed by the district named, for lack of a point: {by_name.sum():,}.")
    if differ := np.count_nonzero(disputed & by_name):
        notes.append(f"rows whose district code and name disagree: {differ:,}. The code is used.")
    if strays:
        trusted = strays <= STRAY_SHARE * np.count_nonzero((rows >= 0) & (named >= 0))
        by_name |= stray & trusted
        notes.append(
            f"rows with a point over {FAR_METRES // 1000} km from the district named: {strays:,}. "
            f"They are placed {'in that district' if trusted else 'by the point'}."
        )
    return np.where(by_name, named, rows), notes


def _compare_systems(coordinates: Mapping[str, Floats]) -> list[str]:
    """Return a note if many of a sample's grid references and degrees are different places."""
    if not all(field in coordinates for system in _SYSTEMS for field in system[:2]):
        return []
    step = len(coordinates["easting"]) // _SAMPLE + 1
    east, north, *degrees = (coordinates[field][::step] for pair in _SYSTEMS for field in pair[:2])
    x, y = transform(degrees[0], degrees[1], DEGREES, NATIONAL_GRID)
    apart = np.hypot(x - east, y - north)[(east > 0) & (np.abs(degrees[1]) > 1) & ~np.isnan(x)]
    if not len(apart) or (share := np.mean(apart > 1000)) <= STRAY_SHARE:
        return []
    return [
        f"the grid reference and the degrees lie over 1 km apart in {share:.0%} of the rows. The "
        "grid reference comes first. To use the degrees, set 'accidents.columns={easting:null}'."
    ]


def _describe_off_map(
    districts: gpd.GeoDataFrame,
    coordinates: Mapping[str, Floats],
    systems: Sequence[tuple[str, str, Crs]],
) -> list[str]:
    """Return a note on where points lie that all miss the map, or that their axes are swapped."""
    for east, north, crs in reversed(systems):
        if east in coordinates and north in coordinates:
            points = Points(coordinates[east], coordinates[north], crs)
            points = points.without_placeholders().sample(_SAMPLE)
            if not len(points.x):
                continue
            if share_on(points.swapped(), districts) > 0.9:
                return [
                    f"{OFF_MAP}, but they fit it with {east} and {north} swapped. "
                    "Name the two columns the other way round in accidents.columns."
                ]
            return [f"{OFF_MAP}. They lie at {points.extent()}."]
    return []


def _named_districts(districts: gpd.GeoDataFrame, header: str, labels: pd.Series) -> Rows:
    """Return the row of the district that each cell of a column names, or -1."""
    stats19 = header == "localauthoritydistrict"
    return cells.map_distinct(
        labels, lambda values: match_districts(districts, cells.to_labels(values), stats19=stats19)
    )


def _locate_points(districts: gpd.GeoDataFrame, x: Floats, y: Floats, named: Mask) -> Rows:
    """Locate points, and snap those just off the map unless they lie on a neighbour's land.

    A point in the sea always snaps. One in a British district that the map leaves out snaps only if
    its row names a district of the map (`named`), or if very few points are off the map.
    """
    rows = locate(districts, x, y, snap=0)
    off = np.flatnonzero(rows < 0)
    rows[off] = locate(districts, x[off], y[off])
    doubtful = off[(rows[off] >= 0) & ~named[off]]
    if not len(doubtful) or districts.crs != NATIONAL_GRID:
        return rows
    britain, strict = load_districts(), rows.copy()
    land = locate(britain, x[doubtful], y[doubtful], snap=0)
    for row in np.unique(land[land >= 0]):
        shape = britain.geometry[row]
        near = districts.geometry.to_numpy()[districts.sindex.query(shape)]
        if shapely.area(shapely.intersection(near, shape)).sum() < COVERED_SHARE * shape.area:
            strict[doubtful[land == row]] = -1
    return strict if (strict < 0).mean() > OFF_MAP_SHARE else rows
