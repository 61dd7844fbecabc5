"""The paper's network, and how any model is built, flattened and asked."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from learning.datasets.records import SEVERITIES, Floats, Integers
from learning.errors import LearningError

ModelFactory = Callable[[int, int], nn.Module]

# Records asked about at once: their activations then stay in the processor's cache.
CHUNK = 1024


class Layer(nn.Module):
    """A linear layer stored as [inputs, outputs], so that a category's weights are one row."""

    def __init__(self, inputs: int, outputs: int, spread: float) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(inputs, outputs).uniform_(-spread, spread))
        self.bias = nn.Parameter(torch.empty(outputs).uniform_(-spread, spread))

    def forward(self, x: Tensor) -> Tensor:
        return torch.addmm(self.bias, x, self.weight)


class Network(nn.Module):
    """One-hot inputs, tanh layers, logits. It starts as `nn.Linear` layers do."""

    def __init__(self, inputs: int, hidden: Sequence[int]) -> None:
        super().__init__()
        self.widths = [inputs, *hidden, len(SEVERITIES)]
        # A linear model has no symmetry to break, and noise would linger in unseen categories.
        self.layers = nn.ModuleList(
            Layer(a, b, spread=a**-0.5 if hidden else 0.0) for a, b in pairwise(self.widths)
        )

    def forward(self, x: Tensor) -> Tensor:
        for depth, layer in enumerate(self.layers):
            x = layer(torch.tanh(x) if depth else x)
        return x


@contextmanager
def seeded(rng: np.random.Generator) -> Iterator[None]:
    """Seed PyTorch from `rng` inside the block, and leave its generator as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(rng.integers(2**63)))
        yield


def build(factory: ModelFactory, inputs: int) -> nn.Module:
    """A user's model, tried on two records so that a misfit shows before any training."""
    classes = len(SEVERITIES)
    wanted = f"The model must turn [n, {inputs}] one-hot floats into [n, {classes}] logits"
    model = factory(inputs, classes)
    if not isinstance(model, nn.Module):
        raise LearningError(f"{wanted}, as an nn.Module, but is a {type(model).__name__}.")
    try:
        with torch.no_grad():
            answer = model.eval()(torch.zeros(2, inputs))
    except (RuntimeError, TypeError) as error:
        raise LearningError(f"{wanted}, but failed: {error}") from error
    if not isinstance(answer, Tensor) or answer.shape != (2, classes):
        found = list(answer.shape) if isinstance(answer, Tensor) else type(answer).__name__
        raise LearningError(f"{wanted}, but gave {found} for 2 records.")
    if not trainable(model):
        raise LearningError("The model has no trainable parameters. Give it some.")
    return model


def trainable(model: nn.Module) -> list[Tensor]:
    return [parameter for parameter in model.parameters() if parameter.requires_grad]


def flatten(model: nn.Module) -> Tensor:
    """All that training changes, as one vector: the trainable parameters, then the buffers."""
    return torch.cat([part.detach().reshape(-1).float() for part in _parts(model)])


def assign(model: nn.Module, vector: Tensor) -> None:
    """The inverse of `flatten`."""
    parts = _parts(model)
    for part, values in zip(parts, torch.split(vector, [p.numel() for p in parts]), strict=True):
        part.detach().copy_(values.view(part.shape))


def _parts(model: nn.Module) -> list[Tensor]:
    return [*trainable(model), *model.buffers()]


def matrices(vectors: Floats, widths: Sequence[int]) -> list[Floats]:
    """Views of flattened networks' layers, each [..., inputs + 1, outputs] with the bias last."""
    views, start = [], 0
    for a, b in pairwise(widths):
        end = start + (a + 1) * b
        views.append(vectors[..., start:end].reshape(*vectors.shape[:-1], a + 1, b))
        start = end
    return views


def sum_rows(table: Floats, rows: Integers, starts: Integers) -> Floats:
    """Sums of runs of `table[rows]`: a product with a matrix of ones and zeros, less the zeros."""
    shared = torch.from_numpy
    return torch.embedding_bag(shared(table), shared(rows), shared(starts))[0].numpy()


def one_hot(columns: Integers, inputs: int) -> Tensor:
    return torch.zeros(len(columns), inputs).scatter_(1, torch.from_numpy(columns).long(), 1.0)


def logits_of(model: nn.Module, vector: Tensor, columns: Integers, inputs: int) -> Floats:
    """[3, n] logits of the model with the weights `vector`, which it may be left holding."""
    logits = np.empty((len(SEVERITIES), len(columns)), np.float32)
    chunks = [slice(start, start + CHUNK) for start in range(0, len(columns), CHUNK)]
    if type(model) is Network:
        layers = matrices(vector.numpy(), model.widths)
        for chunk in chunks:
            logits[:, chunk] = _forward(layers, columns[chunk]).T
    else:
        assign(model, vector)
        model.eval()
        with torch.no_grad():
            for chunk in chunks:
                logits[:, chunk] = model(one_hot(columns[chunk], inputs)).numpy().T
    return logits


def _forward(layers: list[Floats], columns: Integers) -> Floats:
    """`Network.forward` without the one-hot matrix, and with NumPy's faster tanh."""
    rows = np.column_stack([columns, np.full(len(columns), len(layers[0]) - 1, np.int32)])
    x = sum_rows(layers[0], rows.ravel(), np.arange(0, rows.size, rows.shape[1], dtype=np.int32))
    for layer in layers[1:]:
        x = np.tanh(x, out=x) @ layer[:-1]
        x += layer[-1]
    return x
