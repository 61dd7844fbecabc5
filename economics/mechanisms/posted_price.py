"""Trade at the paper's initial offers, with no bargaining."""

from dataclasses import dataclass

import numpy as np

from economics.market import Array, Market, Menu
from economics.solver.purchase import best_shares


@dataclass(frozen=True, kw_only=True)
class PostedPrice:
    """The initial offers of Saputra et al. (arXiv 2101.00191), from which the provider chooses.

    The provider solves the paper's P1. The menu may break incentive compatibility (IC).
    """

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Offer type j the part θ_j / θ_J of each vehicle's ζ, and let it take what suits it.

        Args:
            market: The round's market.
            rng: Not used, since nothing is left to chance.
        """
        types = market.terms.types
        zeta = np.outer(np.arange(1, types + 1) / types, market.zeta)
        prices = asking_prices(market)
        return Menu(zeta, prices * zeta, best_shares(market, zeta, prices))


def asking_prices(market: Market) -> Array:
    """Return each vehicle's unit price: υ, or its own cost if higher, so that it never loses."""
    return np.maximum(market.terms.price, market.unit_cost)
