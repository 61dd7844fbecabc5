"""The paper's network, and the fast NumPy operations on its flattened weights."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from learning.data.records import SEVERITIES
from learning.data.samples import Floats, Integers


class Layer(nn.Module):
    """A linear layer stored as [inputs, outputs], so that a category's weights are one row.

    Its weights and biases start uniformly between −`bound` and `bound`.
    """

    def __init__(self, inputs: int, outputs: int, bound: float) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(outputs).uniform_(-bound, bound))

    def forward(self, x: Tensor) -> Tensor:
        """Turn [n, inputs] values into [n, outputs] values."""
        return torch.addmm(self.bias, x, self.weight)


class Network(nn.Module):
    """A multilayer perceptron with tanh layers of the widths `hidden`.

    Its weights start as those of `nn.Linear` do, or at zero if it has no hidden layer.

    Attributes:
        widths: The number of inputs, the hidden widths, and the number of classes.
    """

    def __init__(self, inputs: int, hidden: Sequence[int], classes: int = len(SEVERITIES)) -> None:
        super().__init__()
        self.widths = [inputs, *hidden, classes]
        # A linear model has no symmetry to break, and noise would linger in unseen categories.
        self.layers = nn.ModuleList(
            Layer(a, b, bound=a**-0.5 if hidden else 0.0) for a, b in pairwise(self.widths)
        )

    def forward(self, x: Tensor) -> Tensor:
        """Turn [n, inputs] floats into [n, classes] logits."""
        for depth, layer in enumerate(self.layers):
            x = layer(torch.tanh(x) if depth else x)
        return x


class Perceptron(nn.Sequential):
    """The module of `model=mlp`, whose class tells a trainer that it is not a user's own."""


def layer_views(vectors: Floats, widths: Sequence[int]) -> list[Floats]:
    """Split [..., weights] flattened networks into views of their layers.

    Each view is [..., inputs + 1, outputs], and its last row is the layer's bias.
    """
    views, start = [], 0
    for inputs, outputs in pairwise(widths):
        end = start + (inputs + 1) * outputs
        views.append(vectors[..., start:end].reshape(*vectors.shape[:-1], inputs + 1, outputs))
        start = end
    return views


def sum_rows(table: Floats, rows: Integers, starts: Integers) -> Floats:
    """Sum each run of `table[rows]`, where `starts` gives the position at which each run begins.

    This equals a product with a matrix of ones and zeros, but spends no time on the zeros.
    """
    tensor = torch.from_numpy
    # This undocumented function skips the checks that `nn.functional` repeats on every call.
    return torch.embedding_bag(tensor(table), tensor(rows), tensor(starts))[0].numpy()


def sparse_forward(layers: list[Floats], columns: Integers) -> Floats:
    """Compute [n, classes] logits from a network's `layer_views` and [n, 6] one-hot columns.

    This equals `Network.forward`, but needs no one-hot matrix and uses NumPy's faster tanh.
    """
    bias_row = np.full(len(columns), len(layers[0]) - 1, np.int32)
    rows = np.column_stack([columns, bias_row])
    x = sum_rows(layers[0], rows.ravel(), np.arange(0, rows.size, rows.shape[1], dtype=np.int32))
    for layer in layers[1:]:
        x = np.tanh(x, out=x) @ layer[:-1]
        x += layer[-1]
    return x
