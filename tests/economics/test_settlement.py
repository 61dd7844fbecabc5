import math

import pytest

from economics import (
    Market,
    MarketError,
    Menu,
    Terms,
    expected_profits,
    settle,
)

MARKET = Market([0.64, 0.72], unit_cost=[5, 10], terms=Terms(types=2))
MENU = Menu([[0.25, 0], [0.64, 0.72]], [[3, 0], [8, 12]], [[1, 1], [1, 0.5]])


def test_the_books_of_the_highest_type():
    """It buys a ζ of 1, worth 24, for 14. That cost the vehicles 6.8."""
    books = settle(MARKET, MENU, worth=0.5)
    assert books.sold.tolist() == [0.64, 0.36]
    assert books.paid.tolist() == [8, 6]
    assert (books.vsp_profit, books.vehicle_profit, books.welfare) == pytest.approx((10, 7.2, 17.2))
    assert (books.net_vsp_profit, books.net_welfare) == pytest.approx((-2, 5.2))


def test_a_vehicle_that_did_not_deliver_is_unpaid_and_bears_its_cost():
    books = settle(MARKET, MENU, delivered=[True, False])
    assert books.sold.tolist() == [0.64, 0.36]
    assert books.paid.tolist() == [8, 0]
    assert (books.vsp_profit, books.vehicle_profit) == pytest.approx((24 * 0.8 - 8, 8 - 6.8))


def test_the_true_type_settles_unless_another_is_named():
    low = Market(MARKET.zeta, terms=Terms(types=2, true_type=1))
    assert settle(low, MENU).vsp_profit == settle(MARKET, MENU, type=1).vsp_profit == 3


def test_expected_profit_is_the_mean_over_types():
    assert expected_profits(MARKET, MENU) == pytest.approx([(1.75 + 4.8) / 2, 2.4 / 2])


@pytest.mark.parametrize(
    "wrong",
    [{"type": 0}, {"type": 3}, {"delivered": [0, 1]}, {"delivered": [True]}, {"worth": math.nan}],
)
def test_settling_refuses_bad_input_by_name(wrong):
    with pytest.raises(MarketError, match=f"^{next(iter(wrong))} "):
        settle(MARKET, MENU, **wrong)
