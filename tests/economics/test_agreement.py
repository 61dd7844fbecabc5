import math

import pytest

from economics import (
    Market,
    MarketError,
    Menu,
    Mpoa,
    MpoaDirect,
    PostedPrice,
    Terms,
    agree,
    check,
)

MARKET = Market([0.64, 0.72], unit_cost=[5, 10], terms=Terms(types=2))
MENU = Menu([[0.25, 0], [0.64, 0.72]], [[3, 0], [8, 12]], [[1, 1], [1, 0.5]])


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
