"""Where stations stand, and which of them is nearest to a point."""

from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from agents.common.arrays import Floats
from agents.common.errors import AgentError
from maps.districts.locate import on_map

MAX_NODES = 5_000_000


class Sites:
    """Stations anywhere. `points` is [stations, 2], and a station's number is its row."""

    def __init__(self, points: Floats) -> None:
        self.points = points

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    def nearest(self, points: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Return the metres from each point to its nearest station, and that station's number."""
        metres, stations = self._tree.query(points)
        return np.asarray(metres), np.asarray(stations)


class Grid(Sites):
    """Stations on a square grid over a map, where rounding finds the nearest without a search.

    Args:
        districts: The map. The grid is centred on it, and reaches just beyond its edge.
        spacing_m: The distance between neighbours.
        missing: The share of the stations that is left out.
        seed: Decides which those are. A larger share leaves out the same ones and more.

    Raises:
        AgentError: The grid would be too large.
    """

    def __init__(
        self, districts: gpd.GeoDataFrame, spacing_m: float, missing: float, seed: int
    ) -> None:
        low, high = districts.total_bounds.reshape(2, 2)
        counts = np.ceil((high - low) / spacing_m).clip(1)
        if counts.prod() > MAX_NODES:
            width, height = (high - low) / 1000
            raise AgentError(
                f"channel.spacing_m: the map spans {width:,.0f} by {height:,.0f} km, which takes "
                f"a grid of {counts.prod():,.0f} points {spacing_m:g} m apart. The limit is "
                f"{MAX_NODES:,}. Raise it, or choose a smaller districts.region."
            )
        self._spacing, self._counts = spacing_m, counts.astype(int)
        self._corner = (low + high - (counts - 1) * spacing_m) / 2
        x, y = (self._corner[axis] + spacing_m * np.arange(counts[axis]) for axis in (0, 1))
        # Keep the points of the grid that lie on the map, or are the nearest to some of its edge.
        needed = on_map(districts, x, y).T.ravel()
        edges = shapely.segmentize(districts.boundary.to_numpy(), spacing_m / 10)
        needed[self._nearest_nodes(shapely.get_coordinates(edges))[1]] = True
        nodes = np.flatnonzero(needed)
        kept = max(1, round(len(nodes) * (1 - missing)))
        nodes = np.sort(np.random.default_rng(seed).permutation(nodes)[:kept])
        self._station_at = np.full(len(x) * len(y), -1)
        self._station_at[nodes] = np.arange(kept)
        super().__init__(np.column_stack([x[nodes // len(y)], y[nodes % len(y)]]))

    def nearest(self, points: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Return the metres from each point to its nearest station, and that station's number."""
        metres, nodes = self._nearest_nodes(points)
        stations = self._station_at[nodes]
        if len(holes := np.flatnonzero(stations < 0)):
            metres[holes], stations[holes] = super().nearest(points[holes])
        return metres, stations

    def _nearest_nodes(self, points: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Like `nearest`, but among all points of the grid, whether or not they have a station."""
        x = (points[:, 0] - self._corner[0]) / self._spacing
        y = (points[:, 1] - self._corner[1]) / self._spacing
        column = np.minimum(np.maximum(np.rint(x), 0), self._counts[0] - 1)
        row = np.minimum(np.maximum(np.rint(y), 0), self._counts[1] - 1)
        metres = self._spacing * np.sqrt((x - column) ** 2 + (y - row) ** 2)
        return metres, (column * self._counts[1] + row).astype(np.intp)
