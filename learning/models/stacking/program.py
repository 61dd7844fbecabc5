"""A model as a list of stacked layers, and the forward and backward passes through that list."""

from dataclasses import dataclass, field
from math import gcd

import torch
from torch import Tensor

from learning.models.stacking.layers import Backward, Differentiated, Dropout, MaxPool, StackedLayer
from learning.models.stacking.weights import Weights

# Convolutions with few channels are fastest in groups, so a lone model splits its batch this often.
SPLITS = 8


@dataclass(frozen=True)
class Operation:
    """One step of a program: a layer, and where its inputs come from.

    Attributes:
        layer: The stacked layer.
        inputs: The values that it takes. Value 0 is the model's input, and step i gives i + 1.
        has_weights_before: Whether a layer with weights leads to it, and so needs a gradient.
    """

    layer: StackedLayer
    inputs: tuple[int, ...]
    has_weights_before: bool


@dataclass
class Program:
    """A model's forward pass, as layers that run many copies at once.

    Attributes:
        steps: The layers, in the order in which they run. The last gives the logits.
        orders: For some parameters, the order of their axes in which their layer is fastest.
        weight_names: The parameters and buffers that the layers use.
        activations: How many numbers one sample's input and the layers' outputs hold.
        convolves: Whether it has a convolution.
        mixes_samples: Whether a sample's logits depend on its batch, as with batch normalisation.
    """

    steps: list[Operation] = field(default_factory=list)
    orders: dict[str, tuple[int, ...]] = field(default_factory=dict)
    weight_names: set[str] = field(default_factory=set)
    activations: int = 0
    convolves: bool = False
    mixes_samples: bool = False

    @property
    def dropouts(self) -> list[Dropout]:
        """The layers that draw random numbers."""
        return [step.layer for step in self.steps if isinstance(step.layer, Dropout)]

    def reserve_draws(self, steps: int, batch: int) -> tuple[torch.Generator, int]:
        """Return an entry of `Weights.draws`, and move PyTorch's generator past all its draws.

        So copies that train side by side get the draws that they would get one after another.
        """
        own = torch.default_generator.clone_state()
        for dropout in self.dropouts * steps:
            dropout.draw(torch.default_generator, batch)
        return own, batch

    def logits(self, weights: Weights, x: Tensor) -> Tensor:
        """Turn [n, ...] inputs into a lone copy's [n, classes] logits, for evaluation."""
        count = len(x)
        if self.convolves and count % SPLITS:
            x = x[torch.arange(count + -count % SPLITS) % count]
        values = [self._split(x[None])]
        for step in self.steps:
            inputs = [values[i] for i in step.inputs]
            if isinstance(step.layer, MaxPool):
                values.append(step.layer.without_backward(*inputs))
            elif isinstance(step.layer, Differentiated):
                values.append(step.layer.without_backward(weights, *inputs))
            else:
                values.append(step.layer(weights, *inputs)[0])
        return values[-1].reshape(len(x), -1)[:count]

    def forward(self, weights: Weights, x: Tensor) -> tuple[Tensor, list[Backward]]:
        """Turn [copies, batch, ...] inputs into logits, and each step's part of `backward`."""
        values, passes = [self._split(x)], []
        for step in self.steps:
            y, backward = step.layer(weights, *[values[i] for i in step.inputs])
            values.append(y)
            passes.append(backward)
        return values[-1].reshape(*x.shape[:2], -1), passes

    def backward(self, passes: list[Backward], delta: Tensor) -> None:
        """Backpropagate the gradient of the logits, which gives `Weights` their gradients."""
        deltas = {len(self.steps): self._split(delta)}
        for number, step in reversed(list(enumerate(self.steps, 1))):
            backward = passes.pop()
            if number not in deltas:
                continue
            gradients = backward(deltas.pop(number), step.has_weights_before)
            if step.has_weights_before:
                for i, gradient in zip(step.inputs, gradients, strict=True):
                    deltas[i] = deltas[i] + gradient if i in deltas else gradient

    def _split(self, x: Tensor) -> Tensor:
        """Split the batch of a lone copy into groups that share its weights, where that pays."""
        if not self.convolves or self.mixes_samples or x.shape[0] > 1:
            return x
        return x.reshape(gcd(x.shape[1], SPLITS), -1, *x.shape[2:])
