"""How much a record counts in its vehicle's loss, and a vehicle in the average."""

from collections.abc import Sequence

import numpy as np

from learning.datasets.records import SEVERITIES, Floats, Integers
from learning.settings import Learner

HALF_A_VOTE = 40  # records; the shares of so few are noisy
PLACE_EFFECT = 0.015  # the correlation within a log that its districts alone can explain
RAREST = 1e-3  # the chance of a severity that nobody has reported yet


class Weighting:
    """Applies `Learner.class_weights`.

    With "aligned", each vehicle reports how many records of each severity it sold, and weighs
    them toward the mean shares of all vehicles heard so far. Otherwise the model would blame a
    vehicle's bias in logging on the districts that it drives through.

    Attributes:
        reported: [vehicles, 3] the sum of each vehicle's reports.
    """

    def __init__(self, learner: Learner) -> None:
        self._choice = learner.class_weights
        self.reported: Floats = np.zeros((0, len(SEVERITIES)))

    def hear(self, shards: Sequence[Integers], owners: Sequence[int]) -> None:
        """Take a round's reports, from each shard's labels and the vehicle that holds it."""
        if self._choice == "aligned":
            unheard = max(0, max(owners) + 1 - len(self.reported))
            self.reported = np.pad(self.reported, ((0, unheard), (0, 0)))
            np.add.at(self.reported, list(owners), [_counts(labels) for labels in shards])

    def prior(self) -> Floats:
        """The logits of the fleet's shares: zero before the first report."""
        if not self.reported.any():
            return np.zeros(len(SEVERITIES), np.float32)
        return np.asarray(np.log(np.maximum(self._fleet()[0], RAREST)), np.float32)

    def of_records(self, labels: Integers) -> Floats:
        """The weight of each of one vehicle's records."""
        counts = _counts(labels)
        if self._choice == "balanced":
            by_class = len(labels) / np.count_nonzero(counts) / np.maximum(counts, 1)
        elif self._choice == "aligned" and self.reported.any():
            by_class = len(labels) * self._aligned(counts) / np.maximum(counts, 1)
        elif self._choice is None or self._choice == "aligned":
            by_class = np.ones(len(SEVERITIES))
        else:
            by_class = np.array(self._choice)
        return np.asarray(by_class, np.float32)[labels]

    def of_vehicles(self, shards: Sequence[Integers]) -> Floats:
        """What each counts for in the average, from its shard's labels: its records (η_n).

        Aligned shards count by effective sample size, since a few heavy records make a noisy
        update. A severity that is missing counts as half a record.
        """
        counts = np.array([_counts(labels) for labels in shards])
        if self._choice == "aligned":
            return np.asarray(1 / (self._aligned(counts) ** 2 / np.maximum(counts, 0.5)).sum(1))
        return np.asarray(counts.sum(axis=1), np.float64)

    def _aligned(self, counts: Integers) -> Floats:
        """The shares to weigh toward. They keep as much of a vehicle's own as place explains."""
        mean, correlation = self._fleet()
        own = counts / counts.sum(axis=-1, keepdims=True)
        return np.asarray(mean + (own - mean) * PLACE_EFFECT / max(correlation, PLACE_EFFECT))

    def _fleet(self) -> tuple[Floats, float]:
        """The vehicles' mean shares, and how far they differ beyond chance: 1 / (1 + α)."""
        heard = self.reported[self.reported.any(axis=1)]
        sizes = heard.sum(axis=1)
        # A vehicle has one vote at most, since how much it logs and sells depends on its bias.
        shares, votes = heard / sizes[:, None], sizes / (sizes + HALF_A_VOTE)
        mean = np.average(shares, axis=0, weights=votes)
        spread = ((shares - mean) ** 2).sum(axis=1) / max(1 - mean @ mean, RAREST)
        return mean, float(np.average(spread - 1 / sizes, weights=votes))


def _counts(labels: Integers) -> Integers:
    return np.bincount(labels, minlength=len(SEVERITIES))
