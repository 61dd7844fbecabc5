"""P3, the vehicles' game: its rules, and one vehicle's best response to the others' offers.

Write s_j for the root of the total ζ that type j buys. In s and the payments every rule is linear
or convex, so a best response is the one maximum of a convex programme.
"""

from functools import cache

import numpy as np

from economics.market import Array, Market
from economics.solver.convex import Curves, Programme, maximise
from economics.solver.purchase import marginal_value, ratio

# A rise in s below this share of its range is the solver's rounding, not an offer.
DUST = 1e-10


@cache
def incentive_rows(types: int) -> Array:
    """Local IC, downward then upward, as rows·(s, C) ≥ 0, in money for which θ_J λ is 1."""
    theta = np.arange(1, types + 1)[:, None] / types
    rise = np.diff(np.eye(types), axis=0)
    return np.block([[theta[1:] * rise, -rise], [-theta[:-1] * rise, rise]])


def best_response(
    market: Market, zeta: Array, payment: Array, vehicle: int, tolerance: float
) -> tuple[Array, Array] | None:
    """A vehicle's best ζ and payment by type, given feasible offers that are all taken whole.

    None means that no offer raises its expected profit by more than `tolerance`.
    """
    types, values = market.terms.types, market.values
    cost, collected = market.unit_cost[vehicle], market.zeta[vehicle]
    others_zeta, others_payment = zeta.copy(), payment.copy()
    others_zeta[:, vehicle] = others_payment[:, vehicle] = 0
    bought, spent = others_zeta.sum(axis=1), others_payment.sum(axis=1)
    unspent = np.maximum(market.budgets - spent, 0)

    # Selling more lowers the marginal value, which must stay above every seller's unit price.
    dearest = np.maximum(ratio(others_payment, others_zeta).max(axis=1), cost)
    most = np.sqrt(bought + np.minimum(collected, unspent / cost))
    now = np.sqrt(bought + zeta[:, vehicle])
    least, most = np.sqrt(bought), np.maximum(np.minimum(most, values / (2 * dearest)), now)
    if collected == 0 or not (most > least).any():
        return None

    size = most.max()
    money = values[-1] * size
    scaled_cost = cost * size**2 / money
    rows = incentive_rows(types)
    nothing = np.zeros(types)
    programme = Programme(
        reward=np.concatenate([nothing, nothing + 1]),
        bend=np.concatenate([nothing + 2 * scaled_cost, nothing]),
        low=np.concatenate([least / size, nothing]),
        high=np.concatenate([most / size, np.minimum(unspent, values * most / 2) / money]),
        rows=rows,
        offsets=rows[:, types:] @ spent / money,
        curves=_OwnRules(values / values[-1], bought / size**2, scaled_cost),
    )
    start = np.concatenate([now / size, payment[:, vehicle] / money])
    best = maximise(programme, start, enough=tolerance * types / money)
    if best is None:
        return None

    # Clip the solver's rounding away, so that the next vehicle starts from sound offers.
    root = best[:types] * size
    offered = np.where(root - least > DUST * size, root**2 - bought, 0)
    offered = np.minimum(np.maximum.accumulate(offered), collected)
    highest = np.minimum(marginal_value(values, bought + offered) * offered, unspent)
    return offered, np.minimum(np.maximum(best[types:] * money, cost * offered), highest)


class _OwnRules:
    """The curved rules on one vehicle's offer (s, φ), whose ζ is s² less what the others sell.

    In order: φ covers its cost; its unit price is at most the marginal value; ζ rises by type.
    """

    def __init__(self, values: Array, bought: Array, cost: float) -> None:
        self.half_values, self.bought, self.cost = values / 2, bought, cost
        self.rise = np.maximum(bought[1:] - bought[:-1], 0)
        self.flat, self.places = _layout(len(values))

    def __call__(self, offer: Array) -> Curves:
        types = len(self.bought)
        # The floor keeps 0/0 out where nobody sells.
        root, payment = np.maximum(offer[:types], 1e-30), offer[types:]
        zeta = root**2 - self.bought
        others = self.bought / root**2
        marginal = self.half_values / root
        needed = np.sqrt(root[:-1] ** 2 + self.rise)

        slopes, bends = self.flat.copy(), np.zeros(self.flat.shape)
        slopes[self.places] = np.concatenate(
            [-2 * self.cost * root, self.half_values * (1 + others), -root[:-1] / needed]
        )
        bends[self.places] = np.concatenate(
            [np.full(types, 2 * self.cost), 2 * marginal * others, self.rise / needed**3]
        )
        values = [payment - self.cost * zeta, marginal * zeta - payment, root[1:] - needed]
        return Curves(np.concatenate(values), slopes, bends)


@cache
def _layout(types: int) -> tuple[Array, tuple[np.ndarray, np.ndarray]]:
    """The constant slopes of `_OwnRules`, and the one place in each row where it curves."""
    unit, zero = np.eye(types), np.zeros((types, types))
    flat = np.block([[zero, unit], [zero, -unit], [unit[1:], zero[1:]]])
    rule = np.arange(len(flat))
    return flat, (rule, rule % types)


def share_out(market: Market, row: int, sold: Array, total: float, prices: Array) -> Array:
    """Split one type's `total` payment among the vehicles, starting from their unit `prices`.

    All prices move the same part of the way up to the marginal value, or down to cost.
    """
    asked = prices * sold
    if total > asked.sum():
        limit = marginal_value(market.values[row], sold.sum()) * sold
    else:
        limit = market.unit_cost * sold
    gap = limit.sum() - asked.sum()
    part = min(max((total - asked.sum()) / gap, 0), 1) if gap else 0
    payment: Array = (1 - part) * asked + part * limit
    return payment
