"""The optimiser of the stacked paths, which updates many vehicles' weights in one call."""

import numpy as np
import torch

from learning.data.samples import Floats
from learning.settings import Learner

# Adam's mean of a dead unit's gradient fades until it is subnormal, which makes a step seven times
# slower. So every so many steps, the means that are far too small to move a weight are set to 0.
CLEARED_EVERY, FADED = 100, 1e-28


class Optimizer:
    """SGD or Adam on NumPy arrays, with the proximal term and weight decay.

    It stands in for `torch.optim`, whose first use imports PyTorch's compiler and takes a second.

    Attributes:
        decays: The weight decay of each array or of each of its entries, or an empty list for none.
    """

    def __init__(self, weights: list[Floats], learner: Learner, rate: float) -> None:
        self.weights, self.learner, self.rate = weights, learner, rate
        self.decays: list[Floats | float] = []
        self.global_weights = [w.copy() for w in weights] if learner.proximal else []
        self.tensors = [torch.from_numpy(w) for w in weights]
        with_moments = self.tensors if learner.optimizer == "adam" else []
        self.means = [torch.zeros_like(w) for w in with_moments]
        self.squares = [torch.zeros_like(w) for w in with_moments]
        self.steps = np.zeros(1, np.float32)
        # These tensors share the memory of `steps`, which NumPy increments faster.
        self.step_tensors = [torch.from_numpy(self.steps)] * len(weights)

    def keep_first(self, count: int) -> None:
        """Go on with only the first rows of every array."""
        self.weights, self.global_weights = (
            [each[:count] for each in arrays] for arrays in (self.weights, self.global_weights)
        )
        self.tensors, self.means, self.squares = (
            [each[:count] for each in arrays] for arrays in (self.tensors, self.means, self.squares)
        )

    def step(self, gradients: list[Floats]) -> None:
        """Update the weights in place. A gradient that is not zero may be overwritten."""
        gradients = list(gradients)
        for i, start in enumerate(self.global_weights):
            gradients[i] = gradients[i] + self.learner.proximal * (self.weights[i] - start)
        for i, decay in enumerate(self.decays):
            gradients[i] = gradients[i] + decay * self.weights[i]
        if self.learner.optimizer == "sgd":
            for weights, gradient in zip(self.weights, gradients, strict=True):
                weights -= np.multiply(gradient, self.rate, out=gradient)
            return
        self.steps[0] += 1
        if self.steps[0] % CLEARED_EVERY == 0:
            for mean in self.means:
                mean.masked_fill_(mean.abs() < FADED, 0)
        # This private function is the kernel behind `torch.optim.Adam(fused=True)`.
        torch._fused_adam_(
            self.tensors,
            [torch.from_numpy(gradient) for gradient in gradients],
            self.means,
            self.squares,
            [],
            self.step_tensors,
            lr=self.rate,
            beta1=0.9,
            beta2=0.999,
            eps=1e-8,
            weight_decay=0.0,
            amsgrad=False,
            maximize=False,
        )
