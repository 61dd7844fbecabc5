"""The yardstick: what a provider that knew every cost could achieve."""

from dataclasses import dataclass

import numpy as np

from economics.market import Array, Market, Menu
from economics.solver.purchase import best_shares


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """The highest welfare within the budget, when no vehicle may be paid below its cost."""

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Each vehicle is paid exactly its cost, so the provider keeps all the welfare."""
        sold = efficient_sales(market)
        return Menu.taken_whole(sold, sold * market.unit_cost)


def efficient_sales(market: Market) -> Array:
    """The ζ sold by type and vehicle when everything is offered at cost."""
    return best_shares(market, market.zeta, market.unit_cost) * market.zeta


def attainable_welfare(market: Market, *, type: int | None = None) -> float:
    """The welfare of `Optimum` for a provider type, by default the true one."""
    row = market.terms.row(type)
    sold = efficient_sales(market)[row]
    return float(market.values[row] * np.sqrt(sold.sum()) - market.unit_cost @ sold)
