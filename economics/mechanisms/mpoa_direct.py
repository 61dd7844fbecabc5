"""Find the vehicles' best equilibrium of the paper's game with a single convex programme."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from economics.market import Array, Market, Menu
from economics.mechanisms.optimum import efficient_sales
from economics.solver.convex import Constraints, Programme, maximise
from economics.solver.game import NEGLIGIBLE, incentive_rows, split_payment
from economics.solver.purchase import ratio, sum_before


@dataclass(frozen=True, kw_only=True)
class MpoaDirect:
    """The equilibrium of the paper's game in which the vehicles together earn the most.

    It is an equilibrium because a vehicle that gained by deviating would raise that total. Only
    the totals by type enter the programme, so its size does not depend on the number of vehicles.
    """

    promises_ir_and_ic: ClassVar[bool] = True

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Find the best totals by type, and buy them from the cheapest vehicles first.

        Vehicles with the same cost sell in proportion to their ζ.

        Args:
            market: The round's market.
            rng: Not used, since nothing is left to chance.

        Raises:
            MarketError: The solver could not prove its answer.
        """
        costs, tier = np.unique(market.unit_cost, return_inverse=True)
        supply = np.bincount(tier, market.zeta, len(costs)).astype(np.float64)
        bought, spent = _best_totals(market, costs, supply)
        taken = np.clip(bought[:, None] - sum_before(supply), 0, supply)
        zeta = ratio(taken, supply)[:, tier] * market.zeta
        payment = np.zeros(market.shape)
        for row, total in enumerate(spent):
            payment[row] = split_payment(market, row, zeta[row], total, market.unit_cost)
        return Menu.taken_whole(zeta, payment)


def _best_totals(market: Market, costs: Array, supply: Array) -> tuple[Array, Array]:
    """Return the total ζ, Q, and the total payment, C, that each type contracts.

    `costs` holds the distinct unit costs in rising order, and `supply` the ζ collected at each.
    The programme maximises the sum of C − K over s = √Q, C and the vehicles' total cost K.
    """
    types = market.terms.types
    nothing, unit, zero = np.zeros(types), np.eye(types), np.zeros((types, types))
    # Past the efficient quantity, no price both covers the cost and is accepted and affordable.
    most = np.sqrt(efficient_sales(market).sum(axis=1))
    size = most.max()  # The unit of s. That of C and K is `money`.
    if size == 0:
        return nothing, nothing
    money = market.values[-1] * size
    theta = market.values / market.values[-1]

    # The cost of Q is piecewise linear, with a piece for each unit cost.
    starts = sum_before(supply) / size**2
    cost_before = sum_before(supply * costs) / money
    rates = costs * size**2 / money

    def cost_constraint(point: Array) -> Constraints:
        """Evaluate K less the cost of the cheapest s² of ζ, which must be at least 0."""
        root, total_cost = point[:types], point[2 * types :]
        piece = np.searchsorted(starts, root**2, side="right") - 1
        rate = rates[piece]
        return Constraints(
            values=total_cost - cost_before[piece] - rate * (root**2 - starts[piece]),
            gradients=np.hstack([unit * (-2 * rate * root), zero, unit]),
            curvatures=np.hstack([unit * (2 * rate), zero, zero]),
        )

    incentives = np.pad(incentive_rows(types), ((0, 0), (0, types)))
    accepted = np.hstack([unit * theta / 2, -unit, zero])
    cost_is_covered = np.hstack([zero, unit, -unit])
    rows = np.concatenate([incentives, accepted, cost_is_covered])
    affordable = np.minimum(market.budgets / money, 1)
    programme = Programme(
        linear=np.repeat([0.0, 1.0, -1.0], types),
        curvature=np.zeros(3 * types),
        low=np.zeros(3 * types),
        high=np.concatenate([most / size, affordable, affordable]),
        rows=rows,
        offsets=np.zeros(len(rows)),
        nonlinear=cost_constraint,
    )
    best = maximise(programme, start=programme.low)
    if best is None:
        return nothing, nothing
    root = np.maximum.accumulate(np.where(best[:types] > NEGLIGIBLE, best[:types], 0))
    return (root * size) ** 2, np.minimum(best[types : 2 * types] * money, market.budgets)
