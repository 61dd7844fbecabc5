"""Layers that serve many copies of a model in one call, with their backward passes.

Every activation has the shape [copies, batch, ...]. Images lie in memory as [batch, height, width,
copies, channels], so that one grouped convolution in channels-last order serves all the copies.
If `Weights` holds a single copy, all the rows of the first axis share it.

A layer takes the weights and its inputs, and returns its output and a function for the backward
pass. That function takes the gradient of the output, and whether the inputs need theirs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from learning.models.adapter import out_of_range
from learning.models.stacking.weights import Weights

Backward = Callable[[Tensor, bool], Sequence[Tensor]]
StackedLayer = Callable[..., tuple[Tensor, Backward]]
aten = torch.ops.aten


def to_groups(x: Tensor) -> Tensor:
    """Turn [copies, batch, channels, ...] into [batch, copies × channels, ...], channels last."""
    if x.ndim != 5:
        return x.transpose(0, 1).flatten(1, 2)
    return x.permute(1, 3, 4, 0, 2).contiguous().flatten(3).permute(0, 3, 1, 2)


def from_groups(x: Tensor, copies: int) -> Tensor:
    """Undo `to_groups`, without moving any number."""
    return x.view(x.shape[0], copies, -1, *x.shape[2:]).transpose(0, 1)


def whole_numbers(weights: Weights, x: Tensor) -> tuple[Tensor, Backward]:
    """Turn a model's inputs into integers, which have no gradient."""
    return x.long(), lambda delta, wanted: []


@dataclass(frozen=True)
class Embedding:
    """A table with a row for each whole number. The row `padding`, if any, is never trained."""

    weight: str
    padding: int | None

    def __call__(self, weights: Weights, x: Tensor) -> tuple[Tensor, Backward]:
        """Look each input up in its own copy's table."""
        table = weights[self.weight]
        copies, count, width = table.shape
        if x.min() < 0 or x.max() >= count:
            raise out_of_range(x)
        rows = (x.reshape(copies, -1) + count * torch.arange(copies)[:, None]).flatten()

        def backward(delta: Tensor, wanted: bool) -> list[Tensor]:
            gradient = torch.zeros_like(table)
            gradient.view(-1, width).index_add_(0, rows, delta.reshape(-1, width))
            if self.padding is not None:
                gradient[:, self.padding] = 0
            weights.take_gradient(self.weight, gradient)
            return []

        return table.reshape(-1, width).index_select(0, rows).view(*x.shape, width), backward


@dataclass(frozen=True)
class Dense:
    """A linear layer as a batched matrix product. Its weights are [copies, inputs, outputs]."""

    weight: str
    bias: str | None

    def __call__(self, weights: Weights, x: Tensor) -> tuple[Tensor, Backward]:
        """Apply the layer to the last axis."""
        matrix = weights[self.weight]
        copies, inputs, outputs = matrix.shape
        # Small models spend their time on calls, so nothing is reshaped that need not be.
        fits = x.ndim == 3 and x.shape[0] == copies
        rows = x if fits else x.reshape(copies, -1, inputs)
        y = torch.bmm(rows, matrix)
        if self.bias:
            y += weights[self.bias].unsqueeze(1)

        def backward(delta: Tensor, wanted: bool) -> list[Tensor]:
            delta = delta if fits else delta.reshape(copies, -1, outputs)
            # This comes first, since an SGD step changes the matrix at once.
            before = [torch.bmm(delta, matrix.mT)] if wanted else []
            weights.take_product(self.weight, rows.mT, delta)
            weights.take_sum(self.bias, delta)
            return before if fits else [each.view(x.shape) for each in before]

        return (y if fits else y.view(*x.shape[:-1], outputs)), backward


@dataclass(frozen=True)
class Convolution:
    """A convolution of images, with a group for each copy.

    Its weights are [copies, outputs, height, width, inputs].
    """

    weight: str
    bias: str | None
    stride: Sequence[int]
    padding: Sequence[int]
    dilation: Sequence[int]
    groups: int

    def __call__(self, weights: Weights, x: Tensor) -> tuple[Tensor, Backward]:
        """Convolve [copies, batch, channels, height, width] images."""
        copies, stored = x.shape[0], weights[self.weight]
        kernels = stored.expand(copies, -1, -1, -1, -1).flatten(0, 1).permute(0, 3, 1, 2)
        bias = weights[self.bias].expand(copies, -1).flatten() if self.bias else None
        images, groups = to_groups(x), copies * self.groups
        geometry = (self.stride, self.padding, self.dilation)

        def backward(delta: Tensor, wanted: bool) -> list[Tensor]:
            of_images, of_kernels, of_bias = aten.convolution_backward(
                to_groups(delta), images, kernels, kernels.shape[:1], *geometry,
                False, [0, 0], groups, [wanted, True, True],
            )  # fmt: skip
            for name, gradient in (self.weight, of_kernels.movedim(1, 3)), (self.bias, of_bias):
                each = gradient.unflatten(0, (copies, -1))
                weights.take_gradient(name, each if len(stored) > 1 else each.sum(0, keepdim=True))
            return [from_groups(of_images, copies)] if wanted else []

        return from_groups(torch.conv2d(images, kernels, bias, *geometry, groups), copies), backward


@dataclass(frozen=True)
class MaxPool:
    """Max pooling of images over square tiles of `size` pixels a side, which do not overlap."""

    size: int

    def __call__(self, weights: Weights, x: Tensor) -> tuple[Tensor, Backward]:
        """Pool [copies, batch, channels, height, width] images."""
        copies, images, tile = x.shape[0], to_groups(x), [self.size] * 2
        y, winners = aten.max_pool2d_with_indices(images, tile)

        def backward(delta: Tensor, wanted: bool) -> list[Tensor]:
            before = aten.max_pool2d_with_indices_backward(
                to_groups(delta), images, tile, tile, [0, 0], [1, 1], False, winners
            )
            return [from_groups(before, copies)]

        return from_groups(y, copies), backward

    def without_backward(self, x: Tensor) -> Tensor:
        """Pool without noting which pixel won, which is several times faster."""
        for axis in (3, 4):
            tiles = x.unfold(axis, self.size, self.size)
            x, *others = tiles.unbind(-1)
            for other in others:
                x = torch.maximum(x, other)
        return x


@dataclass(frozen=True)
class Dropout:
    """Dropout with the very masks that PyTorch would draw for each copy on its own.

    Attributes:
        keep: The chance that a value is kept.
        shape: The shape of one sample's mask.
        memory_format: The layout of the model's own activations here, which orders the draws.
    """

    keep: float
    shape: Sequence[int]
    memory_format: torch.memory_format

    def __call__(self, weights: Weights, x: Tensor) -> tuple[Tensor, Backward]:
        """Drop values, and scale up the others."""
        width = x.shape[0] * x.shape[1] // len(weights.draws)
        masks = torch.zeros(len(weights.draws), width, *self.shape)
        for mask, (generator, batch) in zip(masks, weights.draws, strict=True):
            mask[:batch] = self.draw(generator, batch)
        masks = masks.div_(self.keep).view(*x.shape[:2], *self.shape)
        return x * masks, lambda delta, _: [delta * masks]

    def draw(self, generator: torch.Generator, batch: int) -> Tensor:
        """Draw the ones and zeros of one batch."""
        mask = torch.empty(batch, *self.shape, memory_format=self.memory_format)
        return mask.bernoulli_(self.keep, generator=generator)


def relu(weights: Weights, x: Tensor, *, in_place: bool = False) -> tuple[Tensor, Backward]:
    """Apply ReLU."""
    y = x.relu_() if in_place else x.relu()
    return y, lambda delta, _: [aten.threshold_backward.default(delta, y, 0)]


def tanh(weights: Weights, x: Tensor) -> tuple[Tensor, Backward]:
    """Apply tanh."""
    y = x.tanh()
    return y, lambda delta, _: [aten.tanh_backward.default(delta, y)]


def reshape(shape: Sequence[int], weights: Weights, x: Tensor) -> tuple[Tensor, Backward]:
    """Give each sample this shape."""
    y = x.reshape(*x.shape[:2], *shape)
    return y, lambda delta, _: [delta.reshape(x.shape)]


@dataclass(frozen=True)
class Differentiated:
    """A layer whose backward pass is left to autograd.

    Attributes:
        function: It takes the stacked inputs, and then the stacked weights that `names` lists.
        names: The names of its parameters and buffers, with None for one that is absent.
    """

    function: Callable[..., Tensor]
    names: Sequence[str | None] = ()

    def __call__(self, weights: Weights, *inputs: Tensor) -> tuple[Tensor, Backward]:
        """Apply the function."""
        inputs = tuple(x.detach().requires_grad_() for x in inputs)
        own = {
            n: weights[n].detach().requires_grad_() for n in self.names if n in weights.trainable
        }
        with torch.enable_grad():
            y = self.function(*inputs, *(n and own.get(n, weights[n]) for n in self.names))

        def backward(delta: Tensor, wanted: bool) -> Sequence[Tensor]:
            # Passing `delta` to autograd itself would import SymPy, which takes a second.
            with torch.enable_grad():
                total = (y * delta).sum()
            gradients = torch.autograd.grad(total, [*inputs, *own.values()])
            for name, gradient in zip(own, gradients[len(inputs) :], strict=True):
                weights.take_gradient(name, gradient)
            return gradients[: len(inputs)]

        return y.detach(), backward

    def without_backward(self, weights: Weights, *inputs: Tensor) -> Tensor:
        """Apply the function, and keep nothing for a backward pass."""
        return self.function(*inputs, *(name and weights[name] for name in self.names))


def on_samples(function: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """Apply a function that treats each sample on its own, as if all were one batch."""
    y = function(*(x.flatten(0, 1) for x in inputs))
    return y.view(*inputs[0].shape[:2], *y.shape[1:])


def on_channels(function: Callable[..., Tensor], x: Tensor) -> Tensor:
    """Apply a function that treats each channel on its own, such as pooling."""
    return from_groups(function(to_groups(x)), len(x))


def batch_norm(layer: Any, x: Tensor, *parts: Any) -> Tensor:
    """Normalise as this `BatchNorm` layer does, and update the running statistics if it trains."""
    weight, bias, mean, variance, batches = (_side_by_side(part, len(x)) for part in parts)
    if layer.training and batches is not None:
        batches += 1
    by_batch = layer.training or mean is None
    y = functional.batch_norm(
        to_groups(x), mean, variance, weight, bias, by_batch, layer.momentum, layer.eps
    )
    return from_groups(y, len(x))


def group_norm(layer: Any, x: Tensor, *parts: Any) -> Tensor:
    """Normalise as this `GroupNorm` layer does."""
    weight, bias = (_side_by_side(part, len(x)) for part in parts)
    y = torch.group_norm(to_groups(x), len(x) * layer.num_groups, weight, bias, layer.eps)
    return from_groups(y, len(x))


def layer_norm(layer: Any, x: Tensor, weight: Tensor | None, bias: Tensor | None) -> Tensor:
    """Normalise as this `LayerNorm` layer does."""
    shape = layer.normalized_shape
    y = functional.layer_norm(x, shape, eps=layer.eps)
    across_samples = (-1, *[1] * (x.ndim - 1 - len(shape)), *shape)
    y = y if weight is None else y * weight.view(across_samples)
    return y if bias is None else y + bias.view(across_samples)


def _side_by_side(part: Tensor | None, copies: int) -> Tensor | None:
    """Turn [copies, channels] weights into [copies × channels], to match `to_groups`."""
    return None if part is None else part.expand(copies, *part.shape[1:]).flatten()
