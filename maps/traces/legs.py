"""Turning the fixes of a trace into legs: spells that a vehicle spends in one district."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from maps.districts.locate import locate

_SLOWEST = 0.5  # metres a second; less is a receiver's jitter
_FASTEST = 100.0  # metres a second; more is a false fix or a teleport
_JUMP = 500.0  # metres; a shorter hop may look fast only because its times are rounded


def legs_of(fixes: pd.DataFrame, districts: gpd.GeoDataFrame, gap_seconds: float) -> pd.DataFrame:
    """The legs of fixes (vehicle, time, x, y, district) that are sorted by vehicle and time."""
    vehicle, time, district = (fixes[name].to_numpy() for name in ("vehicle", "time", "district"))
    xy = fixes[["x", "y"]].to_numpy()
    start = np.flatnonzero(vehicle[:-1] == vehicle[1:])
    seconds = time[start + 1] - time[start]
    metres = np.linalg.norm(xy[start + 1] - xy[start], axis=1)
    heard = (seconds <= gap_seconds) & (metres <= np.maximum(_FASTEST * seconds, _JUMP))
    steps = pd.DataFrame(
        {
            "vehicle": vehicle[start],
            "district": district[start],
            "enter": time[start],
            "leave": time[start + 1],
            "moving": metres > _SLOWEST * seconds,
            "present": heard,
            "x": xy[start, 0],
            "y": xy[start, 1],
        }
    )
    crosses = heard & (district[start] != district[start + 1])
    if crosses.any():
        pieces = _split(steps[crosses], xy[start[crosses] + 1], districts)
        steps = pd.concat([steps[~crosses], pieces]).sort_index(kind="stable")
    return tidy(steps)


def tidy(legs: pd.DataFrame) -> pd.DataFrame:
    """Mark legs of district -1 absent, at the last known place, and merge like neighbours.

    Vehicles that are never present are left out.
    """
    legs = legs.reset_index(drop=True)
    known = legs["district"] >= 0
    legs["present"] &= known
    legs["moving"] &= legs["present"]
    place = ["district", "x", "y"]
    last_known = legs[place].where(known).groupby(legs["vehicle"]).ffill()
    legs[place] = last_known.groupby(legs["vehicle"]).bfill()
    legs = legs[legs.groupby("vehicle")["present"].transform("any")]

    state = legs[["vehicle", "district", "moving", "present"]]
    first = state.ne(state.shift()).any(axis="columns").to_numpy()
    merged = legs[first].assign(leave=legs["leave"].to_numpy()[np.roll(first, -1)])
    return merged.astype({"vehicle": np.int32, "district": np.int32}).reset_index(drop=True)


def _split(
    steps: pd.DataFrame, ends: NDArray[np.float64], districts: gpd.GeoDataFrame
) -> pd.DataFrame:
    """Cut steps where their straight lines meet a border. The pieces keep their step's index."""
    starts = steps[["x", "y"]].to_numpy()
    step, along = _crossings(starts, ends, districts)
    every = np.arange(len(steps))
    cuts = np.column_stack([np.r_[every, every, step], np.r_[every * 0, every * 0 + 1, along]])
    cuts = np.unique(cuts.round(6), axis=0)  # two districts each bring their common border
    piece = np.flatnonzero(cuts[:-1, 0] == cuts[1:, 0])
    step, lower, upper = cuts[piece, 0].astype(int), cuts[piece, 1], cuts[piece + 1, 1]

    x, y = (starts[step] + (ends - starts)[step] * (lower + upper)[:, None] / 2).T
    enter, leave = steps["enter"].to_numpy()[step], steps["leave"].to_numpy()[step]
    pieces: pd.DataFrame = steps.iloc[step].assign(
        district=locate(districts, x, y),
        enter=enter + (leave - enter) * lower,
        leave=np.where(upper == 1, leave, enter + (leave - enter) * upper),
        x=x,
        y=y,
    )
    return pieces[pieces["leave"] > pieces["enter"]]


def _crossings(
    starts: NDArray[np.float64], ends: NDArray[np.float64], districts: gpd.GeoDataFrame
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Each meeting of a line with an edge of a district: the line, and how far along it."""
    lines = shapely.linestrings(np.stack([starts, ends], axis=1))
    near = np.unique(districts.sindex.query(lines)[1])
    rings = shapely.get_rings(shapely.get_parts(districts.geometry.to_numpy()[near]))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    line, edge = shapely.STRtree(shapely.linestrings(edges)).query(lines, predicate="intersects")

    normal = (edges[edge, 1] - edges[edge, 0])[:, ::-1] * [1, -1]
    reach = ((edges[edge, 0] - starts[line]) * normal).sum(axis=1)
    whole = ((ends - starts)[line] * normal).sum(axis=1)
    across = whole != 0
    return line[across], np.clip(reach[across] / whole[across], 0, 1)
