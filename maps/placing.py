"""Decides the district of each accident from its coordinates and the district that it names."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from maps import cells
from maps.locate import DEGREES, NATIONAL_GRID, locate, project
from maps.names import match_districts

# The police often name the district next door. A point further off is taken for a typing error.
FAR_METRES = 10_000
# If more of the points lie that far away, it is the names that are wrong.
STRAY_SHARE = 0.1

_SYSTEMS = (("easting", "northing", NATIONAL_GRID), ("longitude", "latitude", DEGREES))


def place(
    districts: gpd.GeoDataFrame,
    coordinates: Mapping[str, NDArray[np.float64]],
    labels: list[pd.Series],
    count: int,
) -> tuple[NDArray[np.int32], list[str]]:
    """The row of each accident's district or -1, and notes on how they were found."""
    named = np.full(count, -1, np.int32)
    for column in labels:
        named = np.where(named < 0, _named(districts, column), named)

    rows = np.full(count, -1, np.int32)
    stray = np.zeros(count, bool)
    shapes = districts.geometry.to_numpy()
    shapely.prepare(shapes)
    for east, north, crs in _SYSTEMS:
        if east in coordinates and north in coordinates:
            left = np.flatnonzero((rows < 0) & ~np.isnan(coordinates[east]))
            x, y = project(districts, coordinates[east][left], coordinates[north][left], crs)
            rows[left] = found = locate(districts, x, y)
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


def _named(districts: gpd.GeoDataFrame, labels: pd.Series) -> NDArray[np.int32]:
    return cells.per_value(labels, lambda values: match_districts(districts, cells.labels(values)))
