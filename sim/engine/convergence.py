"""When a run counts as converged, and when it stops early."""

from collections import deque
from typing import NamedTuple

import pandas as pd

from agents.trading.rounds import Aggregation
from learning import Metrics
from sim.config.parts import measure_of
from sim.config.settings import Convergence, Settings

# Accuracy means something where the pooled model beats the commonest class by this much.
LEAST_GAIN = 0.05


class Goal(NamedTuple):
    """The score that leads a run, and the value at which it has converged, or None if it cannot."""

    measure: str
    target: float | None

    def is_met(self, score: float | None) -> bool:
        return self.target is not None and score is not None and score >= self.target

    def first_round(self, rounds: pd.DataFrame) -> int | None:
        """Return the first round of rounds.csv that meets the goal, if one does."""
        scores = zip(rounds["round"], rounds[self.measure], strict=True)
        return next((int(number) for number, score in scores if self.is_met(score)), None)


def goal_of(settings: Settings, pooled: Metrics, baseline: Metrics) -> Goal:
    """Set a run's goal from its settings, and from the scores of its two references."""
    rule, gain = settings.convergence, pooled.accuracy - baseline.accuracy
    if rule.accuracy is not None:
        return Goal("accuracy", rule.accuracy)
    if (measure_of(settings) or ("accuracy" if gain >= LEAST_GAIN else "skill")) == "accuracy":
        target = baseline.accuracy + rule.accuracy_share * gain
        return Goal("accuracy", target if gain > 0 else None)
    skill = pooled.skill or 0
    return Goal("skill", rule.skill_share * skill if skill > 0 else None)


class Stopper:
    """Follows the rounds, and tells when the `convergence` settings end the run."""

    def __init__(self, rule: Convergence, goal: Goal) -> None:
        self._rule, self._goal = rule, goal
        self._losses: deque[float] = deque(maxlen=rule.patience)

    def stops_after(self, done: Aggregation) -> bool:
        rule, losses = self._rule, self._losses
        if done.loss is not None:
            losses.append(done.loss)
        settled = len(losses) == rule.patience and max(losses) - min(losses) <= rule.tolerance
        reached = self._goal.is_met(getattr(done.metrics, self._goal.measure))
        return (rule.stop and settled) or (rule.stop_at_target and reached)
