import numpy as np
import pytest

from economics import (
    Auction,
    CostMenu,
    Market,
    Mpoa,
    MpoaDirect,
    Optimum,
    PostedPrice,
    Stackelberg,
    Terms,
    agree,
    attainable_welfare,
    check,
    settle,
)

every_mechanism = pytest.mark.parametrize(
    "mechanism",
    [Mpoa(), MpoaDirect(), PostedPrice(), Stackelberg(), CostMenu(), Auction(), Optimum()],
    ids=lambda mechanism: type(mechanism).__name__,
)


@every_mechanism
def test_nobody_overspends_loses_or_beats_the_optimum(mechanism, markets, rng):
    for market in markets[:66]:
        menu = agree(mechanism, market, rng)
        assert (menu.paid.sum(axis=1) <= market.budgets * (1 + 1e-12)).all()
        assert (menu.paid >= market.unit_cost * menu.sold - 1e-6).all()
        assert check(market, menu).ir_shortfall <= 1e-9
        for type in range(1, market.terms.types + 1):
            best = attainable_welfare(market, type=type)
            assert settle(market, menu, type=type).welfare <= best + 1e-6


@every_mechanism
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("market", [Market([]), Market([0, 0]), Market([0.5, 0.7], budget=0)])
def test_with_nothing_to_sell_or_spend_nothing_is_traded(mechanism, market, rng):
    books = settle(market, agree(mechanism, market, rng))
    assert books.sold.sum() == books.paid.sum() == books.welfare == attainable_welfare(market) == 0


def profits_when_reporting(mechanism, market, vehicle, cost):
    """A vehicle's true profit under each type, when it acts as if it had another cost."""
    costs = market.unit_cost.copy()
    costs[vehicle] = cost
    told = Market(market.zeta, unit_cost=costs, terms=market.terms)
    menu = mechanism.offer(told, np.random.default_rng(0))
    return (menu.paid - market.unit_cost * menu.sold)[:, vehicle]


@pytest.mark.parametrize("mechanism", [Auction(), CostMenu()], ids=["auction", "cost_menu"])
def test_no_vehicle_gains_by_hiding_its_cost(mechanism, markets, rng):
    for market in markets:
        vehicle = rng.integers(len(market.zeta))
        honest = profits_when_reporting(mechanism, market, vehicle, market.unit_cost[vehicle])
        near = market.unit_cost[vehicle] * rng.lognormal(0, 0.2, 6)
        for lie in [0.01, 99, *near, *market.unit_cost[:3]]:
            assert (profits_when_reporting(mechanism, market, vehicle, lie) <= honest + 1e-9).all()


@pytest.mark.parametrize(("budget", "price"), [(10, 5), (14, 6)])
def test_auction_winners_get_the_lesser_of_their_share_and_the_first_losing_bid(budget, price, rng):
    market = Market([1, 1, 1], unit_cost=[2, 6, 3], budget=budget, terms=Terms(types=1, value=99))
    assert Auction().offer(market, rng).paid[0] == pytest.approx([price, 0, price])


def test_a_cost_menu_leaves_the_cheap_class_a_rent_and_buys_less_from_the_dear_one(rng):
    """Classes of cost 4 and 6 have virtual costs 4 and 8, so Q is (8 / 8)² and (8 / 16)²."""
    terms = Terms(types=1, value=8, unit_cost=4, cost_spread=0.5)
    market = Market([1, 1, 1, 1], unit_cost=[3, 4, 6, 7], terms=terms)
    menu = CostMenu(classes=2).offer(market, rng)
    assert 4 * menu.sold[0] == pytest.approx([1, 1, 0.25, 0])
    assert 4 * menu.paid[0] == pytest.approx([4.5, 4.5, 1.5, 0])


def test_a_cost_menu_spends_a_tight_budget_in_full_if_all_are_cheap(rng):
    market = Market([1, 0.5], unit_cost=2.5, budget=3, terms=Terms(cost_spread=0.5))
    assert CostMenu().offer(market, rng).paid.sum(axis=1) == pytest.approx(market.budgets)


def test_a_cost_menu_is_the_optimum_when_costs_are_known(markets, rng):
    for market in (market for market in markets if market.terms.cost_spread == 0):
        assert CostMenu().offer(market, rng).paid == pytest.approx(
            Optimum().offer(market, rng).paid
        )


def test_no_stackelberg_vehicle_gains_by_selling_another_amount(markets, rng):
    for market in markets:
        menu = Stackelberg().offer(market, rng)
        reward, total = menu.paid.sum(axis=1)[:, None], menu.sold.sum(axis=1)[:, None]
        profit = menu.paid - market.unit_cost * menu.sold
        for part in [*np.linspace(0.02, 1, 50), 1e-6]:
            for other in (part * market.zeta, part * menu.sold):
                won = reward * other / np.maximum(total - menu.sold + other, 1e-300)
                assert (won - market.unit_cost * other <= profit + 1e-7).all()


def test_the_stackelberg_reward_matches_the_closed_form(rng):
    """Short of their ζ, N equal vehicles sell at ξN/(N − 1), and the provider buys as in P1."""
    market = Market([1] * 5, terms=Terms(types=1))
    menu, price = Stackelberg().offer(market, rng), 5 * 5 / 4
    assert menu.sold.sum() == pytest.approx((12 / (2 * price)) ** 2)
    assert menu.paid.sum() == pytest.approx(price * menu.sold.sum())


@pytest.mark.parametrize("seed", range(5))
def test_no_other_reward_suits_the_provider_better(seed):
    """The vehicles' answer to each reward is found here by playing best responses."""
    rng = np.random.default_rng(seed)
    terms = Terms(types=1, value=30, cost_spread=0.6, budget_per_vehicle=rng.choice([1, 25]))
    market = Market(rng.uniform(0.1, 1, 5), unit_cost=terms.draw_costs(5, rng), terms=terms)
    rewards = np.linspace(0, market.budget, 2001)[1:, None]
    sold = np.full((len(rewards), 5), 1e-3)
    for _ in range(300):
        others = sold.sum(axis=1, keepdims=True) - sold
        best = np.clip(np.sqrt(rewards * others / market.unit_cost) - others, 0, market.zeta)
        sold += (best - sold) / 5
    best_profit = (30 * np.sqrt(sold.sum(axis=1)) - rewards[:, 0]).max()
    ours = settle(market, Stackelberg().offer(market, rng)).vsp_profit
    assert best_profit - 1e-6 <= ours <= best_profit + 0.05


def test_no_reward_is_posted_for_a_lone_seller(rng):
    assert not Stackelberg().offer(Market([0.9, 0]), rng).paid.any()


def test_the_seed_decides_which_of_equal_bids_wins():
    market = Market([1, 1, 1], budget=6, terms=Terms(types=1))
    sales = [Auction().offer(market, np.random.default_rng(seed)).sold[0] for seed in range(20)]
    assert {tuple(sold) for sold in sales} == {(1, 0, 0), (0, 1, 0), (0, 0, 1)}
