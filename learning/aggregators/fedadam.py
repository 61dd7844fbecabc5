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
    """An aggregator that applies the mean local change Δ with Adam.

    It sets W ← W + rate · m / (√v + tau). Here m and v are running means of Δ and Δ², which start
    at 0 and tau² and are not corrected for bias.

    Attributes:
        rate: The server's step size in the first update.
        rate_decay: After k updates, the step size is rate / (1 + rate_decay · k). This is our
            addition to the published method.
        beta1: The share of m that is kept from one round to the next.
        beta2: The share of v that is kept from one round to the next.
        tau: The constant that damps the steps of weights whose changes are small.
    """

    rate: Annotated[float, Gt(0)] = 0.01
    rate_decay: Annotated[float, Ge(0)] = 0.0
    beta1: Annotated[float, Ge(0), Lt(1)] = 0.9
    beta2: Annotated[float, Ge(0), Lt(1)] = 0.99
    tau: Annotated[float, Gt(0)] = 0.001

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        """Update the running means, and take one step. See `Aggregator.aggregate`."""
        change = updates.change
        mean = self.beta1 * memory.get("mean", 0.0) + (1 - self.beta1) * change
        square = self.beta2 * memory.get("square", self.tau**2) + (1 - self.beta2) * change**2
        steps = memory.get("steps", change.new_zeros(()))
        memory.update(mean=mean, square=square, steps=steps + 1)
        rate = self.rate / (1 + self.rate_decay * steps)
        return updates.current + rate * mean / (square.sqrt() + self.tau)
