"""Lay traffic on a map, as a table of flows.

A table of flows has a row for each part of an area (a highway authority) within a district. Its
columns are area, district (a row of the map), aadf (summed annual average daily flow) and distance
(vehicle-km a day). The areas are the traffic file's own, so their totals are the published ones
even where the map is of another year.
"""

from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from maps.districts.load import load_districts
from maps.districts.locate import locate, overlaps
from maps.districts.names import Territory, match_districts, territories_of, territory_of
from maps.io.cells import Floats
from maps.io.crs import DEGREES, NATIONAL_GRID, transform
from maps.io.paths import EMBEDDED

AMOUNTS = ["aadf", "distance"]
# A count point that is more metres than this off the map belongs to a neighbour.
_SNAP = 250
# A count point that is more metres than this from its own authority has wrong coordinates.
_FURTHEST = 50_000


def embedded_flows(districts: gpd.GeoDataFrame) -> pd.DataFrame:
    """Lay the embedded 2015 totals on any map of Britain."""
    coverage = _Coverage(districts)
    parts = _embedded_parts()
    flows = coverage.share_out(parts)
    areas = {name: territory_of(code) for code, name in parts[["area_code", "area"]].to_numpy()}
    return coverage.complete(flows, areas)


def counted_flows(
    counts: pd.DataFrame, districts: gpd.GeoDataFrame, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Lay the rows that `read_counts` gave on a map, and add any doubts to `notes`.

    Returns:
        The flows, and the number of rows that found no district, by the name of their area.
    """
    coverage = _Coverage(districts)
    counts = counts.rename(columns={"flow": "aadf"})
    counts["distance"] /= max(counts["year"].nunique(), 1)
    counts["x"], counts["y"] = _positions(counts, districts)
    counts["district"] = locate(districts, counts["x"], counts["y"], snap=_SNAP)
    counts["area"], areas = _name_areas(counts, british=districts.crs == NATIONAL_GRID)

    placed, unmatched = [], {}
    for area, rows in counts.groupby("area"):
        flows, lost = _place_area(rows, areas.get(str(area), frozenset()), coverage)
        placed.append(flows)
        if lost:
            unmatched[str(area) or "(no name)"] = lost
    flows = coverage.complete(pd.concat(placed), areas)

    flows = _to_successors(flows, areas, counts.groupby("area")["year"].max(), notes)
    areas_by_year = counts.groupby("year")["area"].nunique()
    if areas_by_year.min() < 0.9 * areas_by_year.max():
        notes.append("Some years cover fewer areas than others. Set traffic.years to compare like.")
    return flows, unmatched


def area_of_districts(flows: pd.DataFrame) -> pd.Series:
    """Return, for each district that has a flow, the area with most of its traffic."""
    busiest = flows.sort_values("aadf", ascending=False, kind="stable").drop_duplicates("district")
    return busiest.set_index("district")["area"].sort_index()


class _Coverage:
    """An index from British territories to the rows of a map that cover them.

    Attributes:
        land: Each row's area in square metres.
        is_named: Whether the map's rows are known British districts, unlike wards or places abroad.
    """

    def __init__(self, districts: gpd.GeoDataFrame) -> None:
        self.districts = districts
        self.land = districts.area.to_numpy()
        self._rows: dict[str, list[int]] = {}
        for row, territory in enumerate(territories_of(districts)):
            for piece in territory:
                self._rows.setdefault(piece, []).append(row)
        self.is_named = bool(self._rows)

    def rows(self, territory: Territory) -> list[int]:
        """Return the rows that cover any part of a territory."""
        return sorted({row for piece in territory for row in self._rows.get(piece, ())})

    def holds_all(self, territory: Territory) -> bool:
        """Tell whether the map covers the whole of a territory."""
        held = (piece in self._rows or self.rows(territory_of(piece)) for piece in territory)
        return bool(territory) and all(held)

    def share_out(self, parts: pd.DataFrame) -> pd.DataFrame:
        """Turn the traffic of 2019 districts into flows on this map, by name or else by overlap."""
        whole = [self.holds_all(territory) for territory in parts["territory"]]
        by_land = {} if all(whole) else self._land_shares(set(parts["district"][~np.array(whole)]))
        shared = []
        for part, by_name in zip(parts.to_dict("records"), whole, strict=True):
            rows = self.rows(part["territory"])
            if by_name:
                shares = dict(zip(rows, self.land[rows] / self.land[rows].sum(), strict=True))
            else:
                shares = by_land.get(part["district"], {})
            shared += [
                (part["area"], row, part["aadf"] * share, part["distance"] * share)
                for row, share in shares.items()
                if row in rows or not self.is_named  # Any other overlap is a sliver of a neighbour.
            ]
        return pd.DataFrame(shared, columns=["area", "district", *AMOUNTS])

    def complete(self, flows: pd.DataFrame, areas: dict[str, Territory]) -> pd.DataFrame:
        """Give every flow an area, and give every district of an area a flow, if only of zero."""
        authority = self.districts["authority_name"].to_numpy()
        flows = flows.astype({"district": int, "aadf": float, "distance": float})
        members = peers = pd.DataFrame({"area": authority, "district": range(len(authority))})
        if self.is_named:
            pairs = [(area, row) for area in areas for row in self.rows(areas[area])]
            members = pd.DataFrame(pairs, columns=["area", "district"])
        members = members.assign(aadf=0.0, distance=0.0)
        known = flows["area"].isin(list(areas)) & self.is_named
        taken = area_of_districts(pd.concat([flows[known], members])).to_dict()
        flows["area"] = [
            area if is_known else taken.get(row, authority[row])
            for area, row, is_known in zip(flows["area"], flows["district"], known, strict=True)
        ]
        # A district with no count point of its own still takes its authority's class.
        peers = peers[peers["area"].isin(flows["area"][~known]) & ~peers["district"].isin(taken)]
        return _sum_by_part(pd.concat([flows, members, peers]))

    def _land_shares(self, codes: set[str]) -> dict[str, dict[int, float]]:
        """Return the share of each of these 2019 districts' land in each row of the map."""
        britain = load_districts()
        britain = britain[britain["code"].isin(codes)]
        theirs, ours = britain.geometry.to_numpy(), self.districts.geometry.to_numpy()
        old, new, common = overlaps(theirs, ours)
        share = common / shapely.area(theirs[old])
        shares: dict[str, dict[int, float]] = {}
        for code, row, part in zip(britain["code"].to_numpy()[old], new, share, strict=True):
            shares.setdefault(code, {})[row] = part
        return shares


@cache
def _embedded_parts() -> pd.DataFrame:
    """Read the 2015 totals by authority and 2019 district, with the territory of each part."""
    parts = pd.read_csv(EMBEDDED / "traffic.csv")
    pairs = parts[["area_code", "district"]].to_numpy()
    territories = [territory_of(area) & territory_of(district) for area, district in pairs]
    return parts.assign(territory=np.array(territories))


def _positions(counts: pd.DataFrame, districts: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    """Return each count point's x and y in the map's metres, or NaN if it has no coordinates."""
    x, y = counts["easting"].to_numpy(copy=True), counts["northing"].to_numpy(copy=True)
    # Abroad, degrees come first, and an easting is taken to be in the map's own metres.
    longitude, latitude = counts["longitude"].to_numpy(), counts["latitude"].to_numpy()
    chosen = ~np.isnan(longitude) & (np.isnan(x + y) | (districts.crs != NATIONAL_GRID))
    x[chosen], y[chosen] = transform(longitude[chosen], latitude[chosen], DEGREES, districts.crs)
    return x, y


def _name_areas(counts: pd.DataFrame, *, british: bool) -> tuple[list[str], dict[str, Territory]]:
    """Return each row's area under its latest name, and the territories of the known areas."""
    latest = counts.sort_values("year", ascending=False, kind="stable")
    names: dict[tuple[str, str], str] = {}
    known: dict[Territory, str] = {}
    for code, name in latest[["code", "name"]].drop_duplicates().to_numpy():
        labels = [label for label in (code, name) if british and not label.isdigit()]
        area = name or code
        if territory := next(filter(None, map(territory_of, labels)), None):
            unique = f"{name} ({code or 'earlier'})" if area in known.values() else area
            area = known.setdefault(territory, unique)
        names[code, name] = area
    areas = [names[label] for label in zip(counts["code"], counts["name"], strict=True)]
    return areas, {name: territory for territory, name in known.items()}


def _place_area(
    rows: pd.DataFrame, territory: Territory, coverage: _Coverage
) -> tuple[pd.DataFrame, int]:
    """Return one area's rows as flows, and the number of them that found no district."""
    district = rows["district"].to_numpy(copy=True)
    unplaced = rows["x"].isna().to_numpy(copy=True)
    if territory and coverage.is_named:
        # Count points often stand on a border, where the file knows better than the polygons.
        own = np.array([*coverage.rows(territory), -1])
        outside = ~np.isin(district, own[:-1])
        district[outside] = -1
        if coverage.holds_all(territory):
            within = coverage.districts.iloc[own[:-1]]
            nearest = locate(within, rows["x"][outside], rows["y"][outside], snap=_FURTHEST)
            district[outside] = own[nearest]  # The last entry of `own` keeps -1 as -1.
            unplaced = district < 0
    elif unplaced.any():
        for label in ("code", "name"):
            district[unplaced] = match_districts(coverage.districts, list(rows[label][unplaced]))
            unplaced &= district < 0

    flows = rows.assign(district=district).loc[district >= 0, ["area", "district", *AMOUNTS]]
    lost = int((district < 0).sum())
    if territory and unplaced.any():
        spread = coverage.share_out(_spread_over_districts(rows[unplaced], territory))
        if len(spread):
            flows, lost = pd.concat([flows, spread]), lost - int(unplaced.sum())
    return flows, lost


def _spread_over_districts(rows: pd.DataFrame, territory: Territory) -> pd.DataFrame:
    """Share an area's total among its districts as the distance driven was shared in 2015."""
    parts = _embedded_parts()
    parts = parts[[bool(own & territory) for own in parts["territory"]]]
    share = (parts["distance"] + 1) / (parts["distance"] + 1).sum()
    return parts.assign(
        area=rows["area"].iloc[0],
        aadf=share * rows["aadf"].sum(),
        distance=share * rows["distance"].sum(),
        territory=[own & territory for own in parts["territory"]],
    )


def _to_successors(
    flows: pd.DataFrame, areas: dict[str, Territory], last_year: pd.Series, notes: list[str]
) -> pd.DataFrame:
    """Hand an abolished area's flows to the areas that cover its territory in later years."""
    retired = []
    for old in sorted(areas.keys() & set(flows["area"])):
        overlapping = [new for new in areas if areas[new] & areas[old]]
        if later := [new for new in overlapping if last_year[new] > last_year[old]]:
            retired.append(old)
            successor = flows["district"].map(area_of_districts(flows[flows["area"].isin(later)]))
            flows = flows.assign(area=successor.where(flows["area"] == old).fillna(flows["area"]))
    if retired:
        notes.append(f"The traffic of {', '.join(retired)} counts toward their successors.")
    return _sum_by_part(flows)


def _sum_by_part(flows: pd.DataFrame) -> pd.DataFrame:
    """Add up the flows that share an area and a district."""
    return flows.groupby(["area", "district"], as_index=False)[AMOUNTS].sum()
