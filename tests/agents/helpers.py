"""A world that is small enough to work out by hand.

District A (row 0) is significant and moves 100 bytes a second. B (row 1) is not, and moves 200.
Round 1 runs from 600 s to 1200 s with its contracts at 1140 s, and each later one 600 s after.
Vehicles train on 10 records a second. The quota is 20 records in one district on one day, so a
log of n such records has ζ = n / 20.
"""

from math import inf
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import box

from agents.common.settings import FleetSettings, LinkSettings, LogSettings, QoiSettings, Schedule
from agents.mobility import PARKED, Itinerary, WorldInputs
from agents.world.fleet import World

A, B = 0, 1

# Rows 0 to 39 lie in A on a Tuesday. Rows 40 to 44 lie in B on Monday, from 100 s to 1300 s.
RECORDS = pd.DataFrame(
    {
        "district": [A] * 40 + [B] * 5,
        "weekday": [1] * 40 + [0] * 5,
        "second": [*range(40), 100, 700, 800, 1150, 1300],
        "severity": 2,
    }
)


def itinerary(*legs, holds=None, kind="car"):
    """Make an itinerary of (district, leave, state). By default the vehicle parks in A."""
    legs = [(*leg, [(0, 0), (leg[0], 5), (9, 9)]) for leg in legs or [(A, inf, PARKED)]]
    return Itinerary(kind, iter(legs), None if holds is None else np.array(holds))


def world_of(plans, *, rounds=1, warmup_minutes=10, trace=None, **changes):
    # For its area A has the least traffic and B the most. District C lies between them.
    districts = gpd.GeoDataFrame(
        {"code": ["A", "B", "C"], "significant": [True, False, False], "distance": [20, 10, 3]},
        geometry=[box(0, 0, 10, 1), box(10, 0, 11, 1), box(11, 0, 12, 1)],
    )
    schedule = Schedule(warmup_minutes=warmup_minutes, round_minutes=10, deadline_minutes=1)
    terrain = WorldInputs(
        districts=districts, records=RECORDS, schedule=schedule, rounds=rounds, trace=trace
    )
    settings = {
        "seed": 0,
        "fleet": FleetSettings(records_per_second=10),
        "link": LinkSettings(outages=False, megabits=(0.0008, 0.0016)),
        "log": LogSettings(visible_minutes=0.1),
        "qoi": QoiSettings(locations=1, records=20, window_minutes=1440),
    }
    return World(terrain, SimpleNamespace(plan=lambda *_: plans), **settings | changes)
