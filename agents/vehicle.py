"""A vehicle, made of SimPy processes: one that drives, one for its link, and one for each task."""

from array import array
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from math import inf, log
from typing import Self

import simpy

from agents.common.errors import AgentError
from agents.common.settings import MINUTE, LinkSettings
from agents.mobility import ABSENT, DRIVING, Itinerary, Leg, WorldInputs
from agents.mobility.ways import Span, TrackedLegs, Way
from agents.radio.tasks import Attempt, Sending, Steps, Task, work
from maps.roads.network import Point


@dataclass(frozen=True, eq=False)
class FleetState:
    """What all vehicles share: the links' figures by district, and buffers for their events.

    Attributes:
        end: When the run ends, in seconds.
        bytes_per_second: The link's rate in each district.
        mean_up: The mean seconds of a spell with a signal, in each district.
        mean_down: The mean seconds of a spell without one.
        visits: Rows of (vehicle, district, enter, leave, moving), flattened.
        links: Rows of (vehicle, time, connected), flattened.
    """

    end: float
    bytes_per_second: list[float]
    mean_up: list[float]
    mean_down: list[float]
    visits: "array[float]" = field(default_factory=lambda: array("d"))
    links: "array[float]" = field(default_factory=lambda: array("d"))

    @classmethod
    def on(cls, terrain: WorldInputs, link: LinkSettings) -> Self:
        """Set each district's figures geometrically, by its rank in traffic per area."""
        density = terrain.districts["distance"] / terrain.districts.area
        count = len(density)
        ranks = (density.rank().to_numpy() - 1) / (count - 1) if count > 1 else [0.5]

        def interpolate(ends: tuple[float, float], unit: float) -> list[float]:
            return [float(unit * ends[0] * (ends[1] / ends[0]) ** rank) for rank in ranks]

        return cls(
            end=terrain.end,
            bytes_per_second=interpolate(link.megabits, 1e6 / 8),
            mean_up=interpolate(link.up_minutes, MINUTE),
            mean_down=interpolate(link.down_minutes, MINUTE),
        )


class Vehicle:
    """A vehicle that follows its itinerary and carries out the provider's tasks.

    Under the channel `Spells`, it is connected while it has a signal and is not absent. Under any
    other it only drives, and `agents.world.links` works out its link from its position.

    Args:
        env: The SimPy environment in which its processes run.
        number: Its position in the fleet, from 0.
        itinerary: Its kind and its legs.
        shared: The links' figures, and the buffers that receive its events.
        random: Gives the uniform numbers by which its signal comes and goes. With None, the
            signal never fails.

    Attributes:
        kind: The kind that its itinerary names.
        connected: Whether it has a signal and is not absent.
        trail: The spans that it has driven lately, or None while nobody needs them.
    """

    # Slots make a large fleet a little smaller and quicker.
    __slots__ = (
        "_absent", "_enter", "_env", "_leg", "_link_since", "_link_up", "_shared", "_signal",
        "_span", "_transfer", "_uptime", "_way_of", "connected", "kind", "number", "trail",
    )  # fmt: skip

    def __init__(
        self,
        env: simpy.Environment,
        number: int,
        itinerary: Itinerary,
        shared: FleetState,
        random: Callable[[], float] | None = None,
    ) -> None:
        self.number, self.kind = number, itinerary.kind
        self._env, self._shared = env, shared
        self._enter = 0.0
        self._span: Span | None = None
        self.trail: list[Span] | None = None
        self._signal = True
        env.process(self._set_out(itinerary.legs))
        if random:
            up, down = shared.mean_up[self.district], shared.mean_down[self.district]
            self._signal = random() < up / (up + down)
            self._start_signal(random)
        self.connected = self._signal and not self._absent
        shared.links.extend((number, 0.0, self.connected))
        self._link_since = self._uptime = 0.0
        self._link_up: simpy.Event | None = None
        self._transfer: simpy.Process | None = None

    @property
    def district(self) -> int:
        """The row of the map where it is now."""
        return self._leg[0]

    def leg(self) -> Leg:
        """Return its current leg."""
        return self._leg

    def uptime(self, now: float) -> float:
        """Return the seconds for which it has been connected up to `now`."""
        return self._uptime + (now - self._link_since) * self.connected

    def place(self) -> Point:
        """Return where it is now."""
        return self.span().way.motion(self._env.now)[:2]

    def middle_of_leg(self) -> Point:
        """Return the middle point of its current leg's path."""
        path = self.leg()[3]
        return path[len(path) // 2]

    def span(self) -> Span:
        """Return the times and the way of its current leg."""
        if self._span is None:
            leg, enter = self._leg, self._enter
            way = (self._way_of and self._way_of(leg)) or Way.along(leg, enter)
            # No leg follows the one in which the run ends.
            stop = leg[1] if leg[1] < self._shared.end else inf
            self._span = Span(enter, stop, way, leg[2] != ABSENT)
        return self._span

    def keep_trail(self) -> None:
        """Keep its spans from now on, so that `span_at` can look back."""
        if self.trail is None:
            self.trail = [self.span()]

    def trim_trail(self, now: float, *, keep: bool) -> None:
        """Forget the spans that have ended by `now`. Without `keep`, stop keeping a trail."""
        if keep and self.trail:
            self.trail = [span for span in self.trail[:-1] if span.stop > now] + self.trail[-1:]
        else:
            self.trail = None

    def span_at(self, time: float) -> Span:
        """Return the span of its trail that holds `time`. If need be, its cohort drives on."""
        trail = self.trail or [self.span()]
        while trail[-1].stop <= time:
            self._env.step()
        return trail[bisect(trail, time, key=lambda span: span.stop)]

    def _extend_trail(self, trail: list[Span]) -> None:
        """Add the current leg to the trail. Legs on the same way make one span."""
        span, last = self.span(), trail[-1]
        if span.way is last.way and span.present == last.present:
            last.stop = span.stop
        elif span.start == last.start:  # The last took no time, or is this very leg.
            trail[-1] = span
        else:
            trail.append(span)

    def _set_out(self, legs: Iterator[Leg]) -> Steps:
        """Take its place on the first leg, and return the body of the process that drives."""
        self._leg = next(legs)
        _, _, state, _ = self._leg
        self._absent = state == ABSENT
        self._way_of = legs.way_of if isinstance(legs, TrackedLegs) else None
        return self._drive(chain([self._leg], legs))

    def _drive(self, legs: Iterator[Leg]) -> Steps:
        """Follow the legs, and record each as a visit when it begins.

        Raises:
            AgentError: If a leg ends before it begins.
        """
        # This loop is most of the world's time, and local names save a lookup on every leg.
        env, end, record = self._env, self._shared.end, self._shared.visits.fromlist
        number, enter, timeout = self.number, 0.0, simpy.Timeout
        for leg in legs:
            district, leave, state, _ = leg
            self._leg, self._enter, self._span = leg, enter, None
            if not leave >= enter:  # Unlike `leave < enter`, this also catches NaN.
                raise AgentError(
                    f"mobility: a leg of vehicle {number} ends at {leave} s, before it begins "
                    f"at {enter} s. Give legs in order of time."
                )
            if (state == ABSENT) is not self._absent:
                self._absent = not self._absent
                self._update_link(enter)
            if self.trail is not None:
                self._extend_trail(self.trail)
            # Here and below, a conditional in place of min or max saves 8% of the world's time.
            record([number, district, enter, leave if leave < end else end, state == DRIVING])
            if leave >= end:
                return
            # Rounding can put the clock a hair past a very short leg.
            delay = leave - env.now
            yield timeout(env, delay if delay > 0 else 0)
            enter = leave
        record([number, self.district, enter, end, False])
        last = self.span()
        self._span = Span(enter, inf, Way.standing(last.way.motion(enter)[:2]), last.present)
        if self.trail is not None:
            self._extend_trail(self.trail)

    def _start_signal(self, random: Callable[[], float]) -> None:
        self._env.process(self._switch_signal(random))

    def _switch_signal(self, random: Callable[[], float]) -> Steps:
        """Alternate exponential spells with and without a signal, by the district's means."""
        env, up, down = self._env, self._shared.mean_up, self._shared.mean_down
        while True:
            mean = (up if self._signal else down)[self.district]
            yield simpy.Timeout(env, -mean * log(1.0 - random()))
            self._signal = not self._signal
            self._update_link(env.now)

    def _update_link(self, now: float) -> None:
        """Record any change of the link, and pass it on to a task that depends on it."""
        connected = self._signal and not self._absent
        if connected is self.connected:
            return
        if not connected:
            self._uptime += now - self._link_since
        self.connected, self._link_since = connected, now
        self._shared.links.fromlist([self.number, now, connected])
        self._tell_task()

    def _tell_task(self) -> None:
        """Wake a task that waits for the link, or interrupt a transfer that has lost it."""
        if self.connected and self._link_up:
            self._link_up.succeed()
            self._link_up = None
        elif not self.connected and self._transfer:
            self._transfer.interrupt()
            self._transfer = None

    def take(self, task: Task) -> simpy.Process:
        """Start on `task`, and do as much of it as the deadline allows."""
        return self._env.process(work(self._env, task, self))

    def wait(self, deadline: float) -> Steps:
        """Wait until there is a link, or until the deadline."""
        self._link_up = self._env.event()
        with suppress(simpy.Interrupt):
            yield self._link_up | self._env.timeout(deadline - self._env.now)

    def transfer(self, size: int, deadline: float) -> Sending:
        """Move `size` bytes at the rate of the district in which the transfer begins."""
        env, rate = self._env, self._shared.bytes_per_second[self.district]
        began, needed, left = env.now, size / rate, deadline - env.now
        self._transfer = env.active_process
        try:
            yield env.timeout(min(needed, left))
        except simpy.Interrupt:
            # A lost link clears `_transfer`. Any other interrupt calls the task off.
            return Attempt((env.now - began) * rate, lost=self._transfer is None)
        finally:
            self._transfer = None
        return Attempt(min(size, left * rate), completed=needed <= left)
