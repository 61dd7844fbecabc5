"""Our own rule, for the categories that few vehicles see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from annotated_types import Gt

from learning.aggregators.base import Updates

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """W ← W + Δ · records / (prior + all the support that the weight has had so far).

    FedAvg dilutes a district's change with all the records from elsewhere, and never lets a
    common category settle. This makes each weight a running mean over the records that bear on
    it, which starts as if `prior` records had spoken for no change. It is made for local SGD on a
    model with no hidden layer, where it approximates online Newton steps.
    """

    prior: Annotated[float, Gt(0)] = 100.0

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        memory["support"] = memory.get("support", 0.0) + updates.support
        return updates.current + updates.change * updates.records / (self.prior + memory["support"])
