"""Buy the vehicles' data in a budget-feasible reverse auction."""

from dataclasses import dataclass

import numpy as np

from economics.market import Market, Menu
from economics.solver.purchase import marginal_value


@dataclass(frozen=True, kw_only=True)
class Auction:
    """A proportional-share auction with threshold prices, after Singer (2010, arXiv 1002.2334).

    Each vehicle bids a unit price for all its ζ, and can do no better than to bid its cost. The
    provider's marginal value is a reserve price, so that it never buys at a loss.
    """

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Accept the lowest bids, and pay each the highest unit price that would still have won.

        Args:
            market: The round's market.
            rng: Breaks ties between equal bids.
        """
        order = np.lexsort((rng.random(len(market.zeta)), market.unit_cost))
        order = order[market.zeta[order] > 0]
        bids, total = market.unit_cost[order], np.cumsum(market.zeta[order])
        zeta, payment = np.zeros(market.shape), np.zeros(market.shape)
        for row, (value, budget) in enumerate(zip(market.values, market.budgets, strict=True)):
            # Bids rise and the ceiling falls along the order, so the winners come first.
            ceiling = np.minimum(budget / total, marginal_value(value, total))
            if count := np.count_nonzero(bids <= ceiling):
                winners = order[:count]
                price = bids[count:].min(initial=ceiling[count - 1])
                zeta[row, winners] = market.zeta[winners]
                payment[row] = price * zeta[row]
        return Menu.taken_whole(zeta, payment)
