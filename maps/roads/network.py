"""The graph that vehicles drive on, and the shortest routes over it."""

from array import array
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

Point = tuple[float, float]
Stretch = tuple[int, float, tuple[Point, ...]]
"""The part of a route inside one district: the district, metres, and the points passed."""


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes that each lie in one district. An edge between districts is half in each.

    `stops` are the nodes where trips begin and end.
    """

    xy: NDArray[np.float64]
    district: NDArray[np.int64]
    edges: NDArray[np.int64]
    length: NDArray[np.float64]
    stops: NDArray[np.int64]

    @cached_property
    def graph(self) -> "csr_array[np.float64]":
        # A sparse matrix sums repeated edges and reads a zero as no edge.
        ends = np.concatenate([self.edges, self.edges[:, ::-1]])
        ends, first = np.unique(ends, axis=0, return_index=True)
        length = np.maximum(np.tile(self.length, 2)[first], 1.0)
        nodes = ends.astype(np.int32)
        return csr_array((length, (nodes[:, 0], nodes[:, 1])), shape=(len(self.xy),) * 2)

    @cached_property
    def component(self) -> NDArray[np.int32]:
        """Nodes with equal values can reach each other."""
        return connected_components(self.graph, directed=False)[1]

    @cached_property
    def points(self) -> list[Point]:
        return [(x, y) for x, y in self.xy.tolist()]

    @cached_property
    def node_districts(self) -> list[int]:
        return [int(district) for district in self.district]

    def stop_weights(self, by_district: NDArray[np.float64]) -> NDArray[np.float64]:
        """Share each district's weight among its stops. A stop that leads nowhere gets none."""
        component = self.component[self.stops]
        usable = np.bincount(component)[component] > 1
        district = self.district[self.stops]
        sharing = np.maximum(np.bincount(district, weights=usable), 1)
        # A trace of weight keeps a district with no counted traffic within reach.
        weight = by_district + 1e-9 * by_district.max()
        return np.asarray(usable * weight[district] / sharing[district], dtype=np.float64)


class Routes:
    """The shortest routes from one node, kept compact because a large fleet holds thousands."""

    def __init__(self, network: Network, origin: int) -> None:
        found = dijkstra(network.graph, indices=[origin], return_predecessors=True)
        distance, previous = found[0][0], found[1][0]
        self._distance = array("f", distance.astype(np.float32).tobytes())
        self._previous = array("i", previous.astype(np.int32).tobytes())
        self._network = network

    def to_stops(self) -> NDArray[np.float64]:
        """Metres to each stop, infinite where there is no way."""
        return np.frombuffer(self._distance, np.float32)[self._network.stops].astype(np.float64)

    def back_from(self, node: int) -> list[Stretch]:
        """The way from `node` to the origin, district by district."""
        distance, previous = self._distance, self._previous
        districts, points = self._network.node_districts, self._network.points
        stretches = []
        district, entered, path = districts[node], distance[node], [points[node]]
        while (step := previous[node]) >= 0:
            if districts[step] != district:
                border = (distance[node] + distance[step]) / 2
                stretches.append((district, entered - border, tuple(path)))
                district, entered, path = districts[step], border, []
            path.append(points[step])
            node = step
        stretches.append((district, entered, tuple(path)))
        return stretches


def stop_counts(districts: gpd.GeoDataFrame) -> NDArray[np.int64]:
    """How many stops each district gets: more if it is large, or if the map has few districts."""
    by_size = np.clip(np.rint(np.sqrt(districts.area) / 3500), 3, 16)
    return np.asarray(np.maximum(by_size, min(40, 300 // len(districts))), dtype=np.int64)
