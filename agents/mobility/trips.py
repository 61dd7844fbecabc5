"""Generated trips: from home to a destination and back, at the hours when Britain drives."""

from array import array
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import cycle
from math import log
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le, MinLen
from numpy.typing import NDArray

from agents.errors import AgentError
from agents.mobility.base import DRIVING, PARKED, Itinerary, Leg, Terrain, apportion
from agents.seeds import own_random
from agents.settings import HOUR, WEEK, Count, Positive
from maps.roads.land import land_network
from maps.roads.lines import road_network
from maps.roads.network import Network, Routes, Stretch
from maps.traffic.week import week_profile

BUSIEST = 0.92  # even at the peak hour some vehicles of a kind are parked
CACHED_ROUTES = 50_000


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A way of driving: its share of the fleet, hours a day, trip length and speed."""

    share: Annotated[float, Ge(0)]
    hours: Annotated[float, Ge(0), Le(22)]
    trip_km: Positive
    kmh: Annotated[float, Ge(1), Le(500)]


def _default_kinds() -> dict[str, Kind]:
    return {
        "long_haul": Kind(share=0.2, hours=12, trip_km=120, kmh=95),
        "regional": Kind(share=0.3, hours=4, trip_km=30, kmh=60),
        "local": Kind(share=0.5, hours=1.5, trip_km=6, kmh=40),
    }


@dataclass(frozen=True, kw_only=True)
class Trips:
    """Homes and destinations follow the distance driven in each district.

    In a non-i.i.d. world each vehicle repeats `fixed_routes` routes in turn.
    """

    kinds: Annotated[dict[str, Kind], MinLen(1)] = field(default_factory=_default_kinds)
    fixed_routes: Count = 3

    def __post_init__(self) -> None:
        if not any(kind.share for kind in self.kinds.values()):
            raise AgentError("every kind has a share of 0. Give one a positive share.")

    def plan(self, terrain: Terrain, size: int, rng: np.random.Generator) -> list[Itinerary]:
        if terrain.roads is None:
            network = land_network(terrain.districts)
        else:
            network = road_network(terrain.roads, terrain.districts)
        weights = network.stop_weights(terrain.districts["distance"].to_numpy(float))
        if not weights.any():
            raise AgentError("roads.path: no two places are connected. Give lines that meet.")
        planner = _Planner(network, weights)
        counts = apportion([kind.share for kind in self.kinds.values()], size)
        # Shuffled, or round robin would take the kinds one after the other.
        names = rng.permutation(np.repeat(list(self.kinds), counts)).tolist()
        homes = rng.choice(len(weights), size, p=weights / weights.sum()).tolist()
        fixed = 0 if terrain.iid else self.fixed_routes
        return [
            Itinerary(name, planner.legs(home, self.kinds[name], fixed, own_random(rng)))
            for name, home in zip(names, homes, strict=True)
        ]


def _on_the_road(hours: float) -> NDArray[np.float64]:
    """The share of a kind that drives in each hour of the week."""
    profile = week_profile()
    scales = np.geomspace(1e-6, 100, 2000)
    means = np.minimum(np.outer(scales, profile), BUSIEST).mean(axis=1)
    scale = np.interp(hours / 24, means, scales, left=1e-12)
    return np.asarray(np.minimum(scale * profile, BUSIEST))


def _departures(driving: NDArray[np.float64], trip_hours: float) -> "array[float]":
    """The cumulative rate of departure, by hour, that keeps the share `driving` on the road.

    With p driving, dp/dt = rate (1 − p) − p / trip_hours.
    """
    change = (np.roll(driving, -1) - np.roll(driving, 1)) / 2
    steady = driving / trip_hours
    rate = np.maximum(steady + change, steady / 100) / (1 - driving)
    return array("d", np.concatenate([[0.0], np.cumsum(rate)]).tobytes())


def _gravity(weights: NDArray[np.float64], lengths: NDArray[np.float64]) -> NDArray[np.float64]:
    """Weights that fall with the trip's length, so that the mean is 1 as far as the map allows."""
    beyond = lengths - lengths.min()
    near = beyond < 12
    weights, chance = weights[near], np.zeros(len(lengths))
    beyond, lengths, decay = beyond[near], lengths[near], 2.0
    for _ in range(5):  # the mean is near c / decay, with c = 2 on an even plain
        pull = weights * np.exp(-decay * beyond)
        decay = min(decay * float(pull @ lengths / pull.sum()), 4.0)
    chance[near] = pull
    return chance


class _Planner:
    """Makes legs on demand. Vehicles with one home and kind share their tables and routes."""

    def __init__(self, network: Network, weights: NDArray[np.float64]) -> None:
        self.network, self.weights = network, weights
        self.routes = lru_cache(None)(lambda home: Routes(network, int(network.stops[home])))
        self.driving = lru_cache(None)(_on_the_road)
        self.habits = lru_cache(None)(self._habits)
        self.route = lru_cache(CACHED_ROUTES)(self._route)

    def _route(self, home: int, destination: int) -> list[Stretch]:
        return self.routes(home).back_from(destination)

    def _habits(self, home: int, kind: Kind) -> tuple["array[int]", "array[float]", "array[float]"]:
        """Destinations, their cumulative chances, and the departure table."""
        metres = self.routes(home).to_stops()
        metres[home] = np.inf
        reachable = np.flatnonzero(np.isfinite(metres) & (self.weights > 0))
        metres = metres[reachable]
        chance = _gravity(self.weights[reachable], metres / 1000 / kind.trip_km)
        likely = chance > 1e-5 * chance.max()
        chance = chance[likely] / chance[likely].sum()
        trip_hours = float(chance @ metres[likely]) / 1000 / kind.kmh
        return (
            array("i", self.network.stops[reachable[likely]].astype(np.int32).tobytes()),
            array("f", np.cumsum(chance)[:-1].astype(np.float32).tobytes()),
            _departures(self.driving(kind.hours), trip_hours),
        )

    def legs(
        self, home: int, kind: Kind, fixed_routes: int, random: Callable[[], float]
    ) -> Iterator[Leg]:
        destinations, chances, departures = self.habits(home, kind)
        route, pace = self.route, 3.6 / kind.kmh
        fixed = cycle([destinations[bisect(chances, random())] for _ in range(fixed_routes)])
        weekly = departures[-1]
        now = 0.0
        while True:
            destination = next(fixed) if fixed_routes else destinations[bisect(chances, random())]
            back = route(home, destination)
            for stretches, end in ((back[::-1], -1), (back, 0)):
                # Park until the cumulative rate has grown by an exponential draw.
                week, second = divmod(now, WEEK)
                hour = int(second / HOUR)
                low = departures[hour]
                level = low + (departures[hour + 1] - low) * (second / HOUR - hour)
                weeks, level = divmod(level - log(1.0 - random()), weekly)
                hour = bisect(departures, level) - 1
                low = departures[hour]
                hours = hour + (level - low) / (departures[hour + 1] - low)
                now = max(now, (week + weeks) * WEEK + hours * HOUR)
                district, _, path = stretches[0]
                yield district, now, PARKED, (path[end],)
                for district, metres, path in stretches:
                    now += metres * pace
                    yield district, now, DRIVING, path
