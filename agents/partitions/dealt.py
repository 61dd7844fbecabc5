"""The partitions of the field's papers, which deal samples straight to the vehicles."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from agents.common.arrays import Ints
from agents.common.errors import AgentError
from agents.common.settings import Count
from agents.partitions.base import Partition


@dataclass(frozen=True, kw_only=True)
class Iid(Partition):
    """Shuffles the samples, and gives each vehicle an equal part (after McMahan et al. 2017)."""

    def deal(self, labels: Ints, vehicles: int, rng: np.random.Generator) -> list[Ints]:
        """Return each vehicle's rows. See `Partition.deal`."""
        return np.array_split(rng.permutation(len(labels)), vehicles)


@dataclass(frozen=True, kw_only=True)
class Shards(Partition):
    """Sorts the samples by class, cuts them into shards, and deals those (McMahan et al. 2017).

    Attributes:
        per_vehicle: The number of shards that each vehicle gets.
    """

    per_vehicle: Count = 2

    def deal(self, labels: Ints, vehicles: int, rng: np.random.Generator) -> list[Ints]:
        """Return each vehicle's rows, or raise `AgentError` if there are too few samples."""
        count = vehicles * self.per_vehicle
        if count > len(labels):
            raise AgentError(
                f"partition=shards: {len(labels):,} samples cannot fill {count:,} shards. Lower "
                "partition.per_vehicle or fleet.size."
            )
        # The shuffle keeps the file's own order within a class out of the shards.
        shuffled = rng.permutation(len(labels))
        shards = np.array_split(shuffled[np.argsort(labels[shuffled], kind="stable")], count)
        hands = rng.permutation(count).reshape(vehicles, self.per_vehicle)
        return [np.concatenate([shards[number] for number in hand]) for hand in hands]


@dataclass(frozen=True, kw_only=True)
class Dirichlet(Partition):
    """Splits each class among the vehicles in Dirichlet shares (after Yurochkin et al. 2019).

    Vehicles then differ in their number of samples too, and with a small `alpha` some get none.

    Attributes:
        alpha: The concentration α for each vehicle. A smaller one gives each fewer classes.
    """

    alpha: Annotated[float, Ge(0.001)] = 0.5

    def deal(self, labels: Ints, vehicles: int, rng: np.random.Generator) -> list[Ints]:
        """Return each vehicle's rows. See `Partition.deal`."""
        owner = np.empty(len(labels), np.int64)
        for label in np.unique(labels):
            rows = np.flatnonzero(labels == label)
            shares = rng.dirichlet(np.full(vehicles, self.alpha))
            owner[rows] = rng.choice(vehicles, len(rows), p=shares)
        ends = np.cumsum(np.bincount(owner, minlength=vehicles))
        return np.split(np.argsort(owner, kind="stable"), ends[:-1])
