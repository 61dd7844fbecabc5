"""The table of links, against the channel itself, the selections and the transfers."""

from math import inf

import numpy as np
import pandas as pd
import pytest

from agents.channels import Stations
from agents.common.settings import FleetSettings
from agents.mobility import ABSENT, DRIVING, PARKED, Kind, Trips
from agents.radio import cover
from agents.radio.tasks import TRAINING, WAITING
from agents.world import links as fleet
from agents.world.fleet import World
from tests.agents.helpers import world_of
from tests.agents.radio.helpers import Road, plan, task_of, terrain_of

POLLS = range(0, 9000, 450)


def links_of(batches):
    rows = np.concatenate([batch.links for batch in batches])
    return pd.DataFrame(rows, columns=["vehicle", "time", "connected"])


def test_the_table_holds_each_change_of_cover_and_each_absence():
    there, back = [(600, 0), (900, 0)], [(900, 0), (600, 0)]
    legs = [(30, DRIVING, there), (40, ABSENT, back[:1]), (70, DRIVING, back)]
    plans, batches = [plan(*legs), plan((inf, PARKED, [(730, 0)]))], []
    world = world_of(plans, channel=Road(), on_events=batches.append)
    world.run(world.wait_until(100))
    links = links_of(batches)
    assert links.query("vehicle == 1").to_numpy().tolist() == [[1, 0, False]]
    own = links.query("vehicle == 0")
    assert own["time"].tolist() == pytest.approx([0, 10.13, 16.39, 30, 40, 53.61, 59.87], abs=0.004)
    assert own["connected"].tolist() == [1, 0, 1, 0, 1, 0, 1]


def test_uptime_is_the_share_of_selections_and_positions_are_true():
    world, seen = world_of([plan((30, DRIVING, [(600, 0), (900, 0)]))], channel=Road()), []

    def steps():
        for time in (5, 12, 20):
            yield from world.wait_until(time)
            seen.append((world.connected(), *world.positions([0]), *world.megabits([0])))
            world.connected()  # Looking again counts for nothing.
            world.count_selection()

    world.run(steps())
    assert [each[1] for each in seen] == [(0, 650, 0, True), (0, 720, 0, False), (0, 800, 0, True)]
    rate = Road().rates(np.array([[800.0, 0]]))[0]
    assert [each[2] for each in seen[1:]] == pytest.approx([0, rate])
    assert seen[1][0].empty
    assert seen[2][0].loc[0].tolist() == pytest.approx([0, rate, 1, 2 / 3])


def drive(workers, *, events=True):
    """Poll 12 vehicles among patchy cover, and give some of them a task at each poll."""
    channel, batches, polls, tasks = Stations(spacing_m=1000, min_snr_db=12), [], [], []
    trips = Trips(kinds={"van": Kind(share=1, hours=21, trip_km=2, kmh=30)})
    world = World(
        terrain_of(), trips, seed=1, fleet=FleetSettings(size=12), channel=channel,
        on_events=batches.append if events else None,
    )  # fmt: skip

    def steps():
        for time in POLLS:
            yield from world.wait_until(time)
            polls.append((world.connected(), channel.rates(world.motion(range(12))[:, :2]) > 0))
            for vehicle in workers:
                tasks.append((vehicle, task_of(10, 30, deadline=time + 100)))
                world.assign(*tasks[-1])
        yield from world.wait_until(POLLS.stop)

    world.run(steps())
    return batches, polls, tasks


@pytest.fixture(scope="module")
def driven():
    return drive([0, 1, 2])


def test_the_table_agrees_with_the_selections_and_the_transfers(driven):
    batches, polls, tasks = driven
    links = links_of(batches)
    assert links["time"].is_monotonic_increasing
    assert (links.groupby("vehicle")["connected"].diff() != 0).all()
    wrong = 0
    for time, (connected, covered) in zip(POLLS, polls, strict=True):
        states = links[links["time"] <= time].groupby("vehicle")["connected"].last()
        assert connected.index.tolist() == states.index[states > 0].tolist()
        assert (connected["megabits"] > 0).all()
        wrong += (covered != (states > 0)).sum()
    assert wrong <= 1  # Only a hole or an island below the resolution can differ.
    lost = 0
    for vehicle, task in tasks:
        _, times, states = links[links["vehicle"] == vehicle].to_numpy().T
        for kind, start, end, completed, _ in task.activities:
            if kind != TRAINING:
                row = times.searchsorted(start, "right") - 1
                assert states[row] == (kind != WAITING)
                assert not ((times > start) & (times < end)).any()
                if end < task.deadline and (kind == WAITING or not completed):
                    assert times[row + 1] == end
                    lost += 1
    assert lost > 20


def test_the_events_do_not_depend_on_who_works_nor_on_batches_and_caches(driven, monkeypatch):
    monkeypatch.setattr(cover, "POINTS_AT_ONCE", 500)
    monkeypatch.setattr(cover, "CACHED_SEGMENTS", 20)
    monkeypatch.setattr(fleet, "VEHICLES_AT_ONCE", 5)
    for ours, other in zip(driven[0], drive([7])[0], strict=True):
        assert np.array_equal(ours.links, other.links)
        assert np.array_equal(ours.visits, other.visits)


def test_tasks_go_the_same_way_without_the_events(driven):
    quiet = drive([0, 1, 2], events=False)[2]
    assert [task.activities for _, task in quiet] == [task.activities for _, task in driven[2]]
