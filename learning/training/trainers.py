"""The two trainers that the settings can choose.

Each imports its implementation on first use, so that reading settings does not load PyTorch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from learning.settings import Learner
from learning.training.base import LocalData, Trainer

if TYPE_CHECKING:
    from torch import Tensor, nn

    from learning.models.modules import Model
    from learning.models.stacking.program import Program


@dataclass(frozen=True, kw_only=True)
class PlainTrainer:
    """A trainer for any model, which uses autograd and `torch.optim`."""

    def train(
        self, model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
    ) -> Tensor:
        """Train the vehicles one after another. See `Trainer.train` for the arguments.

        Raises:
            LearningError: If the model rejects one of a vehicle's batches.
        """
        from learning.training.plain import train_in_turn

        return train_in_turn(model, vehicles, learner, rate)


@dataclass(frozen=True, kw_only=True)
class BatchedTrainer:
    """A fast trainer, which stacks the vehicles' models and agrees with `PlainTrainer` to rounding.

    It stacks any model made of ordinary layers, and passes the rest on to `PlainTrainer`.

    Attributes:
        stack_own_model: Whether to stack a model of your own on accidents too, as on all other
            data. It is off so that such a run keeps its figures from release 0.1: over many
            rounds, rounding can move a ReLU network's scores in their third decimal.
    """

    stack_own_model: bool = False

    def train(
        self, model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
    ) -> Tensor:
        """Train many vehicles at once. See `Trainer.train` for the arguments."""
        from learning.models.network import Network
        from learning.training.paper_network import train_together
        from learning.training.stacked import train_stacked

        one_hot = vehicles[0].expand is None
        if one_hot and type(model) is Network:
            return train_together(model, vehicles, learner, rate)
        program = _program(self, model, vehicles[0].features(slice(1)).shape[1:], one_hot)
        if isinstance(program, str):
            return PlainTrainer().train(model, vehicles, learner, rate)
        return train_stacked(program, model, vehicles, learner, rate)


def training_path(trainer: Trainer, model: Model) -> tuple[str, str]:
    """Say how a trainer trains a model: "stacked", "plain" or "custom", and why, in a sentence."""
    from learning.models.network import Network

    method = getattr(type(trainer), "train", None)  # A subclass that overrides it is custom.
    if method is PlainTrainer.train:
        return "plain", "The settings ask for trainer=plain."
    if method is not BatchedTrainer.train:
        return "custom", f"The trainer is {type(trainer).__name__}."
    one_hot = model.encoding.is_one_hot
    if one_hot and type(model.module) is Network:
        return "stacked", "The paper's network has a stacked form of its own on accidents."
    program = _program(cast(BatchedTrainer, trainer), model.module, model.shape, one_hot)
    if isinstance(program, str):
        return "plain", program
    return "stacked", "Every layer of the model has a stacked form."


def _program(
    trainer: BatchedTrainer, module: nn.Module, shape: tuple[int, ...], one_hot: bool
) -> Program | str:
    """Return the stacked form in which a module trains, or a sentence on why it has none."""
    from learning.models.network import Perceptron
    from learning.models.stacking.checks import program_for

    if one_hot and type(module) is not Perceptron and not trainer.stack_own_model:
        return (
            "On accidents, a model of your own keeps the rounding of release 0.1, unless you set "
            "+trainer.stack_own_model=true."
        )
    module.train()
    return program_for(module, shape)
