"""The interface of an objective."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from learning.data.records import Data
from learning.data.samples import Floats, Integers
from learning.objectives.metrics import Evaluator
from learning.objectives.weighting import Weighting
from learning.settings import Learner, Loss

if TYPE_CHECKING:
    from torch import Tensor


class Objective(Protocol):
    """What a model's outputs mean, how they are trained, and how they are scored.

    Outputs lie on the first axis of every NumPy array, because NumPy sums fastest along it.
    """

    def output_count(self, data: Data) -> int:
        """Return the number of outputs that a model needs for this data."""

    def targets(self, labels: Integers, count: int) -> Floats:
        """Turn labels of any shape into the [count, ...] predictions of a perfect model (G)."""

    def predictions(self, outputs: Floats) -> Floats:
        """Turn a model's [count, ...] outputs into predictions of the same shape."""

    def losses(self, outputs: Floats, targets: Floats, loss: Loss) -> Floats:
        """Return each record's loss."""

    def gradient(self, outputs: Floats, targets: Floats, loss: Loss) -> Floats:
        """Return [count, ...] the gradient of each record's loss with respect to its outputs."""

    def torch_losses(self, outputs: Tensor, labels: Integers, loss: Loss) -> Tensor:
        """Return [n] the same losses for autograd, from [n, count] outputs."""

    def weighting(self, data: Data, learner: Learner) -> Weighting:
        """Return new weights of records in a vehicle's loss, and of vehicles in an average."""

    def evaluator(self, train: Data, test: Data) -> Evaluator:
        """Return what scores predictions for `test`, and the baseline that `train` gives."""
