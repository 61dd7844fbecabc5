"""Coordinate reference systems: parse them, and move points and shapes between them."""

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike

from maps.errors import InputError
from maps.io.cells import Floats

# GeoPandas types a frame's system as optional. Every frame here has one, and pyproj refuses None.
Crs = str | pyproj.CRS | None

NATIONAL_GRID = "EPSG:27700"
DEGREES = "EPSG:4326"
WEB_MERCATOR = "EPSG:3857"

# PROJ would pick a method by the grid files that happen to be installed. Ordnance Survey's
# Helmert shift is good to a few metres and gives every machine the same answer.
_DEGREES_TO_GRID = (
    "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=cart +ellps=WGS84"
    " +step +inv +proj=helmert +x=446.448 +y=-125.157 +z=542.06 +rx=0.15 +ry=0.247 +rz=0.842"
    " +s=-20.489 +convention=position_vector +step +inv +proj=cart +ellps=airy"
    " +step +proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996012717 +x_0=400000 +y_0=-100000 +ellps=airy"
)


def transform(x: ArrayLike, y: ArrayLike, source: Crs, target: Crs) -> tuple[Floats, Floats]:
    """Convert points between coordinate systems, without ever using the network.

    Args:
        x: The eastings or longitudes, with shape (points,).
        y: The northings or latitudes, with shape (points,).
        source: The system that the points are in.
        target: The system to convert them to.

    Returns:
        The new x and y, which are NaN for a point that the target system cannot hold.

    Raises:
        InputError: There is no conversion between the two systems.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    source, target = pyproj.CRS(source), pyproj.CRS(target)
    if source == target or not len(x):
        return x, y
    online = pyproj.network.is_network_enabled()  # type: ignore[attr-defined]
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        if source.equals(DEGREES, ignore_axis_order=True) and target == NATIONAL_GRID:
            transformer = pyproj.Transformer.from_pipeline(_DEGREES_TO_GRID)
        else:
            transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
        moved = np.array(transformer.transform(x, y)).reshape(2, -1)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"Coordinates in '{source.name}' cannot be turned into '{target.name}'. "
            "Give the input's crs setting a system that is tied to the Earth."
        ) from error
    finally:
        pyproj.network.set_network_enabled(online)  # type: ignore[attr-defined]
    moved[:, ~np.isfinite(moved).all(axis=0)] = np.nan
    return moved[0], moved[1]


def parse_crs(text: str, *, setting: str) -> pyproj.CRS:
    """Parse a coordinate system that a user named, or raise an `InputError` about `setting`."""
    try:
        return pyproj.CRS(text)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"{setting}: '{text}' is not a coordinate system. Give one such as EPSG:27700."
        ) from error


def utm_zone(longitude: float, latitude: float) -> str:
    """Return the coordinate system of the UTM zone in which a place lies."""
    zone = int((longitude + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"


def reproject(shapes: gpd.GeoDataFrame, crs: Crs) -> gpd.GeoDataFrame:
    """Convert shapes to another system with `transform`, so that they agree with points.

    Unlike GeoPandas' `to_crs`, this drops heights and never uses the network.
    """
    moved = shapely.transform(
        shapes.geometry.to_numpy(),
        lambda points: np.column_stack(transform(points[:, 0], points[:, 1], shapes.crs, crs)),
    )
    return gpd.GeoDataFrame(shapes.drop(columns=shapes.geometry.name), geometry=moved, crs=crs)
