"""P1, the provider's problem: how much of each offer to take. It has a closed form."""

import numpy as np

from economics.market import Array, Market


def best_shares(market: Market, offered: Array, unit_price: Array) -> Array:
    """ϱ by type and vehicle, for the ζ `offered` at each vehicle's positive unit price.

    The provider buys cheapest first, until the price reaches its marginal value or the budget
    ends. Equal prices share in proportion.
    """
    prices, tier = np.unique(unit_price, return_inverse=True)
    supply = np.array(
        [np.bincount(tier, row, len(prices)) for row in np.broadcast_to(offered, market.shape)],
        dtype=np.float64,
    )
    wanted = (market.values[:, None] / (2 * prices)) ** 2 - sum_before(supply)
    affordable = (market.budgets[:, None] - sum_before(supply * prices)) / prices
    bought = np.clip(np.minimum(wanted, affordable), 0, supply)
    return ratio(bought, supply)[:, tier]


def marginal_value(values: Array, total: Array) -> Array:
    """θλ / (2√Q), the highest unit price at which the provider wants all of Q. Zero at Q = 0."""
    return ratio(values, 2 * np.sqrt(total))


def sum_before(numbers: Array) -> Array:
    """The sum of the earlier entries, along the last axis."""
    sums = np.zeros_like(numbers)
    sums[..., 1:] = np.cumsum(numbers[..., :-1], axis=-1)
    return sums


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 where bottom is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)
