"""A vehicle: one process that drives, one for its link, and one for each task that it takes."""

from array import array
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from itertools import chain
from math import log
from typing import Any

import simpy

from agents.errors import AgentError
from agents.mobility import ABSENT, DRIVING, Itinerary, Leg

Steps = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What vehicles share. The lists go by district; the arrays take flat rows of events."""

    env: simpy.Environment
    end: float
    bytes_per_second: list[float]
    mean_up: list[float]
    mean_down: list[float]
    visits: "array[float]" = field(default_factory=lambda: array("d"))
    links: "array[float]" = field(default_factory=lambda: array("d"))


@dataclass
class Task:
    """Download the model, train, upload. An upload that ends exactly at the deadline counts."""

    model_bytes: int
    training_seconds: float
    deadline: float
    arrived: float | None = None
    sent: float = 0.0
    interrupted: float = 0.0  # the bytes of transfers that had to start again
    trained: float = 0.0


class Vehicle:
    """Follows its itinerary, and is connected while it has a signal and is not absent.

    The signal comes and goes by its own `random` numbers. Without them it never fails.
    """

    __slots__ = (
        "_absent", "_around", "_link_since", "_link_up", "_signal", "_transfer", "_uptime",
        "connected", "district", "kind", "number", "path",
    )  # fmt: skip

    def __init__(
        self,
        number: int,
        itinerary: Itinerary,
        around: Surroundings,
        random: Callable[[], float] | None = None,
    ) -> None:
        self.number, self.kind, self._around = number, itinerary.kind, around
        first = next(itinerary.legs)
        self.district, _, state, self.path = first
        self._absent = state == ABSENT
        self._signal = True
        around.env.process(self._drive(chain([first], itinerary.legs)))
        if random:
            up, down = around.mean_up[self.district], around.mean_down[self.district]
            self._signal = random() < up / (up + down)
            around.env.process(self._fade(random))
        self.connected = self._signal and not self._absent
        around.links.extend((number, 0.0, self.connected))
        self._link_since = self._uptime = 0.0
        self._link_up: simpy.Event | None = None
        self._transfer: simpy.Process | None = None

    def uptime(self, now: float) -> float:
        """Seconds connected so far."""
        return self._uptime + (now - self._link_since) * self.connected

    def _drive(self, legs: Iterator[Leg]) -> Steps:
        env, end, record = self._around.env, self._around.end, self._around.visits.extend
        number, enter, timeout = self.number, 0.0, simpy.Timeout
        for self.district, leave, state, self.path in legs:
            if not leave >= enter:
                raise AgentError(
                    f"mobility: a leg of vehicle {number} ends at {leave} s, before it begins "
                    f"at {enter} s. Give legs in order of time."
                )
            if (state == ABSENT) is not self._absent:
                self._absent = not self._absent
                self._update_link(enter)
            record((number, self.district, enter, leave if leave < end else end, state == DRIVING))
            if leave >= end:
                return
            # Rounding can put the clock a hair past a very short leg.
            delay = leave - env.now
            yield timeout(env, delay if delay > 0 else 0)
            enter = leave
        record((number, self.district, enter, end, False))

    def _fade(self, random: Callable[[], float]) -> Steps:
        """Each spell with or without a signal has the mean of the district where it begins."""
        env, up, down = self._around.env, self._around.mean_up, self._around.mean_down
        while True:
            mean = (up if self._signal else down)[self.district]
            yield simpy.Timeout(env, -mean * log(1.0 - random()))
            self._signal = not self._signal
            self._update_link(env.now)

    def _update_link(self, now: float) -> None:
        connected = self._signal and not self._absent
        if connected is self.connected:
            return
        if not connected:
            self._uptime += now - self._link_since
        self.connected, self._link_since = connected, now
        self._around.links.extend((self.number, now, connected))
        if connected and self._link_up:
            self._link_up.succeed()
            self._link_up = None
        elif not connected and self._transfer:
            self._transfer.interrupt()
            self._transfer = None

    def take(self, task: Task) -> simpy.Process:
        """Start on `task`, and do as much of it as the deadline allows."""
        return self._around.env.process(self._work(task))

    def _work(self, task: Task) -> Steps:
        env = self._around.env
        if not (yield from self._send(task)):
            return
        task.trained = max(0.0, min(task.training_seconds, task.deadline - env.now))
        yield env.timeout(task.trained)
        if (yield from self._send(task)):
            task.arrived = env.now

    def _send(self, task: Task) -> Generator[simpy.Event, Any, bool]:
        """Move the model once. A lost link ends the attempt, and the next starts from nothing."""
        env = self._around.env
        while (left := task.deadline - env.now) > 0:
            if not self.connected:
                self._link_up = env.event()
                yield self._link_up | env.timeout(left)
                continue
            began, rate = env.now, self._around.bytes_per_second[self.district]
            needed = task.model_bytes / rate
            self._transfer = env.active_process
            try:
                yield env.timeout(min(needed, left))
            except simpy.Interrupt:
                task.sent += (env.now - began) * rate
                task.interrupted += (env.now - began) * rate
                continue
            self._transfer = None
            task.sent += min(task.model_bytes, left * rate)
            return needed <= left
        return False
