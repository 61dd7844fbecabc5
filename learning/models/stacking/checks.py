"""Deciding whether a model can be stacked: it is translated, and the result is tried against it."""

import copy
import pickle
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import nn

from learning.models.adapter import Adapter, takes_integers
from learning.models.stacking.program import Program
from learning.models.stacking.translation import NotStackableError, translate
from learning.models.stacking.weights import Weights

# The batch of the trial differs from that of the trace, to expose a size taken for a constant.
TRACED_SAMPLES, TRIED_SAMPLES = 3, 5
TOLERANCE = 1e-3
_RANDOM = "draws random numbers outside dropout, which would change in a stack"
_MODULE_ATTRIBUTES = frozenset(vars(nn.Module())) - {"training"}
_HOOKS = ("_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks")

# Each module's latest verdict in training and in evaluation, with the state that it was given for.
_verdicts: WeakKeyDictionary[nn.Module, dict[bool, tuple[object, Program | str]]]
_verdicts = WeakKeyDictionary()


def program_for(model: nn.Module, shape: tuple[int, ...]) -> Program | str:
    """Return a model's stacked form in its current mode, or a sentence on why it has none.

    Args:
        model: The module, which is left as it is. The answer is kept until the module changes.
        shape: The shape of one input.
    """
    state, known = (shape, _state_of(model)), _verdicts.setdefault(model, {})
    if model.training not in known or known[model.training][0] != state:
        known[model.training] = state, _verdict(model, shape)
    return known[model.training][1]


def _verdict(model: nn.Module, shape: tuple[int, ...]) -> Program | str:
    generator = torch.Generator().manual_seed(0)
    try:
        _require_ordinary(model)
        twin = copy.deepcopy(model)
        with _no_side_effects(twin), torch.no_grad():
            program = translate(twin, _samples(twin, (TRACED_SAMPLES, *shape), generator))
            _try_out(program, twin, shape, generator)
    except NotStackableError as error:
        return f"The model {error}."
    except Exception as error:
        # A user's forward method may fail in any way on the stand-ins that a trace passes to it.
        cause = str(error).strip().partition("\n")[0].partition(". ")[0].rstrip(".")
        return f"The model's forward method cannot be traced ({cause[:120]})."
    return program


def _samples(model: nn.Module, shape: tuple[int, ...], generator: torch.Generator) -> torch.Tensor:
    """Draw inputs for a trial. Whole numbers are 0 or 1, for which any embedding has a row."""
    x = torch.randn(shape, generator=generator)
    return (x > 0).float() if takes_integers(model) else x


def _require_ordinary(model: nn.Module) -> None:
    """Refuse what a trace would not show: hooks, shared weights, and other devices or types."""
    parameters = [each for _, each in model.named_parameters(remove_duplicate=False)]
    if any(each.device.type != "cpu" or each.dtype != torch.float32 for each in parameters):
        raise NotStackableError("is not held as 32-bit floats on the CPU")
    if len(parameters) > len(list(model.parameters())):
        raise NotStackableError("shares weights between layers")
    if _count_hooks(model):
        raise NotStackableError("has hooks, which a stack would not call")


def _count_hooks(model: nn.Module) -> int:
    on_layers = sum(len(getattr(layer, kind)) for layer in model.modules() for kind in _HOOKS)
    on_all = sum(len(getattr(nn.modules.module, f"_global{kind}")) for kind in _HOOKS)
    return on_layers + on_all + sum(bool(each._backward_hooks) for each in model.parameters())


@contextmanager
def _no_side_effects(model: nn.Module) -> Iterator[None]:
    """Refuse a model that changes itself or draws from Python or NumPy, and undo all draws."""

    def generators() -> tuple[Any, ...]:
        return random.getstate(), np.random.get_state()

    before, state = generators(), _state_of(model)
    try:
        with warnings.catch_warnings(action="ignore"), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)
            yield
        if pickle.dumps(generators()) != pickle.dumps(before):
            raise NotStackableError(_RANDOM)
        if _state_of(model) != state:
            raise NotStackableError("changes its own attributes as it runs")
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])


def _state_of(model: nn.Module) -> list[object]:
    """List all that a trace depends on, which is everything but the values of the weights."""
    state: list[object] = [_count_hooks(model)]
    state += [(each.shape, each.requires_grad, each.device) for each in model.parameters()]
    for layer in model.modules():
        own = [
            _frozen(value) for key, value in vars(layer).items() if key not in _MODULE_ATTRIBUTES
        ]
        state.append((type(layer), own))
    return state


def _frozen(value: object) -> object:
    """Return something that stays as it is, and equals its like only while `value` is unchanged."""
    if value is None or isinstance(value, int | float | str | Adapter):
        return value
    try:
        return pickle.dumps(value)
    except Exception:
        return repr(value)


def _try_out(
    program: Program, model: nn.Module, shape: tuple[int, ...], generator: torch.Generator
) -> None:
    """Compare the logits and gradients of two stacked copies with the model's own."""
    trainable = [each for each in model.parameters() if each.requires_grad]
    parts = [*trainable, *model.buffers()]
    x = _samples(model, (2, TRIED_SAMPLES, *shape), generator)
    starts, logits, stepped, draws = [], [], [], []
    for samples in x:
        # A layer that starts at zero would hide any fault in those before it.
        for each in trainable:
            each.add_(torch.randn(each.shape, generator=generator), alpha=0.02)
        starts.append(torch.cat([part.flatten() for part in parts]))
        with torch.random.fork_rng(devices=[]):
            draws.append(program.reserve_draws(1, TRIED_SAMPLES))
            after_dropout = torch.get_rng_state()
        with torch.enable_grad():
            logits.append(model(samples.clone()))
            total = logits[-1].sin().sum()
        if not torch.equal(torch.get_rng_state(), after_dropout):
            raise NotStackableError(_RANDOM)
        gradients = torch.autograd.grad(total, trainable, materialize_grads=True)
        moved = [each - gradient for each, gradient in zip(trainable, gradients, strict=True)]
        stepped.append(torch.cat([part.flatten() for part in [*moved, *model.buffers()]]))

    start = torch.stack(starts)
    weights, found = Weights(model, 2, program.orders), torch.empty_like(start)
    for number, vector in enumerate(start):
        weights.read(number, vector)
    weights.rate, weights.draws = 1.0, draws
    answer, passes = program.forward(weights, x)
    program.backward(passes, answer.cos())
    for number, vector in enumerate(found):
        weights.write(number, vector)
    # Each parameter is judged by itself, so that large gradients cannot hide a fault in small ones.
    sizes, moves = [part.numel() for part in parts], torch.stack(stepped) - start
    errors = (found - start - moves).split_with_sizes(sizes, dim=1)
    pairs = [*zip(errors, moves.split_with_sizes(sizes, dim=1), strict=True)]
    pairs.append((answer - torch.stack(logits), answer))
    floor = TOLERANCE**2 * (moves.norm() + start.norm())
    if not all(error.norm() <= TOLERANCE * size.norm() + floor for error, size in pairs):
        raise NotStackableError("gave other numbers in a trial of its stacked form")
