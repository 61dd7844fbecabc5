"""Get a round's contracts from a mechanism, and refuse those that the provider cannot use."""

import numpy as np

from economics.checks import ROUNDING, check
from economics.errors import MarketError
from economics.market import Market, Mechanism, Menu


def agree(mechanism: Mechanism, market: Market, rng: np.random.Generator) -> Menu:
    """Ask a mechanism for its menu, check the menu, and return it.

    Args:
        mechanism: Any object with a method `offer(market, rng)`.
        market: The round's market.
        rng: The source of any random choice that the mechanism makes.

    Raises:
        MarketError: The menu does not fit the market, sells more than was collected, or exceeds a
            type's budget. One with `promises_ir_and_ic = True`, such as `Mpoa`, is also held to
            IR and IC. The message names the mechanism.
    """
    name = type(mechanism).__name__
    if not isinstance(mechanism, Mechanism):
        raise MarketError(f"{name} is not a mechanism; give it a method offer(market, rng).")
    try:
        menu = mechanism.offer(market, rng)
        verdict = check(market, menu)
    except MarketError as error:
        raise MarketError(f"{name}: {error}") from error

    for row, spent in enumerate(menu.paid.sum(axis=1)):
        if spent > market.budgets[row] * (1 + ROUNDING):
            raise MarketError(
                f"{name} overspends: type {row + 1} pays {spent:.9g} from a budget of "
                f"{market.budgets[row]:.9g}. Keep each type's payments within market.budgets."
            )
    if getattr(mechanism, "promises_ir_and_ic", False) and not verdict.passed:
        raise MarketError(
            f"{name} made a menu that breaks IR by {verdict.ir_shortfall:.3g} and IC by "
            f"{verdict.ic_gain:.3g}. Choose another mechanism, and report this market: {market}"
        )
    return menu
