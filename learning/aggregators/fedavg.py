"""Federated averaging, the paper's rule (after McMahan et al. 2017)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class FedAvg:
    """The mean of the local models, weighted by their records."""

    def aggregate(
        self, current: Tensor, local: Tensor, shares: Tensor, memory: dict[str, Tensor]
    ) -> Tensor:
        return shares @ local
