"""A 100-byte model on a link of 10 bytes a second, with 5 seconds of training."""

import numpy as np
import pytest
import simpy

from agents import AgentError
from agents.mobility import ABSENT, DRIVING, PARKED, Itinerary
from agents.radio.tasks import Task
from agents.vehicle import FleetState, Vehicle


def play(legs, deadline):
    env = simpy.Environment()
    shared = FleetState(1000, [10.0], [1.0], [1.0])
    plan = Itinerary("test", iter([(0, until, state, [(0, 0)]) for until, state in legs]))
    task = Task(download_bytes=100, upload_bytes=100, training_seconds=5, deadline=deadline)
    env.run(Vehicle(env, 0, plan, shared).take(task))
    return task


def test_a_task_takes_a_download_the_training_and_an_upload():
    task = play([(1000, PARKED)], deadline=99)
    assert (task.arrived, task.sent, task.interrupted) == (25, 200, 0)


def test_an_upload_that_ends_exactly_at_the_deadline_counts():
    assert play([(1000, PARKED)], deadline=25).arrived == 25
    late = play([(1000, PARKED)], deadline=24)
    assert (late.arrived, late.sent) == (None, 190)


def test_a_lost_link_makes_a_transfer_start_again():
    task = play([(4, PARKED), (30, ABSENT), (1000, PARKED)], deadline=99)
    assert (task.arrived, task.sent, task.interrupted) == (55, 240, 40)


def test_training_goes_on_without_a_link():
    assert play([(11, PARKED), (14, ABSENT), (1000, PARKED)], deadline=99).arrived == 25


def test_a_vehicle_that_stays_offline_gives_up_at_the_deadline():
    task = play([(12, PARKED), (1000, ABSENT)], deadline=50)
    assert (task.arrived, task.sent, task.trained) == (None, 100, 5)


def test_training_stops_at_the_deadline():
    task = play([(1000, PARKED)], deadline=12)
    assert (task.arrived, task.sent, task.trained) == (None, 100, 2)


@pytest.mark.parametrize("leave", [3, np.nan])
def test_legs_that_run_backwards_are_refused(leave):
    with pytest.raises(AgentError, match="in order of time"):
        play([(9, PARKED), (leave, PARKED)], deadline=50)


def test_a_vehicle_whose_legs_run_out_stays_parked_until_the_end():
    env, shared = simpy.Environment(), FleetState(1000, [1.0] * 2, [1.0] * 2, [1.0] * 2)
    Vehicle(env, 7, Itinerary("test", iter([(1, 30, DRIVING, [(0, 0)])])), shared)
    env.run()
    assert shared.visits.tolist() == [7, 1, 0, 30, True, 7, 1, 30, 1000, False]


def test_a_vehicle_starts_with_a_signal_as_often_as_it_has_one_later():
    env, shared = simpy.Environment(), FleetState(1000, [1.0], [30.0], [10.0])
    random = np.random.default_rng(0).random
    plans = [Itinerary("test", iter([(0, 1000, PARKED, [(0, 0)])])) for _ in range(1000)]
    connected = [Vehicle(env, 0, plan, shared, random).connected for plan in plans]
    assert np.mean(connected) == pytest.approx(0.75, abs=0.05)


def test_the_share_of_time_connected_is_up_over_up_plus_down():
    env = simpy.Environment()
    shared = FleetState(1e5, [1.0, 1.0], [10.0, 30.0], [30.0, 10.0])
    plan = Itinerary("test", iter([(0, 1, PARKED, [(0, 0)]), (1, 1e5, PARKED, [(0, 0)])]))
    vehicle = Vehicle(env, 0, plan, shared, np.random.default_rng(0).random)
    env.run(1e5)
    assert vehicle.uptime(1e5) / 1e5 == pytest.approx(0.75, abs=0.02)
