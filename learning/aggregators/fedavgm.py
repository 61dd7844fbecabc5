"""Federated averaging with momentum at the server (after Hsu, Qi and Brown 2019)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from annotated_types import Ge, Gt, Lt

from learning.aggregators.base import Updates

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class FedAvgM:
    """An aggregator that applies the mean local change Δ with momentum.

    It sets v ← momentum · v + Δ, and then W ← W + rate · v.

    Attributes:
        rate: The server's step size.
        momentum: The share of the velocity v that is kept from one round to the next.
    """

    rate: Annotated[float, Gt(0)] = 1.0
    momentum: Annotated[float, Ge(0), Lt(1)] = 0.5

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        """Update the velocity, and take a step along it. See `Aggregator.aggregate`."""
        memory["velocity"] = self.momentum * memory.get("velocity", 0.0) + updates.change
        return updates.current + self.rate * memory["velocity"]
