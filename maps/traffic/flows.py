"""Laying traffic on a map.

A table of flows has a row for each part of an area (a highway authority) within a district:
area, district (a row of the map), aadf and distance. Areas are the traffic file's own, so
their totals are the published ones even where the map is of another year.
"""

from collections.abc import Hashable, Sequence
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from maps.districts.load import load_districts
from maps.districts.locate import locate
from maps.districts.names import Ground, ground_of, grounds_of, match_districts
from maps.io.crs import DEGREES, NATIONAL_GRID, project
from maps.io.paths import EMBEDDED

AMOUNTS = ["aadf", "distance"]
_SNAP = 250  # metres; a count point further from the map belongs to a neighbour
_ASTRAY = 50_000  # metres from its own authority; beyond this the coordinates are wrong


def embedded_flows(districts: gpd.GeoDataFrame) -> pd.DataFrame:
    """The 2015 totals on any map of Britain."""
    cover = _Cover(districts)
    parts = _embedded_parts()
    flows = cover.share_out(parts)
    areas = {name: ground_of(code) for code, name in parts[["area_code", "area"]].to_numpy()}
    return cover.complete(flows, areas)


def counted_flows(
    counts: pd.DataFrame, districts: gpd.GeoDataFrame, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The flows of `read_counts`' rows, and by name how many rows found no district."""
    cover = _Cover(districts)
    counts = counts.rename(columns={"flow": "aadf"})
    counts["distance"] /= max(counts["year"].nunique(), 1)
    counts["x"], counts["y"] = _positions(counts, districts)
    counts["district"] = locate(districts, counts["x"], counts["y"], snap=_SNAP)
    counts["area"], areas = _areas(counts, british=districts.crs == NATIONAL_GRID)

    placed, unmatched = [], {}
    for area, rows in counts.groupby("area"):
        flows, lost = _place(rows, areas.get(str(area), frozenset()), cover)
        placed.append(flows)
        if lost:
            unmatched[str(area) or "(no name)"] = lost
    flows = cover.complete(pd.concat(placed), areas)

    flows = _to_successors(flows, areas, counts.groupby("area")["year"].max().to_dict(), notes)
    if counts.groupby("year")["area"].nunique().pipe(lambda n: n.min() < 0.9 * n.max()):
        notes.append("Some years cover fewer areas than others. Set traffic.years to compare like.")
    return flows, unmatched


def area_of_districts(flows: pd.DataFrame) -> pd.Series:
    """The area whose class each district takes: the one with most of its traffic."""
    busiest = flows.sort_values("aadf", ascending=False, kind="stable").drop_duplicates("district")
    return busiest.set_index("district")["area"].sort_index()


class _Cover:
    """Which British ground the rows of a map cover."""

    def __init__(self, districts: gpd.GeoDataFrame) -> None:
        self.districts = districts
        self.land = districts.area.to_numpy()
        self._rows: dict[str, list[int]] = {}
        for row, ground in enumerate(grounds_of(districts)):
            for piece in ground:
                self._rows.setdefault(piece, []).append(row)
        self.named = bool(self._rows)

    def rows(self, ground: Ground) -> list[int]:
        return sorted({row for piece in ground for row in self._rows.get(piece, ())})

    def holds_all(self, ground: Ground) -> bool:
        return bool(ground) and all(p in self._rows or self.rows(ground_of(p)) for p in ground)

    def share_out(self, parts: pd.DataFrame) -> pd.DataFrame:
        """Move parts of 2019 districts to this map: by name if it can be, else by overlap."""
        whole = [self.holds_all(ground) for ground in parts["ground"]]
        overlaps = {} if all(whole) else self._overlaps(set(parts["district"][~np.array(whole)]))
        shared = []
        for (area, code, aadf, distance, ground), by_name in zip(
            parts[["area", "district", *AMOUNTS, "ground"]].to_numpy(), whole, strict=True
        ):
            rows = self.rows(ground)
            if by_name:
                shares = dict(zip(rows, self.land[rows] / self.land[rows].sum(), strict=True))
            else:
                shares = overlaps.get(code, {})
            shared += [
                (area, row, aadf * share, distance * share)
                for row, share in shares.items()
                if row in rows or not self.named  # else a sliver of a neighbour
            ]
        return pd.DataFrame(shared, columns=["area", "district", *AMOUNTS])

    def complete(self, flows: pd.DataFrame, areas: dict[str, Ground]) -> pd.DataFrame:
        """Give every flow an area, and every district of an area a flow, if only of zero."""
        authority = self.districts["authority_name"].to_numpy()
        flows = flows.astype({"district": int, "aadf": float, "distance": float})
        members = pd.DataFrame(
            [(area, row) for area, ground in areas.items() for row in self.rows(ground)]
            if self.named
            else list(zip(authority, range(len(authority)), strict=True)),
            columns=["area", "district"],
        ).assign(aadf=0.0, distance=0.0)
        known = flows["area"].isin(list(areas)) & self.named
        taken = area_of_districts(pd.concat([flows[known], members])).to_dict()
        flows["area"] = [
            area if is_known else taken.get(row, authority[row])
            for area, row, is_known in zip(flows["area"], flows["district"], known, strict=True)
        ]
        # A district with no count point of its own still takes its authority's class.
        peers = pd.DataFrame({"area": authority, "district": range(len(authority))})
        peers = peers[peers["area"].isin(flows["area"][~known]) & ~peers["district"].isin(taken)]
        return _summed(pd.concat([flows, members, peers]))

    def _overlaps(self, codes: set[str]) -> dict[str, dict[int, float]]:
        """For each of these 2019 districts, the share of its land in each row."""
        britain = load_districts()
        britain = britain[britain["code"].isin(codes)]
        theirs, ours = britain.geometry.to_numpy(), self.districts.geometry.to_numpy()
        old, new = shapely.STRtree(ours).query(theirs, predicate="intersects")
        share = shapely.area(shapely.intersection(theirs[old], ours[new])) / shapely.area(
            theirs[old]
        )
        overlaps: dict[str, dict[int, float]] = {}
        for code, row, part in zip(britain["code"].to_numpy()[old], new, share, strict=True):
            overlaps.setdefault(code, {})[row] = part
        return overlaps


@cache
def _embedded_parts() -> pd.DataFrame:
    parts = pd.read_csv(EMBEDDED / "traffic.csv")
    pairs = parts[["area_code", "district"]].to_numpy()
    grounds = [ground_of(area) & ground_of(district) for area, district in pairs]
    return parts.assign(ground=np.array(grounds))


def _positions(counts: pd.DataFrame, districts: gpd.GeoDataFrame) -> Sequence[NDArray[np.float64]]:
    x, y = counts["easting"].to_numpy(copy=True), counts["northing"].to_numpy(copy=True)
    # Abroad, an easting is taken to be in the map's own metres, and only for want of degrees.
    in_degrees = counts["longitude"].notna().to_numpy() & (
        np.isnan(x + y) | (districts.crs != NATIONAL_GRID)
    )
    x[in_degrees], y[in_degrees] = project(
        districts, counts["longitude"][in_degrees], counts["latitude"][in_degrees], DEGREES
    )
    return x, y


def _areas(counts: pd.DataFrame, *, british: bool) -> tuple[list[str], dict[str, Ground]]:
    """Each row's area, under its latest name, and the ground of the areas that are known."""
    latest = counts.sort_values("year", ascending=False, kind="stable")
    names: dict[tuple[str, str], str] = {}
    known: dict[Ground, str] = {}
    for code, name in latest[["code", "name"]].drop_duplicates().to_numpy():
        labels = [label for label in (code, name) if british and not label.isdigit()]
        names[code, name] = name or code
        if ground := next(filter(None, map(ground_of, labels)), None):
            taken = names[code, name] in known.values()
            names[code, name] = known.setdefault(
                ground, f"{name} ({code or 'earlier'})" if taken else name or code
            )
    areas = [names[label] for label in zip(counts["code"], counts["name"], strict=True)]
    return areas, {name: ground for ground, name in known.items()}


def _place(rows: pd.DataFrame, ground: Ground, cover: _Cover) -> tuple[pd.DataFrame, int]:
    """One area's rows as flows, and how many of them found no district."""
    district = rows["district"].to_numpy(copy=True)
    unplaced = rows["x"].isna().to_numpy(copy=True)
    if ground and cover.named:
        # Count points often stand on a border, where the file knows better than the polygons.
        own = np.array([*cover.rows(ground), -1])
        astray = ~np.isin(district, own[:-1])
        district[astray] = -1
        if cover.holds_all(ground):
            within = cover.districts.iloc[own[:-1]]
            district[astray] = own[
                locate(within, rows["x"][astray], rows["y"][astray], snap=_ASTRAY)
            ]
            unplaced = district < 0
    elif unplaced.any():
        for label in ("code", "name"):
            district[unplaced] = match_districts(cover.districts, list(rows[label][unplaced]))
            unplaced &= district < 0

    flows = rows.assign(district=district).loc[district >= 0, ["area", "district", *AMOUNTS]]
    lost = int((district < 0).sum())
    if ground and unplaced.any():
        spread = cover.share_out(_spread(rows[unplaced], ground))
        if len(spread):
            flows, lost = pd.concat([flows, spread]), lost - int(unplaced.sum())
    return flows, lost


def _spread(rows: pd.DataFrame, ground: Ground) -> pd.DataFrame:
    """Share an area's total among its districts as the distance driven was shared in 2015."""
    parts = _embedded_parts()
    parts = parts[[bool(own & ground) for own in parts["ground"]]]
    share = (parts["distance"] + 1) / (parts["distance"] + 1).sum()
    return parts.assign(
        area=rows["area"].iloc[0],
        aadf=share * rows["aadf"].sum(),
        distance=share * rows["distance"].sum(),
        ground=[own & ground for own in parts["ground"]],
    )


def _to_successors(
    flows: pd.DataFrame,
    areas: dict[str, Ground],
    last_year: dict[Hashable, float],
    notes: list[str],
) -> pd.DataFrame:
    """Hand an abolished area's flows to the areas that later years have on its ground."""
    retired = []
    for old in sorted(areas.keys() & set(flows["area"])):
        later = [
            new for new in areas if last_year[new] > last_year[old] and areas[new] & areas[old]
        ]
        if later:
            retired.append(old)
            successor = flows["district"].map(area_of_districts(flows[flows["area"].isin(later)]))
            flows = flows.assign(area=successor.where(flows["area"] == old).fillna(flows["area"]))
    if retired:
        notes.append(f"The traffic of {', '.join(retired)} counts toward their successors.")
    return _summed(flows)


def _summed(flows: pd.DataFrame) -> pd.DataFrame:
    return flows.groupby(["area", "district"], as_index=False)[AMOUNTS].sum()
