"""The contract solvers against a plain SLSQP twin, and against the number of vehicles."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.optimize import minimize

import sim
from benchmarks.timing import Row, in_turns
from economics import Market, Mechanism, Menu, Mpoa, MpoaDirect, Terms
from economics.market import Array
from economics.mechanisms.mpoa import bargain


def plain_response(
    market: Market, zeta: Array, payment: Array, vehicle: int, tolerance: float
) -> tuple[Array, Array] | None:
    """`economics.game.best_response`, left to SLSQP with numerical Jacobians.

    A solve that ends outside the rules is dropped, which only ever saves the twin time.
    """
    types, values, cost = market.terms.types, market.values, market.unit_cost[vehicle]
    others_zeta, others_payment = np.delete(zeta, vehicle, 1), np.delete(payment, vehicle, 1)
    bought, spent = others_zeta.sum(axis=1), others_payment.sum(axis=1)
    # The floor keeps SLSQP's own rounding from counting as a seller.
    dearest = (others_payment / np.maximum(others_zeta, 1e-9)).max(axis=1, initial=0)
    money = values[-1]  # SLSQP needs variables of similar size

    def profit(x: Array) -> float:
        return float(np.mean(x[types:] * money - cost * (x[:types] ** 2 - bought)))

    def rules(x: Array) -> Array:
        root, paid = x[:types], x[types:] * money
        sold, total = root**2 - bought, spent + paid
        margins = [
            market.budgets - total,
            values[:1] * root[:1] - total[:1],
            values[1:] * np.diff(root) - np.diff(total),
            np.diff(total) - values[:-1] * np.diff(root),
            np.diff(sold) * money,
            paid - cost * sold,
            values * sold / (2 * np.maximum(root, 1e-9)) - paid,
            values - 2 * root * dearest,
        ]
        return np.concatenate([margin / money for margin in margins])

    start = np.concatenate([np.sqrt(bought + zeta[:, vehicle]), payment[:, vehicle] / money])
    roots = [(np.sqrt(q), np.sqrt(q + market.zeta[vehicle])) for q in bought]
    best = minimize(  # type: ignore[call-overload]  # the stubs refuse this plain form
        lambda x: -profit(x) * types / money,
        start,
        method="SLSQP",
        bounds=[*roots, *[(0, None)] * types],
        constraints={"type": "ineq", "fun": rules},
        options={"ftol": 1e-8},
    ).x
    if rules(best).min() < -1e-7 or profit(best) - profit(start) <= tolerance:
        return None
    return np.maximum(best[:types] ** 2 - bought, 0), best[types:] * money


class PlainMpoa:
    """`Mpoa` with `plain_response` for its solver."""

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """The same sweeps from the same start."""
        return bargain(market, rng, Mpoa().tolerance, plain_response)


def measure() -> list[Row]:
    markets = {name: _markets_of(name) for name in ("lis", "ls", "random", "round_robin")}
    return [*_against_twin(markets), _against_size(0.0), _against_size(0.5)]


def _markets_of(selector: str) -> list[Market]:
    """The markets of the first rounds of a run."""
    with tempfile.TemporaryDirectory() as folder:
        given = ["+scenario=noniid_10sv", "rounds=15", "output.report=false"]
        selections = sim.run(*given, f"selector={selector}", folder=folder).selections
    rounds = selections.groupby("round")["zeta_collected"]
    return [Market(zeta.tolist(), budget=250) for _, zeta in rounds]


def _against_twin(markets: Mapping[str, Sequence[Market]]) -> list[Row]:
    times = {
        f"mpoa on the markets of {selector}": _time_per_market(
            {"ours": (Mpoa(), some), "plain": (PlainMpoa(), some)}, repeats=3
        )
        for selector, some in markets.items()
    }
    rows = [Row(work, _side_by_side(t), t["plain"] / t["ours"]) for work, t in times.items()]
    mean = {name: float(np.mean([t[name] for t in times.values()])) for name in ("ours", "plain")}
    ratio = mean["plain"] / mean["ours"]
    work, target = "mpoa, mean over the selectors", "5 times plain SLSQP"
    return [*rows, Row(work, _side_by_side(mean), ratio, target, ratio >= 5)]


def _side_by_side(seconds: Mapping[str, float]) -> str:
    return f"{seconds['ours'] * 1e3:.1f} ms a market, plain SLSQP {seconds['plain'] * 1e3:.0f} ms"


def _against_size(cost_spread: float) -> Row:
    terms, rng = Terms(cost_spread=cost_spread), np.random.default_rng(0)

    def draw(count: int) -> list[Market]:
        return [
            Market(
                rng.uniform(0.3, 0.8, count), unit_cost=terms.draw_costs(count, rng), terms=terms
            )
            for _ in range(20)
        ]

    seconds = _time_per_market(
        {"few": (MpoaDirect(), draw(10)), "many": (MpoaDirect(), draw(1000))}, repeats=5
    )
    ratio = seconds["many"] / seconds["few"]
    return Row(
        f"mpoa_direct with 1,000 vehicles, {'unequal' if cost_spread else 'equal'} costs",
        f"{seconds['many'] * 1e3:.1f} ms a market, {seconds['few'] * 1e3:.1f} ms with 10",
        ratio,
        "at most 3 times its cost with 10",
        ratio <= 3,
    )


def _time_per_market(
    jobs: Mapping[str, tuple[Mechanism, Sequence[Market]]], *, repeats: int
) -> dict[str, float]:
    rivals: dict[str, Callable[[], object]] = {
        name: partial(_solve_all, *job) for name, job in jobs.items()
    }
    # The median of the repeats already discards a cold first turn.
    seconds = in_turns(rivals, repeats=repeats, warm_up=False)
    return {name: seconds[name] / len(some) for name, (_, some) in jobs.items()}


def _solve_all(mechanism: Mechanism, markets: Sequence[Market]) -> None:
    rng = np.random.default_rng(0)
    for market in markets:
        mechanism.offer(market, rng)
