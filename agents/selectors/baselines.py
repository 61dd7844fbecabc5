"""The two baselines of Saputra et al. (arXiv 2101.00191): random and round-robin scheduling."""

import numpy as np

from agents.selectors.base import Reports, Selector


class Random(Selector):
    """Gives every connected vehicle the same chance."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        """Draw `count` of the connected vehicles."""
        return list(rng.permutation(reports.vehicles.index)[:count])


class RoundRobin(Selector):
    """Takes the vehicles in turn, by number. One that is offline loses its turn."""

    _last = -1  # This is the number of the vehicle that was chosen last.

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        """Take the next `count` connected vehicles after the last one chosen."""
        connected = reports.vehicles.index.to_numpy()
        first = np.searchsorted(connected, self._last, side="right")
        chosen = np.roll(connected, -first)[:count]
        self._last = chosen[-1]
        return list(chosen)
