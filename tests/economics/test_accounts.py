import math

import numpy as np
import pytest

from economics import (
    Check,
    Market,
    MarketError,
    Menu,
    Mpoa,
    MpoaDirect,
    PostedPrice,
    Terms,
    agree,
    check,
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


def test_the_checker_measures_each_breach():
    """Type 1 pays 13 for a worth of 12 from a budget of 10, and would gain 10 as type 3."""
    market = Market([1], budget=30, terms=Terms(types=3))
    menu = Menu.taken_whole(np.ones((3, 1)), np.array([[13], [5], [3]]))
    assert check(market, menu) == Check(budget_excess=3, ir_shortfall=1, ic_gain=10, passed=False)


def test_posted_prices_may_break_ic_and_are_used_all_the_same(rng):
    """Type j is held to j tenths of the ζ, and would rather have it all at the same price."""
    market = Market([0.05] * 5)
    verdict = check(market, agree(PostedPrice(), market, rng))
    gains = [(12 * j * 0.5 - 5.25) - (12 * j * (j / 40) ** 0.5 - 0.525 * j) for j in range(1, 11)]
    assert verdict.ic_gain == pytest.approx(max(gains))
    assert not verdict.passed


class Mine:
    def __init__(self, menu):
        self.menu = menu

    def offer(self, market, rng):
        return self.menu


def test_a_sound_plug_in_is_accepted(rng):
    assert agree(Mine(MENU), MARKET, rng) is MENU


@pytest.mark.parametrize(
    ("menu", "message"),
    [
        (None, "Mine: Got NoneType"),
        (Menu([0.1, 0.1], [1, 1], [1, 1]), r"Mine: .*zeta has shape \(2,\); it must be \(2, 2\)"),
        (Menu(MENU.zeta, MENU.payment * math.nan, MENU.share), "Mine: .*payment is nan"),
        (Menu(MENU.zeta, -MENU.payment, MENU.share), "Mine: .*payment is -3"),
        (Menu(MENU.zeta, MENU.payment, 2 * MENU.share), "Mine: .*share is 2"),
        (
            Menu(1.1 * MENU.zeta, MENU.payment, MENU.share),
            "Mine: .*0.704 to type 2.*collected 0.64",
        ),
        (Menu(MENU.zeta, 4 * MENU.payment, MENU.share), "Mine overspends: type 2 pays 56 .* 50"),
    ],
)
def test_a_plug_ins_bad_menu_is_refused_with_its_name(menu, message, rng):
    with pytest.raises(MarketError, match=message):
        agree(Mine(menu), MARKET, rng)


def test_an_object_without_offer_is_refused(rng):
    with pytest.raises(MarketError, match="Terms is not a mechanism"):
        agree(Terms(), MARKET, rng)


@pytest.mark.parametrize("kind", [Mpoa, MpoaDirect])
def test_an_mpoa_menu_that_breaks_ic_is_never_used(kind, monkeypatch, rng):
    monkeypatch.setattr(kind, "offer", PostedPrice.offer)
    with pytest.raises(MarketError, match=f"{kind.__name__} made a menu that breaks"):
        agree(kind(), Market([0.05] * 5), rng)
