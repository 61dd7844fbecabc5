"""The interface of a trainer, and the data that a trainer receives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from learning.data.records import SEVERITIES, one_hot
from learning.data.samples import Floats, Integers, Rows
from learning.errors import LearningError
from learning.objectives.base import Objective
from learning.objectives.classification import Classification
from learning.settings import Learner

if TYPE_CHECKING:
    from torch import Tensor, nn


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalData:
    """One vehicle's training records for one round, and the batches that they form.

    Attributes:
        inputs: The number of values in one input of the model.
        columns: [n, 6] the positions of the one-hot inputs that are 1 in each record. Only
            accidents have them, whereas `features` serves every dataset.
        labels: [n] the classes, from 0. For accidents 0 is fatal, 1 serious and 2 slight.
        weights: [n] each record's weight in the loss, from `Learner.class_weights`.
        batches: [steps, batch] the records of each local step, as positions from 0 to n − 1.
            With `Learner.epochs`, the number of steps differs between vehicles.
        vehicle: The number of the vehicle, as in the run's tables.
        round: The number of the round, from 1.
        classes: The number of classes.
        expand: What `features` calls for a dataset other than accidents.
        objective: What turns the labels and the model's outputs into a loss.
    """

    inputs: int
    columns: Integers
    labels: Integers
    weights: Floats
    batches: Integers
    vehicle: int = 0
    round: int = 1
    classes: int = len(SEVERITIES)
    expand: Callable[[Rows], NDArray[np.float32]] | None = None
    objective: Objective = Classification()

    def features(self, rows: Rows = slice(None)) -> NDArray[np.float32]:
        """Return [records, ...] the model's inputs.

        Args:
            rows: Positions among this vehicle's records, such as a row of `batches`. The default is
                all.
        """
        return self.expand(rows) if self.expand else one_hot(self.columns[rows], self.inputs)

    def frequencies(self) -> Floats:
        """Return [inputs] the share of the records in which each one-hot input is 1."""
        return np.bincount(self.columns.ravel(), minlength=self.inputs) / max(len(self.labels), 1)


class NoColumns:
    """Stands in for `LocalData.columns` outside accidents, and says so to a trainer that looks.

    None would not do: NumPy takes it for a new axis, so a trainer could set every input to 1.
    """

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise LearningError(
            "trainer: it reads LocalData.columns, which only accidents have. For any dataset, "
            "call vehicle.features(batch) to get the model's inputs."
        )

    __getitem__ = __len__ = __iter__ = __array__ = ravel = take = astype = _refuse
    shape = property(_refuse)


def draw_batches(records: int, learner: Learner, rng: np.random.Generator) -> Integers:
    """Draw [steps, batch] positions of records, in one shuffled pass after another.

    A vehicle with no more records than a batch uses all of them in every step.
    """
    steps = learner.steps_on(records)
    if records <= learner.batch_size:
        return np.tile(np.arange(records), (steps, 1))
    needed = steps * learner.batch_size
    passes = [rng.permutation(records) for _ in range(0, needed, records)]
    return np.concatenate(passes)[:needed].reshape(steps, -1)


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
