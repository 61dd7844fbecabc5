"""The paper's two baselines."""

import numpy as np

from agents.selectors.base import Reports, Selector


class Random(Selector):
    """A random draw from the connected vehicles."""

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        return list(rng.permutation(reports.vehicles.index)[:count])


class RoundRobin(Selector):
    """The next connected vehicles in order of number. One that is offline loses its turn."""

    def __init__(self) -> None:
        self._last = -1

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        connected = reports.vehicles.index.to_numpy()
        chosen = np.roll(connected, -np.searchsorted(connected, self._last, side="right"))[:count]
        self._last = chosen[-1]
        return list(chosen)
