"""Poisoners, which train and then harm the model with the result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from annotated_types import Gt

from agents.behaviours.base import Behaviour
from learning.clients.cheating import Situation
from learning.data.samples import Floats, Integers

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(kw_only=True, eq=False)
class FlipLabels(Behaviour):
    """Trains on wrong labels, and claims its true mix of classes (after Fang et al. 2020)."""

    def training_labels(self, labels: Integers, classes: int) -> Integers:
        """Swap the first class with the last, the second with the last but one, and so on."""
        return classes - 1 - labels


@dataclass(kw_only=True, eq=False)
class FlipAndLie(FlipLabels):
    """Trains on wrong labels, and claims the mix of those, so that its update fits its claim."""

    def claim_classes(self, shares: Floats) -> Floats:
        """Return the shares of the flipped labels."""
        return shares[::-1]


@dataclass(kw_only=True, eq=False)
class FlipSign(Behaviour):
    """Sends the opposite of its honest change.

    Attributes:
        scale: The factor on that opposite.
    """

    scale: Annotated[float, Gt(0)] = 1.0

    def upload(self, situation: Situation) -> Tensor:
        """Return the download, moved against the trained change."""
        return situation.downloaded - self.scale * (situation.trained - situation.downloaded)
