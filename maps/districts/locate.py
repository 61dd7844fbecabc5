"""Find the district in which a point lies, and the districts that a shape overlaps."""

from functools import lru_cache

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from maps.io.cells import Floats, Mask

_RASTER_CELLS = 6_000_000
_RASTER_PAYS_FROM = 50_000  # points


def locate(
    districts: gpd.GeoDataFrame, x: ArrayLike, y: ArrayLike, *, snap: float = 1000
) -> NDArray[np.int32]:
    """Return the row of the district that holds each point, or -1 if there is none.

    A point on a shared border takes the lower row.

    Args:
        districts: The map.
        x: The eastings in the map's metres, with shape (points,).
        y: The northings, likewise.
        snap: A point outside all districts takes the nearest one within this many metres.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    shapes = districts.geometry.to_numpy()
    west, south, east, north = shapely.total_bounds(shapes)
    near = (x >= west - snap) & (x <= east + snap) & (y >= south - snap) & (y <= north + snap)
    rows = np.full(len(x), -1, dtype=np.int32)
    x, y = x[near], y[near]
    if len(x) >= _RASTER_PAYS_FROM:
        found = _raster(tuple(shapes)).look_up(x, y)
    else:
        found = _containing(shapes, x, y)
    outside = np.flatnonzero(found < 0)
    if snap > 0 and len(outside):
        found[outside] = _nearest(shapes, x[outside], y[outside], snap)
    rows[near] = found
    return rows


def on_map(districts: gpd.GeoDataFrame, x: Floats, y: Floats) -> Mask:
    """Mark the points of a grid that lie in a district.

    Args:
        districts: The map.
        x: The eastings of the grid's columns, in rising order.
        y: The northings of its rows, in rising order.

    Returns:
        A mask with shape (rows, columns).
    """
    shapes = districts.geometry.to_numpy()
    inside = np.zeros((len(y), len(x)), dtype=bool)
    for shape, (west, south, east, north) in zip(shapes, shapely.bounds(shapes), strict=True):
        columns = slice(np.searchsorted(x, west), np.searchsorted(x, east, side="right"))
        rows = slice(np.searchsorted(y, south), np.searchsorted(y, north, side="right"))
        inside[rows, columns] |= shapely.intersects_xy(shape, x[columns], y[rows, None])
    return inside


def overlaps(
    shapes: NDArray[np.object_], others: NDArray[np.object_]
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Find the pairs of shapes that intersect.

    Returns:
        Each pair's index in `shapes`, its index in `others`, and its common area in square metres.
    """
    own, other = shapely.STRtree(others).query(shapes, predicate="intersects")
    return own, other, shapely.area(shapely.intersection(shapes[own], others[other]))


def _containing(shapes: NDArray[np.object_], x: Floats, y: Floats) -> NDArray[np.int32]:
    """Locate points exactly, by testing each district against those in its bounding box."""
    shapely.prepare(shapes)
    order = np.argsort(y)
    x, y = x[order], y[order]
    found = np.full(len(x), -1, dtype=np.int32)
    for row, (west, south, east, north) in enumerate(shapely.bounds(shapes)):
        band = slice(np.searchsorted(y, south), np.searchsorted(y, north, side="right"))
        boxed = band.start + np.flatnonzero(
            (x[band] >= west) & (x[band] <= east) & (found[band] < 0)
        )
        if len(boxed):
            found[boxed[shapely.intersects_xy(shapes[row], x[boxed], y[boxed])]] = row
    rows = np.empty_like(found)
    rows[order] = found
    return rows


def _nearest(shapes: NDArray[np.object_], x: Floats, y: Floats, snap: float) -> NDArray[np.int32]:
    """Return the row of the shape nearest to each point within `snap` metres, or -1."""
    points, rows = shapely.STRtree(shapes).query_nearest(shapely.points(x, y), max_distance=snap)
    found = np.full(len(x), len(shapes), dtype=np.int32)
    np.minimum.at(found, points, rows)
    found[found == len(shapes)] = -1
    return found


class _Raster:
    """A grid over the map that locates many points quickly.

    Each cell stores its district. Only the points in cells that a border touches need an exact
    test.
    """

    _BORDER = -2

    def __init__(self, shapes: NDArray[np.object_]) -> None:
        from scipy import ndimage  # It is slow to import, and small inputs do not need it.

        self._shapes = shapes
        self._west, self._south, east, north = shapely.total_bounds(shapes)
        width, height = east - self._west, north - self._south
        self._size = np.sqrt(width * height / _RASTER_CELLS)
        # A rim of border cells catches the points beyond the map.
        self._shape = (int(width / self._size) + 3, int(height / self._size) + 3)
        clear = np.zeros(self._shape, dtype=bool)
        clear[1:-1, 1:-1] = True

        # A step shorter than a cell stays within the cells at the corners of its box.
        rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(shapes)), self._size / 2)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        i, j = self._cell(points[:, 0], points[:, 1])
        step = np.flatnonzero(ring[1:] == ring[:-1])
        clear[i, j] = clear[i[step], j[step + 1]] = clear[i[step + 1], j[step]] = False

        # No border crosses a connected patch of clear cells, so one test locates all of it.
        self._patch, count = ndimage.label(clear)
        i, j = np.nonzero(clear[:, 1:] & ~clear[:, :-1])
        _, first = np.unique(self._patch[i, j + 1], return_index=True)
        self._row_of_patch = np.full(count + 1, self._BORDER, dtype=np.int32)
        self._row_of_patch[1:] = _containing(
            shapes,
            self._west + (i[first] - 0.5) * self._size,
            self._south + (j[first] + 0.5) * self._size,
        )

    def look_up(self, x: Floats, y: Floats) -> NDArray[np.int32]:
        """Return the same rows as `_containing` does."""
        rows: NDArray[np.int32] = self._row_of_patch[self._patch[self._cell(x, y)]]
        unsure = np.flatnonzero(rows == self._BORDER)
        rows[unsure] = _containing(self._shapes, x[unsure], y[unsure])
        return rows

    def _cell(self, x: Floats, y: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the grid cell of each point. A point beyond the map falls in the rim."""
        i = np.clip((x - self._west) / self._size + 1, 0, self._shape[0] - 1)
        j = np.clip((y - self._south) / self._size + 1, 0, self._shape[1] - 1)
        return i.astype(np.intp), j.astype(np.intp)


@lru_cache(maxsize=1)
def _raster(shapes: tuple[shapely.Geometry, ...]) -> _Raster:
    """Build a map's raster, and keep it, since the same map is often asked again."""
    return _Raster(np.array(shapes, dtype=object))
