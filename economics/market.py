"""Define what a mechanism is given, a `Market` on some `Terms`, and the `Menu` that it returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Annotated, ClassVar, Literal, Protocol, runtime_checkable

import numpy as np
from annotated_types import Ge, Gt, Lt
from numpy.typing import ArrayLike, NDArray

from economics.errors import MarketError
from economics.ranges import enforce_ranges

Array = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The constants that every round's market shares. ζ is the quality of information (QoI).

    Attributes:
        types: J, the number of equally likely provider types. Type j has θ = j.
        true_type: The provider's real type, from 1. None means the highest.
        value: λ, in money. Type j values a total ζ of Q at θ_j λ √Q.
        price: υ, the price of the initial offers, in money per unit of ζ.
        unit_cost: The mean of ξ, a vehicle's cost of training, in money per unit of ζ.
        cost_spread: The relative spread of ξ, which is uniform on `unit_cost` × (1 ± this).
        budget_per_vehicle: B_max / N, the highest type's budget in money for each vehicle selected.
        worth_scale: The factor a in the model's worth, ω(t) = a χ exp(−b t).
        worth_decay: The rate b in ω(t), per round.
        worth_measure: The quality χ in ω(t): the accuracy, or the share of the pooled skill.

    Raises:
        MarketError: A setting is out of range.
    """

    types: Annotated[int, Ge(1)] = 10
    true_type: Annotated[int, Ge(1)] | None = None
    value: Annotated[float, Gt(0)] = 12.0
    price: Annotated[float, Ge(0)] = 21.0
    unit_cost: Annotated[float, Gt(0)] = 5.0
    cost_spread: Annotated[float, Ge(0), Lt(1)] = 0.0
    budget_per_vehicle: Annotated[float, Ge(0)] = 25.0
    worth_scale: Annotated[float, Ge(0)] = 1.0
    worth_decay: Annotated[float, Ge(0)] = 0.01
    worth_measure: Literal["accuracy", "skill"] = "accuracy"

    def __post_init__(self) -> None:
        enforce_ranges(self)
        if self.true_type is not None:
            self._require_known_type("true_type", self.true_type)

    @property
    def cost_range(self) -> tuple[float, float]:
        """Return the lowest and the highest unit cost ξ, in money per unit of ζ."""
        return self.unit_cost * (1 - self.cost_spread), self.unit_cost * (1 + self.cost_spread)

    def draw_costs(self, count: int, rng: np.random.Generator) -> Array:
        """Draw a unit cost ξ for each vehicle, uniformly from `cost_range`.

        Args:
            count: The number of vehicles.
            rng: The source of the draws.
        """
        return rng.uniform(*self.cost_range, size=count)

    def worth(self, quality: float, t: float) -> float:
        """Return the model's worth ω(t), a factor on the value of the data.

        Args:
            quality: χ, as `worth_measure` defines it. A negative quality is worth nothing.
            t: The number of rounds since the first, so 0 in round 1.
        """
        return self.worth_scale * max(quality, 0.0) * math.exp(-self.worth_decay * t)

    def row(self, type: int | None = None) -> int:
        """Return the index of a provider type's row in a menu.

        Args:
            type: The type, from 1. The default is the true type.

        Raises:
            MarketError: There is no such type.
        """
        if type is None:
            return (self.true_type or self.types) - 1
        self._require_known_type("type", type)
        return type - 1

    def _require_known_type(self, name: str, type: object) -> None:
        if not (isinstance(type, Integral) and 1 <= int(type) <= self.types):
            raise MarketError(
                f"{name} is {type!r}; it must be a whole number from 1 to types ({self.types})."
            )


@dataclass(frozen=True, init=False, eq=False)
class Market:
    """One round's sellers and the provider's budget. Its arrays are read-only copies.

    Attributes:
        zeta: The ζ that each vehicle collected, from 0 to 1, with one entry for each vehicle.
        budget: B_max, the highest type's budget in money. The default is
            `terms.budget_per_vehicle` for each vehicle.
        unit_cost: Each vehicle's ξ, in money per unit of ζ. Give one number for all, or one for
            each. The default is `terms.unit_cost`.
        terms: The market's constants. The default is `Terms()`.

    Raises:
        MarketError: An argument has the wrong shape or is out of range.
    """

    zeta: Array
    budget: float
    unit_cost: Array
    terms: Terms

    def __init__(
        self,
        zeta: ArrayLike,
        *,
        budget: float | None = None,
        unit_cost: ArrayLike | None = None,
        terms: Terms = Terms(),
    ) -> None:
        zeta = _read_only("zeta", zeta)
        if zeta.ndim != 1:
            raise MarketError(f"zeta has shape {zeta.shape}; give a list, one number a vehicle.")
        _require("zeta", zeta, (zeta >= 0) & (zeta <= 1), "from 0 to 1")

        costs = _read_only("unit_cost", terms.unit_cost if unit_cost is None else unit_cost)
        if costs.shape not in ((), zeta.shape):
            raise MarketError(
                f"unit_cost has shape {costs.shape}; give one number, or {len(zeta)} as zeta has."
            )
        _require("unit_cost", costs, np.isfinite(costs) & (costs > 0), "finite and above 0")

        default_budget = terms.budget_per_vehicle * len(zeta)
        money = _read_only("budget", default_budget if budget is None else budget)
        if money.ndim:
            raise MarketError(f"budget has shape {money.shape}; give one number, B_max.")
        _require("budget", money, np.isfinite(money) & (money >= 0), "finite and at least 0")

        object.__setattr__(self, "zeta", zeta)
        object.__setattr__(self, "budget", float(money))
        object.__setattr__(self, "unit_cost", _read_only("unit_cost", np.full(len(zeta), costs)))
        object.__setattr__(self, "terms", terms)

    @property
    def shape(self) -> tuple[int, int]:
        """Return the shape of a menu's arrays, which is (types, vehicles)."""
        return self.terms.types, len(self.zeta)

    @cached_property
    def values(self) -> Array:
        """Return θ_j λ for each type, in money. The type values a total ζ of Q at this times √Q."""
        return _read_only("value", self.terms.value * np.arange(1, self.terms.types + 1))

    @cached_property
    def budgets(self) -> Array:
        """Return each type's budget B_j = B_max θ_j / θ_J, in money."""
        types = self.terms.types
        return _read_only("budget", np.arange(1, types + 1) / types * self.budget)


@dataclass(frozen=True, init=False, eq=False)
class Menu:
    """A contract for each provider type and vehicle, as read-only arrays indexed [type, vehicle].

    Attributes:
        zeta: The ζ that the vehicle offers.
        payment: φ, the money that it asks for the whole offer.
        share: ϱ, the part of the offer that the provider takes, from 0 to 1.
        priced: Whether the data is sold. It is false only under `NoMarket`.
    """

    priced: ClassVar[bool] = True

    zeta: Array
    payment: Array
    share: Array

    def __init__(self, zeta: ArrayLike, payment: ArrayLike, share: ArrayLike) -> None:
        for name, numbers in (("zeta", zeta), ("payment", payment), ("share", share)):
            object.__setattr__(self, name, _read_only(name, numbers))

    @classmethod
    def taken_whole(cls, zeta: Array, payment: Array) -> "Menu":
        """Build a menu in which the provider takes all of every offer.

        Args:
            zeta: The ζ sold, indexed [type, vehicle].
            payment: The money paid for it, indexed likewise.
        """
        return cls(zeta, payment, np.ones(np.shape(zeta)))

    @property
    def sold(self) -> Array:
        """Return ϱζ, the ζ that the provider buys, indexed [type, vehicle]."""
        return self.share * self.zeta

    @property
    def paid(self) -> Array:
        """Return ϱφ, the money that the provider pays, indexed [type, vehicle]."""
        return self.share * self.payment


@runtime_checkable
class Mechanism(Protocol):
    """A mechanism decides what the provider buys from each vehicle, and for how much."""

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """Return the contracts for every provider type, as a menu of shape `market.shape`.

        Args:
            market: The round's market.
            rng: The only source of random numbers that the mechanism may use.
        """
        ...


def _read_only(name: str, numbers: ArrayLike) -> Array:
    """Copy `numbers` into a read-only array of floats. An error calls them `name`."""
    try:
        array = np.array(numbers, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise MarketError(f"{name} must hold numbers only, in rows of equal length.") from error
    array.flags.writeable = False
    return array


def _require(name: str, numbers: Array, valid: NDArray[np.bool_], wanted: str) -> None:
    """Raise a `MarketError` that shows the first of `numbers` that is not `valid`, if any."""
    if not valid.all():
        raise MarketError(f"{name} holds {numbers[~valid][0]}; it must be {wanted}.")
