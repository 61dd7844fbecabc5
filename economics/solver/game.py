"""State the rules of the vehicles' game, the paper's P3, and find one vehicle's best response.

Write s_j for the square root of the total ζ that type j buys, and C_j for its total payment. In s
and the payments every rule is linear or convex, so a best response solves a convex programme.
"""

from functools import cache

import numpy as np

from economics.market import Array, Market
from economics.solver.convex import Constraints, Programme, maximise
from economics.solver.purchase import marginal_value, ratio

# A rise in s below this share of its range is the solver's rounding, not an offer.
NEGLIGIBLE = 1e-10


@cache
def incentive_rows(types: int) -> Array:
    """Return the coefficients of IC between neighbouring types, as rows·(s, C) ≥ 0.

    The J − 1 downward constraints come first, then the J − 1 upward ones. Money is in units of the
    highest type's θλ.
    """
    theta = np.arange(1, types + 1)[:, None] / types
    rise = np.diff(np.eye(types), axis=0)
    return np.block([[theta[1:] * rise, -rise], [-theta[:-1] * rise, rise]])


def best_response(
    market: Market, zeta: Array, payment: Array, vehicle: int, min_gain: float, strict: bool = False
) -> tuple[Array, Array] | None:
    """Find the offers that earn one vehicle the most, while the others keep theirs.

    Args:
        market: The round's market.
        zeta: The present offers of ζ, indexed [type, vehicle]. They must keep the game's rules.
        payment: The payments for those offers, which are all taken whole.
        vehicle: The index of the vehicle that may move.
        min_gain: The gain in expected profit, in money, that the vehicle needs in order to move.
        strict: Whether to discount gains that come from rounding, as in `maximise`.

    Returns:
        The vehicle's new ζ and payment for each type, or None if it cannot gain that much.

    Raises:
        MarketError: The solver could not prove its answer.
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

    # The variables are s in units of `size`, then the vehicle's payments in units of `money`.
    size = most.max()
    money = values[-1] * size
    scaled_cost = cost * size**2 / money
    rows = incentive_rows(types)
    zeros = np.zeros(types)
    programme = Programme(
        linear=np.concatenate([zeros, zeros + 1]),
        curvature=np.concatenate([zeros + 2 * scaled_cost, zeros]),
        low=np.concatenate([least / size, zeros]),
        high=np.concatenate([most / size, np.minimum(unspent, values * most / 2) / money]),
        rows=rows,
        offsets=rows[:, types:] @ spent / money,
        nonlinear=_OfferConstraints(values / values[-1], bought / size**2, scaled_cost),
    )
    start = np.concatenate([now / size, payment[:, vehicle] / money])
    best = maximise(programme, start, min_gain=min_gain * types / money, strict=strict)
    if best is None:
        return None

    # Clip the solver's rounding away, so that the next vehicle starts from feasible offers.
    root = best[:types] * size
    offered = np.where(root - least > NEGLIGIBLE * size, root**2 - bought, 0)
    offered = np.minimum(np.maximum.accumulate(offered), collected)
    highest = np.minimum(marginal_value(values, bought + offered) * offered, unspent)
    return offered, np.minimum(np.maximum(best[types:] * money, cost * offered), highest)


class _OfferConstraints:
    """The nonlinear constraints on one vehicle's offer (s, φ). Its ζ is s² less the others' ζ.

    There are three blocks: φ covers the vehicle's cost (J constraints), its unit price is at most
    the marginal value (J), and its ζ rises with the type (J − 1).
    """

    def __init__(self, values: Array, bought: Array, cost: float) -> None:
        self.half_values, self.bought, self.cost = values / 2, bought, cost
        self.rise = np.maximum(bought[1:] - bought[:-1], 0)

    def __call__(self, offer: Array) -> Constraints:
        types = len(self.bought)
        # The floor avoids 0/0 where nobody sells.
        root, payment = np.maximum(offer[:types], 1e-30), offer[types:]
        zeta = root**2 - self.bought
        others_share = self.bought / root**2
        marginal = self.half_values / root
        needed = np.sqrt(root[:-1] ** 2 + self.rise)  # At this s, the next type gets the same ζ.

        constant, varying = _jacobian_pattern(types)
        gradients, curvatures = constant.copy(), np.zeros(constant.shape)
        gradients[varying] = np.concatenate(
            [-2 * self.cost * root, self.half_values * (1 + others_share), -root[:-1] / needed]
        )
        curvatures[varying] = np.concatenate(
            [np.full(types, 2 * self.cost), 2 * marginal * others_share, self.rise / needed**3]
        )
        values = [payment - self.cost * zeta, marginal * zeta - payment, root[1:] - needed]
        return Constraints(np.concatenate(values), gradients, curvatures)


@cache
def _jacobian_pattern(types: int) -> tuple[Array, tuple[np.ndarray, np.ndarray]]:
    """Return the constant part of `_OfferConstraints`' Jacobian, and the indices that vary.

    Each constraint is nonlinear in the s of one type only, so one entry varies in each row.
    """
    unit, zero = np.eye(types), np.zeros((types, types))
    constant = np.block([[zero, unit], [zero, -unit], [unit[1:], zero[1:]]])
    rows = np.arange(len(constant))
    return constant, (rows, rows % types)


def split_payment(market: Market, row: int, sold: Array, total: float, prices: Array) -> Array:
    """Split one type's total payment among the vehicles, and return each vehicle's part.

    All unit prices move the same part of the way up to the marginal value, or down to cost.

    Args:
        market: The round's market.
        row: The type's row in the menu.
        sold: The ζ that each vehicle sells to that type.
        total: The money to split.
        prices: The unit prices to start from, by vehicle.
    """
    asked = prices * sold
    rising = total > asked.sum()
    limit = (marginal_value(market.values[row], sold.sum()) if rising else market.unit_cost) * sold
    gap = limit.sum() - asked.sum()
    part = min(max((total - asked.sum()) / gap, 0), 1) if gap else 0
    return (1 - part) * asked + part * limit
