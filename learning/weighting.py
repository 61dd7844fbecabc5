"""How much a record counts in its vehicle's loss, and a vehicle in the average."""

from collections.abc import Sequence

import numpy as np

from learning.records import SEVERITIES, Floats, Integers
from learning.settings import Learner


class Weighting:
    """Applies `Learner.class_weights`.

    With "aligned", each vehicle reports the shares of the severities in its shard, and weighs its
    records to the mean of all reports so far. Otherwise the model would blame a vehicle's bias in
    logging on the districts that it drives through.

    Attributes:
        reported: [3] the sum of those reports.
    """

    def __init__(self, learner: Learner) -> None:
        self._choice = learner.class_weights
        self.reported: Floats = np.zeros(len(SEVERITIES))

    def hear(self, shards: Sequence[Integers]) -> None:
        """Take a round's reports, from each shard's labels."""
        # Each counts once, whatever its size: how much a vehicle logs depends on its bias.
        if self._choice == "aligned":
            self.reported = self.reported + sum(_counts(labels) / len(labels) for labels in shards)

    def of_records(self, labels: Integers) -> Floats:
        """The weight of each of one vehicle's records."""
        counts = _counts(labels)
        if self._choice == "balanced":
            by_class = len(labels) / np.count_nonzero(counts) / np.maximum(counts, 1)
        elif self._choice == "aligned" and self.reported.any():
            by_class = len(labels) * self._mix() / np.maximum(counts, 1)
        elif self._choice is None or self._choice == "aligned":
            by_class = np.ones(len(SEVERITIES))
        else:
            by_class = np.array(self._choice)
        return np.asarray(by_class, np.float32)[labels]

    def of_vehicles(self, shards: Sequence[Integers]) -> Floats:
        """Shares of the average, from each shard's labels: by records (η_n / η).

        Aligned shards count by effective sample size, since a few heavy records make a noisy
        update. A severity that is missing counts as half a record.
        """
        counts = np.array([_counts(labels) for labels in shards])
        if self._choice == "aligned":
            sizes = 1 / (self._mix() ** 2 / np.maximum(counts, 0.5)).sum(axis=1)
        else:
            sizes = counts.sum(axis=1)
        return np.asarray(sizes / sizes.sum(), np.float32)

    def _mix(self) -> Floats:
        return np.asarray(self.reported / self.reported.sum())


def _counts(labels: Integers) -> Integers:
    return np.bincount(labels, minlength=len(SEVERITIES))
