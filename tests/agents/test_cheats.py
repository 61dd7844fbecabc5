"""Claims, truth, reputation and pay in the world of `helpers`, against values worked by hand."""

from collections import Counter
from math import sqrt

import numpy as np
import pytest

from agents.behaviours import FlipLabels, Honest, Idle, Mixed, Overstate
from agents.behaviours.base import draw_cheats
from agents.protocols import Buffered
from agents.trading.reputation import Reputation
from learning.audits import Review
from tests.agents.helpers import itinerary, world_of
from tests.agents.test_protocols import First, provider_with
from tests.agents.test_provider import HELD, accounts_of, column, fleet, play, provider_of


def test_cheats_are_a_seeded_share_of_the_fleet_and_the_same_for_every_behaviour():
    def drawn(behaviour, seed=0):
        return draw_cheats(behaviour, 100, np.random.default_rng(seed))

    mixed = drawn(Mixed())
    assert Counter(each.name for each in mixed.values()) == dict.fromkeys(
        ["idle", "flip_labels", "flip_sign"], 10
    )
    assert set(drawn(Idle(share=0.1))) < set(mixed) == set(drawn(Idle())) != set(drawn(Idle(), 1))
    assert drawn(Honest()) == drawn(Idle(share=0)) == {}


@pytest.mark.parametrize(
    ("behaviour", "true_zeta", "cost", "training"),
    [(Overstate(), 0.2, 1, 2), (FlipLabels(), 0, 1, 2), (Idle(), 0, 0, 0)],
)
def test_a_cheat_is_paid_for_its_claim_and_welfare_counts_the_truth(
    behaviour, true_zeta, cost, training
):
    """Vehicle 0 holds 4 records and claims 20. Vehicle 1 truly holds 8."""
    provider = provider_of([0, 1])
    provider.fleet.cheats = {0: behaviour}
    [accounts] = accounts_of(provider)
    reported = provider.selector.reports[0].vehicles.loc[[0, 1]]
    assert reported["zeta"].tolist() == pytest.approx([1, 0.4])
    assert reported["records"].tolist() == column(accounts.round, "records") == [20, 8]
    assert column(accounts.round, "paid") == pytest.approx([10, 4])
    sale = accounts.sales[0]
    assert (sale.zeta, sale.task.trained) == pytest.approx((0.2, training))
    assert provider.fleet.learning.calls[0][2] == [list(HELD[0]), list(HELD[1])]
    assert provider.fleet.learning.cheats == [(behaviour, 20), None]
    assert accounts.settlement.welfare == pytest.approx(24 * sqrt(0.4 + true_zeta) - cost - 2)
    assert accounts.new_records == 8 + 4 * bool(true_zeta)


def judged(provider, review):
    provider.fleet.learning.review = review
    return provider


def test_a_rejected_update_is_not_paid_and_its_vehicle_bears_its_cost():
    provider = judged(provider_of([0, 1]), lambda vehicle, t: Review(vehicle == 1))
    [accounts] = accounts_of(provider)
    assert column(accounts.round, "outcome") == ["rejected", "delivered"]
    assert column(accounts.round, "paid") == pytest.approx([0, 4])
    assert accounts.settlement.vehicle_profit == pytest.approx(4 - 1 - 2)
    aggregation = accounts.round.aggregation
    assert (aggregation.rejected, aggregation.loss, accounts.new_records) == (1, 8, 8)


def rounds_with_vehicle_0(passes, rounds):
    world = world_of([itinerary(holds=HELD[0])], rounds=rounds)
    provider = provider_of(First(), world=world)
    provider.reputation = Reputation(failures=2, ban_rounds=2)
    judged(provider, lambda vehicle, t: Review(passes(t + 1), suspect=not passes(t + 1)))
    return [done.number for done in play(provider) if done.outcomes]


def test_a_vehicle_that_keeps_failing_is_barred_twice_as_long_each_time():
    assert rounds_with_vehicle_0(lambda number: False, 20) == [1, 2, 5, 10, 19]


def test_an_honest_vehicle_recovers_from_bad_luck():
    assert rounds_with_vehicle_0(lambda n: n not in (1, 2, 6), 8) == [1, 2, 5, 6, 7, 8]


@pytest.mark.parametrize(
    ("contributions", "paid"),
    [
        ([3, 1, 5], [4.5, 1.5, 0]),
        ([-1, 2, 5], [0, 6, 0]),
        ([-1, 0, 5], [2, 4, 0]),
        ([None, 1, 5], [2, 4, 0]),
    ],
)
def test_accepted_updates_can_share_their_pay_by_contribution(contributions, paid):
    provider = judged(provider_of([0, 1, 2]), lambda v, t: Review(v < 2, contributions[v]))
    provider.pays_by_contribution = True
    [accounts] = accounts_of(provider)
    assert (
        accounts.settlement.paid.tolist() == column(accounts.round, "paid") == pytest.approx(paid)
    )


def test_pay_by_contribution_moves_no_money_between_markets():
    provider = provider_with(Buffered(size=2), [9, 14, 24], rounds=3)
    judged(provider, lambda v, t: Review(True, v + 1.0)).pays_by_contribution = True
    first = accounts_of(provider)[0]
    assert column(first.round, "paid") == pytest.approx([4 / 3, 8 / 3, 2])


@pytest.mark.parametrize(("resale", "sold"), [(True, [8, 8, 8]), (False, [8, 4, 2])])
def test_without_resale_a_vehicle_offers_only_what_it_has_not_sold(resale, sold):
    provider = provider_of([2], part=0.5, world=world_of(fleet(), rounds=3))
    provider.fleet.resale = resale
    rounds = accounts_of(provider)
    shards = [set(each.sales[0].shard) for each in rounds]
    assert list(map(len, shards)) == sold
    assert sum(each.new_records for each in rounds) == len(set.union(*shards))
    assert (len(set.union(*shards)) == sum(sold)) is not resale
    reported = [each.round.selection.reported["records"].item() for each in rounds]
    assert reported == [2 * count for count in sold]


def test_an_update_that_was_not_paid_for_can_be_sold_again():
    provider = provider_of([0], world=world_of(fleet(), rounds=3))
    judged(provider, lambda vehicle, t: Review(t > 0)).fleet.resale = False
    outcomes = [column(done, "outcome")[0] for done in play(provider)]
    assert outcomes == ["rejected", "delivered", "no_data"]


def test_vehicles_sight_the_audits_records_but_never_train_on_them():
    provider = provider_of([0, 1])
    provider.fleet.learning.audit_rows = np.array([0, 1, 2, 3, 4])
    [done] = play(provider)
    assert done.deal.market.zeta == pytest.approx([0.2, 0.4])
    assert provider.fleet.learning.calls == [(0, [1], [list(range(5, 12))])]


def test_a_sale_of_the_audits_records_alone_costs_nothing_and_none_is_sold_twice():
    provider = provider_of([0, 1], world=world_of(fleet(), rounds=2))
    provider.fleet.learning.audit_rows = np.array([0, 1, 2, 3, 4])
    provider.fleet.resale = False
    first, second = accounts_of(provider)
    assert first.costs == pytest.approx([0, 5 * 0.4])
    assert first.settlement.vehicle_profit == pytest.approx(10 * 0.4 - 5 * 0.4)
    assert column(second.round, "outcome") == ["not_bought", "no_data"]
