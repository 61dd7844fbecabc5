"""The paper's multi-principal, one-agent contracts."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated

import numpy as np
from annotated_types import Gt

from economics.market import Array, Market, Menu
from economics.mechanisms.posted_price import PostedPrice, asking_prices
from economics.settings import enforce_ranges
from economics.solver.game import best_response, share_out

Response = Callable[[Market, Array, Array, int, float], tuple[Array, Array] | None]


@dataclass(frozen=True, kw_only=True)
class Mpoa:
    """Algorithm 1 of Saputra et al. (arXiv 2101.00191), with the repairs in docs/model.md.

    Attributes:
        tolerance: γ, the gain in expected profit that a vehicle needs to change its offer.
    """

    tolerance: Annotated[float, Gt(0)] = 0.001

    def __post_init__(self) -> None:
        enforce_ranges(self)

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """An equilibrium: no vehicle gains more than the tolerance by another offer."""
        return bargain(market, rng, self.tolerance, best_response)


def bargain(market: Market, rng: np.random.Generator, tolerance: float, respond: Response) -> Menu:
    """Let the vehicles improve their offers in turn, by falling ζ, until none wants to."""
    zeta, payment = feasible_start(market, PostedPrice().offer(market, rng).sold)
    order = np.lexsort((rng.random(len(market.zeta)), -market.zeta))
    content = 0
    for vehicle in cycle(order.tolist()):
        if response := respond(market, zeta, payment, vehicle, tolerance):
            zeta[:, vehicle], payment[:, vehicle] = response
            content = 0
        content += 1
        if content == len(order):
            break
    return Menu.taken_whole(zeta, payment)


def feasible_start(market: Market, wanted: Array) -> tuple[Array, Array]:
    """The ζ and payments that keep IC and stay nearest to buying `wanted` at the asking prices.

    Each type keeps as much as has a feasible payment. Repeating the type below always has one.
    """
    zeta, payment = np.zeros(market.shape), np.zeros(market.shape)
    prices = asking_prices(market)
    below = np.zeros(len(market.zeta))
    value_below = root_below = spent_below = 0.0
    for row, (value, budget) in enumerate(zip(market.values, market.budgets, strict=True)):
        # The type below envies this one unless it pays at least value_below × s − profit_below.
        # That must fit the budget, and value × s / 2, the most that the provider accepts.
        profit_below = value_below * root_below - spent_below
        extra = np.maximum(wanted[row] - below, 0)
        limit = np.inf
        if value_below > 0:
            limit = (budget + profit_below) / value_below
        if value_below > value / 2:
            limit = min(limit, profit_below / (value_below - value / 2))
        room = max(limit**2 - below.sum(), 0)
        if extra.sum() > room:
            extra *= room / extra.sum()
        zeta[row] = below = np.minimum(below + extra, market.zeta)

        root = np.sqrt(below.sum())
        least = value_below * root - profit_below
        most = min(spent_below + value * (root - root_below), budget)
        spent = min(max(prices @ below, least), most)
        payment[row] = share_out(market, row, below, spent, prices)
        value_below, root_below, spent_below = value, root, spent
    return zeta, payment
