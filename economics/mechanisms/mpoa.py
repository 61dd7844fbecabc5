"""Find the paper's multi-principal, one-agent (MPOA) contracts by iterated best responses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Gt

from economics.checks import check
from economics.market import Array, Market, Menu
from economics.mechanisms.posted_price import PostedPrice, asking_prices
from economics.ranges import enforce_ranges
from economics.solver.game import best_response, split_payment

Response = Callable[[Market, Array, Array, int, float], tuple[Array, Array] | None]


@dataclass(frozen=True, kw_only=True)
class Mpoa:
    """Algorithm 1 of Saputra et al. (arXiv 2101.00191), with the repairs in docs/model.md.

    Attributes:
        tolerance: γ, the gain in expected profit, in money, that a vehicle needs to change its
            offer. The smaller it is, the more turns the vehicles may take.
    """

    promises_ir_and_ic: ClassVar[bool] = True

    tolerance: Annotated[float, Gt(0)] = 0.001

    def __post_init__(self) -> None:
        enforce_ranges(self)

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Find an equilibrium, in which no vehicle gains more than the tolerance by another offer.

        Args:
            market: The round's market.
            rng: Orders the turns of vehicles that collected the same ζ.

        Raises:
            MarketError: The solver could not prove a best response.
        """
        menu = bargain(market, rng, self.tolerance, best_response)
        if check(market, menu).passed:
            return menu
        # Each move may break IC by a rounding error. Where IC leaves almost no room, that alone
        # can pay for the next move, and the errors of thousands of moves add up. Strict responses
        # prevent this. They come second because they may end at another equilibrium.
        return bargain(market, rng, self.tolerance, partial(best_response, strict=True))


def bargain(market: Market, rng: np.random.Generator, tolerance: float, respond: Response) -> Menu:
    """Let the vehicles improve their offers in turn, by falling ζ, until none wants to.

    Args:
        market: The round's market.
        rng: Orders the turns of vehicles that collected the same ζ.
        tolerance: The gain in expected profit, in money, that a vehicle needs in order to move.
        respond: Finds a vehicle's best response, as `best_response` does.
    """
    zeta, payment = feasible_start(market, PostedPrice().offer(market, rng).sold)
    order = np.lexsort((rng.random(len(market.zeta)), -market.zeta))
    satisfied = 0  # This counts the vehicles whose offer is a best response to the present ones.
    for vehicle in cycle(order.tolist()):
        if response := respond(market, zeta, payment, vehicle, tolerance):
            zeta[:, vehicle], payment[:, vehicle] = response
            satisfied = 0
        satisfied += 1
        if satisfied == len(order):
            break
    return Menu.taken_whole(zeta, payment)


def feasible_start(market: Market, wanted: Array) -> tuple[Array, Array]:
    """Find offers that keep the game's rules and stay close to `wanted` at the asking prices.

    From the lowest type up, each type keeps as much of `wanted` as has a feasible payment. There
    always is one, since a type can repeat the contract of the type below.

    Args:
        market: The round's market.
        wanted: The ζ that the provider would buy, indexed [type, vehicle].

    Returns:
        The ζ and the payments, both indexed [type, vehicle].
    """
    zeta, payment = np.zeros(market.shape), np.zeros(market.shape)
    prices = asking_prices(market)
    below = np.zeros(len(market.zeta))
    value_below = root_below = spent_below = 0.0
    for row, (value, budget) in enumerate(zip(market.values, market.budgets, strict=True)):
        # With s = √Q, IC for the type below needs a payment of value_below × s − profit_below.
        # That limits s, since the provider pays at most its budget and at most value × s / 2.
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
        payment[row] = split_payment(market, row, below, spent, prices)
        value_below, root_below, spent_below = value, root, spent
    return zeta, payment
