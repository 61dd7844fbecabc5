"""The pooled reference: a model that is trained on all training samples in one place."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from learning.data.records import Data, Records
from learning.objectives.metrics import Evaluator, Metrics
from learning.ridge import ridge_probabilities
from learning.settings import Learner

if TYPE_CHECKING:
    from learning.models.modules import ModelFactory


def pooled(
    train: Data,
    test: Data,
    *,
    seed: int,
    model: ModelFactory | None = None,
    learner: Learner | None = None,
    weights: str | Path | None = None,
    steps: int | None = None,
    device: str = "cpu",
) -> Metrics:
    """Score a model that is fitted to all training samples in one place.

    For accident `Records` it is a ridge logistic regression, whose penalty is chosen on a fifth
    of `train`, and only `seed` applies. For other samples it is the run's own model, trained with
    Adam on the cross-entropy. The weights that do best on a held-out part of `train` are scored.

    Args:
        train: The samples to which the model is fitted.
        test: The samples on which it is scored.
        seed: The seed of the held-out part, the starting weights and the batches.
        model: What builds the module, as for `Federation`.
        learner: Gives the layers of the paper's network, if that is the model.
        weights: A file of weights to start from.
        steps: The number of steps, each on 64 samples. The default follows the size of `train`.
        device: Where PyTorch computes.

    Raises:
        LearningError: If `train` or `test` is empty, their encodings differ, or the model does not
            fit them.
    """
    evaluator = Evaluator(train, test)
    if np.count_nonzero(train.shares()) == 1:
        return evaluator.score(evaluator.base_rates)
    if isinstance(train, Records):
        return evaluator.score(ridge_probabilities(train, evaluator.cases.values, seed))
    from learning.training.central import central_probabilities  # Only this needs PyTorch.

    chances = central_probabilities(
        train, test, seed=seed, model=model, hidden=(learner or Learner()).hidden,
        weights=weights, steps=steps, device=device,
    )  # fmt: skip
    return evaluator.score(chances)
