"""Proportional fair scheduling, after Yang, Liu, Quek and Poor 2019 (arXiv 1908.06287)."""

import numpy as np
import pandas as pd

from agents.selectors.base import Reports, Selector, highest


class ProportionalFair(Selector):
    """The vehicles whose link is best now, relative to their own mean over the rounds so far.

    The source ranks by signal-to-noise ratio. We have no channel model, so we rank by link rate.
    """

    def __init__(self) -> None:
        self._total = pd.Series(dtype=float)
        self._reports = pd.Series(dtype=float)

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        rate = reports.vehicles["megabits"]
        self._total = self._total.add(rate, fill_value=0)
        self._reports = self._reports.add(pd.Series(1.0, rate.index), fill_value=0)
        mean = (self._total / self._reports).loc[rate.index]
        # Rounded, so that vehicles at their usual rate tie and the draw decides.
        return highest((rate / mean).round(9), count, rng)
