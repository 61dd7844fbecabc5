"""Oort, after Lai, Zhu, Madhyastha and Chowdhury 2021 (arXiv 2010.06081).

The score follows the authors' code (github.com/SymbioticLab/Oort). `docs/rivals.md` lists
where the rest departs from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log
from typing import Annotated

import numpy as np
import pandas as pd
from annotated_types import Ge, Le
from numpy.typing import NDArray

from agents.common.settings import Count
from agents.selectors.base import Outcome, Reports, Selector, draw

Share = Annotated[float, Ge(0), Le(1)]


@dataclass(kw_only=True, eq=False)
class Oort(Selector):
    """Exploit vehicles with a high loss on much data that answer quickly, and explore new ones.

    A vehicle's reward is the number of records that it sold times their root-mean-square loss.
    Its score is the scaled reward plus a bonus for not having been tried lately. The score shrinks
    if the vehicle took longer than the preferred duration T, which starts at the median of the
    first deliveries. A vehicle that missed the deadline is given the mean reward of those that
    delivered in that round, and counts as having taken until the deadline, or 2T if that is longer.

    Attributes:
        exploration: The share of the places in round 1 that go to untried vehicles, which are
            drawn in proportion to their link rate.
        exploration_decay: The factor by which that share falls in each round.
        least_exploration: The share at which it stops falling.
        straggler_penalty: The exponent α. A duration t above T multiplies the score by (T / t)^α.
        cutoff: To fill k places, vehicles are drawn in proportion to their scores from those that
            have at least this share of the k-th highest score.
        pacer_window: The rounds between two checks by the pacer. If the rewards of the last window
            add up to less than those of the window before, it raises T by T's first value.
    """

    exploration: Share = 0.9
    exploration_decay: Share = 0.98
    least_exploration: Share = 0.2
    straggler_penalty: Annotated[float, Ge(0)] = 2.0
    cutoff: Share = 0.95
    pacer_window: Count = 20

    def __post_init__(self) -> None:
        # Each tried vehicle's last trial: its reward, seconds, round and whether it missed.
        self._trials: dict[int, tuple[float, float, int, bool]] = {}
        self._round_rewards: list[float] = []
        self._pacer_step = self._preferred_seconds = 0.0

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        """Draw tried vehicles by score, and fill the other places with untried ones."""
        vehicles = reports.vehicles
        tried = vehicles.index.isin(list(self._trials))
        share = self.exploration * self.exploration_decay ** (reports.round - 1)
        share = max(share, min(self.least_exploration, self.exploration))
        explore = min(round(share * count), int((~tried).sum()))
        exploit = min(count - explore, int(tried.sum()))
        chosen = []
        if exploit:
            scores = self._scores(vehicles.index[tried], reports.round)
            lowest = self.cutoff * scores.nlargest(exploit).iloc[-1]
            chosen = draw(scores[scores >= lowest], exploit, rng)
        return chosen + draw(vehicles["megabits"][~tried], count - exploit, rng)

    def _scores(self, vehicles: pd.Index, now: int) -> "pd.Series[float]":
        """Score `vehicles`, all of which have been tried, for the round numbered `now`."""
        trials: NDArray[np.float64] = np.array([self._trials[each] for each in vehicles])
        rewards, seconds, last, missed = trials.T
        scores = _scale_by_range(rewards) + np.sqrt(0.1 * log(now) / last)
        preferred = self._preferred_seconds
        # Without this floor, a miss would cost nothing once the pacer raised T to the deadline.
        seconds = np.where(missed, np.maximum(seconds, 2 * preferred), seconds)
        slow = seconds > preferred
        scores[slow] *= (preferred / seconds[slow]) ** self.straggler_penalty
        return pd.Series(scores, vehicles)

    def observe(self, outcomes: Sequence[Outcome]) -> None:
        """Record each vehicle's reward and duration, and let the pacer adjust T."""
        rewards = {o.vehicle: o.records * (o.rms_loss or 0.0) for o in outcomes if o.delivered}
        self._round_rewards.append(sum(rewards.values()))
        now, window = len(self._round_rewards), self.pacer_window
        for outcome in outcomes:
            reward, seconds = rewards.get(outcome.vehicle, 0.0), outcome.seconds
            if missed := outcome.outcome == "missed_deadline":
                reward = self._round_rewards[-1] / max(len(rewards), 1)
                seconds = outcome.deadline_seconds
            self._trials[outcome.vehicle] = (reward, seconds or 0.0, now, missed)
        if not self._pacer_step and (times := [o.seconds for o in outcomes if o.seconds]):
            self._pacer_step = self._preferred_seconds = float(np.median(times))
        earlier, lately = self._round_rewards[-2 * window : -window], self._round_rewards[-window:]
        if now % window == 0 and sum(earlier) > sum(lately):
            self._preferred_seconds += self._pacer_step


def _scale_by_range(rewards: NDArray[np.float64]) -> NDArray[np.float64]:
    """Clip the rewards at their 95th percentile, and scale them by their range to [0, 1].

    The range is that of the positive rewards before clipping, and a reward of 0 stays 0.
    """
    positive = np.sort(rewards[rewards > 0])
    if not len(positive):
        return rewards
    # The authors' constants keep the range above 0 when all rewards are equal.
    low, ceiling = 0.999 * positive[0], positive[int(0.95 * len(positive))]
    return np.asarray((rewards.clip(low, ceiling) - low) / max(positive[-1] - low, 1e-4))
