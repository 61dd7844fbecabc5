"""The world of `helpers`, against values worked by hand."""

from math import inf

import numpy as np
import pytest

from agents import AgentError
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
