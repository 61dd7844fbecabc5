"""The world alone, against SimPy with nothing to do."""

import random
import statistics
import time
from collections.abc import Iterator

import simpy

from agents.mobility import Trips
from agents.settings import FleetSettings
from agents.world import World
from benchmarks.timing import Row
from sim.config.compose import request_of
from sim.engine.dataset import inputs_of, split
from sim.engine.simulation import terrain_of


def _events_so_far(env: simpy.Environment) -> int:
    return next(env._eid)  # SimPy numbers every event that it schedules


def _bare(processes: int, events: int) -> float:
    env, draw = simpy.Environment(), random.Random(0).random

    def idle() -> Iterator[simpy.Event]:
        while True:
            yield env.timeout(2 * draw())

    for _ in range(processes):
        env.process(idle())  # type: ignore[arg-type]
    began = time.perf_counter()
    env.run(events / processes)
    return _events_so_far(env) / (time.perf_counter() - began)


def measure() -> list[Row]:
    """Our time includes building the fleet and its logs. Only SimPy's events are counted."""
    rows = []
    for size, rounds in ((100, 50), (1000, 50), (10_000, 7)):
        settings = request_of([f"rounds={rounds}"]).jobs[0].settings
        inputs = inputs_of(settings)
        terrain = terrain_of(settings, inputs, split(inputs, settings.evaluation))
        ours, bare = [], []
        for _ in range(3):
            began = time.perf_counter()
            world = World(terrain, Trips(), seed=0, fleet=FleetSettings(size=size))
            world.run(world.wait_until(terrain.end))
            events = sum(map(_events_so_far, world.cohorts))
            ours.append(events / (time.perf_counter() - began))
            bare.append(_bare(2 * size, events))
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
