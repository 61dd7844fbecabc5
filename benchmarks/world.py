"""Measure the world's events a second, against SimPy with processes that do nothing."""

import random
import statistics
import time
from collections.abc import Iterator

import simpy

from agents.common.settings import FleetSettings
from agents.mobility import Trips, WorldInputs
from agents.partitions import Recorded
from agents.world.fleet import World
from benchmarks.timing import Row
from sim.config.compose import request_of
from sim.datasets.accidents import split
from sim.engine.loading import inputs_of, terrain_of


def events_scheduled(env: simpy.Environment) -> int:
    """Return how many events `env` has scheduled. Call it once, since it uses up a number.

    SimPy has no public count, so this reads the private counter that numbers its events.
    """
    return next(env._eid)


def _bare_simpy_rate(processes: int, events: int) -> float:
    """Return SimPy's events a second when `processes` only wait, for about `events` in all."""
    env, draw = simpy.Environment(), random.Random(0).random

    def idle() -> Iterator[simpy.Event]:
        while True:
            yield env.timeout(2 * draw())

    for _ in range(processes):
        env.process(idle())  # type: ignore[arg-type]
    began = time.perf_counter()
    env.run(events / processes)
    return events_scheduled(env) / (time.perf_counter() - began)


def _world_events(terrain: WorldInputs, size: int, seed: int) -> int:
    """Run a world to its end, and return its number of visits and changes of links."""
    counts: list[int] = []
    world = World(
        terrain,
        Trips(),
        seed=seed,
        fleet=FleetSettings(size=size),
        on_events=lambda events: counts.append(len(events.visits) + len(events.links)),
    )
    world.run(world.wait_until(terrain.end))
    return sum(counts)


def measure() -> list[Row]:
    """Time three sizes of fleet, and return a row for each.

    Our time includes building the fleet and its logs. Our events are the visits and the changes
    of links, for each of which a plain vehicle would wake.
    """
    rows = []
    for size, rounds in ((100, 50), (1000, 50), (10_000, 7)):
        settings = request_of([f"rounds={rounds}"]).jobs[0].settings
        inputs = inputs_of(settings)
        terrain = terrain_of(settings, split(inputs, settings.evaluation), Recorded())
        ours, bare = [], []
        for seed in range(3):  # A repeated seed would find its trips planned already.
            began = time.perf_counter()
            events = _world_events(terrain, size, seed)
            ours.append(events / (time.perf_counter() - began))
            bare.append(_bare_simpy_rate(2 * size, events))
        rate, limit = statistics.median(ours), statistics.median(bare)
        rows.append(
            Row(
                f"The world with {size:,} vehicles, against bare SimPy",
                f"{rate:,.0f} and {limit:,.0f} events a second",
                rate / limit,
                "at least 0.1",
                rate / limit >= 0.1,
            )
        )
    return rows
