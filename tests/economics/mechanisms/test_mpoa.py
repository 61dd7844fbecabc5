import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.contracts import PlainMpoa, plain_response
from economics import (
    Market,
    MarketError,
    Mpoa,
    MpoaDirect,
    PostedPrice,
    Terms,
    agree,
    check,
    deviation_gains,
    expected_profits,
    settle,
)
from economics.mechanisms.mpoa import bargain, feasible_start

FIVE = [0.9, 0.8, 0.7, 0.6, 0.5]


@pytest.fixture(scope="module", params=[Mpoa(), MpoaDirect()], ids=["mpoa", "mpoa_direct"])
def solved(request, markets):
    return [(market, agree(request.param, market, np.random.default_rng(0))) for market in markets]


def assert_keeps_the_rules(market, zeta, payment):
    """P2 and the repairs, written out one by one."""
    close = 1e-6
    root, spent = np.sqrt(zeta.sum(axis=1)), payment.sum(axis=1)
    assert ((zeta >= 0) & (zeta <= market.zeta)).all()
    assert (np.diff(zeta, axis=0) >= 0).all()
    assert (payment >= market.unit_cost * zeta - close).all()
    for j, value in enumerate(market.values):
        assert spent[j] <= market.budgets[j] * (1 + 1e-12)
        assert value * root[j] - spent[j] >= max(0, *(value * root - spent)) - close
        assert (2 * root[j] * payment[j] <= value * zeta[j] + close).all()


@pytest.mark.parametrize(
    ("zeta", "mechanism", "figures"),
    [
        (FIVE, PostedPrice(), [29.118, 3.5, 73.5, 150.999, 206.999]),
        (FIVE, MpoaDirect(), [38.675, 3.5, 101.025, 123.475, 206.999]),
        ([0.9] * 10, PostedPrice(), [50.286, 8.163, 171.429, 171.429, 302.041]),
        ([0.9] * 10, Mpoa(), [50.286, 8.163, 171.429, 171.429, 302.041]),
        ([0.9] * 10, MpoaDirect(), [53.820, 9, 162, 198, 315]),
        ([0.05] * 5, MpoaDirect(), [12.112, 0.25, 24, 36, 58.75]),
    ],
)
def test_reference_markets(zeta, mechanism, figures, rng):
    """Expected profit, Q, C, the provider's profit and welfare, as other solvers found them."""
    market = Market(zeta)
    menu = agree(mechanism, market, rng)
    books = settle(market, menu)
    ours = [expected_profits(market, menu).sum(), books.sold.sum(), books.paid.sum()]
    assert [*ours, books.vsp_profit, books.welfare] == pytest.approx(figures, abs=5e-4)


def test_posted_prices_give_the_papers_ratios(rng):
    rich, poor = (
        settle(market, PostedPrice().offer(market, rng))
        for market in (Market([0.9] * 10), Market([0.0914] * 10))
    )
    assert round(rich.vehicle_profit / poor.vehicle_profit, 2) == 8.93
    assert round(rich.welfare / poor.welfare, 2) == 2.74
    assert round(rich.vsp_profit / poor.vsp_profit, 2) == 1.79


def test_the_start_keeps_the_rules(markets, rng):
    for market in markets:
        wanted = PostedPrice().offer(market, rng).sold
        zeta, payment = feasible_start(market, wanted)
        assert_keeps_the_rules(market, zeta, payment)
        assert (zeta <= wanted + 1e-12).all()


def test_the_menus_keep_the_rules(solved):
    for market, menu in solved:
        assert check(market, menu).passed
        assert (menu.share == 1).all()
        assert_keeps_the_rules(market, menu.zeta, menu.payment)


def test_no_vehicle_gains_by_deviating(solved):
    for market, menu in solved:
        assert deviation_gains(market, menu).max() <= 0.001 + 1e-6


def test_slsqp_finds_no_better_offer_either(solved, rng):
    for market, menu in solved:
        vehicle = rng.integers(len(market.zeta))
        assert plain_response(market, menu.zeta, menu.payment, vehicle, 0.002) is None


def test_a_vehicle_that_stopped_early_has_a_gain_left(rng):
    """With a huge tolerance nobody moves. What each forgoes is what SLSQP says."""
    market = Market(FIVE)
    menu = Mpoa(tolerance=100).offer(market, rng)
    gains = deviation_gains(market, menu)
    for vehicle, before in enumerate(expected_profits(market, menu)):
        zeta, payment = plain_response(market, menu.zeta, menu.payment, vehicle, 0)
        assert gains[vehicle] == pytest.approx(np.mean(payment - 5 * zeta) - before, abs=1e-4)
    assert gains.min() > 1


def test_deviation_gains_refuse_a_menu_outside_the_game(rng):
    market = Market(FIVE)
    with pytest.raises(MarketError, match="rules of the paper's game"):
        deviation_gains(market, PostedPrice().offer(market, rng))


@pytest.mark.parametrize("seed", range(8))
def test_the_fast_solver_agrees_with_its_plain_twin(seed):
    rng = np.random.default_rng(seed)
    terms = Terms(cost_spread=0.5 * (seed % 2))
    zeta = rng.choice([0.65, 0.16, 0.04], 10, p=[0.2, 0.3, 0.5]) * rng.uniform(0.7, 1.3, 10)
    market = Market(zeta, unit_cost=terms.draw_costs(10, rng), terms=terms)
    ours, plain = (m.offer(market, np.random.default_rng(0)) for m in (Mpoa(), PlainMpoa()))
    assert ours.zeta == pytest.approx(plain.zeta, abs=1e-3)
    assert expected_profits(market, ours) == pytest.approx(
        expected_profits(market, plain), abs=2e-3
    )


def test_no_equilibrium_pays_the_vehicles_more_than_the_direct_one(markets, rng):
    for market in markets[:55]:
        direct, iterated = (
            expected_profits(market, mechanism.offer(market, rng)).sum()
            for mechanism in (MpoaDirect(), Mpoa())
        )
        assert direct >= iterated - 1e-5


def ceiling_on_expected_profit(market):
    """Bound the vehicles' total expected profit by a linear programme over every ζ and φ.

    Every menu that keeps the rules satisfies these constraints, with s = √Σζ for each type. The
    curve Σζ = s² is relaxed to 2,001 of its tangents, and the limit on each unit price to the sum
    of those limits. SLSQP is no judge of the problem as it stands: where a vehicle sells nothing,
    more constraints bind than it has variables, and rounding decides whether SLSQP gives up.
    """
    types, count = market.shape
    columns = np.eye(2 * types * count + types)
    zeta, payment = columns[:-types].reshape(2, types, count, -1)
    root, bought, spent = columns[-types:], zeta.sum(axis=1), payment.sum(axis=1)
    margin = payment - market.unit_cost[:, None] * zeta
    touch = np.linspace(0, np.sqrt(market.zeta.sum()), 2001)

    rules = [(-margin.reshape(types * count, -1), 0)]  # each pair means rows·x ≤ limit
    for j, value in enumerate(market.values):
        profit = value * root - spent
        rules += [
            (zeta[j], market.zeta),
            (zeta[max(j - 1, 0)] - zeta[j], 0),
            (spent[[j]], market.budgets[j]),
            (profit - profit[j], 0),
            (spent[[j]] - value * root[j] / 2, 0),
            (2 * np.outer(touch, root[j]) - bought[j], touch**2),
        ]
    best = linprog(
        -margin.sum(axis=(0, 1)) / types,
        A_ub=np.concatenate([rows for rows, _ in rules]),
        b_ub=np.concatenate([np.broadcast_to(limit, len(rows)) for rows, limit in rules]),
    )
    assert best.success, best.message
    return -best.fun


@pytest.mark.parametrize("seed", range(6))
def test_the_direct_totals_match_a_solve_over_every_vehicles_offer(seed):
    """A menu that keeps the rules and reaches the ceiling is the best that there is."""
    rng = np.random.default_rng(seed)
    terms = Terms(types=3, value=rng.uniform(8, 20), cost_spread=0.8)
    market = Market(rng.uniform(0.2, 1, 4), unit_cost=terms.draw_costs(4, rng), terms=terms)
    menu = MpoaDirect().offer(market, rng)
    assert_keeps_the_rules(market, menu.zeta, menu.payment)
    ours = expected_profits(market, menu).sum()
    assert ours == pytest.approx(ceiling_on_expected_profit(market), abs=1e-4)


def test_moving_first_pays_and_the_seed_decides_who_does():
    """Equal vehicles earn unequally under mpoa, and equally under mpoa_direct."""
    market = Market([0.5] * 5)

    def profits(mechanism, seed):
        return expected_profits(market, mechanism.offer(market, np.random.default_rng(seed)))

    assert profits(Mpoa(), 0).max() > 1.2 * profits(Mpoa(), 0).min()
    assert profits(Mpoa(), 0).tolist() == profits(Mpoa(), 0).tolist()
    assert len({profits(Mpoa(), seed).argmax() for seed in range(5)}) > 1
    assert np.ptp(profits(MpoaDirect(), 0)) == 0


def test_the_vehicles_take_turns_by_falling_zeta_until_all_have_declined(rng):
    turns = []
    bargain(Market([0.2, 0.9, 0.5]), rng, 0.001, lambda *given: turns.append(given[3]))
    assert turns == [1, 2, 0]
