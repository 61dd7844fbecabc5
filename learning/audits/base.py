"""The interface of an audit, what it is shown, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Ge

from learning.data.samples import Floats, Integers

if TYPE_CHECKING:
    from torch import Tensor

# Below this pooled skill, the gain from one update is lost in the noise of the provider's records.
WEAK_SKILL = 0.1


class Review(NamedTuple):
    """The verdict on one update.

    Attributes:
        accepted: Whether the update is used and paid.
        contribution: What the audit measured, where more is better. None if it measured nothing.
        suspect: Whether this counts against the vehicle's reputation. None means if rejected.
    """

    accepted: bool
    contribution: float | None = None
    suspect: bool | None = None


ACCEPTED = Review(accepted=True, suspect=False)
MALFORMED = Review(accepted=False, suspect=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Submissions:
    """A round's uploads and claims, and the provider's own records. It never holds the truth.

    A model is its flattened trainable weights, and then its buffers.

    Attributes:
        round: The number of the round, from 1.
        vehicles: The vehicles' numbers, in the order of the other fields.
        trainable: How many of a model's numbers are trainable weights.
        current: [weights] the global model before this aggregation.
        downloaded: [vehicles, weights] the model that each vehicle started from.
        uploaded: [vehicles, weights] the model that each sent back. All are finite.
        local: [vehicles, weights] those as the aggregator gets them, as in `Updates.local`.
        claimed: [vehicles, classes] how many records of each class each claims to have used.
        mix: [vehicles, classes] the share of each class in a vehicle's loss, by that claim and
            any class weights of the learner.
        relative_steps: [vehicles] each one's steps of training by that claim, over the provider's.
        labels: [records] the classes of the provider's records.
        logits: Takes a model and returns its [records, classes] logits on the provider's records.
        train: Takes a model and returns it trained on those records, as a vehicle would train it.
        compress: Takes a download and a trained model, and returns the latter as it would arrive.
        rng: The only source of random numbers to use, so that a run can be repeated.
    """

    round: int
    vehicles: list[int]
    trainable: int
    current: Tensor
    downloaded: Tensor
    uploaded: Tensor
    local: Tensor
    claimed: Integers
    mix: Floats
    relative_steps: Floats
    labels: Integers
    logits: Callable[[Tensor], Floats]
    train: Callable[[Tensor], Tensor]
    compress: Callable[[Tensor, Tensor], Tensor]
    rng: np.random.Generator

    def by_download(self) -> list[tuple[Tensor, list[int]]]:
        """Return each distinct downloaded model, with the positions of the vehicles that had it."""
        groups: list[tuple[Tensor, list[int]]] = []
        for position, model in enumerate(self.downloaded):
            if same := [positions for start, positions in groups if start.equal(model)]:
                same[0].append(position)
            else:
                groups.append((model, [position]))
        return groups


@dataclass(kw_only=True, eq=False)
class Audit:
    """The base of all audits. A subclass writes `review`.

    Attributes:
        records: How many of the training records the provider holds. No vehicle trains on them.
        pay: With "contract", an accepted update gets its contract's payment. With "contribution",
            a market's accepted updates share those payments in proportion to their contributions.
        failures: So many suspect updates in a row bar a vehicle. None never bars one.
        ban_rounds: How long its first ban lasts. Each further ban is twice as long as the last.
        least_skill: If the pooled reference has less skill than this, the data is too weak to
            audit, and every well-formed update is accepted. None audits any data.
    """

    records: Annotated[int, Ge(1)] = 500
    pay: Literal["contract", "contribution"] = "contract"
    failures: Annotated[int, Ge(1)] | None = 2
    ban_rounds: Annotated[int, Ge(1)] = 20
    least_skill: float | None = None

    @property
    def reviews_updates(self) -> bool:
        """Whether `review` is called. If not, the audit holds no records and bars nobody."""
        return True

    def review(self, submissions: Submissions, memory: dict[str, Tensor]) -> Sequence[Review]:
        """Judge a round's updates. A round in which no well-formed one arrives makes no call.

        Args:
            submissions: The uploads, the claims and the provider's records.
            memory: The tensors that must last between rounds. It starts empty, the audit changes
                it in place, and checkpoints hold it.

        Returns:
            A `Review` for each of `submissions.vehicles`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define review")


@dataclass(kw_only=True, eq=False)
class NoAudit(Audit):
    """Accepts every well-formed update, as the paper does. It holds no records and bars nobody."""

    @property
    def reviews_updates(self) -> bool:
        """False, unless a subclass writes `review`."""
        return type(self).review is not NoAudit.review
