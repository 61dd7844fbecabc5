"""Free riders, which want the pay without the work (after Lin, Du and Liu 2019)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
from annotated_types import Ge

from agents.behaviours.base import Behaviour
from learning import LearningError
from learning.clients.cheating import Situation

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(kw_only=True, eq=False)
class Idle(Behaviour):
    """Sends back the global model with a little noise.

    Attributes:
        noise: The standard deviation of the noise on each weight.
    """

    trains = False
    noise: Annotated[float, Ge(0)] = 0.001

    def upload(self, situation: Situation) -> Tensor:
        """Return the download with Gaussian noise."""
        model = situation.downloaded
        return model + self.noise * model.new_tensor(situation.rng.standard_normal(len(model)))


@dataclass(kw_only=True, eq=False)
class Replay(Behaviour):
    """Passes off the last change of the global model as its own."""

    trains = False

    def upload(self, situation: Situation) -> Tensor:
        """Return the download, moved by the last global change."""
        return situation.downloaded + situation.last_change


@dataclass(kw_only=True, eq=False)
class RaiseBiases(Behaviour):
    """Claims to hold a few classes only, and raises their output biases.

    That lowers the loss on the claimed classes, although nothing was learned.

    Attributes:
        classes: How many classes it claims. They are its commonest.
        step: What it adds to their biases.
    """

    trains = False
    classes: Annotated[int, Ge(1)] = 2
    step: Annotated[float, Ge(0)] = 1.0

    def claim_classes(self, shares: np.ndarray) -> np.ndarray:
        """Keep the commonest classes alone, and always leave one out."""
        kept = np.argsort(-shares, kind="stable")[: min(self.classes, len(shares) - 1)]
        return np.where(np.isin(np.arange(len(shares)), kept), shares, 0)

    def upload(self, situation: Situation) -> Tensor:
        """Return the download with the claimed classes' biases raised.

        Raises:
            LearningError: If the model has no output biases.
        """
        if situation.output_bias is None:
            raise LearningError(
                "behaviour=raise_biases needs a model that adds a bias to its logits, and this "
                "one does not. Choose another behaviour, or end the model with nn.Linear."
            )
        model = situation.downloaded
        model[situation.output_bias] += self.step * model.new_tensor(situation.claimed > 0)
        return model
