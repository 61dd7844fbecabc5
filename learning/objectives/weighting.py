"""Class weights: how much a record counts in its vehicle's loss, and a vehicle in the average."""

from collections.abc import Sequence

import numpy as np

from learning.data.samples import Floats, Integers
from learning.settings import Learner

# A vehicle with this many records counts half in the fleet's mean, since its shares are noisy.
HALF_WEIGHT_RECORDS = 40
# A vehicle's districts alone can explain this much correlation among the labels of its log.
DISTRICT_CORRELATION = 0.015
# A class that no vehicle has reported yet is given this share.
LEAST_SHARE = 1e-3


class Weighting:
    """The weights of records and of vehicles that `Learner.class_weights` asks for.

    With "aligned", each vehicle reports how many records of each class it sold, and weights
    them toward the mean shares of all vehicles that have reported so far. Otherwise the model
    would blame a vehicle's bias in logging on the districts that it drives through.

    Attributes:
        class_counts: [vehicles, classes] the sum of each vehicle's reports. Change it only through
            `set_class_counts`, which keeps the fleet's statistics in step.
    """

    def __init__(self, learner: Learner, classes: int) -> None:
        learner.require_classes(classes)
        self._choice, self._classes = learner.class_weights, classes
        self.set_class_counts(np.zeros((0, classes)))

    def set_class_counts(self, counts: Floats) -> None:
        """Replace all reports so far with [vehicles, classes] counts, such as a checkpoint's."""
        self.class_counts = counts
        self._fleet = _fleet_statistics(counts) if counts.any() else None

    def record_class_counts(self, shards: Sequence[Integers], owners: Sequence[int]) -> None:
        """Add a round's reports, given each shard's labels and the vehicle that holds it."""
        if self._choice == "aligned":
            new_rows = max(0, max(owners) + 1 - len(self.class_counts))
            counts = np.pad(self.class_counts, ((0, new_rows), (0, 0)))
            np.add.at(counts, list(owners), [self._count_classes(labels) for labels in shards])
            self.set_class_counts(counts)

    def log_shares(self) -> Floats:
        """Return [classes] the logarithms of the fleet's mean shares, or zeros at first."""
        if self._fleet is None:
            return np.zeros(self._classes, np.float32)
        mean, _ = self._fleet
        return np.asarray(np.log(np.maximum(mean, LEAST_SHARE)), np.float32)

    def record_weights(self, labels: Integers) -> Floats:
        """Return [n] the weight in the loss of each record, given all of one vehicle's labels."""
        counts = self._count_classes(labels)
        if self._choice == "balanced":
            by_class = len(labels) / np.count_nonzero(counts) / np.maximum(counts, 1)
        elif self._choice == "aligned":
            by_class = len(labels) * self._target_shares(counts) / np.maximum(counts, 1)
        else:
            by_class = np.ones(self._classes) if self._choice is None else np.array(self._choice)
        return np.asarray(by_class, np.float32)[labels]

    def vehicle_weights(self, shards: Sequence[Integers]) -> Floats:
        """Return [vehicles] each vehicle's weight in the average, given each shard's labels.

        That weight is its number of records (η_n). With "aligned" it is the effective sample size,
        since a few heavy records make a noisy update. A missing class counts as half a record.
        """
        counts = np.array([self._count_classes(labels) for labels in shards])
        if self._choice == "aligned":
            squared_weights = self._target_shares(counts) ** 2 / np.maximum(counts, 0.5)
            return np.asarray(1 / squared_weights.sum(axis=1))
        return np.asarray(counts.sum(axis=1), np.float64)

    def _count_classes(self, labels: Integers) -> Integers:
        return np.bincount(labels, minlength=self._classes)

    def _target_shares(self, counts: Integers) -> Floats:
        """Return the [..., classes] shares toward which vehicles with these counts are weighted.

        They keep as much of a vehicle's difference from the fleet as its districts could explain.
        """
        own: Floats = counts / counts.sum(axis=-1, keepdims=True)
        if self._fleet is None:
            return own
        mean, correlation = self._fleet
        return mean + (own - mean) * DISTRICT_CORRELATION / max(correlation, DISTRICT_CORRELATION)


def _fleet_statistics(class_counts: Floats) -> tuple[Floats, float]:
    """Estimate the vehicles' mean class shares, and the correlation of labels within a vehicle.

    The correlation says how far vehicles differ beyond chance. If their shares follow a Dirichlet
    distribution with concentration α, it is 1 / (1 + α).
    """
    reported = class_counts[class_counts.any(axis=1)]
    sizes = reported.sum(axis=1)
    shares = reported / sizes[:, None]
    # A vehicle counts once at most, since how much it logs and sells depends on its bias.
    weights = sizes / (sizes + HALF_WEIGHT_RECORDS)
    mean = np.average(shares, axis=0, weights=weights)
    spread = ((shares - mean) ** 2).sum(axis=1) / max(1 - mean @ mean, LEAST_SHARE)
    return mean, float(np.average(spread - 1 / sizes, weights=weights))
