"""The client of federated averaging (after McMahan et al. 2017)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from learning.clients.base import TrainingTask

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class Standard:
    """A client that trains the downloaded model on its own records, and remembers nothing."""

    def update(self, task: TrainingTask, states: Sequence[dict[str, Tensor]]) -> Tensor:
        """Take the local steps. See `Client.update`."""
        return task.train(task.downloaded, task.vehicles, task.learner, task.rate)
