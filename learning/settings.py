"""The settings of the model and of local training."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args

from annotated_types import Ge, Gt, Len

from learning.errors import LearningError

Optimizer = Literal["adam", "sgd"]
Loss = Literal["squared", "cross_entropy"]
Rule = Literal["balanced", "aligned"]
ClassWeights = Annotated[list[Annotated[float, Gt(0)]], Len(3, 3)]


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
        class_weights: The weights of fatal, serious and slight records in the loss, or None for
            equal ones. With "balanced", each severity that a vehicle holds weighs the same in
            total. With "aligned", its severities are weighted toward the mean shares that
            vehicles have reported so far.
        proximal: μ of FedProx (after Li et al. 2020), which adds μ/2 ‖W − W_global‖².
        weight_decay: The loss gains weight_decay/2 ‖W‖², with the biases left out.
        hidden: The widths of the tanh layers. With none, the model is a logistic regression. A
            model of your own does not use this.

    Raises:
        LearningError: If `optimizer`, `loss` or `class_weights` names an unknown choice.
    """

    steps: Annotated[int, Ge(1)] = 20
    batch_size: Annotated[int, Ge(1)] = 64
    rate: Annotated[float, Gt(0)] = 0.01
    rate_decay: Annotated[float, Ge(0)] = 1.0
    optimizer: Optimizer = "adam"
    loss: Loss = "squared"
    class_weights: Rule | ClassWeights | None = None
    proximal: Annotated[float, Ge(0)] = 0.0
    weight_decay: Annotated[float, Ge(0)] = 0.0
    hidden: list[Annotated[int, Ge(1)]] = field(default_factory=lambda: [128, 64])

    def __post_init__(self) -> None:
        # In a notebook nothing else checks these, and a typo would silently pick the other choice.
        for name, kind in ("optimizer", Optimizer), ("loss", Loss), ("class_weights", Rule):
            value, choices = getattr(self, name), get_args(kind)
            if isinstance(value, str) and value not in choices:
                raise LearningError(f"learner.{name} is {value!r}. Use {' or '.join(choices)}.")

    def rate_in(self, t: int) -> float:
        """Return the step size in round t, which counts from 0."""
        return self.rate / (1 + self.rate_decay * t)
