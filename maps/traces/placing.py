"""Lay a trace's fixes on a map, and explain why if they do not fit it."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
from numpy.typing import NDArray

from maps.districts.grid import share_on
from maps.districts.locate import locate
from maps.errors import InputError
from maps.io.cells import Floats
from maps.io.coordinates import LOCAL, Points, map_extent
from maps.io.crs import DEGREES
from maps.traces.coordinates import MAP_METRES, PLAIN_METRES, SWAP_CURE

_FAR_AWAY = 1e9  # metres
_SORTED_AT_ONCE = 50_000  # fixes


def lay_on_map(
    name: str,
    fixes: dict[str, NDArray[Any]],
    systems: list[str],
    districts: gpd.GeoDataFrame,
    notes: list[str],
) -> pd.DataFrame:
    """Return fixes as `fixes_to_legs` takes them, with only one for a vehicle and a time.

    Args:
        name: What messages call the trace.
        fixes: The arrays of `TraceFiles.fixes`.
        systems: The names of their coordinate systems.
        districts: The map.
        notes: A list that gains a note on any guess.

    Raises:
        InputError: No fix lies on the map.
    """
    x, y = np.empty((2, len(fixes["x"])))
    samples = []
    for number, system in enumerate(systems):
        if not (own := fixes["system"] == number).any():
            continue
        crs = None if system in (MAP_METRES, PLAIN_METRES) else system
        points = Points(fixes["x"][own], fixes["y"][own], crs, name)
        if crs is None and districts.crs != LOCAL:
            _check_metres(points, system, districts, notes)
        # The projection gives NaN on the far side of the Earth, which is only off the map.
        x[own], y[own] = np.nan_to_num(points.on(districts), nan=_FAR_AWAY)
        samples.append(points.sample())

    rows = _distinct_rows(fixes["vehicle"], fixes["time"], x, y)
    placed = {"vehicle": fixes["vehicle"], "time": fixes["time"], "x": x, "y": y}
    table = pd.DataFrame({name: values[rows] for name, values in placed.items()}, copy=False)
    table["district"] = locate(districts, table["x"], table["y"])
    on_map, sample = (table["district"] >= 0).mean(), samples[0]
    if on_map < 0.1 and share_on(sample.swapped(), districts) > 0.5:
        axes = "longitude and latitude" if sample.crs == DEGREES else "x and y"
        cure = SWAP_CURE if sample.crs == DEGREES else "Set 'trace.columns={x:y,y:x}'."
        raise InputError(
            f"{name} ({sample.extent()}) lies off the map, but swapping its {axes} "
            f"fits the map. {cure}"
        )
    if not on_map:
        cure = "trace.crs" if sample.crs else "trace.crs, or trace.network for SUMO's metres"
        raise InputError(
            f"{name} ({sample.extent()}) lies off the map ({map_extent(districts)}). "
            f"Give its own map with districts.path or no map at all, or check {cure}."
        )
    return table


def _check_metres(
    points: Points, system: str, districts: gpd.GeoDataFrame, notes: list[str]
) -> None:
    """Note that metres are taken as the map's, or refuse a simulator's that are not on its grid."""
    crs = pyproj.CRS(districts.crs)
    # Only --fcd-output.utm gives a simulation the large numbers of a UTM zone.
    if system == PLAIN_METRES and not (crs.utm_zone and share_on(points, districts)):
        raise InputError(
            f"{points.name} is in local metres ({points.extent()}), off the map "
            f"({map_extent(districts)}). Give no map, or set trace.network to a .net.xml that has "
            "a projection, or set trace.offset and trace.crs."
        )
    notes.append(
        f"{points.name} names no coordinate system, so its metres are taken as the map's "
        f"({crs.name}). If that is wrong, set trace.crs."
    )


def _distinct_rows(vehicle: NDArray[np.int32], time: Floats, x: Floats, y: Floats) -> NDArray[Any]:
    """Return the rows in order of vehicle and time, keeping the westernmost of any that tie."""
    rows = np.argsort(vehicle, kind="stable")
    # Sorting a few vehicles at a time keeps the cost of a fix the same in a trace of any size.
    starts = np.unique(np.searchsorted(vehicle[rows], vehicle[rows[::_SORTED_AT_ONCE]]))
    for block in np.split(rows, starts[1:]):
        block[:] = block[np.lexsort((time[block], vehicle[block]))]
    repeats = np.r_[False, (np.diff(vehicle[rows]) == 0) & (np.diff(time[rows]) == 0)]
    # Only the ties are sorted by position, which makes the result independent of the rows' order.
    ties = repeats | np.roll(repeats, -1)
    tied = rows[ties]
    rows[ties] = tied[np.lexsort((y[tied], x[tied], time[tied], vehicle[tied]))]
    return np.asarray(rows[~repeats])
