import numpy as np
import pytest

from economics import (
    Check,
    Market,
    Menu,
    Terms,
    check,
)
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
