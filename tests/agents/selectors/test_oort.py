"""Oort against values worked by hand from the formulas in its authors' code.

With low = 0.999 × the least positive reward, a vehicle last tried in round L scores, in round R,
(min(reward, clip) − low) / (the greatest reward − low) + √(0.1 ln R / L). A duration t above the
preferred T multiplies that by (T / t)².
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from agents import selectors as s
from tests.agents.selectors.helpers import NUMBERS, outcome, pick, reports, tally

BONUS = 0.263277  # √(0.1 ln 2), in round 2 for a vehicle tried in round 1


def failed(vehicle, how="missed_deadline", deadline=None):
    return replace(outcome(vehicle, how, rms_loss=None, seconds=None), deadline_seconds=deadline)


def after(*rounds, **options):
    selector = s.Oort(**options)
    for outcomes in rounds:
        selector.observe(outcomes)
    return selector


def scores(selector, vehicles, round=2):
    return pytest.approx(selector._scores(pd.Index(vehicles), round).tolist(), abs=1e-5)


def test_rewards_are_scaled_by_their_range():
    """Rewards of 1000, 1050 and 1100 lie 1, 51 and 101 above the low of 999."""
    tried = [outcome(v, records=n, rms_loss=2) for v, n in {3: 500, 5: 525, 8: 550}.items()]
    assert scores(after(tried), [3, 5, 8]) == [1 / 101 + BONUS, 51 / 101 + BONUS, 1 + BONUS]
    # A vehicle that is offline does not count towards the range.
    assert scores(after(tried), [3, 5]) == [1 / 51 + BONUS, 1 + BONUS]


def test_an_outlier_is_clipped_but_still_sets_the_range():
    """Of 40 rewards the 39th is the clip: 1000, 1001, ... 1038, and then 1999."""
    selector = after([outcome(v, records=1000 + v if v < 39 else 1999) for v in range(40)])
    expected = np.array([*range(1, 40), 39]) / 1000 + BONUS
    assert scores(selector, range(40)) == expected.tolist()


def test_the_bonus_is_larger_for_a_vehicle_tried_longer_ago():
    """Equal rewards scale to 1. In round 5, √(0.1 ln 5) is 0.401178."""
    selector = after([outcome(3)], [], [], [outcome(5)])
    assert scores(selector, [3, 5], round=5) == [1.401178, 1.200589]


@pytest.mark.parametrize(("penalty", "factor"), [(2, 1 / 9), (1, 1 / 3), (0, 1)])
def test_a_vehicle_slower_than_the_first_median_is_penalised(penalty, factor):
    tried = [outcome(3, seconds=5), outcome(5, seconds=10), outcome(8, seconds=30)]
    selector = after(tried, straggler_penalty=penalty)
    assert scores(selector, [3, 5, 8]) == [1 + BONUS, 1 + BONUS, (1 + BONUS) * factor]


@pytest.mark.parametrize(("deadline", "factor"), [(50, 1 / 25), (10, 1 / 4), (None, 1 / 4)])
def test_a_miss_gets_the_rounds_mean_reward_and_the_stragglers_penalty(deadline, factor):
    """T is 10 s and the mean reward 1050. The miss counts as the deadline, and 20 s at least."""
    delivered = [outcome(3, records=1000, seconds=10), outcome(5, records=1100, seconds=10)]
    selector = after([*delivered, failed(8, deadline=deadline), failed(13, "no_data")])
    expected = [1 / 101 + BONUS, 1 + BONUS, (51 / 101 + BONUS) * factor, BONUS]
    assert scores(selector, [3, 5, 8, 13]) == expected


def test_a_slow_delivery_is_preferred_to_a_miss():
    quick = [outcome(3), outcome(5)]
    selector = after([*quick, outcome(8, seconds=50), failed(13, deadline=60)], exploration=0)
    seen = reports(round=2)
    assert set(pick(selector, replace(seen, vehicles=seen.vehicles[:4]), 3)) == {3, 5, 8}


def test_places_are_filled_when_nobody_has_delivered_yet():
    selector = after([failed(vehicle, deadline=60) for vehicle in NUMBERS])
    drawn = tally(selector, reports(round=2), 2)
    assert drawn == pytest.approx(dict.fromkeys(NUMBERS, 100), abs=30)


@pytest.mark.parametrize(
    ("rewards", "preferred"),
    [
        ([9, 9, 5, 5], 20),
        ([5, 5, 9, 9], 10),
        ([5, 5, 5, 5], 10),
        ([9, 9, 5], 10),
        ([9, 1, 5, 4], 20),
        ([9, 9, 5, 5, 1, 1], 30),
        ([9, 9, 1, 1, 5, 5], 20),
    ],
)
def test_the_pacer_allows_more_time_after_a_window_in_which_rewards_fell(rewards, preferred):
    """T starts at 10 s, and shows in the penalty of a vehicle that took 40 s."""
    rounds = [[outcome(3, records=reward, seconds=10)] for reward in rewards]
    rounds[-1] = [outcome(3, records=rewards[-1], seconds=40)]
    selector = after(*rounds, pacer_window=2)
    # A lone reward scales to 1, and ln 1 leaves no bonus.
    assert scores(selector, [3], round=1) == [(preferred / 40) ** 2]


@pytest.mark.parametrize(
    ("cutoff", "expected"),
    [(0.95, {8: 300}), (0.5, {5: 113, 8: 187}), (0, {3: 36, 5: 100, 8: 164})],
)
def test_vehicles_above_the_cutoff_are_drawn_in_proportion_to_their_scores(cutoff, expected):
    """The scores are 0.273, 0.768 and 1.263."""
    tried = [outcome(v, records=n) for v, n in {3: 1000, 5: 1050, 8: 1100}.items()]
    selector = after(tried, exploration=0, cutoff=cutoff)
    assert tally(selector, reports(round=2), 1) == pytest.approx(expected, abs=25)


@pytest.mark.parametrize(("round", "untried"), [(2, 2), (3, 1), (9, 1)])
def test_exploration_decays_to_its_floor(round, untried):
    """The share of the four places is 1, 1/2, 1/4 and then stays there."""
    options = {"exploration": 1, "exploration_decay": 0.5, "least_exploration": 0.25}
    selector = after([outcome(v) for v in NUMBERS[:4]], **options)
    assert len({21, 34} & set(pick(selector, reports(round=round), 4))) == untried


def test_untried_vehicles_are_drawn_by_their_link_rate():
    drawn = tally(s.Oort(), reports(megabits=[6, 3, 1, 0, 0, 0]), 1)
    assert drawn == pytest.approx({3: 180, 5: 90, 8: 30}, abs=25)


def test_oort_exploits_high_loss_on_much_data_and_shuns_stragglers():
    def best(**of_34):
        selector = s.Oort(exploration=0)
        others = [outcome(v, rms_loss=0.1) for v in NUMBERS[:4]]
        selector.observe([*others, outcome(21), outcome(34, **of_34)])
        return pick(selector, reports(round=2), 1)

    assert best(rms_loss=3) == best(records=30) == [34]
    assert best(rms_loss=3, seconds=4) == [21]


def test_oort_explores_the_untried():
    selector = s.Oort(exploration=0.5, exploration_decay=1)
    selector.observe([outcome(v) for v in NUMBERS[:4]])
    assert set(pick(selector, reports(round=2), 4)[2:]) == {21, 34}


def test_oort_without_exploration_ignores_the_floor():
    selector = after([outcome(v) for v in NUMBERS[:4]], exploration=0)
    assert set(pick(selector, reports(round=2), 4)) == set(NUMBERS[:4])
