"""Adam at the server (after Reddi et al. 2021, Adaptive Federated Optimization)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from annotated_types import Ge, Gt, Lt

from learning.aggregators.base import Updates

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class FedAdam:
    """W ← W + rate · m / (√v + tau), with no correction for bias.

    m and v are running means of the mean local change and of its square. They keep `beta1` and
    `beta2` of their past, and start at 0 and tau². After k updates the rate has fallen to
    rate / (1 + rate_decay · k), which is our addition.
    """

    rate: Annotated[float, Gt(0)] = 0.01
    rate_decay: Annotated[float, Ge(0)] = 0.0
    beta1: Annotated[float, Ge(0), Lt(1)] = 0.9
    beta2: Annotated[float, Ge(0), Lt(1)] = 0.99
    tau: Annotated[float, Gt(0)] = 0.001

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        change = updates.change
        mean = self.beta1 * memory.get("mean", 0.0) + (1 - self.beta1) * change
        square = self.beta2 * memory.get("square", self.tau**2) + (1 - self.beta2) * change**2
        steps = memory.get("steps", change.new_zeros(()))
        memory.update(mean=mean, square=square, steps=steps + 1)
        rate = self.rate / (1 + self.rate_decay * steps)
        return updates.current + rate * mean / (square.sqrt() + self.tau)
