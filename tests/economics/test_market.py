import math

import numpy as np
import pytest

from economics import CostMenu, Market, MarketError, Menu, Mpoa, Terms


def test_the_defaults_are_the_papers():
    """Five vehicles meet a top budget of 125, of which type j has j tenths."""
    market = Market([0.5] * 5)
    assert market.budgets == pytest.approx(12.5 * np.arange(1, 11))
    assert market.values == pytest.approx(12 * np.arange(1, 11))
    assert market.unit_cost.tolist() == [5] * 5


def test_a_market_cannot_be_changed():
    """Neither through the array it was made from, nor by a mechanism."""
    zeta = np.array([0.5, 0.2])
    market = Market(zeta)
    zeta[0] = 1
    assert market.zeta[0] == 0.5
    for array in (market.zeta, market.unit_cost, market.budgets, market.values):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        market.budget = 1e9


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Market([0.5, 1.2]), "zeta holds 1.2; it must be from 0 to 1"),
        (lambda: Market([math.nan]), "zeta holds nan"),
        (lambda: Market(0.5), "zeta has shape"),
        (lambda: Market(["high"]), "zeta must hold numbers"),
        (lambda: Market([0.5], budget=-1), "budget holds -1"),
        (lambda: Market([0.5], budget=[1, 2]), "budget has shape"),
        (lambda: Market([0.5], unit_cost=[1, 2]), "unit_cost has shape"),
        (lambda: Market([0.5], unit_cost=0), "unit_cost holds 0"),
        (lambda: Menu([[1], [1, 2]], [], []), "zeta must hold numbers"),
        (lambda: Terms(types=0), "types is 0; it must be at least 1"),
        (lambda: Terms(types=2.5), "types is 2.5; it must be a whole number"),
        (lambda: Terms(types=5, true_type=6), r"true_type is 6.*types \(5\)"),
        (lambda: Terms(true_type=0), "true_type is 0"),
        (lambda: Terms(cost_spread=1), "cost_spread is 1; it must be below 1"),
        (lambda: Terms(value=math.inf), "value is inf; it must be a finite number"),
        (lambda: Terms(worth_measure="auc"), "one of accuracy, skill"),
        (lambda: Mpoa(tolerance=0), "tolerance is 0; it must be above 0"),
        (lambda: CostMenu(classes=0), "classes is 0"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(MarketError, match=message):
        build()


def test_costs_fill_their_range(rng):
    costs = Terms(unit_cost=10, cost_spread=0.2).draw_costs(5000, rng)
    assert np.quantile(costs, [0, 0.25, 1]) == pytest.approx([8, 9, 12], abs=0.1)
    assert Terms().draw_costs(3, rng).tolist() == [5, 5, 5]


def test_worth_grows_with_quality_and_fades_with_time():
    terms = Terms(worth_scale=2, worth_decay=math.log(2) / 10)
    assert terms.worth(0.8, 0) == pytest.approx(1.6)
    assert terms.worth(0.8, 10) == pytest.approx(0.8)
    assert terms.worth(-0.3, 0) == 0


def test_a_vehicle_that_collected_nothing_still_adds_to_the_budget():
    assert Market([0.5, 0, 0], terms=Terms(budget_per_vehicle=7)).budget == 21
