"""The provider's rounds in the world of `helpers`, against values worked by hand."""

from dataclasses import dataclass
from math import exp, inf, sqrt
from types import SimpleNamespace

import numpy as np
import pytest

from agents import AgentError, Selector
from agents.mobility import ABSENT, DRIVING, PARKED
from agents.provider import Provider
from agents.trading.books import Books
from agents.trading.sellers import MOTION, Sellers
from economics import Menu, Terms
from learning import Learner, LocalLosses, Metrics
from learning.audits import Review
from tests.agents.helpers import A, B, itinerary, world_of

HELD = {0: range(4), 1: range(4, 12), 2: range(12, 28), 4: range(28, 38), 5: range(38, 40)}
EMPTY, CUT_OFF, OFFLINE, DRIVER = 3, 4, 5, 6


def fleet():
    """Vehicles 0, 1, 2 and 4 hold logs with ζ of 0.2, 0.4, 0.8 and 0.5."""
    return [
        itinerary(holds=HELD[0]),
        itinerary((A, 150, ABSENT), (A, inf, PARKED), holds=HELD[1]),
        itinerary((B, inf, PARKED), holds=HELD[2]),
        itinerary(),
        itinerary((A, 1141, PARKED), (A, 1300, ABSENT), (A, inf, PARKED), holds=HELD[CUT_OFF]),
        itinerary((A, inf, ABSENT), holds=HELD[OFFLINE]),
        itinerary((B, inf, DRIVING)),
    ]


def metrics(accuracy=0.5, skill=0.01):
    return Metrics(accuracy=accuracy, skill=skill, auc=None, log_loss=1, balanced_accuracy=None)


class RecordingLearning:
    """Learns nothing. A shard's mean loss is its size, and its RMS loss is twice that."""

    model_bytes = upload_bytes = 200
    audit_rows = ()

    def __init__(self, skill):
        self.calls, self.downloads, self.skill = [], [], skill

    def run_round(self, shards, t, owners, downloads, cheats):
        self.cheats = cheats
        self.downloads.append(downloads)
        self.calls.append((t, list(owners), [shard.tolist() for shard in shards]))
        sizes = np.array([len(shard) for shard in shards], float)
        return LocalLosses(sizes, 2 * sizes, [self.review(owner, t) for owner in owners])

    def review(self, vehicle, t):
        return Review(accepted=True, suspect=False)

    def loss_on(self, shard):
        return 1000.0 + shard.sum()

    def evaluate(self):
        """The accuracy is 0.5 after round 1, and gains 0.1 in each round."""
        return metrics(0.4 + 0.1 * len(self.calls), self.skill)


class Scripted(Selector):
    def __init__(self, vehicles, before=lambda reports: None):
        self.vehicles, self.before = vehicles, before
        self.reports, self.counts, self.draws, self.observed = [], [], [], []

    def select(self, reports, count, rng):
        self.reports.append(reports)
        self.counts.append(count)
        self.draws.append(rng.random())
        self.before(reports)
        return self.vehicles

    def observe(self, outcomes):
        self.observed.append(outcomes)


@dataclass
class Buys:
    """The higher of two types buys `part` of each ζ at 10 a unit, and the lower half as much."""

    part: object = 1.0

    def offer(self, market, rng):
        self.draw = rng.random()
        zeta = np.outer([0.5, 1], market.zeta)
        return Menu(zeta, 10 * zeta, np.ones(market.shape) * self.part)


def provider_of(chosen, *, part=1.0, world=None, skill=0.01, pooled=0.04, seed=0, **terms):
    world, learning = world or world_of(fleet()), RecordingLearning(skill)
    books = Books(unit_costs=np.full(len(world.vehicles), 5.0), meter=world.meter, records=45)
    learner = Learner(steps=5, batch_size=10)
    return Provider(
        fleet=Sellers(world=world, learning=learning, learner=learner, books=books, seed=seed),
        selector=chosen if isinstance(chosen, Selector) else Scripted(chosen),
        mechanism=Buys(part),
        evaluate=learning.evaluate,
        terms=Terms(types=2, **terms),
        schedule=world.terrain.schedule,
        first_round=world.terrain.first_round,
        rounds=world.terrain.rounds,
        learners=5,
        seed=seed,
        pooled=metrics(skill=pooled),
    )


def play(provider, stop_after=None):
    rounds = []
    provider.fleet.world.run(provider.run(rounds.append, lambda new: new.number == stop_after))
    return rounds


def accounts_of(provider, stop_after=None):
    return [provider.fleet.books.close(done) for done in play(provider, stop_after)]


def column(done, name):
    return [getattr(outcome, name) for outcome in done.outcomes]


def test_rounds_keep_the_timetable():
    rounds = play(provider_of([0], world=world_of(fleet(), rounds=2)))
    times = [
        (done.number, done.selection.time, done.deal.time, done.aggregation.time) for done in rounds
    ]
    assert times == [(1, 600, 1140, 1200), (2, 1200, 1740, 1800)]


def test_the_run_stops_when_it_is_told_to():
    provider = provider_of([0], world=world_of(fleet(), rounds=5))
    assert len(play(provider, stop_after=2)) == 2
    assert provider.fleet.now == 1800


def test_the_selector_sees_the_reports_of_the_connected_vehicles():
    provider = provider_of([2, 0])
    [done] = play(provider)
    [reports] = provider.selector.reports
    assert (reports.round, provider.selector.counts) == (1, [5])
    assert reports.vehicles.index.tolist() == [0, 1, 2, 3, 4, 6]
    assert reports.vehicles.drop(columns=MOTION).to_dict("list") == {
        "district": list("AABAAB"),
        "significant": [True, True, False, True, True, False],
        "zeta": pytest.approx([0.2, 0.4, 0.8, 0, 0.5, 0.05]),
        "records": [4, 8, 16, 0, 10, 1],
        "megabits": pytest.approx([0.0008, 0.0008, 0.0016, 0.0008, 0.0008, 0.0016]),
        "uptime": [1, 0.75, 1, 1, 1, 1],
        "station": [-1] * 6,
        "records_per_second": [10] * 6,
        "training_seconds": [2, 4, 5, 0, 5, 0.5],
        "reputation": [1] * 6,
    }
    # Column 1 is Monday in B, and column 3 is Tuesday in A.
    assert reports.counts.toarray()[:, [1, 3]].T.tolist() == [[0] * 5 + [1], [4, 8, 16, 0, 10, 0]]
    assert (done.selection.connected, done.selection.vehicles) == (6, [2, 0])


def test_uptime_counts_from_the_start_of_a_trace():
    plans = [itinerary((A, 5300, ABSENT), (A, inf, PARKED)), itinerary()]
    provider = provider_of([0, 1], world=world_of(plans, trace=SimpleNamespace(start=5000)))
    assert play(provider)[0].selection.reported["uptime"].tolist() == [0.5, 1]


def test_without_a_warm_up_a_connected_vehicle_has_full_uptime():
    provider = provider_of([0], world=world_of(fleet(), warmup_minutes=0))
    assert play(provider)[0].selection.reported["uptime"].tolist() == [1]


def test_a_selector_that_edits_its_table_does_not_edit_the_record():
    def overwrite(reports):
        reports.vehicles["zeta"] = 9.0

    [done] = play(provider_of(Scripted([2], overwrite)))
    assert done.selection.reported["zeta"].tolist() == pytest.approx([0.8])


def test_a_selector_may_ask_for_losses_and_each_question_is_counted():
    losses = []
    selector = Scripted([0], lambda reports: losses.extend(map(reports.loss, [1, 0, EMPTY, 0])))
    [done] = play(provider_of(selector))
    assert losses == [1060, 1006, 0, 1006]
    assert done.selection.probes == 4


def test_an_offline_vehicle_cannot_be_asked_for_its_loss():
    with pytest.raises(AgentError, match="Scripted, round 1: it asked vehicle 5, which is offline"):
        play(provider_of(Scripted([0], lambda reports: reports.loss(OFFLINE))))


def test_the_map_gets_the_first_vehicles_and_the_selected(monkeypatch):
    monkeypatch.setattr("agents.trading.sellers.POSITIONS_KEPT", 2)
    [done] = play(provider_of([DRIVER, 0]))
    assert done.selection.positions == [(0, A, 5, True), (1, A, 5, True), (DRIVER, B, 5, True)]


def test_contracts_cover_what_was_collected_up_to_their_time():
    """The driver has seen one record by 600 s, three by 1140 s and four by the deadline."""
    [accounts] = accounts_of(provider_of([DRIVER]))
    done = accounts.round
    assert done.selection.reported["zeta"].tolist() == pytest.approx([0.05])
    assert done.deal.market.zeta == pytest.approx([0.15])
    assert accounts.sales[0].shard.tolist() == [40, 41, 42]


def test_the_budget_is_for_all_the_places_even_if_some_stay_empty():
    [done] = play(provider_of([0, 1], budget_per_vehicle=7))
    assert done.deal.market.budget == 35


def test_each_vehicle_bears_its_own_cost_and_only_a_delivery_is_paid():
    provider = provider_of([2, CUT_OFF, 0], worth_scale=0.5)
    provider.fleet.books.unit_costs = np.array([1.0, 2, 3, 4, 5, 6, 7])
    [accounts] = accounts_of(provider)
    done = accounts.round
    assert done.deal.market.unit_cost.tolist() == [3, 5, 1]
    assert column(done, "paid") == pytest.approx([8, 0, 2])
    value, cost = 2 * 12 * sqrt(0.8 + 0.2), 3 * 0.8 + 5 * 0.5 + 1 * 0.2
    assert accounts.settlement.vehicle_profit == pytest.approx(10 - cost)
    assert accounts.settlement.vsp_profit == pytest.approx(value - 10)
    assert accounts.settlement.net_welfare == pytest.approx(0.5 * 0.5 * value - cost)


@pytest.mark.parametrize(
    ("part", "true_type", "records"),
    [
        (1, 2, [16, 4, 8]),
        (0.25, 2, [4, 1, 2]),
        ([0.5, 1, 0.75], 2, [8, 4, 6]),
        (1, 1, [8, 2, 4]),
        (0.3, 2, [5, 1, 2]),  # 4.8, 1.2 and 2.4 are rounded.
        (0.001, 2, [1, 1, 1]),
        (1e-12, 2, [0, 0, 0]),
    ],
)
def test_a_vehicle_sells_the_records_whose_zeta_is_nearest_to_the_sale(part, true_type, records):
    [accounts] = accounts_of(provider_of([2, 0, 1], part=part, true_type=true_type))
    done = accounts.round
    assert column(done, "records") == records
    assert [counts[3] for counts in column(done, "counts")] == records
    assert [contract.logged.sum() for contract in done.deal.contracts] == [16, 4, 8]
    for sale, size in zip(accounts.sales, records, strict=True):
        assert len(set(sale.shard) & set(HELD[sale.vehicle])) == size


def test_each_round_and_each_seed_has_draws_of_its_own():
    def draws(seed):
        provider = provider_of([2], part=0.5, world=world_of(fleet(), rounds=2), seed=seed)
        found = []

        def on_round(done):
            sold = tuple(provider.fleet.books.close(done).sales[0].shard)
            found.extend([provider.selector.draws[-1], provider.mechanism.draw, sold])

        provider.fleet.world.run(provider.run(on_round))
        return found

    assert draws(0) == draws(0)
    assert len({*draws(0), *draws(1)}) == 12


def test_the_learner_gets_the_shards_that_arrived_with_their_owners_and_the_round_from_0():
    class Changing(Selector):
        def select(self, reports, count, rng):
            return {1: [2, EMPTY, CUT_OFF, 0], 2: [], 3: [CUT_OFF]}[reports.round]

    provider = provider_of(Changing(), world=world_of(fleet(), rounds=3))
    play(provider)
    assert provider.fleet.learning.calls == [
        (0, [2, 0], [list(HELD[2]), list(HELD[0])]),
        (1, [], []),
        (2, [CUT_OFF], [list(HELD[CUT_OFF])]),
    ]


def test_the_selector_is_told_how_the_round_ended_for_each_vehicle():
    """Vehicle 2 takes 1 + 5 × 10 / 10 + 1 seconds. Vehicle 0 fills no batch: 2 + 5 × 4 / 10 + 2."""
    provider = provider_of([CUT_OFF, 2, EMPTY, 1, 0], part=[1, 1, 1, 0, 1])
    [done] = play(provider)
    assert provider.selector.observed == [done.outcomes]
    assert column(done, "vehicle") == [CUT_OFF, 2, EMPTY, 1, 0]
    endings = ["missed_deadline", "delivered", "no_data", "not_bought", "delivered"]
    assert column(done, "outcome") == endings
    assert column(done, "records") == [10, 16, 0, 0, 4]
    assert column(done, "seconds") == [None, 7, None, None, 6]
    assert column(done, "deadline_seconds") == [60, 60, None, None, 60]
    assert column(done, "loss") == [None, 16, None, None, 4]
    assert column(done, "rms_loss") == [None, 32, None, None, 8]
    assert done.aggregation.loss == 10


def test_each_vehicle_trains_at_its_own_speed_and_may_arrive_just_at_the_deadline():
    """Each has 5 × 4 records to train on, and 56 s between its two transfers."""
    plans = [itinerary(holds=HELD[0]) for _ in range(3)]
    world = world_of(plans)
    world.records_per_second = np.array([1, 20 / 57, 20 / 56])
    [done] = play(provider_of([2, 1], world=world))
    assert column(done, "seconds") == [60, None]


def test_a_round_with_nobody_connected_still_ends():
    provider = provider_of([0], world=world_of([itinerary((A, inf, ABSENT))]))
    [accounts] = accounts_of(provider)
    assert (provider.selector.reports, provider.selector.observed) == ([], [[]])
    assert (accounts.round.aggregation.loss, accounts.settlement.welfare) == (None, 0)


def test_the_worth_is_that_of_the_new_model_and_decays_from_round_2():
    world = world_of(fleet(), rounds=3)
    rounds = play(provider_of([0], world=world, worth_scale=2, worth_decay=0.5))
    assert [done.aggregation.worth for done in rounds] == pytest.approx(
        [1, 1.2 * exp(-0.5), 1.4 * exp(-1)]
    )


@pytest.mark.parametrize(
    ("skill", "pooled", "worth"),
    [
        (0.01, 0.04, 0.25),
        (0.05, 0.04, 1),
        (-0.01, 0.04, 0),
        (-0.01, -0.04, 0),
        (None, 0.04, 0),
        (0.01, None, 0),
    ],
)
def test_worth_by_skill_is_the_share_of_the_pooled_skill_from_0_to_1(skill, pooled, worth):
    [done] = play(provider_of([0], skill=skill, pooled=pooled, worth_measure="skill"))
    assert done.aggregation.worth == pytest.approx(worth)
