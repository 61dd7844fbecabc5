"""The protocols in the world of `helpers`, against times worked by hand.

Each vehicle parks in A, where a transfer takes 2 s. Round 1 starts at 600 s, with 60 s to deliver.
"""

from math import inf

import numpy as np
import pytest

from agents import AgentError, Selector
from agents.common.settings import EnergySettings, FleetSettings
from agents.mobility import ABSENT, PARKED
from agents.protocols import Buffered, Protocol, Synchronous, Timetable
from tests.agents.helpers import A, itinerary, world_of
from tests.agents.test_provider import accounts_of, column, play, provider_of


class First(Selector):
    """Takes the free vehicles with the lowest numbers."""

    def __init__(self):
        self.observed = []

    def select(self, reports, count, rng):
        return reports.vehicles.index[:count]

    def observe(self, outcomes):
        self.observed.append([(outcome.vehicle, outcome.outcome) for outcome in outcomes])


def provider_with(protocol, seconds, rounds, legs=None, **changes):
    """Each vehicle takes its `seconds` for a whole task, with 5 × 4 records to train on."""
    plans = [itinerary(*(legs or {}).get(n, ()), holds=range(4)) for n in range(len(seconds))]
    world = world_of(plans, rounds=rounds, **changes)
    world.records_per_second = 20 / (np.array(seconds, float) - 4)
    provider = provider_of(First(), world=world)
    provider.protocol, provider.learners = protocol, len(seconds)
    return provider


def ends(rounds):
    return [done.aggregation.time - 600 for done in rounds]


def test_a_synchronous_round_ends_with_its_last_update_and_the_next_starts_then():
    rounds = play(provider_with(Synchronous(), [9, 24, 14], rounds=3))
    assert ends(rounds) == [24, 48, 72]
    assert [(done.selection.time, done.deal.time) for done in rounds[1:]] == [
        (624, 624),
        (648, 648),
    ]
    assert [outcome.vehicle for outcome in rounds[0].aggregation.used] == [0, 2, 1]


def test_a_synchronous_round_leaves_a_late_vehicle_at_the_deadline():
    rounds = play(provider_with(Synchronous(), [9, 84], rounds=2))
    assert ends(rounds) == [60, 120]
    assert column(rounds[1], "outcome") == ["delivered", "missed_deadline"]


@pytest.mark.parametrize("protocol", [Synchronous(), Buffered(size=1)])
def test_a_round_with_nobody_at_work_lasts_until_its_deadline(protocol):
    provider = provider_with(protocol, [9], rounds=2, legs={0: [(A, inf, ABSENT)]})
    assert ends(play(provider)) == [60, 120]


def test_a_late_vehicle_works_on_and_its_update_is_stale():
    provider = provider_with(Buffered(size=1), [9, 24], rounds=4)
    rounds = play(provider)
    assert ends(rounds) == [9, 18, 24, 27]
    assert [done.selection.vehicles for done in rounds] == [[0, 1], [0], [0], [1]]
    sent = provider.fleet.learning.downloads
    assert [(each.rounds, each.staleness, each.in_flight) for each in sent] == [
        ([0], [0], {0}),
        ([1], [0], {0}),
        ([0], [2], {2}),
        ([2], [1], {3}),
    ]
    assert [contract.used_in for contract in rounds[0].deal.contracts] == [1, 3]
    assert provider.selector.observed[2] == [(1, "delivered")]


def test_the_newcomers_market_has_the_budget_of_the_free_places():
    rounds = play(provider_with(Buffered(size=2), [9, 14, 44], rounds=2))
    assert [done.deal.market.budget for done in rounds] == [75, 50]


def test_an_update_is_paid_by_its_own_contract_whenever_it_arrives():
    first = accounts_of(provider_with(Buffered(size=1), [9, 24], rounds=4))[0]
    assert first.settlement.paid.tolist() == column(first.round, "paid") == pytest.approx([2, 2])


def test_a_vehicle_trains_the_model_of_the_time_when_its_download_began():
    """Vehicle 1 loses its link in its first download, and starts again in round 3."""
    legs = {1: [(A, 601, PARKED), (A, 620, ABSENT), (A, inf, PARKED)]}
    provider = provider_with(Buffered(size=1), [9, 14], rounds=4, legs=legs)
    assert ends(play(provider)) == [9, 18, 27, 34]
    assert (
        provider.fleet.learning.downloads[3].rounds,
        provider.fleet.learning.downloads[3].staleness,
    ) == (
        [2],
        [1],
    )


def test_a_round_without_an_update_makes_no_update_stale():
    provider = provider_with(Buffered(size=1), [84], rounds=2)
    assert ends(play(provider)) == [60, 84]
    assert provider.fleet.learning.downloads[1].staleness == [0]


def test_updates_that_arrive_together_fill_one_buffer_after_another():
    rounds = play(provider_with(Buffered(size=2), [9] * 4, rounds=3))
    assert ends(rounds) == [9, 9, 18]
    assert [len(done.aggregation.used) for done in rounds] == [2, 2, 2]
    # The last two are still in the queue at the end, so they are neither used nor paid.
    assert sum(outcome.paid > 0 for done in rounds for outcome in done.outcomes) == 6


def test_a_vehicle_gives_up_when_its_patience_ends_and_frees_its_place():
    rounds = play(provider_with(Buffered(size=1, patience=1.5), [24, 204], rounds=5))
    assert column(rounds[0], "outcome") == ["delivered", "missed_deadline"]
    assert [done.selection.vehicles for done in rounds] == [[0, 1], [0], [0], [0], [0, 1]]


def test_work_that_is_under_way_when_the_run_stops_is_cut_off_and_unpaid():
    [done] = play(provider_with(Buffered(size=1), [9, 24], rounds=5), stop_after=1)
    task = done.deal.contracts[1].task
    assert (column(done, "paid")[1], task.trained, task.activities[-1].end) == (0, 7, 609)


def test_a_timetable_that_runs_backwards_is_refused():
    class Backwards(Protocol):
        def timetable(self, start, schedule):
            return Timetable(start, start - 1, start)

    with pytest.raises(AgentError, match=r"protocol Backwards: .* does not fit"):
        play(provider_with(Backwards(), [9], rounds=1))


def test_a_processor_of_f_hertz_takes_cycles_over_f_seconds_and_kappa_cycles_f_squared_joules():
    fleet = FleetSettings(ghz=2).for_model(weights=50_000_000)
    world = world_of([itinerary(holds=range(4))], fleet=fleet)
    [done] = play(provider_of([0], world=world))
    task, cycles = done.deal.contracts[0].task, 20 * 6 * 50_000_000
    assert task.trained == pytest.approx(cycles / 2e9)
    sending = 2 * 10**2.3 / 1000
    assert world.meter.spent_on(task, 0) == pytest.approx(1e-28 * cycles * 4e18 + sending)


def test_a_failed_upload_costs_joules_too():
    """The upload starts at 1144 s, and is cut off after one of its two seconds."""
    plan = itinerary((A, 1145, PARKED), (A, 1150, ABSENT), (A, inf, PARKED), holds=range(4))
    world = world_of([plan], energy=EnergySettings(sending_watts=10))
    task = play(provider_of([0], world=world))[0].deal.contracts[0].task
    assert [(each.kind, each.end - 1140, each.completed) for each in task.activities] == [
        ("download", 2, True),
        ("training", 4, True),
        ("upload", 5, False),
        ("waiting", 10, True),
        ("upload", 12, True),
    ]
    assert (world.meter.spent_on(task, 0), world.meter.wasted_on(task, 0)) == (30, 10)


def test_the_price_of_the_expected_joules_is_spread_over_a_vehicles_zeta():
    plans = [itinerary(holds=range(4)), itinerary(holds=range(8)), itinerary()]
    provider = provider_of([0, 1, 2], world=world_of(plans, energy=EnergySettings(sending_watts=3)))
    provider.fleet.books.joule_price = 0.1
    [accounts] = accounts_of(provider)
    assert accounts.round.deal.market.unit_cost == pytest.approx([5 + 0.6 / 0.2, 5 + 0.6 / 0.4, 5])
    assert accounts.costs == pytest.approx([5 * 0.2 + 0.6, 5 * 0.4 + 0.6, 0])


@pytest.mark.parametrize("answer", [0.5, -1, True, None])
def test_a_protocol_that_takes_no_whole_number_is_named(answer):
    class Odd(Synchronous):
        def takes(self, arrived, working):
            return answer

    with pytest.raises(AgentError, match=r"protocol Odd: takes returned .*a whole number"):
        play(provider_with(Odd(), [9, 14], rounds=1))
