"""The one way in which the provider gets contracts from a mechanism."""

import numpy as np

from economics.checks import ROUNDING, check
from economics.errors import MarketError
from economics.market import Market, Mechanism, Menu
from economics.mechanisms.mpoa import Mpoa
from economics.mechanisms.mpoa_direct import MpoaDirect


def agree(mechanism: Mechanism, market: Market, rng: np.random.Generator) -> Menu:
    """The mechanism's menu, once it is known to be sound and within every type's budget.

    `Mpoa` and `MpoaDirect` promise IR and IC too, and are held to that.
    """
    name = type(mechanism).__name__
    if not isinstance(mechanism, Mechanism):
        raise MarketError(f"{name} is not a mechanism; give it a method offer(market, rng).")
    try:
        menu = mechanism.offer(market, rng)
        verdict = check(market, menu)
    except MarketError as error:
        raise MarketError(f"{name}: {error}") from error

    spent = menu.paid.sum(axis=1)
    for row in np.flatnonzero(spent > market.budgets * (1 + ROUNDING)):
        raise MarketError(
            f"{name} overspends: type {row + 1} pays {spent[row]:.9g} from a budget of "
            f"{market.budgets[row]:.9g}. Keep each type's payments within market.budgets."
        )
    if isinstance(mechanism, Mpoa | MpoaDirect) and not verdict.passed:
        raise MarketError(
            f"{name} made a menu that breaks IR by {verdict.ir_shortfall:.3g} and IC by "
            f"{verdict.ic_gain:.3g}. Choose another mechanism, and report this market: {market}"
        )
    return menu
