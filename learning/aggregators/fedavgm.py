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
    """With Δ the mean local change: v ← momentum · v + Δ, and W ← W + rate · v."""

    rate: Annotated[float, Gt(0)] = 1.0
    momentum: Annotated[float, Ge(0), Lt(1)] = 0.5

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        memory["velocity"] = self.momentum * memory.get("velocity", 0.0) + updates.change
        return updates.current + self.rate * memory["velocity"]
