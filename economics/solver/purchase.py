"""Solve the paper's P1 in closed form: how much of each offer the provider should take."""

import numpy as np

from economics.market import Array, Market


def best_shares(market: Market, offered: Array, unit_price: Array) -> Array:
    """Return the share ϱ of each offer that suits the provider best, indexed [type, vehicle].

    The provider buys the cheapest offers first, until the price reaches its marginal value or its
    budget runs out. Offers at the same price are all taken in the same proportion.

    Args:
        market: The round's market.
        offered: The ζ offered, either by vehicle or indexed [type, vehicle].
        unit_price: Each vehicle's price, in money per unit of ζ. It must be positive.
    """
    prices, tier = np.unique(unit_price, return_inverse=True)
    offered = np.broadcast_to(offered, market.shape)
    supply = np.array([np.bincount(tier, row, len(prices)) for row in offered], dtype=np.float64)
    wanted = (market.values[:, None] / (2 * prices)) ** 2 - sum_before(supply)
    affordable = (market.budgets[:, None] - sum_before(supply * prices)) / prices
    bought = np.clip(np.minimum(wanted, affordable), 0, supply)
    return ratio(bought, supply)[:, tier]


def marginal_value(values: Array, total: Array) -> Array:
    """Return θλ / (2√Q), the highest unit price at which the provider wants all of Q.

    `values` holds θλ, and `total` holds Q. The result is 0 where Q is 0.
    """
    return ratio(values, 2 * np.sqrt(total))


def sum_before(numbers: Array) -> Array:
    """Return, for each entry, the sum of the entries before it along the last axis."""
    sums = np.zeros_like(numbers)
    sums[..., 1:] = np.cumsum(numbers[..., :-1], axis=-1)
    return sums


def ratio(top: Array, bottom: Array) -> Array:
    """Divide `top` by `bottom`, giving 0 wherever `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)
