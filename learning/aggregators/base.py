"""The interface of an aggregator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    from torch import Tensor


@runtime_checkable
class Aggregator(Protocol):
    """Makes the next global model from the local models that arrived."""

    def aggregate(
        self, current: Tensor, local: Tensor, shares: Tensor, memory: dict[str, Tensor]
    ) -> Tensor:
        """The next global weights, shaped like `current`.

        Args:
            current: [weights] the global model that the vehicles started from.
            local: [vehicles, weights] their trained models.
            shares: [vehicles] their shares of the round's records, which sum to 1.
            memory: All that must last between rounds. It starts empty, and checkpoints hold it.
        """
        ...
