"""What a federation is compared with: the base rates, and a model trained in one place."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from learning.data.records import Data
from learning.objectives.classification import Classification
from learning.objectives.metrics import Metrics
from learning.settings import Learner

if TYPE_CHECKING:
    from learning.models.modules import ModelFactory


def baseline(train: Data, test: Data) -> Metrics:
    """Score a model that always answers with the training base rates.

    Args:
        train: The records whose shares of the classes are the answer.
        test: The records on which that answer is scored.

    Raises:
        LearningError: If either is empty, or their category lists differ.
    """
    evaluator = Classification().evaluator(train, test)
    return evaluator.score(evaluator.baseline)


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
    objective = Classification()
    evaluator = objective.evaluator(train, test)
    if np.count_nonzero(train.shares()) == 1:
        return evaluator.score(evaluator.baseline)
    if train.encoding.is_one_hot:
        from learning.reference.ridge import ridge_probabilities  # SciPy is slow to import.

        return evaluator.score(ridge_probabilities(train, evaluator.cases.values, seed))
    from learning.models import modules  # So is PyTorch.
    from learning.models.starting_weights import load_weights
    from learning.reference.central import train_centrally

    rng, hidden = np.random.default_rng(seed), (learner or Learner()).hidden
    with modules.seeded(rng, device):
        built = modules.build_model(model, train.encoding, objective.output_count(train), hidden)
        if weights:
            load_weights(Path(weights), built, train.classes)
        built.module.to(device)
        best = train_centrally(built, objective, train, steps, rng)
    outputs = built.logits(best, evaluator.cases.values)
    return evaluator.score(objective.predictions(outputs.astype(np.float64)))
