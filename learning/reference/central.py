"""Training in one place, on all the training samples, for the pooled reference."""

from math import ceil, cos, pi

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from learning.data.records import Data
from learning.data.samples import Integers
from learning.errors import LearningError
from learning.models import modules
from learning.models.stacking.checks import program_for
from learning.models.stacking.program import Program
from learning.models.stacking.weights import Weights
from learning.objectives.base import Objective
from learning.settings import Learner, Loss
from learning.training.base import draw_batches
from learning.training.stacked import Stack

BATCH, RATE = 64, 0.003
LOSS: Loss = "cross_entropy"
# By default the model sees the data five times, within these bounds on the number of steps.
EPOCHS, FEWEST_STEPS, MOST_STEPS = 5, 2500, 10_000
# A tenth of the samples, and at most this many, choose the weights to keep at this many checks.
MOST_HELD_OUT, CHECKS = 1000, 20


def train_centrally(
    model: modules.Model,
    objective: Objective,
    train: Data,
    steps: int | None,
    rng: np.random.Generator,
) -> Tensor:
    """Train with a step size that falls along a cosine, and return the best flattened weights."""
    steps = steps or min(max(EPOCHS * ceil(len(train) / BATCH), FEWEST_STEPS), MOST_STEPS)
    held_out, rows = np.split(
        rng.permutation(len(train)), [min(ceil(len(train) / 10), MOST_HELD_OUT)]
    )
    validation = train.take(held_out)
    targets = objective.targets(validation.labels, model.classes).astype(np.float64)
    model.module.train()
    program = program_for(model.module, model.shape)
    adam: _PlainAdam | _StackedAdam
    if isinstance(program, str) or len(rows) < 2:  # Only the plain path can normalise one sample.
        adam = _PlainAdam(model, objective)
    else:
        adam = _StackedAdam(model, objective, program)
    # The checks are closer at first, since a small table is overfitted within a few hundred steps.
    checks = {ceil(steps * (n / CHECKS) ** 2) for n in range(1, CHECKS + 1)}
    plan = Learner(steps=steps, batch_size=BATCH)
    least, best = np.inf, None
    for step, batch in enumerate(rows[draw_batches(len(rows), plan, rng)]):
        rate = RATE * (1 + cos(pi * step / steps)) / 2
        adam.step(model.expand(train.values.take(batch, axis=0)), train.labels[batch], rate)
        if step + 1 in checks:
            weights = adam.flattened()
            with np.errstate(all="ignore"):
                predicted = objective.predictions(model.logits(weights, validation.values))
                error = np.square(predicted - targets).sum()
            if error < least:
                least, best = error, weights
            model.module.train()
    if best is None:
        raise LearningError(
            "The pooled reference diverged: the model's numbers are not finite. Check that the "
            "samples are finite and of a moderate size."
        )
    return best


class _PlainAdam:
    """Adam on the cross-entropy, with autograd and `torch.optim`."""

    def __init__(self, model: modules.Model, objective: Objective) -> None:
        self._module, self._objective = model.module, objective
        self._optimizer = torch.optim.Adam(modules.trainable(model.module), fused=True)

    def step(self, inputs: NDArray[np.float32], labels: Integers, rate: float) -> None:
        self._optimizer.param_groups[0]["lr"] = rate
        logits = modules.run_batch(self._module, inputs)
        self._optimizer.zero_grad()
        torch.autograd.backward(self._objective.torch_losses(logits, labels, LOSS).mean())
        self._optimizer.step()

    def flattened(self) -> Tensor:
        return modules.flatten(self._module)


class _StackedAdam:
    """The same steps, taken faster by a stack of one copy."""

    def __init__(self, model: modules.Model, objective: Objective, program: Program) -> None:
        self._start, self._classes = modules.flatten(model.module), model.classes
        self._weights = Weights(model.module, 1, program.orders)
        self._stack = Stack(program, self._weights, objective, Learner(loss=LOSS), RATE)

    def step(self, inputs: NDArray[np.float32], labels: Integers, rate: float) -> None:
        self._stack.set_rate(rate)
        self._weights.draws = [(torch.default_generator, len(labels))]
        targets = self._stack.objective.targets(labels[None], self._classes)
        with np.errstate(all="ignore"):
            self._stack.step(torch.from_numpy(inputs)[None], targets, 1 / len(labels))

    def flattened(self) -> Tensor:
        vector = torch.empty_like(self._start)
        self._weights.write(0, vector)
        return vector
