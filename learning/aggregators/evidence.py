"""Our own aggregator, which learns quickly about categories that few vehicles see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from annotated_types import Gt

from learning.aggregators.base import Updates

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """An aggregator that makes each weight a running mean over the records that bear on it.

    With Δ the mean local change, it sets W ← W + Δ · records / (prior + the weight's support in
    all rounds so far). FedAvg, by contrast, dilutes a district's change with all the records from
    elsewhere, and never lets a common category settle. This rule is made for local SGD on a model
    with no hidden layer, where it approximates online Newton steps.

    Attributes:
        prior: How many records the starting value of a weight counts for.
    """

    counts_by_category: ClassVar[bool] = True

    prior: Annotated[float, Gt(0)] = 100.0

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        """Add this round's support, and move each weight. See `Aggregator.aggregate`."""
        memory["support"] = memory.get("support", 0.0) + updates.support
        return updates.current + updates.change * updates.records / (self.prior + memory["support"])
