"""Lay square cells over data that comes with no map, anywhere on Earth or in plain metres."""

import geopandas as gpd
import numpy as np
import shapely

from maps.districts.load import MAX_DISTRICTS, load_districts
from maps.districts.locate import locate
from maps.errors import InputError
from maps.io.cells import Floats, Mask
from maps.io.coordinates import LOCAL, Points
from maps.io.crs import DEGREES, NATIONAL_GRID, transform, utm_zone

_CELLS = 100  # About this many cells cover the bulk of the data.
_MOST_ACROSS = 40  # The data spans at most this many cells, unless the user sets their size.
_ROUND_SIZES = np.outer(10.0 ** np.arange(2, 8), [1, 2, 5]).ravel()  # metres
_SAME_PLACE = 100.0  # metres
_STRAY_RADII = 6  # A stray lies this many times further out than three quarters of the places.
_NEVER_STRAY = 20_000.0  # metres from the middle
_ALWAYS_STRAY = 10_000_000.0  # metres from the middle; no flat map reaches further
_UTM_REACH = 400_000.0  # metres from the middle, within which a UTM zone is true to about 0.5%
_SAMPLE = 20_000  # points that decide whether the data lies in Britain


def share_on(points: Points, districts: gpd.GeoDataFrame, *, snap: float = 1000) -> float:
    """Return the share of the known positions that lie on a map, or within `snap` metres of it."""
    sample = points.sample(_SAMPLE)
    found = locate(districts, *sample.on(districts), snap=snap) >= 0
    return float(found.mean()) if len(found) else 0.0


def share_in_britain(points: Points) -> float:
    """Return the share of the known positions that lie on the map of Great Britain."""
    return share_on(points, load_districts()) if points.on_earth else 0.0


def lay_cells(points: Points, size: float | None = None) -> gpd.GeoDataFrame:
    """Make a map of the square cells that cover some points and the ground between them.

    Args:
        points: The data to cover. Strays, far from the rest, are left off the map.
        size: The side of a cell in metres. By default it follows the extent of the data.

    Returns:
        A map as `load_districts` gives it, with the side of a cell in `attrs["cell_m"]`.

    Raises:
        InputError: No position is known, or `size` makes too many cells.
    """
    known = points.known
    x, y, crs = points.x[known], points.y[known], LOCAL
    if points.on_earth:
        longitude, latitude = transform(x, y, points.crs, DEGREES)
        real = np.abs(latitude) <= 90
        x, y = longitude[real], latitude[real]
    if not len(x):
        raise InputError(f"{points.name} has no usable position. Check its coordinates.")
    if points.on_earth:
        crs = NATIONAL_GRID if share_in_britain(points) >= 0.5 else _flat_crs(x, y)
        x, y = transform(x, y, DEGREES, crs)
    xy = np.column_stack([x, y])
    xy = xy[_near_the_rest(xy)]

    side = size or _fitting_size(xy)
    cells = _cells_over(xy, side, points.name).set_crs(crs)
    note = f"There is no map, so cells of {side:,.0f} m were laid over {points.name}"
    note += "." if points.on_earth else ", whose plain metres are tied to no place on Earth."
    notes = [note if size else f"{note} Set districts.cell_m for another size."]
    if strays := int(known.sum()) - len(xy):
        notes.append(
            f"The cells ignore {strays:,} of {known.sum():,} positions in {points.name}, which "
            "lie far from the rest. To cover them, give a map with districts.path."
        )
    cells.attrs = {"notes": notes, "hashes": {}, "cell_m": float(side)}
    return cells


def _flat_crs(longitude: Floats, latitude: Floats) -> str:
    """Choose the UTM zone of some points, or a projection about their middle if none fits."""
    # The median of directions from the Earth's centre is not upset by the date line or a pole.
    step = len(longitude) // _SAMPLE + 1
    east, north = np.radians(longitude[::step]), np.radians(latitude[::step])
    directions = np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
    middle = step * int((directions @ np.median(directions, axis=0)).argmax())
    lon, lat = (longitude[middle] + 180) % 360 - 180, latitude[middle]
    centred = f"+proj=aeqd +lat_0={lat:.1f} +lon_0={lon:.1f} +datum=WGS84 +units=m +type=crs"
    xy = np.column_stack(transform(longitude[::step], latitude[::step], DEGREES, centred))
    if -80 < lat < 84 and np.abs(xy[_near_the_rest(xy)]).max() < _UTM_REACH:
        return utm_zone(lon, lat)
    return centred


def _near_the_rest(xy: Floats) -> Mask:
    """Mark the points that are not strays."""
    # Each place counts once, so that neither a parked vehicle nor a repeated false fix weighs much.
    sample = xy[np.isfinite(xy).all(axis=1)]
    sample = np.rint(sample[:: len(sample) // (10 * _SAMPLE) + 1] / _SAME_PLACE)
    places = np.unique(sample, axis=0) * _SAME_PLACE
    if len(places) < 4:  # Among so few, none is the odd one out.
        return np.asarray(np.abs(xy - places[0]).max(axis=1) <= _ALWAYS_STRAY)
    middle = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
    radius = np.quantile(np.abs(places - middle).max(axis=1), 0.75, method="lower")
    reach = np.clip(_STRAY_RADII * radius, _NEVER_STRAY, _ALWAYS_STRAY)
    return np.asarray(np.abs(xy - middle).max(axis=1) <= reach)


def _fitting_size(xy: Floats) -> float:
    """Choose a round size of cell, in metres, from the extent of the bulk of the points."""
    width, height = np.ptp(np.quantile(xy, [0.01, 0.99], axis=0), axis=0)
    wanted = max(np.sqrt(width * height / _CELLS), max(width, height) / 20, 1.0)
    sizes = _ROUND_SIZES[np.ptp(xy, axis=0).max() / _ROUND_SIZES <= _MOST_ACROSS]
    return float(sizes[np.abs(np.log(sizes / wanted)).argmin()])


def _cells_over(xy: Floats, side: float, name: str) -> gpd.GeoDataFrame:
    """Return the cells that meet the convex hull of some points, named by column and row."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    # The grid is centred on the data, whose outermost points thus never lie on a border.
    counts = np.floor((high - low) / side + 0.1) + 1
    if counts.prod() > MAX_DISTRICTS:
        width, height = (high - low) / 1000
        raise InputError(
            f"districts.cell_m: {name} spans {width:,.1f} by {height:,.1f} km, which takes "
            f"{counts.prod():,.0f} cells of {side:g} m. The limit is {MAX_DISTRICTS:,}. Raise it."
        )
    corner = np.rint((low + high - counts * side) / 2)
    column, row = np.indices(counts.astype(int).tolist()).reshape(2, -1)
    x, y = (corner[axis] + side * np.arange(counts[axis] + 1) for axis in (0, 1))
    boxes = shapely.box(x[column], y[row], x[column + 1], y[row + 1])
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([xy, xy[:1]])))
    met = shapely.intersects(boxes, hull)
    digits = len(str(int(counts.max())))
    codes = [f"x{i + 1:0{digits}}y{j + 1:0{digits}}" for i, j in np.c_[column, row][met]]
    labels = dict.fromkeys(["code", "name", "authority", "authority_name"], codes)
    return gpd.GeoDataFrame(labels, geometry=boxes[met])
