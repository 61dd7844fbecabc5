"""Score the global model on the test records, or on some of them."""

from collections.abc import Callable

import numpy as np
from torch import Tensor

from learning.data.records import Data
from learning.data.samples import Floats, Integers, check_positions
from learning.models.modules import Model
from learning.objectives.base import Objective
from learning.objectives.metrics import Evaluator, Metrics


class Scorer:
    """Runs a model on the test records, and keeps its predictions until `forget` is called.

    Args:
        objective: What the model learns.
        train: The training records, whose base rates the skill is measured against.
        test: The records to score on.
        check_finite: Takes the logits, and raises an error if the model has diverged.

    Raises:
        LearningError: If `train` or `test` is empty, or their categories differ.
    """

    def __init__(
        self, objective: Objective, train: Data, test: Data, check_finite: Callable[[Floats], None]
    ) -> None:
        self._train, self._test, self._check_finite = train, test, check_finite
        self._objective, self._evaluator = objective, objective.evaluator(train, test)
        self._predicted: Floats | None = None

    def forget(self) -> None:
        """Drop the predictions that were kept. Call this whenever the weights change."""
        self._predicted = None

    def metrics(self, model: Model, weights: Tensor, rows: Integers | None) -> Metrics:
        """Score the flattened `weights` on these `rows` of the test records, or else on all."""
        evaluator, predicted = self._predict(model, weights, rows)
        return evaluator.score(predicted)

    def predictions(self, model: Model, weights: Tensor, rows: Integers | None) -> Floats:
        """Return [records, outputs] the predictions for these `rows`, or else for all."""
        evaluator, predicted = self._predict(model, weights, rows)
        return predicted.T[evaluator.cases.of_record]

    def _predict(
        self, model: Model, weights: Tensor, rows: Integers | None
    ) -> tuple[Evaluator, Floats]:
        """Return the evaluator of some test records, and [outputs, cases] its predictions."""
        if rows is not None:
            check_positions(rows := np.asarray(rows), len(self._test), "The rows to score")
            evaluator = self._objective.evaluator(self._train, self._test.take(rows))
            return evaluator, self._run(model, weights, evaluator)
        if self._predicted is None:
            self._predicted = self._run(model, weights, self._evaluator)
        return self._evaluator, self._predicted

    def _run(self, model: Model, weights: Tensor, evaluator: Evaluator) -> Floats:
        with np.errstate(all="ignore"):
            logits = model.logits(weights, evaluator.cases.values)
        self._check_finite(logits)
        return self._objective.predictions(logits.astype(np.float64))
