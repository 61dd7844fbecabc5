"""The metrics that score a model's probabilities on the test records."""

from dataclasses import dataclass

import numpy as np

from learning.datasets.records import Cases, Floats, Records, check_split

# One record that was given no chance at all must not make the log loss infinite.
LEAST_PROBABILITY = 1e-15


@dataclass(frozen=True)
class Metrics:
    """A model's scores on the test records. A score that they leave undefined is None.

    Attributes:
        accuracy: The share of records whose likeliest severity is the recorded one.
        skill: 1 − Brier score / Brier score of the training base rates.
        auc: The area under the ROC curve of fatal-or-serious against slight.
        log_loss: The mean of −ln(probability of the recorded severity), in nats.
        balanced_accuracy: The mean recall of the three severities.
    """

    accuracy: float
    skill: float | None
    auc: float | None
    log_loss: float
    balanced_accuracy: float | None


class Evaluator:
    """A scorer of predictions for the test records, which needs each distinct case only once.

    Attributes:
        cases: The test records, grouped by their features.
        base_rates: [3, cases] the training records' shares of the severities, for every case.
    """

    def __init__(self, train: Records, test: Records) -> None:
        check_split(train, test)
        self.cases = Cases(test)
        self.base_rates = np.repeat(train.shares()[:, None], len(self.cases.columns), axis=1)
        self._per_case = self.cases.counts.sum(axis=0)
        self._per_class = self.cases.counts.sum(axis=1)
        self._records = len(test)
        self._base_brier = self._brier(self.base_rates)

    def score(self, probabilities: Floats) -> Metrics:
        """Compute the metrics of [3, cases] probabilities. A tie goes to the graver severity."""
        p = np.asarray(probabilities, dtype=np.float64)
        counts = self.cases.counts
        # These comparisons are faster than an argmax along so short an axis.
        fatal = (p[0] >= p[1]) & (p[0] >= p[2])
        serious = ~fatal & (p[1] >= p[2])
        right = (counts * np.array([fatal, serious, ~(fatal | serious)])).sum(axis=1)
        total_log_loss = -(counts * np.log(np.maximum(p, LEAST_PROBABILITY))).sum()
        return Metrics(
            accuracy=float(right.sum() / self._records),
            skill=1 - self._brier(p) / self._base_brier if self._base_brier else None,
            auc=self._auc(p[0] + p[1]),
            log_loss=float(total_log_loss / self._records) + 0.0,  # This turns -0.0 into 0.0.
            balanced_accuracy=(
                float(np.mean(right / self._per_class)) if self._per_class.all() else None
            ),
        )

    def _brier(self, p: Floats) -> float:
        """Return the Brier score, which is the mean of ‖p − y‖² = ‖p‖² − 2 p·y + 1."""
        return float((p * (p * self._per_case - 2 * self.cases.counts)).sum() / self._records + 1)

    def _auc(self, risk: Floats) -> float | None:
        """Return the chance that a severe record outranks a slight one. A tie counts a half."""
        pairs = self._per_class[:2].sum() * self._per_class[2]
        if not pairs:
            return None
        order = np.argsort(risk)
        ranked = risk[order]
        # The ROC curve has one point at the end of each run of equal risks.
        ends = np.flatnonzero(np.append(ranked[1:] != ranked[:-1], True))
        slight_so_far = np.cumsum(self.cases.counts[2][order])[ends]
        severe_so_far = np.cumsum(self._per_case[order])[ends] - slight_so_far
        area = np.trapezoid(np.append(0, slight_so_far), np.append(0, severe_so_far))
        return float(area / pairs)


def baseline(train: Records, test: Records) -> Metrics:
    """Score a model that always answers with the training base rates.

    Args:
        train: The records whose shares of the severities are the answer.
        test: The records on which that answer is scored.

    Raises:
        LearningError: If either is empty, or their category lists differ.
    """
    evaluator = Evaluator(train, test)
    return evaluator.score(evaluator.base_rates)
