"""Our own selector: buy what has not been bought yet, from vehicles that are likely to deliver."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le
from numpy.typing import NDArray

from agents.selectors.base import Outcome, Reports, Selector


@dataclass(kw_only=True, eq=False)
class Coverage(Selector):
    """Greedily maximises the expected sum, over weekdays and districts, of (records bought)^power.

    A vehicle's chance of delivery starts at its uptime, which counts as one trial, and then follows
    its deliveries.

    Attributes:
        power: Below 1, it makes a record worth less where many were bought before.
        explore: The share of the places that is drawn from the vehicles that have logged something
            and never been tried. Large logs are a biased sample of the fleet, and these correct it.
    """

    power: Annotated[float, Gt(0), Le(1)] = 0.25
    explore: Annotated[float, Ge(0), Le(1)] = 0.2

    def __post_init__(self) -> None:
        self._bought: NDArray[np.float64] | float = 0.0
        self._delivered: Counter[int] = Counter()
        self._trials: Counter[int] = Counter()

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        """Draw some untried vehicles, and then add the one that gains most, one at a time."""
        vehicles, counts = reports.vehicles, reports.counts
        delivered = np.array([self._delivered[vehicle] for vehicle in vehicles.index])
        trials = np.array([self._trials[vehicle] for vehicle in vehicles.index])
        chance = (vehicles["uptime"].to_numpy() + delivered) / (1 + trials)

        # `owner` is the row of each cell that the sparse matrix stores.
        owner = np.repeat(np.arange(len(vehicles)), np.diff(counts.indptr))
        covered = np.zeros(counts.shape[1]) + self._bought
        untried = np.flatnonzero((trials == 0) & (np.diff(counts.indptr) > 0))
        drawn = rng.permutation(untried)[: round(self.explore * count)].tolist()
        rows: list[int] = []

        def best_row() -> int:
            before = covered[counts.indices]
            gains = (before + counts.data) ** self.power - before**self.power
            value = chance * np.bincount(owner, weights=gains, minlength=len(vehicles))
            value[rows] = -1  # No vehicle is chosen twice.
            return int(rng.choice(np.flatnonzero(value == value.max())))

        for _ in range(min(count, len(vehicles))):
            row = drawn.pop() if drawn else best_row()
            rows.append(row)
            # Count its records as bought, so that a similar log gains less in the next step.
            own = slice(counts.indptr[row], counts.indptr[row + 1])
            covered[counts.indices[own]] += chance[row] * counts.data[own]
        return list(vehicles.index[rows])

    def observe(self, outcomes: Sequence[Outcome]) -> None:
        """Count each vehicle's trials and deliveries, and the records that were delivered."""
        for outcome in outcomes:
            self._trials[outcome.vehicle] += outcome.outcome != "no_data"
            if outcome.delivered:
                self._delivered[outcome.vehicle] += 1
                self._bought = self._bought + outcome.counts.astype(np.float64)
