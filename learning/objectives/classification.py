"""Learning one class for each record. The model gives a logit for each class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from learning.data.records import Data
from learning.data.samples import Floats, Integers
from learning.objectives.metrics import Evaluator
from learning.objectives.weighting import Weighting
from learning.settings import Learner, Loss

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class Classification:
    """The `Objective` whose targets are one-hot, and whose predictions are probabilities."""

    def output_count(self, data: Data) -> int:
        return len(data.classes)

    def targets(self, labels: Integers, count: int) -> Floats:
        return np.equal.outer(np.arange(count), labels).astype(np.float32)

    def predictions(self, outputs: Floats) -> Floats:
        odds: Floats = np.exp(outputs - outputs.max(axis=0))
        odds /= odds.sum(axis=0)
        return odds

    def losses(self, outputs: Floats, targets: Floats, loss: Loss) -> Floats:
        if loss == "squared":
            return np.asarray(np.square(self.predictions(outputs) - targets).sum(axis=0))
        lowered = outputs - outputs.max(axis=0)
        return np.asarray(np.log(np.exp(lowered).sum(axis=0)) - (lowered * targets).sum(axis=0))

    def gradient(self, outputs: Floats, targets: Floats, loss: Loss) -> Floats:
        p = self.predictions(outputs)
        error = p - targets
        if loss == "squared":
            error *= 2 * p
            error -= p * error.sum(axis=0)
        return error

    def torch_losses(self, outputs: Tensor, labels: Integers, loss: Loss) -> Tensor:
        import torch
        from torch.nn.functional import cross_entropy, one_hot

        classes = torch.tensor(labels, dtype=torch.long, device=outputs.device)
        if loss == "cross_entropy":
            return cross_entropy(outputs, classes, reduction="none")
        return (outputs.softmax(dim=1) - one_hot(classes, outputs.shape[1])).square().sum(dim=1)

    def weighting(self, data: Data, learner: Learner) -> Weighting:
        return Weighting(learner, len(data.classes))

    def evaluator(self, train: Data, test: Data) -> Evaluator:
        return Evaluator(train, test)
