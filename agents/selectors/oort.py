"""Oort, after Lai, Zhu, Madhyastha and Chowdhury 2021 (arXiv 2010.06081)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt
from typing import Annotated

import numpy as np
import pandas as pd
from annotated_types import Ge, Le

from agents.selectors.base import Outcome, Reports, Selector, draw
from agents.settings import Count

Share = Annotated[float, Ge(0), Le(1)]


@dataclass(kw_only=True, eq=False)
class Oort(Selector):
    """Exploit vehicles with a high loss on much data that answer quickly, and explore new ones.

    The preferred duration T starts at the first deliveries' median, and the pacer adds that much
    again when utility falls. A vehicle that did not deliver has no utility.
    """

    exploration: Share = 0.9
    exploration_decay: Share = 0.98
    least_exploration: Share = 0.2
    straggler_penalty: Annotated[float, Ge(0)] = 2.0
    cutoff: Share = 0.95
    pacer_window: Count = 20

    def __post_init__(self) -> None:
        self._tried: dict[int, tuple[float, float, int]] = {}  # utility, seconds, round
        self._gains: list[float] = []
        self._pace = self._preferred = 0.0

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        vehicles = reports.vehicles
        tried = vehicles.index.isin(list(self._tried))
        share = self.exploration * self.exploration_decay ** (reports.round - 1)
        share = max(share, min(self.least_exploration, self.exploration))
        exploit = min(count - min(round(share * count), int((~tried).sum())), int(tried.sum()))
        chosen = []
        if exploit:
            scores = self._scores(vehicles.index[tried], reports.round)
            bar = self.cutoff * scores.nlargest(exploit).iloc[-1]
            chosen = draw(scores[scores >= bar], exploit, rng)
        return chosen + draw(vehicles["megabits"][~tried], count - exploit, rng)

    def _scores(self, vehicles: pd.Index, now: int) -> "pd.Series[float]":
        utility, seconds, last = np.array([self._tried[vehicle] for vehicle in vehicles]).T
        # Clipped and scaled to [0, 1], the scale of the bonus for not having been tried lately.
        utility = np.minimum(utility / (np.quantile(utility, 0.95) or utility.max() or 1), 1)
        score = utility + sqrt(0.1 * log(now)) / np.sqrt(last)
        slow = seconds > self._preferred
        score[slow] *= (self._preferred / seconds[slow]) ** self.straggler_penalty
        return pd.Series(score, vehicles)

    def observe(self, outcomes: Sequence[Outcome]) -> None:
        utilities = [outcome.records * (outcome.rms_loss or 0) for outcome in outcomes]
        self._gains.append(sum(utilities))
        now, window = len(self._gains), self.pacer_window
        for outcome, utility in zip(outcomes, utilities, strict=True):
            self._tried[outcome.vehicle] = (utility, outcome.seconds or 0.0, now)
        if not self._pace and (times := [o.seconds for o in outcomes if o.seconds]):
            self._pace = self._preferred = float(np.median(times))
        earlier, lately = self._gains[-2 * window : -window], self._gains[-window:]
        if now % window == 0 and sum(earlier) > sum(lately):
            self._preferred += self._pace
