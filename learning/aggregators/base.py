"""The interface of an aggregator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, eq=False, kw_only=True)
class Updates:
    """What arrived in a round. Models are flattened.

    Attributes:
        current: [weights] the global model that the vehicles started from.
        local: [vehicles, weights] their trained models.
        shares: [vehicles] their shares of `records`, which sum to 1.
        records: How many records they trained on, in all.
        support: [weights] how many of those bear on each weight. For a first-layer weight of our
            network it is the records of its category, and for any other weight all of them.
    """

    current: Tensor
    local: Tensor
    shares: Tensor
    records: float
    support: Tensor

    @property
    def change(self) -> Tensor:
        """Δ, the mean of the vehicles' changes."""
        return self.shares @ (self.local - self.current)


@runtime_checkable
class Aggregator(Protocol):
    """Makes the next global model from the local models that arrived."""

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        """The next global weights, shaped like `updates.current`.

        `memory` is for all that must last between rounds. It starts empty, and checkpoints hold it.
        """
        ...
