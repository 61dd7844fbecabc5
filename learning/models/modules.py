"""Operations on any model, ours or a user's: building it, flattening it and running it."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from learning.data.samples import Encoding, Floats
from learning.errors import LearningError
from learning.models.adapter import adapt, out_of_range, require_integers, takes_integers
from learning.models.network import Network, layer_views, sparse_forward
from learning.models.stacking.checks import program_for
from learning.models.stacking.program import SPLITS, Program
from learning.models.stacking.weights import Weights

ModelFactory = Callable[..., nn.Module]
# This turns n stored samples into [n, classes] logits.
Forward = Callable[[NDArray[Any]], Floats]
BIND_OPTIONS = "Give its options with model=functools.partial(YourClass, NAME=VALUE)."
CLASS_COUNTS = ("classes", "num_classes", "n_classes", "num_class", "n_class")
CHANNEL_COUNTS = ("in_channels", "in_chans", "input_channels")
_NOT_INPUTS = re.compile("hidden|width|depth|layers|dropout|class|chan")

# Evaluation stays in the processor's cache with at most this many samples and numbers at a time.
CHUNK, CHUNK_NUMBERS = 1024, 2**20


@dataclass(frozen=True, eq=False)
class Model:
    """A module, together with the way in which it is fed stored samples.

    Attributes:
        module: The module, which holds whichever weights were last used.
        encoding: What turns stored values into inputs.
        shape: The shape in which the module takes one input: the encoding's own, or flattened.
        classes: The number of logits that it gives.
    """

    module: nn.Module
    encoding: Encoding
    shape: tuple[int, ...]
    classes: int

    @cached_property
    def trainable_count(self) -> int:
        """The number of trainable weights, which come before the buffers in a flattened model."""
        return sum(each.numel() for each in trainable(self.module))

    def expand(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Turn the stored values of n samples into the [n, *shape] inputs of the module."""
        inputs = self.encoding.expand(values).reshape(len(values), *self.shape)
        if takes_integers(self.module):
            require_integers(inputs)
        return inputs

    def logits(self, vector: Tensor, values: NDArray[Any]) -> Floats:
        """Evaluate [classes, n] logits for n stored samples, with the flattened weights `vector`.

        The module may be left holding those weights.
        """
        return next(self.logits_of_each([vector], [values]))

    def logits_of_each(
        self, vectors: Iterable[Tensor], shards: Iterable[NDArray[Any]]
    ) -> Iterator[Floats]:
        """Yield `logits` for several weights, each with its own samples, and prepare only once."""
        prepare, size = self._forward_pass()
        for vector, values in zip(vectors, shards, strict=True):
            logits = np.empty((self.classes, len(values)), np.float32)
            with torch.no_grad():
                forward = prepare(vector)
                for start in range(0, len(values), size):
                    logits[:, start : start + size] = forward(values[start : start + size]).T
            yield logits

    def _forward_pass(self) -> tuple[Callable[[Tensor], Forward], int]:
        """Choose the fastest way to evaluate, and the number of samples to give it at a time."""
        module, one_hot = self.module, self.encoding.is_one_hot
        if one_hot and type(module) is Network:
            return lambda v: partial(sparse_forward, layer_views(v.numpy(), module.widths)), CHUNK
        module.eval()
        # A user's model on accidents keeps the very numbers that it had in release 0.1.
        program = None if one_hot else program_for(module, self.shape)
        if isinstance(program, Program) and not (program.mixes_samples or program.dropouts):
            size = min(CHUNK, CHUNK_NUMBERS // program.activations)
            weights = Weights(module, 1, program.orders)
            return partial(self._stacked, program, weights), size // SPLITS * SPLITS or SPLITS
        # Without a trace, the activations are taken to be as many as the inputs.
        size = CHUNK if len(self.shape) == 1 else max(2, CHUNK_NUMBERS // (2 * prod(self.shape)))
        return self._plain, size

    def _stacked(self, program: Program, weights: Weights, vector: Tensor) -> Forward:
        weights.read(0, vector)
        return lambda values: program.logits(weights, torch.from_numpy(self.expand(values))).numpy()

    def _plain(self, vector: Tensor) -> Forward:
        assign(self.module, vector)
        return lambda values: run_batch(self.module, self.expand(values)).cpu().numpy()


@contextmanager
def seeded(rng: np.random.Generator, device: str = "cpu") -> Iterator[None]:
    """Seed PyTorch from `rng` inside the block, and restore the CPU's generator afterwards."""
    with torch.random.fork_rng(devices=[]):
        seed = int(rng.integers(2**63))
        # Only `torch.manual_seed` reaches a GPU, but it is slow enough to show in a short round.
        (torch.default_generator.manual_seed if device == "cpu" else torch.manual_seed)(seed)
        yield


def require_device(name: str) -> None:
    """Raise `LearningError` unless PyTorch can compute on the device `name` and read the result."""
    try:
        torch.ones(1, device=name).add(1).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).strip().splitlines()[0].split(". ")[0].rstrip(".")
        raise LearningError(
            f"device: PyTorch cannot use {name!r} here ({cause[:200]}). Set device=cpu, or install "
            "a build of PyTorch for your GPU and name it as cuda, cuda:1 or mps."
        ) from None


def build_model(
    factory: ModelFactory | None, encoding: Encoding, classes: int, hidden: list[int]
) -> Model:
    """Build a model, and try it on two samples so that a fault shows before any training.

    A module that takes whole numbers or gives probabilities gets an `Adapter`.

    Args:
        factory: What builds the module, or None for the paper's network with the `hidden` layers.
        encoding: The samples' encoding. A module that rejects their shape gets them flattened.
        classes: The number of classes.
        hidden: The widths of the layers of the paper's network.

    Raises:
        LearningError: If the factory lacks an option, or its model does not turn the samples into
            logits, or has nothing to train.
    """
    shape, flat = tuple(encoding.shape), (prod(encoding.shape),)
    if factory is None:
        return Model(Network(flat[0], hidden, classes), encoding, flat, classes)
    floats = "one-hot floats" if encoding.is_one_hot else "floats"
    sizes = ", ".join(map(str, shape))
    wanted = f"The model must turn [n, {sizes}] {floats} into [n, {classes}] logits"
    shapes = dict.fromkeys([shape, flat])
    for call in _calls_of(factory, encoding, classes):
        if not isinstance(module := call(), nn.Module):
            raise LearningError(f"{wanted}, as an nn.Module, but is a {type(module).__name__}.")
        trials = [_try(module, each, torch.float32, classes) for each in shapes]
        if all(trial.fault for trial in trials) and encoding.may_hold_integers:
            trials += [_try(module, each, torch.long, classes) for each in shapes]
        if fitting := next((trial for trial in trials if not trial.fault), None):
            break
    if not fitting:
        others = f" Flattened to [n, {flat[0]}], it {trials[1].fault}" if shape != flat else ""
        if len(trials) > len(shapes) and trials[len(shapes)].fault != trials[0].fault:
            others += f" Given whole numbers, it {trials[len(shapes)].fault}"
        raise LearningError(
            f"{wanted}, but {trials[0].fault}{others} Size its layers from the arguments "
            "(inputs, classes), or choose model=mlp."
        )
    if not trainable(module):
        raise LearningError("The model has no trainable parameters. Give it some.")
    adapt(module, fitting.inputs, fitting.answer)
    return Model(module, encoding, tuple(fitting.inputs.shape[1:]), classes)


def _calls_of(factory: ModelFactory, encoding: Encoding, classes: int) -> list[ModelFactory]:
    """List the ways to call a factory, the likeliest first, or raise if there is none.

    It gets (inputs, classes), and `shape` if it asks. One with a fixed size gets neither, but does
    get arguments such as `in_channels` and `num_classes` by their names.
    """
    signature, shape = inspect.signature(factory), tuple(encoding.shape)
    bound = factory.keywords if isinstance(factory, partial) else {}
    asks = signature.parameters.get("shape")
    # With flat samples, a `shape` that has a default is left to mean whatever its author meant.
    offered = asks and "shape" not in bound and (len(shape) > 1 or asks.default is asks.empty)
    options = {"shape": shape} if offered else {}
    sizes = dict.fromkeys(CLASS_COUNTS, classes) | dict.fromkeys(CHANNEL_COUNTS, shape[0])
    named = {name: sizes[name] for name in signature.parameters if name in sizes.keys() - bound}
    calls: list[ModelFactory] = []
    fault = None
    for arguments, keywords in ((prod(shape), classes), options), ((), options | named):
        try:
            signature.bind(*arguments, **keywords)
            calls.append(partial(factory, *arguments, **keywords))
        except TypeError as error:
            fault = fault or error
    if not calls:
        raise LearningError(
            f"The model cannot be built from (inputs, classes): {fault}. {BIND_OPTIONS}"
        )
    # Net(hidden=200, num_classes=10) would run with the number of inputs as its width.
    first = next(iter(signature.parameters), "")
    if _NOT_INPUTS.search(first) and not encoding.is_one_hot:
        return calls[::-1]
    return calls[:1]


class _Trial(NamedTuple):
    """Two inputs, a module's answer to them, and what went wrong, if anything."""

    inputs: Tensor
    answer: Any
    fault: str | None


def _try(module: nn.Module, shape: tuple[int, ...], kind: torch.dtype, classes: int) -> _Trial:
    """Give the module two inputs of this shape and type."""
    inputs = torch.zeros(2, *shape, dtype=kind, device=device_of(module))
    try:
        with torch.no_grad():
            answer = module.eval()(inputs.clone())
    except (RuntimeError, TypeError, ValueError, IndexError, AssertionError) as error:
        return _Trial(inputs, None, f"failed: {str(error).rstrip('.')}.")
    found = shape_or_type(answer)
    return _Trial(inputs, answer, None if found == [2, classes] else f"gave {found} for 2 records.")


def shape_or_type(value: object) -> list[int] | str:
    """Describe what a user's code returned: a tensor by its shape, and all else by its type."""
    return list(value.shape) if isinstance(value, Tensor) else type(value).__name__


def check_shape(plugin: object, answer: object, shape: list[int]) -> None:
    """Raise `LearningError` unless a plug-in's answer is a tensor of this shape."""
    if (found := shape_or_type(answer)) != shape:
        name = type(plugin).__name__
        raise LearningError(f"{name} must return a tensor of shape {shape}, not {found}.")


def check_memory(plugin: object, memory: Mapping[str, object]) -> None:
    """Raise `LearningError` unless a checkpoint can hold all that a plug-in keeps."""
    if not all(isinstance(value, Tensor) for value in memory.values()):
        name = type(plugin).__name__
        raise LearningError(f"{name} must keep only tensors in its memory, for checkpoints.")


def device_of(model: nn.Module) -> torch.device:
    """Return the device that holds a model's parameters."""
    return next(model.parameters(), torch.empty(0)).device


def trainable(model: nn.Module) -> list[Tensor]:
    """List the parameters that are not frozen."""
    return [parameter for parameter in model.parameters() if parameter.requires_grad]


def flatten(model: nn.Module) -> Tensor:
    """Copy all that training changes into one vector on the CPU: parameters, then buffers."""
    parts = [*trainable(model), *model.buffers()]
    return torch.cat([part.detach().reshape(-1).float() for part in parts]).cpu()


def assign(model: nn.Module, vector: Tensor) -> None:
    """Copy a vector that is laid out as by `flatten` into the model."""
    parts = [*trainable(model), *model.buffers()]
    for part, values in zip(parts, torch.split(vector, [p.numel() for p in parts]), strict=True):
        part.detach().copy_(values.view(part.shape))


def run_batch(model: nn.Module, inputs: NDArray[np.float32]) -> Tensor:
    """Compute [n, classes] logits from n inputs, on the model's device and in its current mode.

    Batch normalisation rejects a lone record, which has no variance. Such a record is normalised
    with the running statistics, as in evaluation, and leaves them as they are.
    """
    x = torch.from_numpy(inputs).to(device_of(model))
    try:
        logits: Tensor = model(x)
    except IndexError as error:
        if not takes_integers(model):
            raise
        raise out_of_range(x) from error
    except ValueError:
        if len(x) > 1:
            raise
        training = model.training
        for layer in model.modules():
            if hasattr(layer, "running_mean"):
                layer.eval()
        # A layer that keeps no running statistics still needs two records.
        logits = model(torch.cat([x, x]))[:1]
        model.train(training)
    # A model that ends in `squeeze()` also drops the batch's axis for a lone record.
    return logits[None] if logits.ndim == 1 and len(x) == 1 else logits
