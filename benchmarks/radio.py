"""Measure a run among a thousand stations against the same run with spells, and a larger fleet."""

import statistics
import tempfile
import time
from math import sqrt
from typing import NamedTuple

import sim
from benchmarks.timing import Row
from sim.config.compose import request_of
from sim.engine.loading import inputs_of

STATIONS, FLEET, REPEATS = 1000, 1000, 3
# A day in London. There is no report, whose time would hide the difference.
CITY = (
    "districts.region=[London]",
    "schedule.warmup_minutes=720",
    "schedule.round_minutes=60",
    "rounds=12",
    "output.report=false",
)


class Cost(NamedTuple):
    """A run's seconds of processor time, and its seconds in the world's stage by the clock."""

    seconds: float
    world: float


def _cost(*overrides: str) -> Cost:
    """Simulate the city in this process, so that no time goes on imports."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        run = sim.run(*CITY, *overrides, folder=folder)
        return Cost(time.process_time() - began, run.summary["timing"]["world"])


def measure() -> list[Row]:
    """Compare the channels and the fleets, with the event files and without."""
    area = inputs_of(request_of(CITY).jobs[0].settings).districts.area.sum()
    stations = ("channel=stations", f"channel.spacing_m={sqrt(area / STATIONS):.0f}")
    _cost("fleet.size=20", *stations)  # This fills the caches of the map and the reference.
    rows = []
    for events, words in (("true", "with event files"), ("false", "without them")):
        small = (f"output.events={events}", f"fleet.size={FLEET}")
        turns = [(_cost(*small), _cost(*small, *stations)) for _ in range(REPEATS)]
        spells, radio = (statistics.median_low(costs) for costs in zip(*turns, strict=True))
        large = _cost(f"output.events={events}", f"fleet.size={10 * FLEET}", *stations)
        work = f"{FLEET:,} vehicles among {STATIONS:,} stations against spells, {words}"
        rows += _rows(work, radio, spells, 2)
        rows += _rows("Ten times that fleet", large, radio, 12)
    return rows


def _rows(work: str, cost: Cost, base: Cost, limit: float) -> list[Row]:
    measured = f"{cost.seconds:.1f} s against {base.seconds:.1f} s"
    ratio = cost.seconds / base.seconds
    return [
        Row(work, measured, ratio, f"at most {limit} times", ratio <= limit),
        Row("Its time in the world", f"{cost.world:.1f} s against {base.world:.1f} s"),
    ]
