"""Local training: the interface, and the two ways to do it. PyTorch loads on first use."""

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
    """One vehicle's records for a round, and the order in which it meets them.

    Attributes:
        inputs: The length of a one-hot record.
        columns: [n, 6] the inputs that are 1.
        labels: [n] severities.
        weights: [n] each record's weight in the loss.
        batches: [steps, batch] the records of each step.
    """

    inputs: int
    columns: Integers
    labels: Integers
    weights: Floats
    batches: Integers

    def frequencies(self) -> Floats:
        """[inputs] the share of the records in which each input is 1."""
        return np.bincount(self.columns.ravel(), minlength=self.inputs) / len(self.labels)


def draw_batches(records: int, learner: Learner, rng: np.random.Generator) -> Integers:
    """[steps, batch] from one shuffled pass over the records after another."""
    if records <= learner.batch_size:
        return np.tile(np.arange(records), (learner.steps, 1))
    needed = learner.steps * learner.batch_size
    passes = [rng.permutation(records) for _ in range(0, needed, records)]
    return np.concatenate(passes)[:needed].reshape(learner.steps, -1)


@runtime_checkable
class Trainer(Protocol):
    """Trains all of a round's vehicles, each from the global model."""

    def train(
        self, model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
    ) -> Tensor:
        """One row a vehicle: its trainable parameters, then its buffers, flattened.

        `model` holds the global weights and may be changed. `rate` is this round's step size.
        """
        ...


@dataclass(frozen=True, kw_only=True)
class PlainTrainer:
    """One vehicle after another, with autograd and `torch.optim`. It trains any model."""

    def train(
        self, model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
    ) -> Tensor:
        from learning.training.plain import train_in_turn

        return train_in_turn(model, vehicles, learner, rate)


@dataclass(frozen=True, kw_only=True)
class BatchedTrainer:
    """Many vehicles at once, with the plain result. A user's own model takes the plain path."""

    def train(
        self, model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
    ) -> Tensor:
        from learning.models.network import Network
        from learning.training.batched import train_together

        if type(model) is Network:
            return train_together(model, vehicles, learner, rate)
        return PlainTrainer().train(model, vehicles, learner, rate)
