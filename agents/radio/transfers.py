"""Transfers whose rate follows the vehicle, and the stations whose band they share."""

from bisect import bisect
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from math import nextafter

import simpy

from agents.mobility.ways import Span
from agents.radio.capacity import Capacity, capacities
from agents.radio.channel_checks import CheckedChannel
from agents.radio.cover import CoverFinder
from agents.radio.segments import Segments
from agents.radio.tasks import Attempt, Sending, Steps
from maps.roads.network import Point

# Cover and rates are worked out for so many seconds of driving at a time. Neither changes a result
# by more than the error of sampling.
COVER_AHEAD, RATES_AHEAD = 60.0, 20.0


class Band:
    """A station's band, which the transfers under way there share equally.

    Attributes:
        transfers: How many are under way.
        changed: An event that occurs when that number next changes.
    """

    def __init__(self, env: simpy.Environment) -> None:
        self.transfers, self.changed = 0, env.event()

    def add(self, count: int) -> None:
        """Let a transfer join (1) or leave (-1), and wake the others."""
        self.transfers += count
        self.changed.succeed()
        self.changed = self.changed.env.event()


@dataclass(frozen=True, eq=False)
class CellLoad:
    """What all transfers have in common: their clock, the channel and the stations' bands."""

    env: simpy.Environment
    channel: CheckedChannel
    cover: CoverFinder
    _bands: dict[int, Band] = field(default_factory=dict)

    def band(self, station: int) -> Band:
        """Return a station's band. For station -1, that is a new band which nobody shares."""
        if station < 0:
            return Band(self.env)
        if station not in self._bands:
            self._bands[station] = Band(self.env)
        return self._bands[station]


class MovingLink:
    """One vehicle's link during a task, as `tasks.Link` describes it.

    Its processes sleep until something changes: the cover, the station, or the number of transfers
    at the station. `span_at` gives the span that the vehicle drives at a time.
    """

    def __init__(self, load: CellLoad, span_at: Callable[[float], Span]) -> None:
        self._load, self._env, self._span_at = load, load.env, span_at
        # The link is `_states[i]` until `_changes[i]`. The last time is how far it is known.
        self._changes: list[float] = []
        self._states: list[bool] = []
        self._capacities: deque[Capacity] = deque()

    @property
    def connected(self) -> bool:
        """Whether the vehicle has a link now."""
        return self._state()[0]

    def place(self) -> Point:
        """Return where the vehicle is now."""
        return self._span_at(self._env.now).way.motion(self._env.now)[:2]

    def wait(self, deadline: float) -> Steps:
        """Wait until there is a link, or until the deadline."""
        with suppress(simpy.Interrupt):
            while self._env.now < deadline and not self.connected:
                yield self._timeout_at(min(self._state()[1], deadline))

    def transfer(self, size: int, deadline: float) -> Sending:
        """Move `size` bytes, until the link is lost or the deadline comes."""
        env, moved = self._env, 0.0
        station, band = None, Band(env)
        try:
            while env.now < deadline:
                if not self.connected:
                    return Attempt(moved, lost=True)
                capacity = self._capacity()
                if capacity.station != station:
                    band.add(-1)
                    station, band = capacity.station, self._load.band(capacity.station)
                    band.add(1)
                sharing, before = band.transfers, capacity.total_at(env.now)
                finish = capacity.time_of(before + (size - moved) * sharing)
                try:
                    yield self._timeout_at(min(finish, capacity.stop, deadline)) | band.changed
                except simpy.Interrupt:
                    deadline = env.now
                if env.now >= finish:
                    return Attempt(size, completed=True)
                moved += (capacity.total_at(env.now) - before) / sharing
            return Attempt(moved)
        finally:
            band.add(-1)

    def _state(self) -> tuple[bool, float]:
        """Return whether there is a link now, and a time until which that is sure to hold."""
        now = self._env.now
        if not self._changes or now >= self._changes[-1]:
            span = self._span_at(now)
            self._changes, self._states = [span.stop], [False]
            if span.present:
                until = _horizon(span, now, COVER_AHEAD)
                line = self._load.cover.timeline(Segments.of([span], now, until))
                changes = line.covered[1:] != line.covered[:-1]
                self._changes = [*line.time[1:][changes].tolist(), until]
                self._states = [bool(line.covered[0]), *line.covered[1:][changes].tolist()]
        index = bisect(self._changes, now)
        return self._states[index], self._changes[index]

    def _capacity(self) -> Capacity:
        """Return the capacity at the station that serves the vehicle now, while it has a link."""
        now, ahead = self._env.now, self._capacities
        while not ahead or ahead[0].stop <= now:
            if ahead:
                ahead.popleft()
            else:
                span = self._span_at(now)
                until = min(_horizon(span, now, RATES_AHEAD), self._state()[1])
                ahead.extend(capacities(self._load.channel, span.way, now, until))
        return ahead[0]

    def _timeout_at(self, time: float) -> simpy.Timeout:
        """Return a timeout for a time. Rounding may make it a hair early, but never late."""
        now = self._env.now
        delay = max(time - now, 0.0)
        return self._env.timeout(nextafter(delay, 0) if now + delay > time else delay)


def _horizon(span: Span, now: float, seconds: float) -> float:
    """Return how far to look ahead on a span: so many seconds, or for as long as it stands."""
    index = span.way.segment_at(now)
    (_, stop), (x, to_x), (y, to_y) = span.way.knots[:, index : index + 2].tolist()
    stands = x == to_x and y == to_y
    return float(min(span.stop, max(now + seconds, stop if stands else now)))
