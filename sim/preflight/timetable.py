"""Fit the settings that the user left alone to a trace or to a city, and say what was chosen.

The defaults are the paper's: eight weeks on the roads of a whole country.
"""

from collections.abc import Collection
from dataclasses import replace
from math import ceil, floor, sqrt
from typing import Any

import numpy as np

from agents.common.settings import DAY, MINUTE, WEEK
from agents.protocols.base import collects_first
from maps import Inputs, Trace
from sim.config.settings import Settings
from sim.errors import SimError
from sim.preflight.forecast import Forecast
from sim.preflight.workload import Workload

WARMUP_ROUNDS = 7  # The warm-up lasts this many rounds, as the paper's week does.
SHORTEST_ROUND = 6  # seconds
SLACK = 1.25  # A round and a deadline leave this many times what a vehicle's work takes.
DEADLINE_SHARES = (0.1, 0.25, 0.5, 0.75, 1.0)  # of a round
VISIBLE_MINUTES = (60, 120, 180, 360, 720, 1440, 2880, 5760, 10080)
LOG_SIZES = (50, 500)  # A typical log should hold the most samples that the next limit allows.
MOST_SIGHTINGS = 5_000_000
CITY_KM = 100  # A map that is narrower than this is a city.
CITY_KMH = 30


def fit_settings(
    workload: Workload, typed: Collection[str], inputs: Inputs, samples: int
) -> tuple[Settings, list[str]]:
    """Fit the timetable, the logs, the quota and the trips to a trace or a city.

    Accidents on a map of districts keep their settings, unless the trace is too short for those.

    Args:
        workload: The work of a selected vehicle, with the settings as they were asked for.
        typed: The dotted names of those that the user typed or chose by a preset. They are kept.
        inputs: The map, with any trace or roads.
        samples: The number of training samples.

    Returns:
        The settings to run with, and a note that lists those that changed, if any did.

    Raises:
        SimError: The first round would lie at a negative time of the trace.
    """
    settings, trace = workload.settings, inputs.trace
    choices = _Choices(settings, typed)
    cells, other_data = "cell_m" in inputs.districts.attrs, inputs.accidents.records.empty
    if trace:
        lasts = settings.schedule.warmup + settings.rounds * settings.schedule.round
        too_short = int(trace.start) + lasts > trace.end and not trace.repeat
        if cells or other_data or too_short:
            forecast = Forecast(trace)
            _fit_timetable(choices, trace, forecast, workload)
            _fit_logs(choices, inputs, trace, forecast, samples)
        if int(trace.start) + choices.settings.schedule.warmup < 0:
            raise SimError(
                f"trace.path: the trace starts at {trace.start:,g} s, but a run cannot start "
                "before 0. Add the same amount to all its times, so that none is negative."
            )
        return choices.result(f"a trace of {_duration(trace.end - trace.start)}")
    shapes = inputs.districts if inputs.roads is None else inputs.roads
    km = float(np.ptp(shapes.total_bounds.reshape(2, 2), axis=0).max()) / 1000
    generated = settings.mobility.get("_target_") == "agents.mobility.Trips"
    if generated and km < CITY_KM and (cells or (other_data and inputs.roads is not None)):
        _fit_city(choices, km, len(inputs.districts), samples)
    return choices.result(f"a city {km:.1f} km across")


class _Choices:
    """The settings while they are being fitted."""

    def __init__(self, settings: Settings, typed: Collection[str]) -> None:
        self.settings, self._typed = settings, typed
        self._changed: dict[str, float] = {}

    def is_free(self, key: str) -> bool:
        """Tell whether the user set neither this setting nor a block that holds it."""
        parts = key.split(".")
        blocks = {".".join(parts[:length]) for length in range(2, len(parts))}
        return not ({key} | blocks) & set(self._typed)

    def choose(self, key: str, value: float) -> None:
        """Give a setting a value, unless the user has set it."""
        if self.is_free(key):
            before, self.settings = self.settings, _with(self.settings, key.split("."), value)
            if self.settings != before:
                self._changed[key] = value

    def result(self, reason: str) -> tuple[Settings, list[str]]:
        """Return the settings, and a note that lists the changes as they would be typed."""
        listed = " ".join(f"{key}={value:.10g}" for key, value in self._changed.items())
        note = f"To fit {reason}, the run chose {listed}. Set any of these to overrule it."
        return self.settings, [note] if listed else []


def _with(block: Any, path: list[str], value: float) -> Any:
    """Copy nested dataclasses and dictionaries, with the value at the end of `path` replaced."""
    if not path:
        return value
    if isinstance(block, dict):
        return {**block, path[0]: _with(block[path[0]], path[1:], value)}
    return replace(block, **{path[0]: _with(getattr(block, path[0]), path[1:], value)})


def _fit_timetable(choices: _Choices, trace: Trace, forecast: Forecast, workload: Workload) -> None:
    """Spread the warm-up and the rounds over the trace, and leave time to deliver.

    Only the deadline depends on the protocol, so that all protocols meet the same world.
    """
    given, rounds, work = choices.settings.schedule, choices.settings.rounds, workload.seconds
    # A few early or late fixes must not stretch the rounds over hours with no traffic.
    busy_from, span = np.quantile(forecast.times, [0.01, 0.99]) - int(trace.start)
    free_warmup = choices.is_free("schedule.warmup_minutes")
    fewer_rounds = choices.is_free("rounds") and not trace.repeat

    if free_warmup:
        length = min(span / (rounds + WARMUP_ROUNDS), (span - busy_from) / rounds)
    else:
        length = (span - given.warmup) / rounds
    if fewer_rounds or trace.repeat:
        length = max(_round_down(length), _round_up(SLACK * work))
    if not trace.repeat:
        length = min(length, span * 3 / 4)
    length = min(max(_round_down(length), SHORTEST_ROUND), given.round)
    choices.choose("schedule.round_minutes", max(_minutes(length), given.deadline_minutes or 0))
    length = choices.settings.schedule.round

    warmup = min(WARMUP_ROUNDS * length, given.warmup)
    if not trace.repeat:
        spare = max(span - rounds * length, span / (WARMUP_ROUNDS + 1) if fewer_rounds else 0)
        warmup = _round_down(min(max(warmup, busy_from), spare))
    choices.choose("schedule.warmup_minutes", _minutes(warmup))
    if fewer_rounds:
        left = trace.end - int(trace.start) - choices.settings.schedule.warmup
        choices.choose("rounds", min(rounds, max(1, int(left // length))))

    # The time before the contracts is for collecting, but a vehicle may leave the trace in it.
    best = forecast.delivered(length, length, work)
    for share in DEADLINE_SHARES:
        deadline = min(_round_up(max(share * length, SLACK * work)), length)
        until = length if collects_first(workload.protocol) else deadline
        if forecast.delivered(until, deadline, work) >= 0.95 * best:
            break
    if deadline != choices.settings.schedule.deadline:
        whole = choices.settings.schedule.round_minutes
        choices.choose("schedule.deadline_minutes", min(_minutes(deadline), whole))


def _fit_logs(
    choices: _Choices, inputs: Inputs, trace: Trace, forecast: Forecast, samples: int
) -> None:
    """Keep samples visible until a log is worth training on, and ask for what a full log holds."""
    schedule = choices.settings.schedule
    lasts = schedule.warmup + choices.settings.rounds * schedule.round
    window = min(lasts, max(DAY, schedule.warmup // DAY * DAY), WEEK)
    choices.choose("qoi.window_minutes", float(ceil(window / MINUTE)))
    window = round(choices.settings.qoi.window_minutes * MINUTE)

    weights = inputs.districts["distance"].to_numpy(float)
    if len(placed := inputs.accidents.records["district"]):
        weights = np.bincount(placed, minlength=len(weights)).astype(float)
    by_district = samples * weights / weights.sum()
    wanted = np.clip(MOST_SIGHTINGS / len(trace.names) / max(lasts / window, 1), *LOG_SIZES)
    free = choices.is_free("log.visible_minutes")
    for visible in VISIBLE_MINUTES if free else [choices.settings.log.visible_minutes]:
        logs = list(forecast.logs(by_district, window, visible * MINUTE))
        if not logs:  # No vehicle moves, so none logs anything.
            return
        if np.median([log.sum() for log in logs]) >= wanted:
            break
    choices.choose("log.visible_minutes", float(visible))

    days = ceil(window / DAY)
    if choices.settings.qoi.target == "quota":
        choices.choose("qoi.locations", ceil(np.quantile([len(log) for log in logs], 0.75)))
    choices.choose("qoi.records", max(1, round(np.quantile(np.concatenate(logs), 0.75) / days)))


def _fit_city(choices: _Choices, km: float, districts: int, samples: int) -> None:
    """Shorten and slow the trips, and play the rounds within a week."""
    kinds = choices.settings.mobility.get("kinds", {})
    longest = max((kind["trip_km"] for kind in kinds.values()), default=0)
    for name, kind in kinds.items():
        # The longest trips cross half the city, and the kinds keep their order.
        trip_km = float(f"{km / 2 * sqrt(kind['trip_km'] / longest):.2g}")
        choices.choose(f"mobility.kinds.{name}.trip_km", min(kind["trip_km"], trip_km))
        choices.choose(f"mobility.kinds.{name}.kmh", min(kind["kmh"], CITY_KMH))
    deadline = choices.settings.schedule.deadline_minutes or 0
    choices.choose("schedule.round_minutes", max(180.0, deadline))
    choices.choose("schedule.warmup_minutes", DAY / MINUTE)
    choices.choose("qoi.window_minutes", DAY / MINUTE)
    # A busy vehicle passes most of a city in a day, and would fill a country's quota many times.
    if choices.settings.qoi.target == "quota":
        choices.choose("qoi.locations", ceil(districts / 2))
    choices.choose("qoi.records", max(1, round(samples / districts / 7)))


def _step(seconds: float) -> int:
    """Return the unit, in seconds, to which a length of time is rounded."""
    return 3 if seconds < 10 * MINUTE else MINUTE  # Three seconds are 0.05 minutes.


def _round_down(seconds: float) -> int:
    return floor(seconds / _step(seconds)) * _step(seconds)


def _round_up(seconds: float) -> int:
    return ceil(seconds / _step(seconds)) * _step(seconds)


def _minutes(seconds: float) -> float:
    return round(seconds / MINUTE, 2)


def _duration(seconds: float) -> str:
    """Spell a length of time in the unit that suits it."""
    for unit, size in (("days", DAY), ("hours", 60 * MINUTE), ("minutes", MINUTE)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} seconds"
