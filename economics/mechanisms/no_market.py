"""No market at all, as in most work on federated learning."""

from dataclasses import dataclass

import numpy as np

from economics.market import Market, Menu


class FreeMenu(Menu):
    """A menu of data that is given and not sold, so a run keeps no accounts of it."""

    priced = False


@dataclass(frozen=True)
class NoMarket:
    """Every selected vehicle trains on its whole log, and nobody is paid."""

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Take all that each vehicle collected, for no payment.

        Args:
            market: The round's vehicles. Their costs and the budget play no part.
            rng: Not used.
        """
        return FreeMenu.taken_whole(
            np.broadcast_to(market.zeta, market.shape), np.zeros(market.shape)
        )
