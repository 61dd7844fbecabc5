"""The interface of a client, and the task that a client receives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from learning.settings import Learner
from learning.training.base import LocalData

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True, eq=False)
class TrainingTask:
    """The work of the vehicles that downloaded one model.

    Attributes:
        downloaded: [weights] that model: its flattened trainable weights, and then its buffers.
        vehicles: Each vehicle's records and batches.
        learner: The settings of local training.
        rate: The step size, with its decay applied.
        train: Takes a model, some vehicles, a learner and a step size. It runs the trainer, and
            returns the [vehicles, weights] models that they train from that model.
    """

    downloaded: Tensor
    vehicles: Sequence[LocalData]
    learner: Learner
    rate: float
    train: Callable[[Tensor, Sequence[LocalData], Learner, float], Tensor]


class Client(Protocol):
    """What a vehicle does between its download and its upload."""

    def update(self, task: TrainingTask, states: Sequence[dict[str, Tensor]]) -> Tensor:
        """Return the [vehicles, weights] models to upload.

        Args:
            task: The download and the vehicles, which come together so that they can be stacked.
            states: The tensors that each vehicle keeps between rounds. A state starts empty, the
                client changes it in place, and checkpoints hold it. A vehicle whose update is not
                used goes back to the state that it had before.
        """
