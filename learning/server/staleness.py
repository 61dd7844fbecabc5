"""Stale updates: which global model each vehicle downloaded, and how much its change counts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from learning.errors import LearningError


@dataclass(frozen=True, kw_only=True)
class Downloads:
    """The global models behind a round's updates, and those that vehicles still at work hold.

    A model is named by the round, from 0, that started with it. Round t's model is therefore the
    one from before round t's aggregation.

    Attributes:
        rounds: For each shard, the round whose model its vehicle downloaded.
        staleness: For each shard, the number of aggregations since that download (τ).
        in_flight: The rounds whose models the vehicles still at work hold. The federation keeps
            these models for later rounds, and forgets all others.
        exponent: A change counts (1 + τ)^−exponent times. FedBuff (Nguyen et al. 2022) uses 0.5.
    """

    rounds: Sequence[int]
    staleness: Sequence[int]
    in_flight: Collection[int]
    exponent: float = 0.5

    def discounts(self) -> list[float]:
        """Return the factor, at most 1, by which each shard's change is multiplied."""
        return [float((1.0 + tau) ** -self.exponent) for tau in self.staleness]

    def check(self, shards: int, held: Collection[int]) -> None:
        """Check that these downloads fit a round.

        Args:
            shards: The number of the round's shards.
            held: The rounds, from 0, whose models the federation holds.

        Raises:
            LearningError: If they do not match the shards, or name a model that is not held.
        """
        if not len(self.rounds) == len(self.staleness) == shards:
            raise LearningError("downloads must give one round and one staleness for each shard.")
        if not all(value >= 0 for value in (*self.staleness, self.exponent)):
            raise LearningError("downloads: the staleness and the exponent must be at least 0.")
        if missing := {*self.rounds, *self.in_flight} - set(held):
            raise LearningError(
                f"downloads: the federation does not hold the model of round {min(missing)}. List "
                "a round in in_flight from that round on, until its last update arrives."
            )
