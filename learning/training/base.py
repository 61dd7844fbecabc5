"""The interface of a trainer, and the data that a trainer receives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from learning.datasets.records import Floats, Integers
from learning.settings import Learner

if TYPE_CHECKING:
    from torch import Tensor, nn


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalData:
    """One vehicle's training records for one round, and the batches that they form.

    Attributes:
        inputs: The length of a one-hot record.
        columns: [n, 6] the positions of the one-hot inputs that are 1 in each record.
        labels: [n] the severities, with 0 for fatal, 1 for serious and 2 for slight.
        weights: [n] each record's weight in the loss, from `Learner.class_weights`.
        batches: [steps, batch] the records of each local step, as positions from 0 to n − 1.
        vehicle: The number of the vehicle, as in the run's tables.
        round: The number of the round, from 1.
    """

    inputs: int
    columns: Integers
    labels: Integers
    weights: Floats
    batches: Integers
    vehicle: int = 0
    round: int = 1

    def frequencies(self) -> Floats:
        """Return [inputs] the share of the records in which each one-hot input is 1."""
        return np.bincount(self.columns.ravel(), minlength=self.inputs) / len(self.labels)


def draw_batches(records: int, learner: Learner, rng: np.random.Generator) -> Integers:
    """Draw [steps, batch] positions of records, in one shuffled pass after another.

    A vehicle with no more records than a batch uses all of them in every step.
    """
    if records <= learner.batch_size:
        return np.tile(np.arange(records), (learner.steps, 1))
    needed = learner.steps * learner.batch_size
    passes = [rng.permutation(records) for _ in range(0, needed, records)]
    return np.concatenate(passes)[:needed].reshape(learner.steps, -1)


@runtime_checkable
class Trainer(Protocol):
    """A way to run the local training of a round's vehicles."""

    def train(
        self, model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
    ) -> Tensor:
        """Train one local model for each vehicle, each starting from the global model.

        Args:
            model: The module, which holds the global weights. The trainer may change it.
            vehicles: The data of each vehicle whose update arrives in this round.
            learner: The loss, the optimiser and the other settings of local training.
            rate: This round's step size, with its decay applied.

        Returns:
            [vehicles, weights] the local models. A row is a model's trainable parameters and then
            its buffers, each flattened, in the module's own order.
        """
        ...
