"""A network made from district shapes alone. It leaves land only by a listed crossing."""

from dataclasses import asdict
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from maps.io.cache import cached, hash_of_map
from maps.io.cells import Floats
from maps.io.crs import project
from maps.io.paths import EMBEDDED
from maps.roads.network import Network, stop_counts

CROSSINGS = EMBEDDED / "crossings.csv"
SLACK = 25.0  # metres by which two shapes may miss each other and still be neighbours
SMALLEST_ISLAND = 2e6  # square metres
GATE_SPACING = 15_000.0
LANDING_REACH = 3_000.0  # a crossing with an end further from land is not on this map
FERRY_SLOWNESS = 2.5  # a ferry's length counts this many times, since it is slower than a road


def land_network(districts: gpd.GeoDataFrame) -> Network:
    """Join stops, gates on shared borders and the ends of crossings by lines over land."""
    arrays, _ = cached("network", [hash_of_map(districts)], lambda: (asdict(_build(districts)), {}))
    return Network(**arrays)


class _Piece:
    """One unbroken piece of a district, cut into triangles, with the nodes that lie on it."""

    def __init__(self, district: int, shape: shapely.Polygon) -> None:
        self.district = district
        self.shape = shape
        self.land = shape.buffer(SLACK, join_style="mitre", mitre_limit=2).simplify(SLACK / 3)
        shapely.prepare(self.land)
        self.triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self.land))
        self.corners = shapely.get_coordinates(self.triangles).reshape(-1, 4, 2)[:, :3]
        self.nodes: list[int] = []

    def spread(self, count: int) -> Floats:
        """Points spread evenly by area."""
        area = np.cumsum(shapely.area(self.triangles))
        step = np.arange(count) + 0.5
        corners = self.corners[np.searchsorted(area, step / count * area[-1])]
        # Irrational steps keep points apart where one triangle gets several.
        mix = 0.1 + np.outer(step, [0.618034, 0.414214, 0.732051]) % 1
        return np.asarray(np.einsum("pc,pcx->px", mix / mix.sum(1, keepdims=True), corners))

    def sees(self, start: Floats, end: Floats) -> NDArray[np.bool_]:
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(start, end), axis=1))
        return np.asarray(shapely.covers(self.land, lines))

    def sight_lines(self, xy: Floats) -> NDArray[np.int64]:
        pairs = np.column_stack(np.triu_indices(len(xy), 1))
        return pairs[self.sees(xy[pairs[:, 0]], xy[pairs[:, 1]])]

    def bends(self, start: Floats, end: Floats) -> list[Floats]:
        """The turning points of a way over this piece from `start` to `end`."""
        way = np.array([start, *self._sides_between(start, end), end])
        bends, at = [], 0
        while at < len(way) - 1:
            at += 1 + int(np.flatnonzero(self.sees(way[at], way[at + 1 :])).max(initial=0))
            bends.append(way[at])
        return bends[:-1]

    def _sides_between(self, start: Floats, end: Floats) -> list[Floats]:
        """Midpoints of the triangle sides to cross. Each sees the next, so the way stays dry."""
        middles = ((self.corners + np.roll(self.corners, 1, axis=1)) / 2).reshape(-1, 2)
        sides, side = np.unique(middles, axis=0, return_inverse=True)
        count = len(self.triangles)
        touches = _graph(np.column_stack([np.arange(3 * count) // 3, count + side]))
        first, last = (
            int(shapely.distance(self.triangles, shapely.Point(p)).argmin()) for p in (start, end)
        )
        towards = breadth_first_order(touches, last, directed=False)[1]
        crossed = []
        while (first := towards[first]) >= 0:
            if first >= count:
                crossed.append(sides[first - count])
        return crossed


def _graph(edges: NDArray[np.int64], size: int | None = None) -> Any:
    shape = (size or int(edges.max()) + 1,) * 2
    return coo_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=shape).tocsr()


class _Builder:
    def __init__(self, pieces: list[_Piece]) -> None:
        self.pieces = pieces
        self.tree = shapely.STRtree([piece.shape for piece in pieces])
        self.xy: list[Floats] = []
        self.district: list[int] = []
        self.edges: list[tuple[int, int, float]] = []  # two nodes, and how slow the way is
        self.joined: list[tuple[int, int]] = []  # pairs of pieces

    def node(self, piece: _Piece, xy: Floats) -> int:
        piece.nodes.append(len(self.xy))
        self.xy.append(xy)
        self.district.append(piece.district)
        return piece.nodes[-1]

    def join(self, a: int, b: int, ends: NDArray[Any], slowness: float = 1.0) -> None:
        """Link pieces `a` and `b` at their points nearest to the two `ends`."""
        first, second = (
            self.node(piece, shapely.get_coordinates(shapely.shortest_line(piece.shape, end))[0])
            for piece, end in zip((self.pieces[a], self.pieces[b]), ends, strict=True)
        )
        self.edges.append((first, second, slowness))
        self.joined.append((a, b))

    def add_gates(self) -> None:
        near = self.tree.query(self.tree.geometries, predicate="dwithin", distance=SLACK)
        for a, b in sorted(near.T[near[0] < near[1]].tolist()):
            border = self.pieces[a].shape.boundary.intersection(self.pieces[b].land)
            lines = [part for part in shapely.get_parts(border) if part.length > 0]
            if border.length < 6 * SLACK:  # the two touch at a corner only
                continue
            count = min(3, 1 + int(border.length / GATE_SPACING))
            for share in (np.arange(count) + 0.5) / count:
                gate = shapely.MultiLineString(lines).interpolate(share, normalized=True)
                self.join(a, b, np.array([gate, gate]))

    def add_crossings(self, districts: gpd.GeoDataFrame) -> None:
        table = pd.read_csv(CROSSINGS)
        lon, lat = (table[[f"{axis}_a", f"{axis}_b"]].to_numpy().ravel() for axis in ("lon", "lat"))
        xy = np.column_stack(project(districts, lon, lat, "EPSG:4326")).reshape(-1, 2, 2)
        for kind, pair in zip(table["kind"], xy, strict=True):
            if not np.isfinite(pair).all():
                continue
            ends = np.asarray(shapely.points(pair))
            found = self.tree.query_nearest(ends, max_distance=LANDING_REACH, all_matches=False)
            if found.shape[1] == 2:
                a, b = found[1].tolist()
                self.join(a, b, ends, FERRY_SLOWNESS if kind == "ferry" else 1.0)

    def add_stops(self, counts: NDArray[np.int64]) -> list[int]:
        """Stops go on a district's largest piece and on its others that can be reached from it."""
        joined = np.array(self.joined, dtype=np.int64).reshape(-1, 2)
        group = connected_components(_graph(joined, len(self.pieces)), directed=False)[1]
        owner = np.array([piece.district for piece in self.pieces])
        area = shapely.area(self.tree.geometries)
        stops = []
        for district, count in enumerate(counts):
            own = np.flatnonzero(owner == district)
            own = own[group[own] == group[own[area[own].argmax()]]]
            shares = np.rint(np.cumsum(area[own]) / area[own].sum() * count).astype(int)
            for index, share in zip(own, np.diff(shares, prepend=0), strict=True):
                piece = self.pieces[index]
                stops += [self.node(piece, xy) for xy in piece.spread(int(share))]
        return stops

    def connect(self, piece: _Piece) -> None:
        """Join the nodes that see each other, with bends added until all are connected."""
        xy = np.array([self.xy[node] for node in piece.nodes])
        group = connected_components(_graph(piece.sight_lines(xy), len(xy)), directed=False)[1]
        for cut_off in np.unique(group[group != group[-1]]):
            for bend in piece.bends(xy[group == cut_off][0], xy[-1]):
                self.node(piece, bend)
        lines = piece.sight_lines(np.array([self.xy[node] for node in piece.nodes]))
        self.edges += [(piece.nodes[a], piece.nodes[b], 1.0) for a, b in lines]


def _build(districts: gpd.GeoDataFrame) -> Network:
    pieces = []
    for district, shape in enumerate(districts.geometry):
        parts = shapely.get_parts(shape)
        smallest = min(SMALLEST_ISLAND, shapely.area(parts).max())
        pieces += [_Piece(district, part) for part in parts if part.area >= smallest]
    builder = _Builder(pieces)
    builder.add_gates()
    builder.add_crossings(districts)
    stops = builder.add_stops(stop_counts(districts))
    for piece in pieces:
        if len(piece.nodes) > 1:
            builder.connect(piece)
    xy, table = np.array(builder.xy), np.array(builder.edges)
    edges = table[:, :2].astype(np.int64)
    length = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1) * table[:, 2]
    return Network(xy, np.array(builder.district), edges, length, np.array(stops))
