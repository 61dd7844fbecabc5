from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from agents.common.settings import Schedule
from agents.protocols import Synchronous
from maps import AccidentSource, RoadSource, TraceSource, load_inputs
from sim.config.compose import request_of
from sim.errors import SimError
from sim.preflight.forecast import Forecast
from sim.preflight.timetable import fit_settings
from sim.preflight.workload import Workload
from tests.sim.preflight.rules import after, before

MODEL_BYTES = 100_000  # With the default learner and links, the work takes 13.6 s.


@cache
def settings_of(*lines):
    return request_of(lines).jobs[0].settings


def workload_of(settings, inputs, **more):
    return Workload(settings, MODEL_BYTES, trace=inputs.trace, **more)


def fitted(inputs, *lines):
    typed = {line.partition("=")[0] for line in lines}
    return fit_settings(workload_of(settings_of(*lines), inputs), typed, inputs, 100_000)


def end_of(settings):
    return settings.schedule.warmup + settings.rounds * settings.schedule.round


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    """Loads a trace in which vehicles start at even times and each drive to and fro for `life`."""

    @cache
    def traced(seconds, life, vehicles=100, origin=(0, 0), accidents=None):
        file = tmp_path_factory.mktemp("trace") / "trace.csv"
        age = np.linspace(0, life, 21)
        x = origin[0] + np.minimum(age, life - age) / life * 1800
        tables = [
            pd.DataFrame({"vehicle": f"v{n}", "time": start + age, "x": x, "y": origin[1] + n % 3})
            for n, start in enumerate(np.linspace(0, seconds - life, vehicles))
        ]
        pd.concat(tables).to_csv(file, index=False)
        source = TraceSource(path=str(file), gap_seconds=life, time_format="seconds")
        return load_inputs(trace=source, accidents=accidents)

    return traced


def test_forecast_against_theory(traced):
    """Weighed by its age, a vehicle of life L stays t longer with a chance of (1 - t / L)²."""
    forecast = Forecast(traced(3600, 100).trace)
    assert forecast.stay == pytest.approx(100)
    for length, deadline, work in [(60, 60, 20), (60, 30, 20), (240, 90, 20)]:
        chance = max(0, 1 - (length - deadline + work) / 100) ** 2
        assert forecast.delivered(length, deadline, work) == pytest.approx(chance, abs=0.03)
    assert forecast.delivered(60, 10, 20) == 0


@pytest.mark.parametrize(("seconds", "rounds"), [(90, 4), (600, 29), (3600, 50), (40_000, 50)])
def test_the_run_fills_the_trace(traced, seconds, rounds):
    """Rounds are dropped only where each would be too short for a vehicle's work."""
    settings, notes = fitted(traced(seconds, seconds, 3))
    assert settings.rounds == rounds
    assert 0.8 * seconds < end_of(settings) <= seconds
    assert settings.schedule.deadline >= 13.6
    # Typing what the note lists gives the same run.
    lines = notes[0].split("chose ")[1].split(". Set")[0].split()
    assert fitted(traced(seconds, seconds, 3), *lines) == (settings, [])


def test_contracts_come_early_only_where_vehicles_leave(traced):
    passing, staying = fitted(traced(3600, 100))[0], fitted(traced(3600, 3600, 3))[0]
    assert passing.schedule.deadline == passing.schedule.round
    assert staying.schedule.deadline < staying.schedule.round / 3


@pytest.mark.parametrize(
    "line",
    [
        "rounds=200",
        "rounds=1",
        "schedule.round_minutes=10",
        "schedule.warmup_minutes=30",
        "schedule.deadline_minutes=5",
        "log.visible_minutes=60",
        "qoi.records=7",
    ],
)
def test_typed_settings_are_kept(traced, line):
    settings, notes = fitted(traced(3600, 100), line)
    key, value = line.split("=")
    kept = settings
    for name in key.split("."):
        kept = getattr(kept, name)
    assert kept == float(value)
    assert f" {key}=" not in notes[0]
    assert end_of(settings) <= 3600


def test_accidents_in_britain_are_fitted_only_if_they_could_not_run(traced):
    inputs = traced(3600, 100, origin=(435_000, 387_000), accidents=AccidentSource(count=99))
    short = ("rounds=5", "schedule.round_minutes=5", "schedule.warmup_minutes=0")
    assert fitted(inputs, *short) == (settings_of(*short), [])
    repeating = replace(inputs, trace=replace(inputs.trace, repeat=True))
    assert fitted(repeating) == (settings_of(), [])
    assert end_of(fitted(inputs)[0]) <= 3600
    assert fitted(load_inputs(accidents=None)) == (settings_of(), [])


def test_trips_suit_a_city(tmp_path):
    (tmp_path / "a.net.xml").write_text(
        '<net><location netOffset="0,0"/><edge><lane shape="0,0 4000,0"/></edge></net>'
    )
    inputs = load_inputs(roads=RoadSource(path=str(tmp_path / "a.net.xml")), accidents=None)
    kinds = fitted(inputs, "mobility.kinds.local.kmh=40")[0].mobility["kinds"].values()
    assert [(kind["trip_km"], kind["kmh"]) for kind in kinds] == [(2, 30), (1, 30), (0.45, 40)]


@pytest.mark.parametrize(
    ("life", "length", "deadline", "cure"),
    [
        (100, 4, 1.5, "Set schedule.deadline_minutes=4, the whole round"),
        (100, 4, 0.1, "needs about 14 s to download, train and upload, and has 6 s"),
        (20, 1, 1, "raise fleet.records_per_second"),
    ],
)
def test_lost_updates_name_their_cure(traced, life, length, deadline, cure):
    schedule = Schedule(round_minutes=length, deadline_minutes=deadline)
    workload = workload_of(replace(settings_of(), schedule=schedule), traced(3600, life))
    assert cure in before(workload)[0]
    rounds = {"selected": [10, 10], "aggregated": [1, 2], "missed": [9, 8]}
    (note,) = after(workload, rounds)
    assert note.startswith("17 of 20 updates missed")
    assert cure in note
    assert after(workload, rounds | {"aggregated": 9, "missed": 1}) == []
    # A rejected update has arrived, and a task that the run's end cut off was sold and is not late.
    assert after(workload, rounds | {"rejected": 7, "missed": 1}) == []
    missed = {"round": [1] * 9 + [2] * 8, "outcome": "missed_deadline"}
    (note,) = after(workload, rounds | {"contracted_at": 0, "aggregated_at": 1}, missed)
    assert note.startswith("17 of the 17 updates that the tables count as missed")


@pytest.mark.parametrize(
    ("connected", "selected", "cure"),
    [(0, 0, "trace.gap_seconds"), (5, 0, "selector=information"), (5, 5, "log.visible_minutes")],
)
def test_idle_rounds_name_their_cure(traced, connected, selected, cure):
    rounds = {"connected": [connected] * 3, "selected": selected, "aggregated": 0}
    _, note = after(workload_of(settings_of(), traced(3600, 100)), rounds)
    assert cure in note


def test_a_parked_trace_before_time_zero(tmp_path):
    file = tmp_path / "trace.csv"
    file.write_text("vehicle,time,x,y\na,-600,900,900\na,-500,900,900\n")
    inputs = load_inputs(trace=TraceSource(path=str(file)), accidents=None)
    assert "No vehicle of the trace moves" in before(workload_of(settings_of(), inputs))[0]
    with pytest.raises(SimError, match="starts at -600 s"):
        fitted(inputs)


def test_a_protocol_that_contracts_at_once_gets_a_short_deadline_in_the_same_world(traced):
    inputs = traced(3600, 100)
    workload = workload_of(settings_of(), inputs, protocol=Synchronous())
    fixed, prompt = fitted(inputs)[0], fit_settings(workload, [], inputs, 100_000)[0]
    assert 13.6 <= prompt.schedule.deadline < fixed.schedule.deadline / 2
    assert replace(prompt, schedule=fixed.schedule) == fixed
    assert end_of(prompt) == end_of(fixed)
    # The paper's protocol would wait 150 s for its contracts, by when the vehicles have left.
    slow = replace(settings_of(), schedule=Schedule(round_minutes=4, deadline_minutes=1.5))
    assert before(replace(workload, settings=slow)) == []
