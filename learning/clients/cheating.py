"""What a cheating vehicle decides in local training, and what it knows when it decides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from learning.data.samples import Floats, Integers
from learning.errors import LearningError

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True, eq=False)
class Situation:
    """What a cheat knows when it uploads. A model is its flattened trainable weights.

    It sees neither the provider's records, nor an honest vehicle's log or update.

    Attributes:
        vehicle: The vehicle's number.
        round: The number of the round that uses the upload, from 1.
        downloaded: [weights] the global model that it downloaded.
        trained: [weights] that model after its own training, or unchanged if it did not train.
        last_change: [weights] the latest change of the global model, which is 0 at first.
        accomplices: [cheats, weights] the trained changes of the round's cheats of its own kind,
            with its own among them.
        updates: How many updates the round has, honest ones included.
        claimed: [classes] how many records of each class it claims.
        output_bias: The weights that are added to the logits, or None if the model has none.
        rng: The only source of random numbers to use, so that a run can be repeated.
    """

    vehicle: int
    round: int
    downloaded: Tensor
    trained: Tensor
    last_change: Tensor
    accomplices: Tensor
    updates: int
    claimed: Integers
    output_bias: slice | None
    rng: np.random.Generator


class LocalBehaviour:
    """The three decisions of a vehicle that learns. As written here, each is the honest one.

    Attributes:
        trains: Whether the vehicle trains at all. If not, it spends no time, energy or cost on it.
    """

    trains: ClassVar[bool] = True

    def training_labels(self, labels: Integers, classes: int) -> Integers:
        """Return the labels to train on, which by default are the true ones.

        Args:
            labels: [records] the true classes, from 0.
            classes: The number of classes.
        """
        return labels

    def claim_classes(self, shares: Floats) -> Floats:
        """Return [classes] the mix of classes to claim, which by default is the true one.

        Args:
            shares: [classes] each class's true share of the vehicle's records.
        """
        return shares

    def upload(self, situation: Situation) -> Tensor:
        """Return [weights] the model to upload, which by default is the trained one.

        Args:
            situation: What the vehicle knows, such as its download and its trained model.
        """
        return situation.trained


class Cheat(NamedTuple):
    """A cheat in one round: its conduct, and how many records it claims to have sold."""

    conduct: LocalBehaviour
    records: int


def claimed_labels(cheat: Cheat, labels: Integers, classes: int) -> Integers:
    """Return a label for each record that a cheat claims, given the labels that it truly has."""
    conduct, records = cheat
    counts = np.bincount(labels, minlength=classes) if len(labels) else np.ones(classes)
    mix = np.asarray(conduct.claim_classes(counts / counts.sum()), float)
    if mix.shape != (classes,) or not (mix.min() >= 0 and 0 < mix.sum() < np.inf):
        raise LearningError(
            f"behaviour {type(conduct).__name__}: claim_classes must return a share of 0 or "
            f"more for each of the {classes} classes, and not all 0."
        )
    bounds = np.rint(np.cumsum(mix) / mix.sum() * records).astype(np.int64)
    return np.arange(classes).repeat(np.diff(bounds, prepend=0))


def labels_to_train_on(cheat: Cheat, labels: Integers, classes: int) -> Integers:
    """Ask a cheat for its labels, and raise `LearningError` unless they can be trained on."""
    answer = np.asarray(cheat.conduct.training_labels(labels.astype(np.int64), classes))
    fits = answer.shape == labels.shape and answer.dtype.kind in "iu"
    if not (fits and ((answer >= 0) & (answer < classes)).all()):
        raise LearningError(
            f"behaviour {type(cheat.conduct).__name__}: training_labels must return a whole number "
            f"from 0 to {classes - 1} for each label."
        )
    return answer
