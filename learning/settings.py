"""The settings of the model and of local training."""

from dataclasses import dataclass, field
from math import ceil
from typing import Annotated, Literal, get_args

from annotated_types import Ge, Gt, MinLen

from learning.errors import LearningError
from learning.ranges import require_ranges

OptimizerName = Literal["adam", "sgd"]
Loss = Literal["squared", "cross_entropy"]
Rule = Literal["balanced", "aligned"]
ClassWeights = Annotated[list[Annotated[float, Gt(0)]], MinLen(2)]


@dataclass(frozen=True, kw_only=True)
class Learner:
    """The settings of the model and its local training. Defaults are the paper's, if it has any.

    Attributes:
        steps: The number of local steps in a round (τ_th).
        batch_size: The number of records in a step. A vehicle with fewer uses all it has.
        rate: The step size in the first round (κ).
        rate_decay: The step size in round t, from 0, is rate / (1 + rate_decay * t).
        optimizer: "adam" or "sgd". It starts afresh in every round.
        loss: "squared" for the squared error of the softmax, or "cross_entropy".
        class_weights: A weight in the loss for each class, such as fatal, serious and slight, or
            None for equal ones. With "balanced", each class that a vehicle holds weighs the same
            in total. With "aligned", its classes are weighted toward the mean shares that vehicles
            have reported so far.
        proximal: μ of FedProx (after Li et al. 2020), which adds μ/2 ‖W − W_global‖².
        weight_decay: The loss gains weight_decay/2 ‖W‖², with the biases left out.
        hidden: The widths of the tanh layers of the paper's network. With none, it is a logistic
            regression.
        epochs: How many times a vehicle passes through its records in a round. If set, it takes
            the place of `steps`, and a last batch is filled up from a further pass.

    Raises:
        LearningError: If a setting is out of range, or names an unknown choice.
    """

    steps: Annotated[int, Ge(1)] = 20
    batch_size: Annotated[int, Ge(1)] = 64
    rate: Annotated[float, Gt(0)] = 0.01
    rate_decay: Annotated[float, Ge(0)] = 1.0
    optimizer: OptimizerName = "adam"
    loss: Loss = "squared"
    class_weights: Rule | ClassWeights | None = None
    proximal: Annotated[float, Ge(0)] = 0.0
    weight_decay: Annotated[float, Ge(0)] = 0.0
    hidden: list[Annotated[int, Ge(1)]] = field(default_factory=lambda: [128, 64])
    epochs: Annotated[int, Ge(1)] | None = None

    def __post_init__(self) -> None:
        for name, kind in ("optimizer", OptimizerName), ("loss", Loss), ("class_weights", Rule):
            value, choices = getattr(self, name), get_args(kind)
            if isinstance(value, str) and value not in choices:
                raise LearningError(f"learner.{name} is {value!r}. Use {' or '.join(choices)}.")
        require_ranges(self, Learner, LearningError)

    def steps_on(self, records: int) -> int:
        """Return the number of local steps that a vehicle takes in a round.

        Args:
            records: How many records it trains on.
        """
        if self.epochs is None:
            return self.steps
        return max(self.epochs, ceil(self.epochs * records / self.batch_size))

    def require_classes(self, count: int) -> None:
        """Raise `LearningError` if `class_weights` lists another number of weights than `count`.

        Args:
            count: The number of classes in the data.
        """
        if isinstance(self.class_weights, list) and len(self.class_weights) != count:
            raise LearningError(
                f"learner.class_weights: it lists {len(self.class_weights)} weights, and the data "
                f"has {count} classes. Give one for each, or use balanced."
            )

    def rate_in(self, t: int) -> float:
        """Return the step size of a round.

        Args:
            t: The round, from 0.
        """
        return self.rate / (1 + self.rate_decay * t)
