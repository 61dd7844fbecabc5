"""Judging an update by its Shapley value within its round."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import TYPE_CHECKING, Annotated

import numpy as np
from annotated_types import Ge

from learning.audits.base import Audit, Review, Submissions
from learning.audits.coalitions import Worth, worth_of_groups
from learning.data.samples import Floats

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(kw_only=True, eq=False)
class Shapley(Audit):
    """Shares the round's fall in the provider's loss among the updates, by their Shapley values.

    Attributes:
        threshold: An update is accepted if its value, in nats, is above this.
        permutations: How many orders of the updates are sampled. The values are exact whenever
            that takes no more evaluations, which by default is for up to 7 updates.
    """

    threshold: float = 0.0
    permutations: Annotated[int, Ge(1)] = 20

    def review(self, submissions: Submissions, memory: dict[str, Tensor]) -> list[Review]:
        """Compute or estimate each update's value. See `Audit.review`."""
        worth, players = worth_of_groups(submissions), len(submissions.vehicles)
        if 2**players <= self.permutations * players:
            values = exact_values(worth, players)
        else:
            values = sampled_values(worth, players, self.permutations, submissions.rng)
        return [Review(value > self.threshold, value) for value in values.tolist()]


def exact_values(worth: Worth, players: int) -> Floats:
    """Return [players] the Shapley values, from the worth of every group."""
    values = np.zeros(players)
    for size in range(players):
        weight = 1 / (players * comb(players - 1, size))
        for group in map(frozenset, combinations(range(players), size)):
            for player in set(range(players)) - group:
                values[player] += weight * (worth(group | {player}) - worth(group))
    return values


def sampled_values(worth: Worth, players: int, orders: int, rng: np.random.Generator) -> Floats:
    """Estimate [players] the Shapley values from random orders. They sum to the worth of all.

    Joining first counts far more than joining late, so each drawn order is used in all its
    rotations. Every player then takes each place equally often, which removes most of the noise.
    """
    values = np.zeros(players)
    for number in range(orders):
        if number % players == 0:
            order = rng.permutation(players)
        group: frozenset[int] = frozenset()
        for player in np.roll(order, number).tolist():
            values[player] += worth(group | {player}) - worth(group)
            group |= {player}
    return values / orders
