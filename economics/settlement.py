"""Who earns what, once it is known which updates arrived."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from economics.checks import require_sound
from economics.errors import MarketError
from economics.market import Array, Market, Menu


@dataclass(frozen=True, kw_only=True, eq=False)
class Settlement:
    """One round's accounts for one provider type.

    Attributes:
        sold: The ϱζ that each vehicle contracted, delivered or not.
        paid: What each vehicle was paid.
        vsp_profit: The value of the ζ delivered, less the payments.
        vehicle_profit: The payments, less the cost of all ζ contracted.
        welfare: The sum of the two profits.
        net_vsp_profit: `vsp_profit` with the value weighed by the model's worth ω.
        net_welfare: `welfare` with the value weighed likewise.
    """

    sold: Array
    paid: Array
    vsp_profit: float
    vehicle_profit: float
    welfare: float
    net_vsp_profit: float
    net_welfare: float


def settle(
    market: Market,
    menu: Menu,
    *,
    delivered: ArrayLike | None = None,
    worth: float = 1.0,
    type: int | None = None,
) -> Settlement:
    """The accounts of a provider type, by default the true one.

    A vehicle that did not deliver is not paid, and still bears its cost. By default all did.
    """
    require_sound(market, menu)
    if not math.isfinite(worth):
        raise MarketError(f"worth is {worth}; it must be a finite number.")
    arrived = np.ones(len(market.zeta), bool) if delivered is None else np.asarray(delivered)
    # A list of vehicle numbers must not pass for a list of truths.
    if arrived.shape != market.zeta.shape or (arrived.size and arrived.dtype != bool):
        raise MarketError(
            f"delivered must be True or False for each of {len(market.zeta)} vehicles."
        )

    row = market.terms.row(type)
    sold, paid = menu.sold[row], menu.paid[row] * arrived
    value = float(market.values[row] * np.sqrt(sold @ arrived))
    spent, cost = float(paid.sum()), float(market.unit_cost @ sold)
    return Settlement(
        sold=sold,
        paid=paid,
        vsp_profit=value - spent,
        vehicle_profit=spent - cost,
        welfare=value - cost,
        net_vsp_profit=worth * value - spent,
        net_welfare=worth * value - cost,
    )


def expected_profits(market: Market, menu: Menu) -> Array:
    """μ_n, each vehicle's mean profit over the provider's types, if it delivers."""
    require_sound(market, menu)
    profits: Array = (menu.paid - market.unit_cost * menu.sold).mean(axis=0)
    return profits
