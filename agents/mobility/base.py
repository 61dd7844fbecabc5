"""The interface of a mobility model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.settings import Schedule
from maps import Trace
from maps.roads.network import Point

PARKED, DRIVING, ABSENT = 0, 1, 2
"""A vehicle logs only while it drives. An absent one, as in the gap of a trace, has no link."""

Leg = tuple[int, float, int, Sequence[Point]]
"""A stay in one district: its row in the map, when the stay ends, the state, and points passed.

A plain tuple, because a large run makes a hundred million of them.
"""


@dataclass(frozen=True, kw_only=True, eq=False)
class Terrain:
    """What a world is built on. `records` are the training records alone."""

    districts: gpd.GeoDataFrame
    records: pd.DataFrame
    schedule: Schedule
    rounds: int
    iid: bool = True
    roads: gpd.GeoDataFrame | None = None
    trace: Trace | None = None

    @property
    def start(self) -> int:
        """When the warm-up begins. A trace keeps its own weekday and time of day."""
        return int(self.trace.start) if self.trace else 0

    @property
    def first_round(self) -> int:
        return self.start + self.schedule.warmup

    @property
    def end(self) -> int:
        return self.first_round + self.rounds * self.schedule.round


@dataclass(frozen=True, slots=True)
class Itinerary:
    """One vehicle's legs from time 0. It stays in its last leg if they run out.

    With `records` (rows of the training records) it holds those throughout.
    """

    kind: str
    legs: Iterator[Leg]
    records: NDArray[np.int64] | None = None


class Mobility(Protocol):
    def plan(self, terrain: Terrain, size: int, rng: np.random.Generator) -> Sequence[Itinerary]:
        """One itinerary per vehicle."""
        ...


def apportion(shares: Sequence[float], total: int) -> list[int]:
    """Whole numbers in proportion to `shares` that add up to `total`."""
    bounds = np.rint(np.cumsum(shares) / sum(shares) * total)
    return [int(count) for count in np.diff(bounds, prepend=0)]
