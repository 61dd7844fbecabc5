"""What a mechanism is given (a market on some terms) and what it returns (a menu)."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Annotated, Literal, Protocol, runtime_checkable

import numpy as np
from annotated_types import Ge, Gt, Lt
from numpy.typing import ArrayLike, NDArray

from economics.errors import MarketError
from economics.settings import enforce_ranges

Array = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The constants of every round's market. Money is per unit of ζ.

    Attributes:
        types: J, the number of equally likely provider types. Type j has θ = j.
        true_type: The provider's real type, from 1. None is the highest.
        value: λ, which turns √ζ into money.
        price: υ, the unit price of the initial offers.
        unit_cost: The mean of ξ, a vehicle's cost of training.
        cost_spread: ξ is uniform on `unit_cost` × (1 ± this).
        budget_per_vehicle: B_max over N.
        worth_scale: a in the model's worth, ω(t) = a χ exp(−b t).
        worth_decay: b in ω(t).
        worth_measure: χ in ω(t): accuracy, or the share of the pooled skill.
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
            self._refuse_unknown_type("true_type", self.true_type)

    @property
    def cost_range(self) -> tuple[float, float]:
        """The lowest and highest ξ."""
        return self.unit_cost * (1 - self.cost_spread), self.unit_cost * (1 + self.cost_spread)

    def draw_costs(self, count: int, rng: np.random.Generator) -> Array:
        """ξ for `count` vehicles."""
        return rng.uniform(*self.cost_range, size=count)

    def worth(self, quality: float, t: float) -> float:
        """ω(t), with t = 0 in round 1. A model of negative quality is worth nothing."""
        return self.worth_scale * max(quality, 0.0) * math.exp(-self.worth_decay * t)

    def row(self, type: int | None = None) -> int:
        """A type's row in a menu. Types count from 1, and None is the true type."""
        if type is None:
            return (self.true_type or self.types) - 1
        self._refuse_unknown_type("type", type)
        return type - 1

    def _refuse_unknown_type(self, name: str, type: object) -> None:
        if not (isinstance(type, Integral) and 1 <= int(type) <= self.types):
            raise MarketError(
                f"{name} is {type!r}; it must be a whole number from 1 to types ({self.types})."
            )


_PAPER = Terms()


@dataclass(frozen=True, init=False, eq=False)
class Market:
    """One round's sellers and the provider's means.

    Attributes:
        zeta: The ζ that each vehicle collected, from 0 to 1.
        budget: B_max, the highest type's budget. By default `budget_per_vehicle` for each vehicle.
        unit_cost: Each vehicle's ξ. Give one number or one each; by default `terms.unit_cost`.
        terms: The constants.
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
        terms: Terms = _PAPER,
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

        means = _read_only(
            "budget", terms.budget_per_vehicle * len(zeta) if budget is None else budget
        )
        if means.ndim:
            raise MarketError(f"budget has shape {means.shape}; give one number, B_max.")
        _require("budget", means, np.isfinite(means) & (means >= 0), "finite and at least 0")

        object.__setattr__(self, "zeta", zeta)
        object.__setattr__(self, "budget", float(means))
        object.__setattr__(self, "unit_cost", _read_only("unit_cost", np.full(len(zeta), costs)))
        object.__setattr__(self, "terms", terms)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a menu's arrays: types by vehicles."""
        return self.terms.types, len(self.zeta)

    @cached_property
    def values(self) -> Array:
        """θ_j λ for each type, which values a total ζ of Q at this times √Q."""
        return _read_only("value", self.terms.value * np.arange(1, self.terms.types + 1))

    @cached_property
    def budgets(self) -> Array:
        """B_j = B_max θ_j / θ_J for each type."""
        types = self.terms.types
        return _read_only("budget", np.arange(1, types + 1) / types * self.budget)


@dataclass(frozen=True, init=False, eq=False)
class Menu:
    """A contract for each provider type and vehicle, as arrays indexed [type, vehicle].

    Attributes:
        zeta: The ζ offered.
        payment: φ, the payment asked for all of it.
        share: ϱ, the part of the offer that the provider takes.
    """

    zeta: Array
    payment: Array
    share: Array

    def __init__(self, zeta: ArrayLike, payment: ArrayLike, share: ArrayLike) -> None:
        for name, numbers in (("zeta", zeta), ("payment", payment), ("share", share)):
            object.__setattr__(self, name, _read_only(name, numbers))

    @classmethod
    def taken_whole(cls, zeta: Array, payment: Array) -> "Menu":
        """A menu whose every share is 1."""
        return cls(zeta, payment, np.ones(np.shape(zeta)))

    @property
    def sold(self) -> Array:
        """ϱζ."""
        return self.share * self.zeta

    @property
    def paid(self) -> Array:
        """ϱφ."""
        return self.share * self.payment


@runtime_checkable
class Mechanism(Protocol):
    """Decides what is bought from whom, and for how much."""

    def offer(self, market: Market, rng: np.random.Generator) -> Menu:
        """The contracts for every provider type. Any chance must come from `rng`."""
        ...


def _read_only(name: str, numbers: ArrayLike) -> Array:
    try:
        array = np.array(numbers, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise MarketError(f"{name} must hold numbers only, in rows of equal length.") from error
    array.flags.writeable = False
    return array


def _require(name: str, numbers: Array, sound: NDArray[np.bool_], wanted: str) -> None:
    if not sound.all():
        raise MarketError(f"{name} holds {numbers[~sound][0]}; it must be {wanted}.")
