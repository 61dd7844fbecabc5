"""Making a user's model take floats and give logits, which is what every other part expects.

Some models take whole numbers, as an embedding does, and some end in a softmax. A second softmax
in the loss would flatten their probabilities, so that they learn slowly and score falsely.
"""

import copy
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, fx, nn
from torch.overrides import TorchFunctionMode

from learning.errors import LearningError

# Samples are held as 32-bit floats, which hold every whole number below this exactly.
EXACT_INTEGERS = 2**24
# The logarithm of a smaller probability would have a gradient that overflows.
LEAST_PROBABILITY = 1e-30


class Adapter:
    """Takes the place of one module's `forward`. Its class and its weights' names stay the same.

    Attributes:
        integers: Whether the module takes whole numbers.
        probabilities: The values of `module.training` at which it gives probabilities.
    """

    def __init__(self, module: nn.Module, integers: bool, probabilities: Collection[bool]) -> None:
        self._module, self._forward = module, module.forward
        self.integers, self.probabilities = integers, probabilities

    def __call__(self, x: Tensor, *arguments: Any, **options: Any) -> Any:
        """Turn [n, ...] floats into [n, classes] logits."""
        x = x.long() if self.integers else x
        if self._module.training not in self.probabilities:
            return self._forward(x, *arguments, **options)
        with _LastSoftmax() as last:
            chances = self._forward(x, *arguments, **options)
        # A softmax's own input is exact, also where a probability has been rounded to zero.
        if isinstance(chances, fx.Proxy) and _is_traced_softmax(chances):
            return fx.Proxy(chances.node.all_input_nodes[0], chances.tracer)
        return last.input if chances is last.output else chances.clamp_min(LEAST_PROBABILITY).log()


class _LastSoftmax(TorchFunctionMode):
    """Notes the latest softmax in a block, whether a layer, a function or a method computes it."""

    input = output = None

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        result = func(*args, **(kwargs or {}))
        if getattr(func, "__name__", None) == "softmax" and args:
            self.input, self.output = args[0], result
        return result


def _is_traced_softmax(value: fx.Proxy) -> bool:
    """Tell whether a softmax gave a value in the trace from which a model is stacked."""
    target = value.node.target
    if value.node.op == "call_module":
        return type(value.tracer.root.get_submodule(target)) is nn.Softmax  # type: ignore[attr-defined]
    return target in ("softmax", torch.softmax, nn.functional.softmax)


def adapt(module: nn.Module, x: Tensor, answer: Tensor) -> None:
    """Give a module an `Adapter` if it needs one, judging by its `answer` to the inputs `x`."""
    modes = [False, True] if _are_probabilities(answer) else []
    modes = [training for training in modes if _always_probabilities(module, x, training)]
    if modes or not x.is_floating_point():
        vars(module)["forward"] = Adapter(module, not x.is_floating_point(), modes)
    for layer in module.modules():
        if isinstance(layer, nn.Embedding | nn.EmbeddingBag):
            layer.sparse = False  # The gradient is the same, and our optimisers need it dense.


def adapter_of(module: nn.Module) -> Adapter | None:
    """Return a module's adapter, if it has one."""
    forward = vars(module).get("forward")
    return forward if isinstance(forward, Adapter) else None


def takes_integers(module: nn.Module) -> bool:
    """Tell whether a module's inputs are turned into whole numbers."""
    return bool((adapter := adapter_of(module)) and adapter.integers)


def gives_probabilities(module: nn.Module) -> bool:
    """Tell whether a module's outputs are turned back into logits."""
    return bool((adapter := adapter_of(module)) and adapter.probabilities)


def as_written(module: nn.Module) -> nn.Module:
    """Return a module that shares the weights of this one, and has no adapter."""
    if not adapter_of(module):
        return module
    plain = copy.copy(module)
    vars(plain).pop("forward", None)
    return plain


def require_integers(inputs: NDArray[np.float32]) -> None:
    """Raise `LearningError` unless these inputs can become whole numbers without loss."""
    if len(wrong := inputs[(inputs != np.rint(inputs)) | (np.abs(inputs) >= EXACT_INTEGERS)]):
        raise LearningError(
            f"The model takes only whole numbers, and a sample holds {wrong[0]:g}. Give inputs "
            f"that are whole and below {EXACT_INTEGERS:,}, or a model that takes floats."
        )


def out_of_range(tokens: Tensor) -> LearningError:
    """Return the error for inputs that a model cannot look up."""
    return LearningError(
        f"The model cannot look up inputs from {int(tokens.min())} to {int(tokens.max())}. Number "
        "them from 0, and give its embedding a row for each."
    )


def _are_probabilities(answer: Tensor) -> bool:
    """Tell whether each row is made of shares that add up to 1."""
    return bool((answer >= 0).all() and ((answer.sum(dim=-1) - 1).abs() < 1e-3).all())


@torch.no_grad()
def _always_probabilities(module: nn.Module, x: Tensor, training: bool) -> bool:
    """Try a module with other weights, since logits too may start as shares, and restore it."""
    saved = [(each, each.clone()) for each in (*module.parameters(), *module.buffers())]
    try:
        with torch.random.fork_rng(devices=[]):
            for parameter in module.parameters():
                if parameter.requires_grad:
                    parameter.mul_(1.01).add_(torch.randn_like(parameter), alpha=0.01)
            return _are_probabilities(module.train(training)(x))
    finally:
        module.eval()
        for each, value in saved:
            each.copy_(value)
