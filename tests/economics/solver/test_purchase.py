import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar

from economics import Market, Optimum, PostedPrice, Terms, attainable_welfare, settle


def best_profit(value, budget, zeta, payment):
    """P1 by general solvers: a linear programme for each outlay, and a search over outlays."""
    if not zeta.any():
        return 0

    def loss(outlay):
        most = -linprog(-zeta, A_ub=[payment], b_ub=[outlay], bounds=(0, 1)).fun
        return outlay - value * np.sqrt(max(most, 0))

    top = min(budget, payment.sum())
    inner = minimize_scalar(loss, bounds=(0, top), options={"xatol": 1e-3 * top}).fun
    return -min(inner, loss(top))


def test_the_closed_form_of_p1_agrees_with_a_general_solver(markets, rng):
    for market in markets[:55]:
        menu, row = PostedPrice().offer(market, rng), rng.integers(market.terms.types)
        best = best_profit(
            market.values[row], market.budgets[row], menu.zeta[row], menu.payment[row]
        )
        ours = settle(market, menu, type=row + 1).vsp_profit
        assert ours == pytest.approx(best, rel=1e-4, abs=0.01)


def test_attainable_welfare_agrees_with_a_general_solver(markets, rng):
    for market in markets[55:]:
        costs = market.unit_cost * market.zeta
        best = best_profit(market.values[-1], market.budget, market.zeta, costs)
        assert attainable_welfare(market) == pytest.approx(best, rel=1e-4, abs=0.01)
        welfare = settle(market, Optimum().offer(market, rng)).welfare
        assert attainable_welfare(market) == pytest.approx(welfare)


def test_the_cheapest_sell_first_and_equal_prices_share_in_proportion(rng):
    """A budget of 4 buys all of the vehicle at 2, and a quarter of each of those at 8."""
    market = Market(
        [1, 1, 0.5, 0.5], unit_cost=[9, 8, 2, 8], budget=4, terms=Terms(types=1, value=99)
    )
    assert Optimum().offer(market, rng).sold[0] == pytest.approx([0, 0.25, 0.5, 0.125])


def test_no_vehicle_asks_less_than_its_cost(rng):
    market = Market([0.5, 0.5], unit_cost=[2, 8], terms=Terms(price=3))
    assert PostedPrice().offer(market, rng).payment[-1] == pytest.approx([1.5, 4])


def test_attainable_welfare_is_that_of_the_true_type_unless_another_is_named():
    """A ζ of 1 costs 5, and is worth 12 for each step of the type."""
    market = Market([1], budget=99, terms=Terms(types=3, true_type=2))
    assert attainable_welfare(market) == pytest.approx(19)
    assert attainable_welfare(market, type=3) == pytest.approx(31)
