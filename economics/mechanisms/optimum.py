"""Work out what a provider that knew every cost could achieve, as a yardstick for mechanisms."""

from dataclasses import dataclass

import numpy as np

from economics.market import Array, Market, Menu
from economics.solver.purchase import best_shares


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """The mechanism with the highest welfare within the budget, if no vehicle sells at a loss."""

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Pay each vehicle exactly its cost, so that the provider keeps all the welfare.

        Args:
            market: The round's market.
            rng: Not used, since nothing is left to chance.
        """
        sold = efficient_sales(market)
        return Menu.taken_whole(sold, sold * market.unit_cost)


def efficient_sales(market: Market) -> Array:
    """Return the ζ sold when everything is offered at cost, indexed [type, vehicle]."""
    return best_shares(market, market.zeta, market.unit_cost) * market.zeta


def attainable_welfare(market: Market, *, type: int | None = None) -> float:
    """Return the welfare of `Optimum`, in money, if every vehicle delivers.

    Args:
        market: The round's market.
        type: The provider's type, from 1. The default is its true type.

    Raises:
        MarketError: There is no such type.
    """
    row = market.terms.row(type)
    sold = efficient_sales(market)[row]
    return float(market.values[row] * np.sqrt(sold.sum()) - market.unit_cost @ sold)
