"""Screen vehicles whose costs are private, with a menu that the provider posts."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from economics.market import Array, Market, Menu
from economics.ranges import enforce_ranges
from economics.solver.purchase import ratio


@dataclass(frozen=True, kw_only=True)
class CostMenu:
    """The provider posts an item for each class of cost, after Kang et al. (2019).

    It knows the range of costs in the terms, but no vehicle's own. An item buys a part of the
    vehicle's ζ, and its payment makes it the best choice for vehicles of its class.

    Attributes:
        classes: The number of equal slices into which the range of costs is cut.
    """

    classes: Annotated[int, Ge(1)] = 10

    def __post_init__(self) -> None:
        enforce_ranges(self)

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Give each vehicle its class's item. A vehicle dearer than every class sells nothing.

        Args:
            market: The round's market.
            rng: Not used, since nothing is left to chance.
        """
        costs = np.linspace(*market.terms.cost_range, self.classes + 1)[1:]
        choice = np.searchsorted(costs, market.unit_cost)
        weight = ratio(market.zeta, market.zeta.sum())
        zeta, payment = np.zeros(market.shape), np.zeros(market.shape)
        for row, (value, budget) in enumerate(zip(market.values, market.budgets, strict=True)):
            bought, spent = _class_items(costs, value, budget, market.zeta.sum())
            # The appended 0 is the item of a vehicle that is dearer than every class.
            zeta[row] = np.minimum(np.append(bought, 0)[choice] * weight, market.zeta)
            payment[row] = np.append(spent, 0)[choice] * weight
        return Menu.taken_whole(zeta, payment)


def _class_items(costs: Array, value: float, budget: float, supply: float) -> tuple[Array, Array]:
    """Return the total ζ and payment for each class, as if every vehicle were of that class.

    `costs` holds the classes' unit costs in rising order, `value` is the provider's θλ, and
    `supply` is all the ζ collected.
    """
    # Buying more from a class also raises the rent of every cheaper class, which could mimic it.
    virtual_costs = 2 * costs - costs[0]
    bought = np.minimum((value / (2 * virtual_costs)) ** 2, supply)

    def payments(bought: Array) -> Array:
        # A class's rent adds up what each dearer class's item would earn the class just below it.
        rents: Array = np.cumsum(np.append(np.diff(costs) * bought[1:], 0)[::-1])[::-1]
        return costs * bought + rents

    # The budget must hold even if all take the largest item, so cap the items until it does.
    caps = np.unique(np.append(bought, 0))
    outlays = [payments(np.minimum(bought, cap))[0] for cap in caps]
    bought = np.minimum(bought, np.interp(budget, outlays, caps))
    return bought, payments(bought)
