"""Tests of a menu that take nothing on trust from the mechanism that made it."""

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
    """How far a menu breaks each rule, in money, at the worst type. Zero means not at all.

    Attributes:
        budget_excess: Payments above the type's budget.
        ir_shortfall: The provider's loss on its own contract.
        ic_gain: What the provider gains by taking any other type's contract.
        passed: Whether all three are within rounding.
    """

    budget_excess: float
    ir_shortfall: float
    ic_gain: float
    passed: bool


def check(market: Market, menu: Menu) -> Check:
    """Test the budget and IR of every type, and IC between every pair of types."""
    require_sound(market, menu)
    spent = menu.paid.sum(axis=1)
    profits = profits_by_type(market, menu)
    own = profits.diagonal()
    excess = max(0.0, float((spent - market.budgets).max()))
    shortfall = max(0.0, float(-own.min()))
    gain = float((profits.max(axis=1) - own).max())
    passed = max(excess, shortfall, gain) <= _allowance(market)
    return Check(budget_excess=excess, ir_shortfall=shortfall, ic_gain=gain, passed=passed)


def profits_by_type(market: Market, menu: Menu) -> Array:
    """Return what each provider type would earn from each type's contract, if all deliver.

    The result is in money, and is indexed [the provider's type, the contract taken]. Its diagonal
    holds each type's profit on its own contract.
    """
    worth = np.outer(market.values, np.sqrt(menu.sold.sum(axis=1)))
    profits: Array = worth - menu.paid.sum(axis=1)
    return profits


def deviation_gains(market: Market, menu: Menu) -> Array:
    """What each vehicle could add to its expected profit by changing its own offers alone.

    This is the test of the paper's Definition 3, and costs a solve for each vehicle. The menu must
    itself keep the rules of the game, as those of `Mpoa` and `MpoaDirect` do.
    """
    passed = check(market, menu).passed
    sold, paid = menu.sold, menu.paid
    accepted = marginal_value(market.values, sold.sum(axis=1))[:, None] * sold
    mispriced = np.maximum(market.unit_cost * sold - paid, paid - accepted)
    if (
        not passed
        or (mispriced > _allowance(market)).any()
        or (np.diff(sold, axis=0) < -ROUNDING).any()
    ):
        raise MarketError(
            "Deviation gains need a menu that keeps the rules of the paper's game: budget, IR, IC, "
            "ζ rising by type, and prices from cost to marginal value. Use mpoa or mpoa_direct."
        )
    gains = np.zeros(len(market.zeta))
    for vehicle, cost in enumerate(market.unit_cost):
        if response := best_response(market, sold, paid, vehicle, tolerance=0.0):
            zeta, payment = response
            gains[vehicle] = np.mean(payment - paid[:, vehicle] - cost * (zeta - sold[:, vehicle]))
    return gains


def require_sound(market: Market, menu: Menu) -> None:
    """Refuse a menu that does not fit the market, or that sells what nobody has."""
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
        for row, vehicle in np.argwhere(~((numbers >= 0) & (numbers < top))):
            raise MarketError(
                f"The menu's {name} is {numbers[row, vehicle]} for type {row + 1} and the vehicle "
                f"at index {vehicle}; it must be {wanted}."
            )
    for row, vehicle in np.argwhere(menu.sold > market.zeta * (1 + ROUNDING)):
        raise MarketError(
            f"The menu sells a ζ of {menu.sold[row, vehicle]:.9g} to type {row + 1}, but the "
            f"vehicle at index {vehicle} collected {market.zeta[vehicle]:.9g}; sell at most that."
        )


def _allowance(market: Market) -> float:
    """Rounding, on the scale of what all the ζ is worth to the highest type."""
    return ROUNDING * float(market.values[-1] * np.sqrt(market.zeta.sum()))
