"""The interface of an aggregator, and the updates that an aggregator receives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, eq=False, kw_only=True)
class Updates:
    """The local models that arrived in a round, each as its flattened trainable parameters.

    Attributes:
        current: [weights] the global model before this aggregation.
        local: [vehicles, weights] their trained models. A vehicle that downloaded an earlier model
            has `current` plus its own change here, discounted for its staleness.
        shares: [vehicles] their shares of `records`, which sum to 1.
        records: How many records they trained on, in all. With aligned class weights, this and
            `support` count effective sample sizes.
        support: [weights] how many of those bear on each weight. For a first-layer weight of
            the paper's network it is the records of its category, and for any other weight all of
            them. Only `Evidence` with SGD has a user's model counted by category too.
        vehicles: The vehicles' numbers, as in the run's tables, in the order of `local`.
        round: The number of the round, from 1.
        staleness: For each vehicle, the aggregations since its download (τ). Empty means none.
        trained: [vehicles, weights] the trained models as they arrived, with no regard to
            staleness. None means that they are `local`. A federation always gives both fields.
    """

    current: Tensor
    local: Tensor
    shares: Tensor
    records: float
    support: Tensor
    vehicles: list[int] = field(default_factory=list)
    round: int = 1
    staleness: list[int] = field(default_factory=list)
    trained: Tensor | None = None

    @property
    def change(self) -> Tensor:
        """[weights] the mean of the vehicles' changes to the model (Δ), weighted by `shares`."""
        return self.shares @ (self.local - self.current)


@runtime_checkable
class Aggregator(Protocol):
    """A rule that makes the next global model from the local models that arrived.

    One that needs enough updates may also have a method `require_learners(learners)`, which raises
    `LearningError` if rounds of that many are too small. A round may still bring fewer. One that
    needs `Updates.support` by category for any model sets `counts_by_category = True`.
    """

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        """Combine a round's local models. A round in which none arrives makes no call.

        Args:
            updates: The local models, in their order of arrival, and the global model.
            memory: The tensors that must last between rounds. It starts empty, the aggregator
                changes it in place, and checkpoints hold it.

        Returns:
            [weights] the next global model, shaped like `updates.current`.
        """
        ...
