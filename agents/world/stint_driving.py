"""The fast path for generated trips: a vehicle wakes once for a stint, and not for each leg.

Its link's process runs only while it has a task. At other times nothing depends on the link, so
the spells are drawn afterwards, in one go. The plain twin is `Vehicle`, which gives the same events
in the same order.
"""

from bisect import bisect, bisect_left
from collections.abc import Callable, Iterator
from math import inf, log

import numpy as np
import simpy

from agents.common.arrays import Floats
from agents.mobility import Itinerary, Leg
from agents.mobility.stints import Stint, StintLegs
from agents.mobility.ways import Span
from agents.radio.tasks import Steps, Task
from agents.vehicle import FleetState, Vehicle
from agents.world.sightings import DISTRICT, ENTER, LEAVE, MOVING, VEHICLE


class StintVisits:
    """Collects the stints of one cohort, and hands out their legs as visits once they have begun.

    Args:
        end: When the run ends, in seconds.
    """

    def __init__(self, end: float) -> None:
        self._end = end
        self._new: list[tuple[int, float, Stint]] = []
        # These are the visits that have not been handed out, in order of their beginnings.
        self._ahead: Floats = np.empty((0, 5))

    def add(self, vehicle: int, start: float, stint: Stint) -> None:
        """Note a stint whose first leg begins at `start`."""
        self._new.append((vehicle, start, stint))

    def take(self, now: float, others: Floats) -> Floats:
        """Return the visits that have begun since the last call, merged with the `others`.

        They come in the order in which vehicles that wake for each leg would record them.
        """
        if not self._new and not len(self._ahead):
            return others
        if self._new or len(others):
            visits = np.concatenate([self._ahead, others, *self._new_visits()])
            # All first legs begin at time 0, in order of the vehicles' numbers.
            enter = visits[:, ENTER]
            order = np.where(enter > 0, enter, -1 / (1 + visits[:, VEHICLE])).argsort(kind="stable")
            self._ahead = visits.take(order, axis=0)
        begun = self._ahead[:, ENTER].searchsorted(now, "right")
        visits, self._ahead = self._ahead[:begun], self._ahead[begun:]
        return visits

    def _new_visits(self) -> Iterator[Floats]:
        """Yield the visits of any stints that were noted since the last call."""
        if not self._new:
            return
        vehicles, starts, stints = zip(*self._new, strict=True)
        districts, leaves, stays, _ = zip(*stints, strict=True)
        self._new.clear()
        counts = np.array(list(map(len, leaves)))
        firsts = counts.cumsum() - counts
        leave = np.frombuffer(b"".join(leaves))
        visits = np.empty((len(leave), 5))
        visits[:, VEHICLE] = np.repeat(vehicles, counts)
        visits[:, DISTRICT] = np.frombuffer(b"".join(districts), np.intc)
        visits[1:, ENTER] = leave[:-1]
        visits[firsts, ENTER] = starts
        visits[:, LEAVE] = np.minimum(leave, self._end)
        parked = np.frombuffer(b"".join(stays), np.intc) + firsts.repeat(list(map(len, stays)))
        visits[:, MOVING] = 1
        visits[parked, MOVING] = 0
        yield visits if leave.max() < self._end else visits[visits[:, ENTER] < self._end]


class StintVehicle(Vehicle):
    """A vehicle that looks up its leg by the time. It keeps no trail, so it serves `Spells` alone.

    Its itinerary's legs must be `StintLegs` that have not begun. Its stints go to `visits`.
    `connected` and `uptime` are out of date until `catch_up` is called.
    """

    __slots__ = (
        "_districts", "_first", "_last", "_leaves", "_legs", "_legs_wanted", "_random", "_stint",
        "_switch", "_visits",
    )  # fmt: skip

    def __init__(
        self,
        env: simpy.Environment,
        number: int,
        itinerary: Itinerary,
        shared: FleetState,
        random: Callable[[], float] | None,
        visits: StintVisits,
    ) -> None:
        self._visits, self._switch = visits, inf  # The signal next comes or goes at this time.
        self._first: list[Stint] = []
        self._legs_wanted = 0
        super().__init__(env, number, itinerary, shared, random)

    @property
    def district(self) -> int:
        """The row of the map where it is now."""
        return self._districts[bisect(self._leaves, self._env.now, 0, self._last)]

    def leg(self) -> Leg:
        """Return its current leg."""
        stint, index = self._stint, bisect(self._leaves, self._env.now, 0, self._last)
        trip = stint.trip_of(index)
        return list(self._legs.legs_of(stint, trip))[index - stint.stays[trip]]

    def span(self) -> Span:
        """Return the times and the way of its current leg."""
        stint, leaves = self._stint, self._leaves
        index = bisect(leaves, self._env.now, 0, self._last)
        start = leaves[index - 1] if index else self._enter
        stop = leaves[index] if leaves[index] < self._shared.end else inf
        return Span(start, stop, self._legs.way_on(stint, stint.trip_of(index)), present=True)

    def keep_route(self, legs: int) -> None:
        """Keep its first `legs` legs for `route`. Call this before any time has passed."""
        self._first, self._legs_wanted = [self._stint], legs

    def route(self) -> list[Leg]:
        """Return those of the kept legs that it has begun."""
        trips = [(stint, trip) for stint in self._first for trip in range(len(stint.stays))]
        legs = [leg for trip in trips for leg in self._legs.legs_of(*trip)]
        ended = sum(leg[1] <= self._env.now and leg[1] < self._shared.end for leg in legs)
        return legs[: min(ended + 1, self._legs_wanted)]

    def take(self, task: Task) -> simpy.Process:
        """Start on `task`, and follow the signal until it has ended."""
        self.catch_up()
        self._env.process(self._follow_signal(task))
        return super().take(task)

    def catch_up(self) -> None:
        """Draw and record the spells that have begun by now."""
        now, time = self._env.now, self._switch
        if time > now:
            return
        # This loop runs for every spell of the fleet, and local names save lookups.
        shared, number, random = self._shared, self.number, self._random
        districts, leaves, last = self._districts, self._leaves, self._last
        signal, since, rows = self._signal, self._link_since, []
        while time <= now:
            if signal:
                self._uptime += time - since
            signal, since = not signal, time
            rows += [number, time, signal]
            means = shared.mean_up if signal else shared.mean_down
            time += -means[districts[bisect(leaves, time, 0, last)]] * log(1.0 - random())
        shared.links.fromlist(rows)
        self._signal = self.connected = signal
        self._link_since, self._switch = since, time
        self._tell_task()

    def _start_signal(self, random: Callable[[], float]) -> None:
        means = self._shared.mean_up if self._signal else self._shared.mean_down
        self._random, self._switch = random, -means[self.district] * log(1.0 - random())

    def _follow_signal(self, task: Task) -> Steps:
        """Wake at each change of the signal, for as long as the task lasts."""
        while not task.ended and self._switch < inf:
            yield self._env.timeout(self._switch - self._env.now)
            self.catch_up()

    def _set_out(self, legs: Iterator[Leg]) -> Steps:
        assert isinstance(legs, StintLegs)
        self._legs, self._absent = legs, False
        self._begin(next(legs.stints))
        return self._drive_stints()

    def _begin(self, stint: Stint) -> None:
        self._stint, self._districts, self._leaves = stint, stint.districts, stint.leaves
        # No leg follows the one in which the run ends.
        self._last = bisect_left(stint.leaves, self._shared.end, 0, len(stint.leaves) - 1)
        self._visits.add(self.number, self._enter, stint)
        if self._first and sum(len(each.leaves) for each in self._first) < self._legs_wanted:
            self._first.append(stint)

    def _drive_stints(self) -> Steps:
        """Sleep through each stint, and then begin the next."""
        while (leave := self._leaves[-1]) < self._shared.end:
            yield self._env.timeout(max(leave - self._env.now, 0))
            self.catch_up()  # Its spells need the districts of the stint that is ending.
            self._enter = leave
            self._begin(next(self._legs.stints))
