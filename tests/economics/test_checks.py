import numpy as np
import pytest

from economics import Check, Market, MarketError, Menu, Terms, check, deviation_gains
from economics.checks import profits_by_type


def test_the_checker_measures_each_breach():
    """Type 1 pays 13 for a worth of 12 from a budget of 10, and would gain 10 as type 3."""
    market = Market([1], budget=30, terms=Terms(types=3))
    menu = Menu.taken_whole(np.ones((3, 1)), np.array([[13], [5], [3]]))
    assert check(market, menu) == Check(budget_excess=3, ir_shortfall=1, ic_gain=10, passed=False)


def test_profits_are_indexed_by_the_true_type_then_the_contract_taken():
    """The two contracts buy 0.25 for 3 and 1 for 14. The types value √Q at 12 and 24."""
    market = Market([0.64, 0.72], terms=Terms(types=2))
    menu = Menu([[0.25, 0], [0.64, 0.72]], [[3, 0], [8, 12]], [[1, 1], [1, 0.5]])
    assert profits_by_type(market, menu) == pytest.approx(np.array([[3, -2], [9, 10]]))


@pytest.mark.parametrize(
    ("budget", "payments", "breach"),
    [
        (6, [4, 4], {"budget_excess": 1}),
        (50, [13, 13], {"ir_shortfall": 1}),
        (50, [4, 5], {"ic_gain": 1}),
    ],
)
def test_one_breach_alone_fails_the_check(budget, payments, breach):
    market = Market([1], budget=budget, terms=Terms(types=2))
    menu = Menu.taken_whole(np.ones((2, 1)), np.array(payments)[:, None])
    none = {"budget_excess": 0, "ir_shortfall": 0, "ic_gain": 0}
    assert check(market, menu) == Check(**none | breach, passed=False)


@pytest.mark.parametrize(
    ("zeta", "payment"),
    [
        ([[0.5, 0.5], [0.4, 0.6]], [[2.75, 2.75], [2.2, 3.3]]),
        ([[0.5, 0.5], [0.5, 0.5]], [[2, 3], [2, 3]]),
        ([[0.5, 0.5], [0.5, 0.5]], [[3.5, 2.5], [3.5, 2.5]]),
    ],
    ids=["zeta falls with the type", "price below cost", "price above the marginal value"],
)
def test_deviation_gains_need_more_than_budget_ir_and_ic(zeta, payment):
    """The cost is 5, and the lower type's marginal value is 6."""
    market = Market([1, 1], terms=Terms(types=2))
    menu = Menu.taken_whole(np.array(zeta), np.array(payment))
    assert check(market, menu).passed
    with pytest.raises(MarketError, match="rules of the paper's game"):
        deviation_gains(market, menu)
