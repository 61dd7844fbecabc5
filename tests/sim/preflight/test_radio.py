import re
from dataclasses import replace
from functools import cache
from math import pi
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import sim
from agents.channels import Channel, Stations
from agents.common.settings import FleetSettings, Schedule
from agents.protocols import Buffered, Fixed, Synchronous
from learning.clients.compression import Compression
from sim.config.compose import request_of
from sim.engine.preparation import check_inputs
from sim.errors import SimError
from sim.preflight.radio import survey_of
from sim.preflight.workload import Workload
from sim.simulation import finish
from tests.sim.preflight.rules import after, before

SQUARE = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 10_000, 10_000)])
TERRAIN = SimpleNamespace(districts=SQUARE, trace=None, roads=None)


@pytest.fixture
def _coarse():
    """These tests look at the map of cover, so they need the whole survey."""


class Even(Channel):
    def __init__(self, megabits=8.0):
        self.megabits = megabits

    def rates(self, points):
        return np.full(len(points), self.megabits)


@cache
def defaults():
    return request_of(()).jobs[0].settings


def settings_with(deadline_seconds=60, **changes):
    schedule = Schedule(deadline_minutes=deadline_seconds / 60)
    return replace(defaults(), schedule=schedule, **changes)


def test_a_lone_station_covers_a_disc_and_is_shared_by_all_learners():
    channel = Stations(spacing_m=20_000, shadowing_db=0)
    survey = survey_of(settings_with(), channel, TERRAIN)
    assert survey.describe()["range_m"] == 1724
    assert survey.covered == pytest.approx(pi * 1.724**2 / 100, abs=0.001)
    # A tenth of a disc lies beyond √0.9 of its radius.
    rim = channel.rates(np.array([[5000 + 1724 * 0.9**0.5, 5000]]))[0]
    assert survey.slow_megabits == pytest.approx(rim / 10, rel=0.02)
    assert "Only 9.3% of the map has cover" in before(Workload(defaults(), 1000, survey))[0]


def test_all_seeds_fit_their_timetable_to_one_rate():
    channel = Stations(spacing_m=3000, missing=0.5)
    one, other = (survey_of(settings_with(seed=seed), channel, TERRAIN) for seed in (0, 1))
    assert one.slow_megabits == other.slow_megabits
    assert one.covered != other.covered


def test_a_cell_that_is_smaller_than_the_raster_is_still_cover():
    channel = Stations(spacing_m=20_000, shadowing_db=0, min_snr_db=65.1)
    assert channel.range_m() < 5
    assert survey_of(defaults(), channel, TERRAIN).best_megabits > 20


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (Stations(vehicle_dbm=-100, shadowing_db=0), r"no cover.* -57\.9 dB.*channel\.vehicle_dbm"),
        (Even(0), r"no cover anywhere.*Even\.rates"),
        (Even(np.nan), r"Even.*rates.* nan"),
    ],
)
def test_a_useless_channel_is_refused(channel, message):
    with pytest.raises(ValueError, match=message):
        survey_of(defaults(), channel, TERRAIN)


def test_cover_off_the_map_does_not_count():
    channel = Even()
    channel.rates = lambda points: 8.0 * (points[:, 0] < -100)
    channel.sites = lambda: np.array([[-500.0, 0]])
    with pytest.raises(SimError, match="no cover anywhere"):
        survey_of(defaults(), channel, TERRAIN)


def test_a_model_that_cannot_be_sent_is_refused_until_something_helps():
    # At 8 Mbit/s, 40 MB take 40 s each way.
    workload = Workload(None, 40_000_000, survey_of(defaults(), Even(), TERRAIN), Synchronous())

    def notes(settings, **changes):
        return before(replace(workload, settings=settings, **changes))

    with pytest.raises(SimError, match=r"take 80\.0 s .* 8 Mbit/s.* has 60 s") as refusal:
        notes(settings_with())
    cure = 60 * float(re.search(r"deadline_minutes=([\d.]+)", str(refusal.value))[1])
    assert notes(settings_with(cure)) == []
    assert "No vehicle could" not in str(notes(settings_with(compression=Compression(bits=8))))
    assert notes(settings_with(), protocol=Buffered()) == []
    # Twenty steps of 60 million cycles take 1,200 s at a megahertz.
    with pytest.raises(SimError, match=r"at least 1,200\.0 s.*raise fleet\.ghz"):
        notes(settings_with(600, fleet=FleetSettings(ghz=0.001)))


def test_with_the_settings_of_the_first_release_that_is_only_a_note():
    (note,) = before(Workload(settings_with(), 100_000_000, None, Fixed()))
    assert "take 80.0 s at the best rate of 20 Mbit/s" in note
    assert "link.megabits" in note


def test_tasks_that_the_end_cuts_off_are_counted_apart():
    times = {"contracted_at": [0, 60, 120], "aggregated_at": [60, 120, 130]}
    counts = {"selected": [3, 1, 2], "aggregated": [1, 1, 0], "missed": [1, 1, 2], "rejected": 0}
    selections = {"round": [1, 2, 3, 3], "outcome": "missed_deadline"}
    workload = Workload(settings_with(), 1000, None, Buffered(patience=2))
    _, note = after(workload, times | counts, selections)  # The first is on the idle third round.
    assert note.startswith("3 of the 4 updates that the tables count as missed were still")


@pytest.fixture
def street(tmp_path, monkeypatch):
    """The settings of a trace in plain metres, with one station beside it and one far away."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sim.api.request_of", request_of)  # A cached one has another test's paths.
    time = np.arange(0, 1801, 10)
    x = 1500 + 1500 * np.sin(time / 200)
    tables = [pd.DataFrame({"vehicle": n, "time": time, "x": x, "y": 400 * n}) for n in range(4)]
    pd.concat(tables).to_csv("trace.csv", index=False)
    (tmp_path / "masts.csv").write_text("x,y\n200,600\n90000,600\n")
    channel = ["channel=stations", "channel.path=masts.csv", "channel.shadowing_db=0"]
    return ["trace.path=trace.csv", "accidents.count=2000", *channel]


def test_a_run_stores_its_stations_and_its_cover(street, small, tmp_path, capsys):
    run = sim.run(*small(*street), folder="run")
    described = run.summary["inputs"]["stations"]
    assert described == check_inputs(request_of(small(*street)).jobs[0])["stations"]
    assert (described["count"], described["read"]) == (1, 2)
    assert "1 off the map" in capsys.readouterr().err
    assert str(tmp_path / "masts.csv") in (run.folder / "settings.json").read_text()

    with np.load(run.folder / "cover.npz") as cover:
        longitude, latitude, megabits = (cover[k] for k in ("longitude", "latitude", "megabits"))
    ((_, *station),) = pd.read_csv(run.folder / "stations.csv").to_numpy()
    metres = np.hypot(longitude - station[0], latitude - station[1]) * 6_371_000 * pi / 180
    assert megabits.shape[1] == 300
    assert megabits[(abs(metres - 500) < 2) & ~np.isnan(megabits)] == pytest.approx(
        5.0925, abs=0.04
    )
    assert np.nanmax(megabits[metres > 1730]) == 0
    covered = (megabits > 0).sum() / np.isfinite(megabits).sum()
    assert described["covered_share"] == pytest.approx(covered, abs=0.005)


def test_a_changed_file_of_stations_is_not_resumed(street, small, tmp_path, stopped):
    folder = stopped(*small(*street), after=1)
    (tmp_path / "masts.csv").write_text("x,y\n300,600\n")
    with pytest.raises(SimError, match=r"stations masts\.csv: changed"):
        finish(folder)
