"""Whole runs in which vehicles circle a lone station, 500 m away."""

import numpy as np
import pytest

import sim
from agents.channels import Stations
from agents.channels.sites import Sites
from agents.mobility import DRIVING, Itinerary

SMALL = (
    "districts.region=[Kent]", "accidents.count=3000", "rounds=2", "schedule.warmup_minutes=0",
    "schedule.round_minutes=1", "learner.steps=1", "output.report=false",
)  # fmt: skip


def middle(terrain):
    return np.array(terrain.districts.representative_point().iloc[0].coords[0])


class LoneStation(Stations):
    def prepare(self, terrain, rng):
        super().prepare(terrain, rng)
        self._sites = Sites(middle(terrain)[None])


class Circling:
    def plan(self, terrain, size, rng):
        plans = []
        for number in range(size):
            angles = number + np.linspace(0, 2 * np.pi, 2000)
            path = middle(terrain) + 500 * np.column_stack([np.cos(angles), np.sin(angles)])
            legs = [(0, terrain.end, DRIVING, list(map(tuple, path)))]
            plans.append(Itinerary("car", iter(legs), np.arange(200)))
        return plans


def circle(folder, *overrides):
    parts = {"channel": LoneStation(shadowing_db=0), "mobility": Circling()}
    return sim.run(*SMALL, *overrides, folder=folder, **parts)


@pytest.mark.parametrize("vehicles", [1, 2])
def test_a_transfer_takes_its_bits_over_its_share_of_shannons_rate(vehicles, tmp_path):
    run = circle(tmp_path, f"fleet.size={vehicles}", f"learners={vehicles}", "learner.batch_size=1")
    seconds = vehicles * run.summary["model_bytes"] * 8 / 5.0925e6
    measured = run.selections[["download_seconds", "upload_seconds"]].to_numpy()
    assert measured == pytest.approx(np.full((2 * vehicles, 2), seconds), rel=2e-5)


def test_the_event_files_are_the_same_for_every_selector(tmp_path):
    settings = (
        *SMALL[:3], "channel=stations", "channel.min_snr_db=5", "fleet.size=60", "learners=3",
        "schedule.warmup_minutes=480", "schedule.round_minutes=90", *SMALL[-2:],
    )  # fmt: skip
    one, other = (
        sim.run(*settings, f"selector={name}", folder=tmp_path / name) for name in ("lis", "random")
    )
    assert set(one.selections["vehicle"]) != set(other.selections["vehicle"])
    assert one.selections["upload_seconds"].any()
    for name in ("links.parquet", "visits.parquet", "observations.parquet"):
        assert (tmp_path / "lis" / name).read_bytes() == (tmp_path / "random" / name).read_bytes()
