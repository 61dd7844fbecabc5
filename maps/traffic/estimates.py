"""Estimate the traffic on a map that has no counts, from a trace, from records or from roads."""

from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from maps.io.times import DAY
from maps.traffic.load import Traffic, TrafficReport


def traffic_of_trace(legs: pd.DataFrame, districts: gpd.GeoDataFrame) -> Traffic:
    """Count the vehicles that pass through each district in a day.

    A vehicle counts each time that it comes back, as it does at a count point. One that only
    returns from a silence in the same district does not.

    Args:
        legs: The legs of a trace, as `Trace.legs` describes them.
        districts: The map that they lie on.
    """
    days = (legs["leave"].max() - legs["enter"].min()) / DAY
    stays = legs.loc[legs["present"], ["vehicle", "district"]]
    entered = stays["district"][stays.ne(stays.shift()).any(axis="columns")]
    passes = np.bincount(entered, minlength=len(districts)) / days
    # Each pass is taken to cross the district once.
    distance = passes * np.sqrt(districts.area.to_numpy()) / 1000
    note = "the trace's own: the vehicles that pass through each district, scaled to a day"
    return _estimate(districts, passes, distance, "trace", note)


def traffic_of_points(placed: NDArray[np.int32], districts: gpd.GeoDataFrame, name: str) -> Traffic:
    """Take the traffic to follow some records, given the row of each one's district."""
    counts = np.bincount(placed, minlength=len(districts))
    note = f"taken to be in proportion to the rows of {name} in each district"
    return _estimate(districts, counts, counts, "records", note)


def traffic_of_roads(roads: gpd.GeoDataFrame, districts: gpd.GeoDataFrame) -> Traffic:
    """Take the traffic to follow the metres of road in each district."""
    row, line = roads.sindex.query(districts.geometry, predicate="intersects")
    inside = shapely.intersection(
        districts.geometry.to_numpy()[row], roads.geometry.to_numpy()[line]
    )
    metres = np.bincount(row, shapely.length(inside), len(districts))
    note = "taken to be in proportion to the length of road in each district"
    return _estimate(districts, metres, metres / 1000, "road_metres", note)


def _estimate(
    districts: gpd.GeoDataFrame,
    flow: ArrayLike,
    distance: ArrayLike,
    measure: Literal["trace", "records", "road_metres"],
    source: str,
) -> Traffic:
    """Return a flow for every district, with a note on where the figures come from."""
    flows = pd.DataFrame({"area": districts["authority_name"], "district": districts.index})
    flows["aadf"], flows["distance"] = np.asarray(flow, float), np.asarray(distance, float)
    note = f"There are no traffic counts, so traffic is {source}. Set traffic.path to give counts."
    return Traffic(flows, TrafficReport(measure, notes=[note]), {})
