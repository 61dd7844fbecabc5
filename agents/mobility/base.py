"""The interface of a mobility model. Times are in seconds from a Monday at 00:00."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.common.settings import Schedule
from maps import Trace
from maps.roads.network import Point

PARKED, DRIVING, ABSENT = 0, 1, 2
"""The states of a leg. A vehicle logs only while it drives, and has no link while it is absent."""

Leg = tuple[int, float, int, Sequence[Point]]
"""A stay in one district, as (district, leave, state, path).

`district` is a row of the map, and `leave` is when the stay ends, in seconds. `state` is PARKED,
DRIVING or ABSENT. `path` holds one or more points (x, y) that it passes, in the map's metres. A leg
is a plain tuple because a large run makes a hundred million of them.
"""


@dataclass(frozen=True, kw_only=True, eq=False)
class WorldInputs:
    """What a world is built on: the map, the records and the timetable.

    Attributes:
        districts: The map, as in `maps.Inputs`. A district's number is its row.
        records: A row for each training sample, with its district, weekday, second and label
            (its class, from 0). Accidents also have the other columns of `maps.Accidents.records`.
        schedule: The lengths of the warm-up, of a round and of the time allowed for delivery.
        rounds: The number of rounds.
        iid: The setting `log.iid`. If false, a model should make the vehicles' data differ.
        roads: The lines to drive along, if the user gave any.
        trace: The recorded movements, if the user gave any.
    """

    districts: gpd.GeoDataFrame
    records: pd.DataFrame
    schedule: Schedule
    rounds: int
    iid: bool = True
    roads: gpd.GeoDataFrame | None = None
    trace: Trace | None = None

    @property
    def start(self) -> int:
        """When the warm-up begins, in seconds. A trace keeps its own weekday and time of day."""
        return int(self.trace.start) if self.trace else 0

    @property
    def first_round(self) -> int:
        """When round 1 begins, in seconds."""
        return self.start + self.schedule.warmup

    @property
    def end(self) -> int:
        """When the last round ends, in seconds."""
        return self.first_round + self.rounds * self.schedule.round


Terrain = WorldInputs  # Its name in releases 0.1 and 0.2.


@dataclass(frozen=True, slots=True)
class Itinerary:
    """One vehicle's movements.

    Attributes:
        kind: A label for the vehicle in the tables and maps, such as "local".
        legs: One or more legs in order of time, which may go on for ever. The first begins at time
            0, and each other when the one before ends. If they run out, the vehicle stays where
            it is and logs nothing more.
        records: Rows of the training records that the vehicle holds throughout, beside any that
            it sees.
    """

    kind: str
    legs: Iterator[Leg]
    records: NDArray[np.int64] | None = None


class Mobility(Protocol):
    """The interface of a mobility model, which decides where each vehicle is and when."""

    def plan(
        self, terrain: WorldInputs, size: int, rng: np.random.Generator
    ) -> Sequence[Itinerary]:
        """Plan the movements of the whole fleet.

        Args:
            terrain: The map, the training records and the timetable.
            size: The number of vehicles asked for, `fleet.size`. A model may plan another number.
            rng: The only source of random numbers to use, so that a run can be repeated.

        Returns:
            An itinerary for each vehicle. Its position in the list is the vehicle's number.
        """


def apportion(shares: Sequence[float], total: int) -> list[int]:
    """Split `total` into whole numbers in proportion to `shares`."""
    bounds = np.rint(np.cumsum(shares) / sum(shares) * total)
    return [int(count) for count in np.diff(bounds, prepend=0)]


def labels_of(records: pd.DataFrame) -> NDArray[np.int64]:
    """Return each record's class: its label or, in a plain table of accidents, its severity."""
    return records["label" if "label" in records else "severity"].to_numpy(np.int64)
