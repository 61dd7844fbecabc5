"""Plan generated trips: where a vehicle goes, when it sets out, and by which route."""

from array import array
from bisect import bisect
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from hashlib import sha256
from itertools import cycle
from math import log
from struct import iter_unpack
from typing import NamedTuple

import numpy as np

from agents.common.arrays import Floats
from agents.common.settings import HOUR, WEEK
from agents.mobility.stints import Stint, StintLegs
from agents.mobility.ways import Way
from maps.io.cache import Latest
from maps.roads.network import Network, Point, Routes
from maps.traffic.week import week_profile

MAX_DRIVING_SHARE = 0.92  # Even at the peak hour, no more than this share of a kind drives.
ROUND_TRIPS_PER_STINT = 8  # Planning several at once makes good use of the processor's cache.
# The runs of one process share a planner, unless their fleets or their homes' routes are larger.
SHARED_VEHICLES, SHARED_BYTES = 1000, 64_000_000

# The standard library's arrays are compact, and quicker than NumPy's to read one item at a time.
TripTables = tuple["array[int]", "array[float]", "array[float]"]
Route = tuple["array[int]", "array[float]"]
"""The district of each leg of a round trip, and the metres of each leg that is driven home."""


class Habits(NamedTuple):
    """How a vehicle drives. `Kind` explains the fields."""

    hours: float
    trip_km: float
    kmh: float


def _driving_shares(hours: float) -> Floats:
    """Return the share of a kind on the road in each hour of the week, given its `hours` a day."""
    profile = week_profile()
    # The cap makes the mean nonlinear in the scale, so find the scale by interpolation.
    scales = np.geomspace(1e-6, 100, 2000)
    means = np.minimum(np.outer(scales, profile), MAX_DRIVING_SHARE).mean(axis=1)
    scale = np.interp(hours / 24, means, scales, left=1e-12)
    return np.asarray(np.minimum(scale * profile, MAX_DRIVING_SHARE))


def _cumulative_departures(driving: Floats, trip_hours: float) -> "array[float]":
    """Return the cumulative departure rate, by hour, that keeps the share `driving` on the road.

    With the share p driving, the rate follows from dp/dt = rate (1 − p) − p / trip_hours.
    """
    change = (np.roll(driving, -1) - np.roll(driving, 1)) / 2
    steady = driving / trip_hours
    rate = np.maximum(steady + change, steady / 100) / (1 - driving)
    return array("d", np.concatenate([[0.0], np.cumsum(rate)]).tobytes())


def _next_departure(departures: "array[float]", now: float, wait: float) -> float:
    """Return the time, in seconds, at which the cumulative rate has grown by `wait` since `now`.

    With an exponential `wait` of mean 1, departures form a Poisson process of that rate.
    """
    week, second = divmod(now, WEEK)
    hour = int(second / HOUR)
    low = departures[hour]
    level = low + (departures[hour + 1] - low) * (second / HOUR - hour)
    weeks, level = divmod(level + wait, departures[-1])
    hour = bisect(departures, level) - 1
    low = departures[hour]
    hours = hour + (level - low) / (departures[hour + 1] - low)
    departure = (week + weeks) * WEEK + hours * HOUR
    return departure if departure > now else now  # This is quicker than max.


def _gravity_weights(weights: Floats, lengths: Floats) -> Floats:
    """Weigh destinations by a gravity model, in which a weight falls exponentially with distance.

    `lengths` are in units of the mean trip. The decay is fitted so that their weighted mean is 1,
    as far as the map allows.
    """
    beyond = lengths - lengths.min()
    near = beyond < 12  # Stops that lie further off would get next to no weight.
    weights, chance = weights[near], np.zeros(len(lengths))
    beyond, lengths, decay = beyond[near], lengths[near], 2.0
    # The mean length is near c / decay, with c = 2 on an even plain, so a few corrections suffice.
    for _ in range(5):
        pull = weights * np.exp(-decay * beyond)
        decay = min(decay * float(pull @ lengths / pull.sum()), 4.0)
    chance[near] = pull
    return chance


class _Room(NamedTuple):
    """How many results of each sort a planner keeps. With None, it keeps all."""

    homes: int | None
    tables: int | None
    routes: int
    paths: int
    stints: int


_SHARED: "Latest[Planner]" = Latest()


def planner_for(network: Network, traffic: Floats, size: int) -> "Planner":
    """Return a planner for `size` vehicles: the last run's, if the roads and traffic are the same.

    A run then finds the stints of an earlier run with its seed, and the routes of any other.
    """
    homes = SHARED_BYTES // (8 * len(network.xy))  # A home's routes take 8 bytes for each node.
    if size > SHARED_VEHICLES or min(size, len(network.stops)) > homes:
        room = _Room(homes=None, tables=None, routes=150_000, paths=50_000, stints=0)
        return Planner(network, traffic, room)
    # Ten seeds of the default fleet take 33,000 stints, of 1.6 kB each.
    room = _Room(homes, tables=2 * SHARED_VEHICLES, routes=50_000, paths=20_000, stints=40_000)
    arrays = (network.xy, network.district, network.edges, network.length, network.stops, traffic)
    key = [sha256(each.tobytes()).digest() for each in arrays]
    return _SHARED.get(key, lambda: Planner(network, traffic, room))


class Planner:
    """Makes legs on demand. Vehicles with the same home and habits share tables and routes.

    All that it caches depends on the call's arguments alone, so a cache never changes a result.
    """

    def __init__(self, network: Network, traffic: Floats, room: _Room) -> None:
        self.network, self.weights = network, network.stop_weights(traffic)
        # The caches belong to the planner, so that they are freed with it.
        self.paths_from = lru_cache(room.homes)(self._paths_from)
        self.driving_shares = lru_cache(_driving_shares)
        self.trip_tables = lru_cache(room.tables)(self._trip_tables)
        self.route = lru_cache(room.routes)(self._route)
        self.paths_home = lru_cache(room.paths)(self._paths_home)
        self.course = lru_cache(room.paths)(self._course)
        self.stint = lru_cache(room.stints)(self._stint)

    def _paths_from(self, home: int) -> Routes:
        return Routes(self.network, int(self.network.stops[home]))

    def _route(self, home: int, destination: int) -> Route:
        back, metres = self.paths_from(home).crossed_from(destination)
        districts = array("i", [back[-1], *back[::-1], back[0], *back])
        return districts, array("d", metres)

    def _paths_home(self, home: int, destination: int) -> list[tuple[Point, ...]]:
        return [path for _, _, path in self.paths_from(home).back_from(destination)]

    def _course(self, home: int, destination: int, outward: bool) -> Floats:
        """Return the knots of a trip's way, with the metres driven in place of the times."""
        course = self.paths_from(home).course_from(destination)
        if outward:
            course = course[:, ::-1]
            course[0] = course[0, 0] - course[0]
        return Way.through(course).knots

    def _trip_tables(self, home: int, habits: Habits) -> TripTables:
        """Return the destinations, their cumulative chances and the cumulative departure rate."""
        metres = self.paths_from(home).to_stops()
        metres[home] = np.inf
        reachable = np.flatnonzero(np.isfinite(metres) & (self.weights > 0))
        metres = metres[reachable]
        chance = _gravity_weights(self.weights[reachable], metres / 1000 / habits.trip_km)
        likely = chance > 1e-5 * chance.max()
        chance = chance[likely] / chance[likely].sum()
        trip_hours = float(chance @ metres[likely]) / 1000 / habits.kmh
        return (
            array("i", self.network.stops[reachable[likely]].astype(np.int32).tobytes()),
            array("f", np.cumsum(chance)[:-1].astype(np.float32).tobytes()),
            _cumulative_departures(self.driving_shares(habits.hours), trip_hours),
        )

    def legs(
        self, home: int, habits: Habits, fixed_routes: int, random: Callable[[], float]
    ) -> StintLegs:
        """Return one vehicle's endless legs. With no `fixed_routes`, each trip is drawn anew."""
        stints = self._stints(home, habits, fixed_routes, random)
        return StintLegs(stints, partial(self.paths_home, home), partial(self._way, home, habits))

    def _way(
        self, home: int, habits: Habits, destination: int, outward: bool, departure: float
    ) -> Way:
        knots = self.course(home, destination, outward).copy()
        knots[0] = departure + knots[0] * (3.6 / habits.kmh)
        return Way(knots)

    def _stints(
        self, home: int, habits: Habits, fixed_routes: int, random: Callable[[], float]
    ) -> Iterator[Stint]:
        """Yield a vehicle's stints for ever."""
        fixed = cycle([random() for _ in range(fixed_routes)])
        sources = [fixed.__next__ if fixed_routes else random, random, random]
        now = 0.0
        while True:
            draws = array("d", [draw() for draw in sources * ROUND_TRIPS_PER_STINT])
            yield (stint := self.stint(home, habits, now, draws.tobytes()))
            now = stint.leaves[-1]

    def _stint(self, home: int, habits: Habits, now: float, draws: bytes) -> Stint:
        """Plan the round trips that follow the time `now`.

        `draws` packs three uniform numbers for each: one for its destination, and one for the wait
        before each of its two trips.
        """
        destinations, chances, departures = self.trip_tables(home, habits)
        seconds_per_metre, districts, stays, turns = 3.6 / habits.kmh, array("i"), [], []
        leaves: list[float] = []
        for where, first_wait, second_wait in iter_unpack("3d", draws):
            turns.append(destination := destinations[bisect(chances, where)])
            passed, back = self.route(home, destination)
            districts += passed
            for trip, wait in ((back[::-1], first_wait), (back, second_wait)):
                stays.append(len(leaves))
                now = _next_departure(departures, now, -log(1.0 - wait))
                leaves.append(now)
                for metres in trip:
                    now += metres * seconds_per_metre
                    leaves.append(now)
        return Stint(districts, array("d", leaves), array("i", stays), array("i", turns))
