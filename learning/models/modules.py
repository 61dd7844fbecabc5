"""Operations on any model, ours or a user's: building it, flattening it and running it."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from learning.datasets.records import SEVERITIES, Floats, Integers
from learning.errors import LearningError
from learning.models.network import Network, layer_views, sparse_forward

ModelFactory = Callable[[int, int], nn.Module]
BIND_OPTIONS = "Give its options with model=functools.partial(YourClass, NAME=VALUE)."

# The activations of this many records stay in the processor's cache.
CHUNK = 1024


@contextmanager
def seeded(rng: np.random.Generator) -> Iterator[None]:
    """Seed PyTorch from `rng` inside the block, and restore its generator afterwards."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(rng.integers(2**63)))
        yield


def build_model(factory: ModelFactory, inputs: int) -> nn.Module:
    """Build a user's model, and try it on two records so that a fault shows before any training.

    Raises:
        LearningError: If the factory lacks an option, or its model does not turn [n, inputs]
            floats into logits, or has nothing to train.
    """
    classes = len(SEVERITIES)
    try:
        inspect.signature(factory).bind(inputs, classes)
    except TypeError as error:
        raise LearningError(
            f"The model cannot be built from (inputs, classes): {error}. {BIND_OPTIONS}"
        ) from None
    wanted = f"The model must turn [n, {inputs}] one-hot floats into [n, {classes}] logits"
    model = factory(inputs, classes)
    if not isinstance(model, nn.Module):
        raise LearningError(f"{wanted}, as an nn.Module, but is a {type(model).__name__}.")
    try:
        with torch.no_grad():
            answer = model.eval()(torch.zeros(2, inputs))
    except (RuntimeError, TypeError) as error:
        raise LearningError(f"{wanted}, but failed: {error}") from error
    if (found := shape_or_type(answer)) != [2, classes]:
        raise LearningError(f"{wanted}, but gave {found} for 2 records.")
    if not trainable(model):
        raise LearningError("The model has no trainable parameters. Give it some.")
    return model


def shape_or_type(value: object) -> list[int] | str:
    """Describe what a user's code returned: a tensor by its shape, and all else by its type."""
    return list(value.shape) if isinstance(value, Tensor) else type(value).__name__


def trainable(model: nn.Module) -> list[Tensor]:
    """List the parameters that are not frozen."""
    return [parameter for parameter in model.parameters() if parameter.requires_grad]


def flatten(model: nn.Module) -> Tensor:
    """Copy all that training changes into one vector: trainable parameters, then buffers."""
    parts = [*trainable(model), *model.buffers()]
    return torch.cat([part.detach().reshape(-1).float() for part in parts])


def assign(model: nn.Module, vector: Tensor) -> None:
    """Copy a vector that is laid out as by `flatten` into the model."""
    parts = [*trainable(model), *model.buffers()]
    for part, values in zip(parts, torch.split(vector, [p.numel() for p in parts]), strict=True):
        part.detach().copy_(values.view(part.shape))


def run_batch(model: nn.Module, columns: Integers, inputs: int) -> Tensor:
    """Compute [n, classes] logits from [n, 6] one-hot columns, in the model's current mode.

    Batch normalisation rejects a lone record, which has no variance. Such a record is normalised
    with the running statistics, as in evaluation, and leaves them as they are.
    """
    x = torch.zeros(len(columns), inputs).scatter_(1, torch.from_numpy(columns).long(), 1.0)
    try:
        logits: Tensor = model(x)
    except ValueError:
        if len(x) > 1:
            raise
        training = model.training
        for layer in model.modules():
            if hasattr(layer, "running_mean"):
                layer.eval()
        # A layer that keeps no running statistics still needs two records.
        logits = model(x.repeat(2, 1))[:1]
        model.train(training)
    return logits


def logits_of(model: nn.Module, vector: Tensor, columns: Integers, inputs: int) -> Floats:
    """Evaluate [classes, n] logits for [n, 6] one-hot columns, with the flattened weights `vector`.

    The model may be left holding those weights.
    """
    logits = np.empty((len(SEVERITIES), len(columns)), np.float32)
    chunks = [slice(start, start + CHUNK) for start in range(0, len(columns), CHUNK)]
    if type(model) is Network:
        layers = layer_views(vector.numpy(), model.widths)
        for chunk in chunks:
            logits[:, chunk] = sparse_forward(layers, columns[chunk]).T
    else:
        assign(model, vector)
        model.eval()
        with torch.no_grad():
            for chunk in chunks:
                logits[:, chunk] = run_batch(model, columns[chunk], inputs).numpy().T
    return logits
