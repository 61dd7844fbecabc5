"""The weights of several copies of one model, stacked along a first axis."""

from collections.abc import Iterator, Mapping
from math import prod

import torch
from torch import Tensor, nn

from learning.data.samples import Floats

Orders = Mapping[str, tuple[int, ...]]


class Weights:
    """Stacked parameters and buffers, and the gradients that a backward pass finds for them.

    Args:
        model: The module, from whose weights every copy starts.
        copies: The number of copies.
        orders: For some parameters, the order of their axes in which their layer is fastest.

    Attributes:
        values: Each parameter and buffer by name, as [copies, ...] with its axes in that order.
        gradients: The same for the gradient of each trainable parameter, once training has begun.
        rate: If set, a backward pass keeps no gradient, and takes an SGD step of this size instead.
        draws: For dropout, each copy's generator, and the size of its batch without padding.
    """

    def __init__(self, model: nn.Module, copies: int, orders: Orders) -> None:
        parameters = dict(model.named_parameters())
        self.trainable = [name for name, each in parameters.items() if each.requires_grad]
        buffers = dict(model.named_buffers())
        self.values: dict[str, Tensor] = {}
        # NumPy shares the memory, and moves small arrays with less cost for each call.
        layouts = {}
        for name, each in (parameters | buffers).items():
            order = orders.get(name, tuple(range(each.ndim)))
            ordered = each.detach().permute(order).contiguous()
            self.values[name] = torch.empty(copies, *ordered.shape).copy_(ordered)
            layouts[name] = self[name].numpy(), tuple(each.shape), order
        self._layout = [layouts[name] for name in (*self.trainable, *buffers)]
        self.gradients: dict[str, Tensor] = {}
        self.rate: float | None = None
        self.draws: list[tuple[torch.Generator, int]] = []

    def __getitem__(self, name: str) -> Tensor:
        return self.values[name]

    def keep_gradients(self) -> None:
        """Make room for the gradients."""
        self.gradients = {name: torch.zeros_like(self[name]) for name in self.trainable}

    def keep_first(self, copies: int) -> None:
        """Leave out all but the first copies from now on."""
        self.values = {name: value[:copies] for name, value in self.values.items()}
        self.gradients = {name: value[:copies] for name, value in self.gradients.items()}
        self.draws = self.draws[:copies]

    def take_gradient(self, name: str | None, gradient: Tensor) -> None:
        """Store or apply a parameter's gradient, unless the parameter is frozen or absent."""
        if name not in self.trainable:
            return
        if self.rate is None:
            self.gradients[name].copy_(gradient)
        else:
            self[name].sub_(gradient, alpha=self.rate)

    def take_sum(self, name: str | None, gradients: Tensor) -> None:
        """Do as `take_gradient` with the sum of [copies, batch, ...] gradients over the batch."""
        if name in self.gradients:
            torch.sum(gradients, 1, out=self.gradients[name])
        elif name in self.trainable:
            self.take_gradient(name, gradients.sum(1))

    def take_product(self, name: str, left: Tensor, right: Tensor) -> None:
        """Do as `take_gradient` with `left @ right`, which an SGD step never has to write out."""
        if name not in self.trainable:
            return
        if self.rate is None:
            torch.bmm(left, right, out=self.gradients[name])
        else:
            self[name].baddbmm_(left, right, alpha=-self.rate)

    def read(self, copy: int, vector: Tensor) -> None:
        """Set one copy to the flattened model `vector`."""
        for array, part in self._pairs(vector):
            array[copy] = part

    def write(self, copy: int, vector: Tensor) -> None:
        """Write one copy into `vector`, as a flattened model."""
        for array, part in self._pairs(vector):
            part[...] = array[copy]

    def _pairs(self, vector: Tensor) -> Iterator[tuple[Floats, Floats]]:
        """Yield each stacked array, with a view of the part of `vector` that matches one copy."""
        flat, end = vector.numpy(), 0
        for array, shape, order in self._layout:
            start, end = end, end + prod(shape)
            yield array, flat[start:end].reshape(shape).transpose(order)
