"""One principal screens vehicles whose costs are private."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from economics.market import Array, Market, Menu
from economics.settings import enforce_ranges
from economics.solver.purchase import ratio


@dataclass(frozen=True, kw_only=True)
class CostMenu:
    """The provider posts an item for each class of cost, after Kang et al. (2019).

    It knows the range of costs in the terms, but no vehicle's own. An item buys a part of the
    vehicle's ζ, and its payment makes it the best choice of its class.

    Attributes:
        classes: The number of equal slices of the range of costs.
    """

    classes: Annotated[int, Ge(1)] = 10

    def __post_init__(self) -> None:
        enforce_ranges(self)

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Each vehicle takes its class's item. One dearer than every class sells nothing."""
        costs = np.linspace(*market.terms.cost_range, self.classes + 1)[1:]
        choice = np.searchsorted(costs, market.unit_cost)
        weight = ratio(market.zeta, market.zeta.sum())
        zeta, payment = np.zeros(market.shape), np.zeros(market.shape)
        for row, (value, budget) in enumerate(zip(market.values, market.budgets, strict=True)):
            bought, spent = _items(costs, value, budget, market.zeta.sum())
            zeta[row] = np.minimum(np.append(bought, 0)[choice] * weight, market.zeta)
            payment[row] = np.append(spent, 0)[choice] * weight
        return Menu.taken_whole(zeta, payment)


def _items(costs: Array, value: float, budget: float, supply: float) -> tuple[Array, Array]:
    """Total ζ and payment by class, were the whole market of that class. Cheapest comes first."""
    # Buying more from a class also raises the rent of every cheaper class, which could mimic it.
    virtual_costs = 2 * costs - costs[0]
    bought = np.minimum((value / (2 * virtual_costs)) ** 2, supply)

    def payments(bought: Array) -> Array:
        rents: Array = np.cumsum(np.append(np.diff(costs) * bought[1:], 0)[::-1])[::-1]
        return costs * bought + rents

    # The budget must hold even if all take the largest item, so cap the items until it does.
    caps = np.unique(np.append(bought, 0))
    outlays = [payments(np.minimum(bought, cap))[0] for cap in caps]
    bought = np.minimum(bought, np.interp(budget, outlays, caps))
    return bought, payments(bought)
