"""The metrics that score a model's probabilities on the test records."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from learning.data.records import Cases, Data, check_split
from learning.data.samples import Floats, Integers

# One record that was given no chance at all must not make the log loss infinite.
LEAST_PROBABILITY = 1e-15


@dataclass(frozen=True)
class Metrics:
    """A model's scores on the test records. A score that they leave undefined is None.

    Attributes:
        accuracy: The share of records whose likeliest class is the recorded one.
        skill: 1 − Brier score / Brier score of the training base rates.
        auc: The area under the ROC curve. For accidents it is that of fatal-or-serious against
            slight, and otherwise the mean over the classes of each against the rest.
        log_loss: The mean of −ln(probability of the recorded class), in nats.
        balanced_accuracy: The mean recall of the classes that occur. Accidents need all three.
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
        baseline: [classes, cases] the training records' shares of the classes, for every case.
    """

    def __init__(self, train: Data, test: Data) -> None:
        check_split(train, test)
        self.cases = Cases(test)
        self.baseline = np.repeat(train.shares()[:, None], len(self.cases.values), axis=1)
        self._per_case = self.cases.counts.sum(axis=0)
        self._per_class = self.cases.counts.sum(axis=1)
        self._records = len(test)
        self._positive = list(test.positive_classes)
        self._base_brier = self._brier(self.baseline)

    def score(self, probabilities: Floats) -> Metrics:
        """Compute the metrics of [classes, cases] probabilities. A tie goes to the first class."""
        p = np.asarray(probabilities, dtype=np.float64)
        counts, occurs = self.cases.counts, self._per_class > 0
        right = self._right_by_class(p)
        total_log_loss = -(counts * np.log(np.maximum(p, LEAST_PROBABILITY))).sum()
        recall = float(np.mean(right[occurs] / self._per_class[occurs]))
        return Metrics(
            accuracy=float(right.sum() / self._records),
            skill=1 - self._brier(p) / self._base_brier if self._base_brier else None,
            auc=self._mean_auc(p),
            log_loss=float(total_log_loss / self._records) + 0.0,  # This turns -0.0 into 0.0.
            balanced_accuracy=None if self._positive and not occurs.all() else recall,
        )

    def _right_by_class(self, p: Floats) -> Floats:
        """Count [classes] the records whose likeliest class is the recorded one."""
        top, right = p.max(axis=0), np.zeros(len(p))
        # With few classes, this loop is faster than an argmax along so short an axis.
        undecided = np.ones(len(top), bool)
        for label, chances in enumerate(p):
            chosen = undecided & (chances == top)
            right[label] = self.cases.counts[label] @ chosen
            undecided ^= chosen
        return right

    def _brier(self, p: Floats) -> float:
        """Return the Brier score, which is the mean of ‖p − y‖² = ‖p‖² − 2 p·y + 1."""
        return float((p * (p * self._per_case - 2 * self.cases.counts)).sum() / self._records + 1)

    def _mean_auc(self, p: Floats) -> float | None:
        counts = self.cases.counts
        if positive := self._positive:
            return self._auc(p[positive].sum(axis=0), self._per_case - counts[positive].sum(axis=0))
        areas = [_auc_by_ranks(p[label], counts[label] > 0) for label in range(len(p))]
        defined = [area for area in areas if area is not None]
        return sum(defined) / len(defined) if defined else None

    def _auc(self, risk: Floats, negatives: Floats) -> float | None:
        """Return the chance that a positive record outranks a negative one. A tie counts a half.

        Both arguments are [cases], and `negatives` counts the negative records of each case.
        """
        pairs = negatives.sum() * (self._records - negatives.sum())
        if not pairs:
            return None
        order = np.argsort(risk)
        ranked = risk[order]
        # The ROC curve has one point at the end of each run of equal risks.
        ends = np.flatnonzero(np.append(ranked[1:] != ranked[:-1], True))
        negative_so_far = np.cumsum(negatives[order])[ends]
        positive_so_far = np.cumsum(self._per_case[order])[ends] - negative_so_far
        area = np.trapezoid(np.append(0, negative_so_far), np.append(0, positive_so_far))
        return float(area / pairs)


def _auc_by_ranks(risk: Floats, is_positive: NDArray[np.bool_]) -> float | None:
    """Return the AUC where each case is one record, as Mann and Whitney's U over the pairs.

    This needs the sorted values alone, which are several times quicker to get than their order.
    """
    positives = np.sort(risk[is_positive])
    if not (pairs := len(positives) * (len(risk) - len(positives))):
        return None
    ranked = np.sort(risk)
    twice_below = sum(ranked.searchsorted(positives, side).sum() for side in ("left", "right"))
    return float((twice_below - len(positives) ** 2) / 2 / pairs)


def stratified_rows(
    labels: Integers, count: int, rng: np.random.Generator, *, centred: bool = False
) -> Integers:
    """Draw `count` distinct rows, in order, that give each class its share to within one row.

    The shares are rounded at random, so that every row has the same chance. With `centred` they
    are rounded the same way in every draw.
    """
    by_class = np.lexsort((rng.random(len(labels)), labels))
    offset = len(labels) // 2 if centred else rng.integers(len(labels))
    evenly_spaced = (np.arange(count) * len(labels) + offset) // count
    return np.sort(by_class[evenly_spaced])
