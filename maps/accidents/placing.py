"""Decide each accident's district from its coordinates and from the district that it names."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from maps.districts.load import load_districts
from maps.districts.locate import locate
from maps.districts.names import match_districts
from maps.io import cells
from maps.io.cells import Floats, Mask
from maps.io.crs import DEGREES, NATIONAL_GRID, transform

Rows = NDArray[np.int32]

# The police often name the district next door. A point further off is taken for a typing error.
FAR_METRES = 10_000
# If more of the points lie that far away, it is the names that are wrong.
STRAY_SHARE = 0.1
# If at most this share of a table's points is off the map, they are taken for small errors.
OFF_MAP_SHARE = 0.01
# A map that covers this much of a British district only draws its coast differently.
COVERED_SHARE = 0.8

_SYSTEMS = (("easting", "northing", NATIONAL_GRID), ("longitude", "latitude", DEGREES))


def place_accidents(
    districts: gpd.GeoDataFrame,
    coordinates: Mapping[str, Floats],
    labels: Mapping[str, pd.Series],
    count: int,
) -> tuple[Rows, list[str]]:
    """Find each accident's district by its grid reference, else its degrees, else its name.

    Args:
        districts: The map.
        coordinates: Whichever of easting, northing, longitude and latitude the table has.
        labels: The columns that name a district, by their header keys.
        count: The number of accidents, which is the length of every column.

    Returns:
        The row of each accident's district or -1, and notes on how they were found.
    """
    named = np.full(count, -1, np.int32)
    for header, column in labels.items():
        named = np.where(named < 0, _named_districts(districts, header, column), named)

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

    notes = []
    by_name, strays = (rows < 0) & (named >= 0), np.count_nonzero(stray)
    if coordinates and by_name.any():
        notes.append(f"rows placed by the district named, for lack of a point: {by_name.sum():,}.")
    if strays:
        trusted = strays <= STRAY_SHARE * np.count_nonzero((rows >= 0) & (named >= 0))
        by_name |= stray & trusted
        notes.append(
            f"rows with a point over {FAR_METRES // 1000} km from the district named: {strays:,}. "
            f"They are placed {'in that district' if trusted else 'by the point'}."
        )
    return np.where(by_name, named, rows), notes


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
