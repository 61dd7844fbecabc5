"""A network made from a file of road lines."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from maps.districts.locate import locate
from maps.errors import InputError
from maps.roads.network import Network, stop_counts

JUNCTION = 10.0  # vertices that round to the same multiple of this many metres are one node
PROBE = 200.0  # a border is found along a road to within this many metres
OFFSHORE = 3_000.0  # a road this near to land is on a bridge; further out it has left the map


def road_network(roads: gpd.GeoDataFrame, districts: gpd.GeoDataFrame) -> Network:
    """Lines join where they share a vertex, and can be driven both ways."""
    lines = roads.geometry.to_numpy()
    xy, line = shapely.get_coordinates(shapely.segmentize(lines, PROBE), return_index=True)
    district = locate(districts, xy[:, 0], xy[:, 1], snap=OFFSHORE).astype(np.int64)

    # Of the probes, keep only those beside a border.
    keep = np.isin(xy @ [1, 1j], shapely.get_coordinates(lines) @ [1, 1j])
    border = np.flatnonzero(np.diff(district))
    keep[border] = keep[border + 1] = True
    xy, line, district = xy[keep], line[keep], district[keep]

    _, first, node = np.unique(
        np.rint(xy / JUNCTION), axis=0, return_index=True, return_inverse=True
    )
    edges = np.column_stack([node[:-1], node[1:]])[line[:-1] == line[1:]]
    xy, district = xy[first], district[first]
    edges = edges[(district[edges] >= 0).all(axis=1) & (edges[:, 0] != edges[:, 1])]
    if not len(edges):
        raise InputError(
            "roads.path: no road of this file lies on the map. Check roads.crs, or give the "
            "map that these roads belong to with districts.path."
        )
    length = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1)
    network = Network(xy, district, edges, length, np.empty(0, np.int64))

    # Stops avoid the fragments that any real road file has.
    reach = np.bincount(network.component)[network.component]
    stops: list[int] = []
    for row, count in enumerate(stop_counts(districts)):
        own = np.flatnonzero(district == row)
        own = own[reach[own] == reach[own].max(initial=0)]
        spread = (np.arange(count) + 0.5) / count * len(own)
        stops += own[np.unique(spread.astype(int))].tolist() if len(own) else []
    return replace(network, stops=np.array(stops))
