import numpy as np
import pytest

from agents import AgentError, Selector
from agents import selectors as s
from tests.agents.selectors.helpers import NUMBERS, outcome, pick, reports, tally

MIXED = {"zeta": [0.9, 0.1, 0.5, 0.7, 0.8, 0.2], "significant": np.ones(6) == [0, 1, 1, 1, 0, 0]}


def test_lis_takes_the_best_of_the_significant_even_if_that_is_too_few():
    assert pick(s.LocationInformation(), reports(**MIXED), 2) == [13, 8]
    assert pick(s.LocationInformation(), reports(**MIXED), 5) == [13, 8, 5]


def test_information_ignores_place_and_ls_ignores_quality():
    assert pick(s.Information(), reports(**MIXED), 2) == [3, 21]
    assert tally(s.Location(), reports(**MIXED), 1) == pytest.approx(
        dict.fromkeys([5, 8, 13], 100), abs=30
    )


@pytest.mark.parametrize("selector", [s.Random(), s.LocationInformation(), s.ProportionalFair()])
def test_equal_vehicles_have_equal_chances(selector):
    assert tally(selector, reports(), 2) == pytest.approx(dict.fromkeys(NUMBERS, 100), abs=30)


def test_round_robin_goes_on_where_it_stopped():
    selector = s.RoundRobin()
    assert [pick(selector, reports(), 4) for _ in range(2)] == [[3, 5, 8, 13], [21, 34, 3, 5]]


def test_proportional_fair_prefers_a_good_moment_to_a_good_link():
    selector = s.ProportionalFair()
    pick(selector, reports(megabits=[1, 1, 50, 50, 50, 50]), 1)
    assert pick(selector, reports(megabits=[1, 3, 60, 50, 50, 50]), 2) == [5, 8]


def test_power_of_choice_keeps_the_highest_losses_among_those_that_it_asked():
    for seed in range(20):
        asked = []
        seen = reports(loss=lambda vehicle, asked=asked: asked.append(vehicle) or -vehicle)
        assert pick(s.PowerOfChoice(), seen, 2, seed) == sorted(asked)[:2]
        assert len(set(asked)) == 4


def test_power_of_choice_draws_candidates_by_size():
    seen = reports(records=[60, 30, 10, 0, 0, 0], loss=lambda _: 1.0)
    drawn = tally(s.PowerOfChoice(candidates=1), seen, 1)
    assert drawn == pytest.approx({3: 180, 5: 90, 8: 30}, abs=25)


LOGS = [[9, 9, 0, 0], [9, 8, 0, 0], [0, 0, 5, 0], [0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]


def test_coverage_prefers_a_small_new_log_to_a_large_one_bought_before():
    selector = s.Coverage()
    assert pick(selector, reports(counts=LOGS), 1) == [3]
    for _ in range(5):
        selector.observe([outcome(3, counts=LOGS[0])])
    assert pick(selector, reports(counts=LOGS), 1) == [8]


def test_coverage_does_not_buy_two_alike_logs_in_one_round():
    """After vehicle 3, vehicle 5 adds 0.63 and vehicle 8 adds 5^¼ = 1.50. Alone, 5 has 3.41."""
    assert pick(s.Coverage(explore=0), reports(counts=LOGS), 4) == [3, 8, 13, 5]


def test_coverage_keeps_places_for_vehicles_never_tried():
    """Vehicle 3 has the best log, and 5 the next. One has delivered, and the other failed."""
    picked = set()
    for explore in (0, 1):
        selector = s.Coverage(explore=explore)
        selector.observe([outcome(3, counts=[0] * 4), outcome(5, "missed_deadline", [0] * 4)])
        picked.add((explore, 3 in pick(selector, reports(counts=LOGS), 2)))
    assert picked == {(0, True), (1, False)}
    assert not any(5 in pick(selector, reports(counts=LOGS), 2, seed) for seed in range(9))


def test_coverage_weighs_the_chance_of_delivery():
    assert pick(s.Coverage(), reports(counts=LOGS, uptime=[0.5, 1, 1, 1, 1, 1]), 1) == [5]
    selector = s.Coverage()
    selector.observe([outcome(3, "missed_deadline", LOGS[0])])
    assert pick(selector, reports(counts=LOGS), 1) == [5]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([4], "vehicle 4 is offline"),
        ([3, 3], "twice"),
        ([3, 5, 8], "at most 2"),
        (None, "NoneType"),
        ([3.5], "whole numbers"),
    ],
)
def test_a_selector_that_breaks_the_rules_is_named(answer, cause):
    class Mine(Selector):
        def select(self, reports, count, rng):
            return answer

    with pytest.raises(AgentError, match=f"Mine.*{cause}"):
        pick(Mine(), reports(), 2)
