"""The world of `helpers`, against values worked by hand."""

from math import inf

import numpy as np
import pytest

from agents import AgentError
from agents.common.settings import DAY, FleetSettings, LinkSettings
from agents.mobility import ABSENT, DRIVING, PARKED
from tests.agents.helpers import A, B, itinerary, world_of


def test_an_error_in_the_process_is_raised_as_it_is():
    class PickyError(Exception):
        """It cannot be rebuilt from its `args`, as SimPy does to the errors that it passes on."""

        def __init__(self, *, reason):
            super().__init__(reason)

    world, error = world_of([itinerary()]), PickyError(reason="mine")

    def steps():
        yield from world.wait_until(5)
        raise error

    with pytest.raises(PickyError) as caught:
        world.run(steps())
    assert caught.value is error


def test_a_mobility_model_that_plans_no_vehicle_is_refused():
    with pytest.raises(AgentError, match="planned no vehicle"):
        world_of([])


def test_events_are_passed_on_once_and_end_with_the_run():
    batches = []
    plans = [
        itinerary((B, 750, DRIVING), (A, 900, ABSENT), (B, inf, DRIVING)),
        itinerary((A, 300, ABSENT), (B, inf, PARKED), holds=[7]),
    ]
    world = world_of(plans, on_events=batches.append)

    def steps():
        yield from world.wait_until(200)
        yield from world.wait_until(1000)

    world.run(steps())
    assert sorted(np.concatenate([batch.visits for batch in batches]).tolist()) == [
        [0, A, 750, 900, False],
        [0, B, 0, 750, True],
        [0, B, 900, 1000, True],
        [1, A, 0, 300, False],
        [1, B, 300, 1000, False],
    ]
    links = np.concatenate([batch.links for batch in batches]).tolist()
    assert links == [[0, 0, True], [1, 0, False], [1, 300, True], [0, 750, False], [0, 900, True]]
    assert [batch.sightings.record.tolist() for batch in batches] == [[7], [40], [41], []]


def test_a_record_that_appears_just_now_is_not_yet_in_the_log():
    world, logged = world_of([itinerary((B, inf, DRIVING))]), []

    def steps():
        for time in (700, 701):
            yield from world.wait_until(time)
            logged.append(world.logs.of([0])[0].record.tolist())

    world.run(steps())
    assert logged == [[40], [40, 41]]


def test_link_rates_run_geometrically_from_the_sparsest_district_to_the_busiest():
    world = world_of([itinerary()], link=LinkSettings(megabits=(8, 800)))
    assert world.bytes_per_second == pytest.approx([1e6, 1e8, 1e7])


def test_the_share_of_time_connected_follows_the_districts_spells():
    link = LinkSettings(up_minutes=(1, 4), down_minutes=(3, 1))
    world = world_of([itinerary((district, inf, PARKED)) for district in (A, B)], link=link)
    world.run(world.wait_until(7 * DAY))
    shares = [vehicle.uptime(7 * DAY) / (7 * DAY) for vehicle in world.vehicles]
    assert shares == pytest.approx([1 / 4, 4 / 5], abs=0.03)


def test_training_speeds_are_lognormal_about_their_median():
    fleet = FleetSettings(records_per_second=80, speed_spread=0.5)
    speeds = world_of([itinerary() for _ in range(1000)], fleet=fleet).records_per_second
    assert np.median(speeds) == pytest.approx(80, rel=0.1)
    assert np.log(speeds).std() == pytest.approx(0.5, rel=0.1)


def test_routes_are_kept_for_the_first_four_vehicles_of_each_kind():
    legs = [(A, 50, DRIVING), (B, inf, PARKED)]
    world = world_of([itinerary(*legs, kind=kind) for kind in ["car"] * 5 + ["van"]])
    world.run(world.wait_until(100))
    assert list(world.routes) == [0, 1, 2, 3, 5]
    assert [leg[:3] for leg in world.routes[5]] == legs
