"""Check a menu without trusting the mechanism that made it.

A menu is individually rational (IR) if no provider type loses on its own contract. It is incentive
compatible (IC) if no type gains by taking the contract of another.
"""

from dataclasses import dataclass

import numpy as np

from economics.errors import MarketError
from economics.market import Array, Market, Menu
from economics.solver.game import best_response
from economics.solver.purchase import marginal_value

# Rounding may break a rule by this share of the largest amount in it.
ROUNDING = 1e-8


@dataclass(frozen=True, kw_only=True)
class Check:
    """The amounts by which a menu breaks each rule, in money, for the type that breaks it most.

    An amount of zero means that the rule holds.

    Attributes:
        budget_excess: The payments above the type's budget.
        ir_shortfall: The provider's loss on its own contract.
        ic_gain: What the provider gains by taking the best contract of any other type.
        passed: Whether all three are small enough to be rounding errors.
    """

    budget_excess: float
    ir_shortfall: float
    ic_gain: float
    passed: bool


def check(market: Market, menu: Menu) -> Check:
    """Measure the budget and IR of every type, and IC between every pair of types.

    Args:
        market: The round's market.
        menu: The contracts for that market.

    Raises:
        MarketError: The menu does not fit the market, or sells more than was collected.
    """
    validate_menu(market, menu)
    profits = profits_by_type(market, menu)
    own = profits.diagonal()
    excess = max(0.0, float((menu.paid.sum(axis=1) - market.budgets).max()))
    shortfall = max(0.0, float(-own.min()))
    gain = float((profits.max(axis=1) - own).max())
    passed = max(excess, shortfall, gain) <= _rounding_allowance(market)
    return Check(budget_excess=excess, ir_shortfall=shortfall, ic_gain=gain, passed=passed)


def profits_by_type(market: Market, menu: Menu) -> Array:
    """Return what each provider type would earn from each type's contract, if all deliver.

    The result is in money, and is indexed [the provider's type, the contract taken]. Its diagonal
    holds each type's profit on its own contract.
    """
    spent: Array = menu.paid.sum(axis=1)
    return np.outer(market.values, np.sqrt(menu.sold.sum(axis=1))) - spent


def deviation_gains(market: Market, menu: Menu) -> Array:
    """Work out what each vehicle could add to its expected profit by changing only its own offers.

    This tests for an equilibrium in the sense of the paper's Definition 3. It solves one convex
    programme for each vehicle.

    Args:
        market: The round's market.
        menu: The contracts for that market.

    Returns:
        Each vehicle's gain, in money. At an equilibrium none is above the mechanism's tolerance.

    Raises:
        MarketError: The menu breaks the rules of the paper's game. Those of `Mpoa` and
            `MpoaDirect` keep them.
    """
    passed = check(market, menu).passed
    sold, paid = menu.sold, menu.paid
    accepted = marginal_value(market.values, sold.sum(axis=1))[:, None] * sold
    mispriced = np.maximum(market.unit_cost * sold - paid, paid - accepted)
    falling = np.diff(sold, axis=0) < -ROUNDING
    if not passed or (mispriced > _rounding_allowance(market)).any() or falling.any():
        raise MarketError(
            "Deviation gains need a menu that keeps the rules of the paper's game: budget, IR, IC, "
            "ζ rising by type, and prices from cost to marginal value. Use mpoa or mpoa_direct."
        )
    gains = np.zeros(len(market.zeta))
    for vehicle, cost in enumerate(market.unit_cost):
        if response := best_response(market, sold, paid, vehicle, min_gain=0.0):
            zeta, payment = response
            gains[vehicle] = np.mean(payment - paid[:, vehicle] - cost * (zeta - sold[:, vehicle]))
    return gains


def validate_menu(market: Market, menu: Menu) -> None:
    """Check that a menu has the market's shape, holds valid numbers, and sells only what exists.

    Raises:
        MarketError: It does not. The message names the first entry at fault.
    """
    if not isinstance(menu, Menu):
        raise MarketError(f"Got {type(menu).__name__} for a menu; give an economics.Menu.")
    for name, top, wanted in (
        ("zeta", np.inf, "finite and at least 0"),
        ("payment", np.inf, "finite and at least 0"),
        ("share", 1 + ROUNDING, "from 0 to 1"),
    ):
        numbers = getattr(menu, name)
        if numbers.shape != market.shape:
            raise MarketError(
                f"The menu's {name} has shape {numbers.shape}; it must be {market.shape}, "
                "types by vehicles."
            )
        if not (valid := (numbers >= 0) & (numbers < top)).all():
            row, vehicle = np.argwhere(~valid)[0]
            raise MarketError(
                f"The menu's {name} is {numbers[row, vehicle]} for type {row + 1} and the vehicle "
                f"at index {vehicle}; it must be {wanted}."
            )
    if (oversold := menu.sold > market.zeta * (1 + ROUNDING)).any():
        row, vehicle = np.argwhere(oversold)[0]
        raise MarketError(
            f"The menu sells a ζ of {menu.sold[row, vehicle]:.9g} to type {row + 1}, but the "
            f"vehicle at index {vehicle} collected {market.zeta[vehicle]:.9g}; sell at most that."
        )


def _rounding_allowance(market: Market) -> float:
    """Return the money that counts as rounding, scaled to the highest type's value of all ζ."""
    return ROUNDING * float(market.values[-1] * np.sqrt(market.zeta.sum()))
