"""The fleet's links where they depend on position: who has one now, and when that changed."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
import simpy

from agents.channels import Channel
from agents.common.arrays import Floats, Indices, Mask
from agents.common.settings import HOUR
from agents.mobility import WorldInputs
from agents.radio.channel_checks import CheckedChannel
from agents.radio.cover import CoverFinder, resolution_for
from agents.radio.segments import Segments, points_at
from agents.radio.tasks import Task, work
from agents.radio.transfers import CellLoad, MovingLink
from agents.vehicle import Vehicle

# These bound the memory that working out the changes of links takes.
VEHICLES_AT_ONCE, FIXES_AT_ONCE = 500, 200_000
CHANGES_EVERY = HOUR  # The changes of links are worked out for at least this long at a time.


class LinkStates(NamedTuple):
    """The links of some vehicles at one instant. Without a link, `megabits` is 0."""

    connected: Mask
    megabits: Floats
    station: Indices


class FleetLinks:
    """Links that depend on where the vehicles are.

    Transfers share stations, so all tasks run in one environment. It reads the vehicles' ways and
    never steers them, which keeps movement independent of who was selected.

    Args:
        channel: A channel that has been prepared.
        terrain: The map, whose size sets the resolution unless the channel has its own.
        vehicles: The fleet, by number.
        recorded: Whether `changes` will be called, for which every vehicle must keep a trail.

    Attributes:
        env: The SimPy environment of the tasks.
        channel: The channel, with checks on its answers.
    """

    def __init__(
        self, channel: Channel, terrain: WorldInputs, vehicles: Sequence[Vehicle], *, recorded: bool
    ) -> None:
        self.env, self.channel = simpy.Environment(), CheckedChannel(channel)
        resolution = channel.resolution_m or resolution_for(terrain.districts)
        self._cover = CoverFinder(self.channel, resolution)
        self._load = CellLoad(self.env, self.channel, self._cover)
        self._vehicles, self._recorded = vehicles, recorded
        self._working: dict[Vehicle, Task] = {}
        self._selections, self._selections_connected = 0, np.zeros(len(vehicles))
        self._last_poll: tuple[float, LinkStates] | None = None
        # How far the changes have been passed on, and each link's state then. -1 is not yet known.
        self._recorded_until, self._states = 0.0, np.full(len(vehicles), -1, np.int8)
        self._fixes_per_second = 0.0  # for the average vehicle
        if (trace := terrain.trace) and trace.fixes is not None:
            self._fixes_per_second = len(trace.fixes) / len(vehicles) / (trace.end - trace.start)
        if recorded:
            for vehicle in vehicles:
                vehicle.keep_trail()

    def poll(self, numbers: Sequence[int], now: float) -> LinkStates:
        """Describe the links of these vehicles, which must have driven up to `now`."""
        if not len(numbers):
            return LinkStates(np.empty(0, bool), np.empty(0), np.empty(0, np.intp))
        spans = [self._vehicles[number].span() for number in numbers]
        segments = Segments.of(spans, now, now)
        connected = self._cover.timeline(segments).covered & [span.present for span in spans]
        ends, shares = segments.ends[connected], segments.share_at(segments.since)[connected]
        points = points_at(ends, shares)
        rates = self.channel.rates(points).copy()
        if (unnoticed := rates == 0).any():
            # A hole smaller than the resolution does not break the link.
            points[unnoticed] = self._cover.covered_end(ends[unnoticed], shares[unnoticed])
            rates[unnoticed] = self.channel.rates(points[unnoticed])
        megabits, station = np.zeros(len(spans)), np.full(len(spans), -1)
        megabits[connected], station[connected] = rates, self.channel.stations(points)
        return LinkStates(connected, megabits, station)

    def poll_all(self, now: float) -> tuple[LinkStates, Floats]:
        """Poll the fleet. Also return each vehicle's share of selections with a link, with this."""
        if self._last_poll is None or self._last_poll[0] != now:
            self._last_poll = now, self.poll(range(len(self._vehicles)), now)
        links = self._last_poll[1]
        return links, (self._selections_connected + links.connected) / (self._selections + 1)

    def count_selection(self, now: float) -> None:
        """Count who has a link at a selection, toward the shares of later polls."""
        self._selections_connected += self.poll_all(now)[0].connected
        self._selections += 1

    def take(self, vehicle: Vehicle, task: Task) -> simpy.Process:
        """Start a vehicle on a task."""
        vehicle.keep_trail()
        self._working[vehicle] = task
        return self.env.process(work(self.env, task, MovingLink(self._load, vehicle.span_at)))

    def drop_trails(self, now: float) -> None:
        """Forget the ways that no task needs any more, unless `changes` still does."""
        for vehicle, task in list(self._working.items()):
            if task.ended:
                del self._working[vehicle]
            if not self._recorded:
                vehicle.trim_trail(now, keep=not task.ended)

    def changes(self, now: float, *, closing: bool) -> Floats:
        """Return rows (vehicle, time, connected) for the changes that have not been passed on.

        Unless the run is `closing`, they may be held back for a later, larger batch.
        """
        if now < self._recorded_until + CHANGES_EVERY and not closing:
            return np.empty((0, 3))
        vehicles, fixes = self._vehicles, self._fixes_per_second * (now - self._recorded_until)
        size = min(VEHICLES_AT_ONCE, ceil(FIXES_AT_ONCE / max(fixes, 1)))
        firsts = range(0, len(vehicles), size)
        rows = [self._changes_of(vehicles[first : first + size], now) for first in firsts]
        self._recorded_until = now
        return np.concatenate(rows)

    def _changes_of(self, vehicles: Sequence[Vehicle], now: float) -> Floats:
        """Return the rows of `changes` for some vehicles, and trim their trails."""
        trails = [[span for span in each.trail or () if span.start <= now] for each in vehicles]
        spans = [span for trail in trails for span in trail]
        numbers = np.repeat([each.number for each in vehicles], [len(each) for each in trails])
        for each in vehicles:
            each.trim_trail(now, keep=True)
        segments = Segments.of(spans, self._recorded_until, now)
        segment, time, covered = self._cover.cached_timeline(segments)
        span = segments.span[segment]
        vehicle, state = numbers[span], covered & np.array([each.present for each in spans])[span]
        # Of a vehicle's rows at one instant, only the last has any effect.
        lasting = np.append((time[1:] > time[:-1]) | (vehicle[1:] != vehicle[:-1]), True)
        vehicle, time, state = vehicle[lasting], time[lasting], state[lasting]
        first = np.append(True, vehicle[1:] != vehicle[:-1])
        changed = state != np.where(first, self._states[vehicle], np.roll(state, 1))
        last = np.roll(first, -1)
        self._states[vehicle[last]] = state[last]
        return np.column_stack([vehicle[changed], time[changed], state[changed]])
