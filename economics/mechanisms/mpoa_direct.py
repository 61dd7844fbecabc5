"""The best equilibrium for the vehicles, found in one step."""

from dataclasses import dataclass

import numpy as np

from economics.market import Array, Market, Menu
from economics.mechanisms.optimum import efficient_sales
from economics.solver.convex import Curves, Programme, maximise
from economics.solver.game import DUST, incentive_rows, share_out
from economics.solver.purchase import ratio, sum_before


@dataclass(frozen=True, kw_only=True)
class MpoaDirect:
    """The equilibrium of the paper's game in which the vehicles together earn the most.

    It is an equilibrium because a vehicle that gained by deviating would raise that total. Only
    the totals by type enter the programme, so its size does not depend on the number of vehicles.
    """

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """The best totals, shared out cheapest first, and by ζ among equal costs."""
        costs, tier = np.unique(market.unit_cost, return_inverse=True)
        supply = np.bincount(tier, market.zeta, len(costs)).astype(np.float64)
        bought, spent = _best_totals(market, costs, supply)
        taken = np.clip(bought[:, None] - sum_before(supply), 0, supply)
        zeta = ratio(taken, supply)[:, tier] * market.zeta
        payment = [
            share_out(market, row, sold, total, market.unit_cost)
            for row, (sold, total) in enumerate(zip(zeta, spent, strict=True))
        ]
        return Menu.taken_whole(zeta, np.array(payment))


def _best_totals(market: Market, costs: Array, supply: Array) -> tuple[Array, Array]:
    """Q and C by type. The variables are s = √Q, C, and the vehicles' total cost K."""
    types = market.terms.types
    nothing, unit, zero = np.zeros(types), np.eye(types), np.zeros((types, types))
    # Past the efficient quantity, no price both covers the cost and is accepted and affordable.
    most = np.sqrt(efficient_sales(market).sum(axis=1))
    size = most.max()
    if size == 0:
        return nothing, nothing
    money = market.values[-1] * size
    theta = market.values / market.values[-1]

    # The cost of Q is piecewise linear, with a piece for each unit cost.
    starts = sum_before(supply) / size**2
    cost_before = sum_before(supply * costs) / money
    rates = costs * size**2 / money

    def cost_is_counted(point: Array) -> Curves:
        root, counted = point[:types], point[2 * types :]
        piece = np.searchsorted(starts, root**2, side="right") - 1
        rate = rates[piece]
        return Curves(
            values=counted - cost_before[piece] - rate * (root**2 - starts[piece]),
            slopes=np.hstack([unit * (-2 * rate * root), zero, unit]),
            bends=np.hstack([unit * (2 * rate), zero, zero]),
        )

    incentives = np.pad(incentive_rows(types), ((0, 0), (0, types)))
    accepted = np.hstack([unit * theta / 2, -unit, zero])
    cost_is_covered = np.hstack([zero, unit, -unit])
    rows = np.concatenate([incentives, accepted, cost_is_covered])
    affordable = np.minimum(market.budgets / money, 1)
    programme = Programme(
        reward=np.repeat([0.0, 1.0, -1.0], types),
        bend=np.zeros(3 * types),
        low=np.zeros(3 * types),
        high=np.concatenate([most / size, affordable, affordable]),
        rows=rows,
        offsets=np.zeros(len(rows)),
        curves=cost_is_counted,
    )
    best = maximise(programme, start=programme.low)
    if best is None:
        return nothing, nothing
    root = np.maximum.accumulate(np.where(best[:types] > DUST, best[:types], 0))
    return (root * size) ** 2, np.minimum(best[types : 2 * types] * money, market.budgets)
