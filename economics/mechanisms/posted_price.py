"""The paper's initial offers, with no bargaining."""

from dataclasses import dataclass

import numpy as np

from economics.market import Array, Market, Menu
from economics.solver.purchase import best_shares


@dataclass(frozen=True, kw_only=True)
class PostedPrice:
    """The initial offers of Saputra et al. (arXiv 2101.00191), answered by P1. It may break IC."""

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Type j is offered θ_j / θ_J of each vehicle's ζ, and takes what suits it."""
        types = market.terms.types
        zeta = np.outer(np.arange(1, types + 1) / types, market.zeta)
        prices = asking_prices(market)
        return Menu(zeta, prices * zeta, best_shares(market, zeta, prices))


def asking_prices(market: Market) -> Array:
    """υ, or a vehicle's own cost where that is higher: none offers to sell at a loss."""
    return np.maximum(market.terms.price, market.unit_cost)
