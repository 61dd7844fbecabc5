"""Transfers under a channel of places, against closed forms and a twin that steps through time."""

from math import inf
from types import SimpleNamespace

import numpy as np
import pytest

from agents import AgentError
from agents.channels import Channel, Stations
from agents.mobility import ABSENT, DRIVING, PARKED
from agents.radio.tasks import DOWNLOAD, TRAINING, UPLOAD, WAITING
from agents.world.fleet import World
from tests.agents.helpers import world_of
from tests.agents.radio.helpers import MEGABIT, Road, plan, stepped, task_of, terrain_of


class Flat(Channel):
    """One megabit a second west of x = 100, from one station or with nothing shared."""

    def __init__(self, station=0):
        self.station = station

    def rates(self, points):
        return points[:, 0] < 100

    def stations(self, points):
        return np.full(len(points), self.station)


def play(channel, plans, tasks, **changes):
    world = world_of(plans, channel=channel, **changes)

    def steps():
        yield from world.wait_until(0)
        for vehicle, task in enumerate(tasks):
            world.assign(vehicle, task)
        yield from world.wait_until(max(task.deadline for task in tasks))

    world.run(steps())
    return world


def test_moving_transfers_agree_with_steps_of_a_millisecond():
    # Each is (times, x, y): eastwards, westwards, round a corner and parked.
    courses = [
        ([0, 60], [200, 1400], [0, 0]),
        ([0, 70], [1000, -50], [10, 10]),
        ([0, 15, 40], [400, 400, 900], [300, 0, 0]),
        ([0, 1], [900, 900], [50, 50]),
    ]
    plans = [plan((t[-1], DRIVING, list(zip(x, y, strict=True)))) for t, x, y in courses]
    tasks = [task_of(10, 60), task_of(20, 70), task_of(15, 25), task_of(40, 90)]
    play(Road(), plans, tasks)
    arrived, sent = stepped(Road(), courses, tasks)
    assert [task.arrived for task in tasks] == pytest.approx(arrived, rel=1e-3)
    assert [task.sent for task in tasks] == pytest.approx(sent, rel=1e-3)
    assert [task.interrupted > 0 for task in tasks] == [True, True, True, False]
    # The second vehicle's last upload began at one station and ended at the other.
    *_, waited, upload = tasks[1].activities
    assert (waited.kind, upload.kind) == (WAITING, UPLOAD)
    assert waited.place[0] == pytest.approx(701.3, abs=0.05)
    assert upload.place[0] < 500


@pytest.mark.parametrize(("station", "arrivals"), [(0, [6, 8]), (-1, [4, 6])])
def test_downloads_and_uploads_share_a_station_equally(station, arrivals):
    # Shared: both download until 2 s, the second alone until 3 s, and then it meets an upload.
    tasks = [task_of(1, 2), task_of(3, 2)]
    play(Flat(station), [plan(), plan()], tasks)
    assert [task.arrived for task in tasks] == pytest.approx(arrivals)


def test_an_absence_restarts_a_transfer_and_frees_the_band():
    away = plan((4, PARKED, [(0, 0)]), (30, ABSENT, [(0, 0)]), (inf, PARKED, [(0, 0)]))
    tasks = [task_of(10, 10), task_of(10, 10)]
    play(Flat(), [away, plan()], tasks)
    assert [task.arrived for task in tasks] == pytest.approx([51, 23])
    assert (tasks[0].sent, tasks[0].interrupted) == pytest.approx((22 * MEGABIT, 2 * MEGABIT))
    kinds = [each.kind for each in tasks[0].activities]
    assert kinds == [DOWNLOAD, WAITING, DOWNLOAD, TRAINING, UPLOAD]


def test_an_upload_that_ends_exactly_at_the_deadline_counts():
    tasks = [task_of(2, 2, deadline=5), task_of(2, 2, deadline=4.5), task_of(2, 2, deadline=9)]
    play(Flat(-1), [plan(), plan(), plan((inf, PARKED, [(500, 0)]))], tasks)
    assert [task.arrived for task in tasks] == [5, None, None]
    assert [task.sent / MEGABIT for task in tasks] == pytest.approx([4, 3.5, 0])
    assert all(task.ended and not task.interrupted for task in tasks)


def test_the_world_stops_at_an_arrival_and_the_other_tasks_can_be_called_off():
    hops = plan(*((second, DRIVING, [(0, 0), (9, 0)]) for second in range(1, 99)))
    world = world_of([hops, plan(), plan(), plan((inf, PARKED, [(500, 0)]))], channel=Flat(-1))
    tasks = [task_of(2, 2.5), task_of(50, 1), task_of(1, 1, training=50), task_of(1, 1)]

    def steps():
        for vehicle, task in enumerate(tasks):
            world.assign(vehicle, task)
        yield from world.wait_for_tasks(100, lambda: any(task.ended for task in tasks))
        world.call_off_tasks()

    world.run(steps())
    assert world.env.now == tasks[0].arrived == pytest.approx(5.5)
    assert world.motion([0])[0] == pytest.approx([4.5, 0, 9, 90])
    assert all(task.ended and task.arrived is None for task in tasks[1:])
    assert [task.sent / MEGABIT for task in tasks] == pytest.approx([4.5, 5.5, 1, 0])
    assert (tasks[1].interrupted, tasks[2].trained) == pytest.approx((0, 4.5))
    assert tasks[3].activities == [(WAITING, 0, world.env.now, False, (500, 0))]


@pytest.mark.parametrize(
    ("method", "answer", "words"),
    [
        ("rates", lambda points: 5.0, r"rates returned the shape \(\)"),
        ("rates", lambda points: None, "rates returned None"),
        ("rates", lambda points: points, r"shape \(1, 2\)"),
        ("rates", lambda points: ["fast"], "one number for each point"),
        ("rates", lambda points: [-1], r"-1 at \(0, 0\)"),
        ("rates", lambda points: [np.nan], "nan at"),
        ("rates", lambda points: [inf], "inf at"),
        ("stations", lambda points: points[:, 0] + 0.5, "whole numbers"),
        ("stations", lambda points: points[:, 0] - 2, "whole numbers"),
    ],
)
def test_an_unusable_answer_of_a_channel_is_named(method, answer, words):
    channel = Flat()
    setattr(channel, method, answer)
    with pytest.raises(AgentError, match=f"channel Flat: .*{words}"):
        play(channel, [plan()], [task_of(1, 1)])


def test_transfers_through_shadowing_agree_with_steps_of_a_millisecond():
    rng, channel = np.random.default_rng(0), Stations(spacing_m=1000, min_snr_db=8)
    courses = [([0, 100], rng.uniform(100, 2900, 2), rng.uniform(-900, 900, 2)) for _ in range(5)]
    plans = [plan((100, DRIVING, list(zip(x, y, strict=True)))) for _, x, y in courses]
    world = World(terrain_of(), SimpleNamespace(plan=lambda *_: plans), seed=0, channel=channel)
    tasks = [task_of(10, 30, deadline=100) for _ in plans]
    for vehicle, task in enumerate(tasks):
        world.assign(vehicle, task)
    world.run(world.wait_until(100))
    arrived, _ = stepped(channel, courses, tasks)
    assert [task.arrived for task in tasks] == pytest.approx(arrived, rel=2e-3)
    assert any(task.interrupted for task in tasks)
