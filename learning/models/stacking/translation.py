"""Translating a module's forward pass into stacked layers, by tracing it with `torch.fx`.

Only the operations listed here are translated. Any other sends the model to the plain path.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor, fx, nn
from torch.nn import functional

from learning.models import network
from learning.models.adapter import takes_integers
from learning.models.stacking import layers
from learning.models.stacking.layers import Differentiated, StackedLayer
from learning.models.stacking.program import Operation, Program

# An operation is known by its name in lower case without underscores, which is the same for a
# layer, a function and a method: nn.LeakyReLU and functional.leaky_relu are both "leakyrelu".
RESHAPES = {"flatten", "unflatten", "view", "reshape", "squeeze", "unsqueeze"}
NO_CHANGE = {"identity", "contiguous", "float", "clone"}
ELEMENTWISE = {
    "sigmoid", "leakyrelu", "relu6", "elu", "selu", "celu", "gelu", "silu", "mish", "softplus",
    "softsign", "hardtanh", "hardswish", "hardsigmoid",
    "add", "sub", "mul", "div", "truediv", "neg",
}  # fmt: skip
BY_CHANNEL = {"maxpool2d", "avgpool2d", "adaptiveavgpool2d", "adaptivemaxpool2d"}
BY_SAMPLE = {"softmax", "logsoftmax", "mean", "sum", "cat", "permute", "transpose", "getitem"}
DROPOUTS = {"dropout", "dropout1d", "dropout2d"}
AFFINE = ("weight", "bias")
RUNNING = ("running_mean", "running_var", "num_batches_tracked")
NORMS: dict[type, tuple[Callable[..., Tensor], tuple[str, ...]]] = {
    nn.BatchNorm1d: (layers.batch_norm, AFFINE + RUNNING),
    nn.BatchNorm2d: (layers.batch_norm, AFFINE + RUNNING),
    nn.GroupNorm: (layers.group_norm, AFFINE),
    nn.LayerNorm: (layers.layer_norm, AFFINE),
}


class NotStackableError(Exception):
    """The model must take the plain path. The message completes the words "The model"."""


class _Tracer(fx.Tracer):
    def is_leaf_module(self, m: nn.Module, module_qualified_name: str) -> bool:
        return type(m) is network.Layer or super().is_leaf_module(m, module_qualified_name)


def translate(model: nn.Module, samples: Tensor) -> Program:
    """Translate a model in its current mode, given some samples to find its shapes with.

    Raises:
        NotStackableError: If it uses an operation that has no stacked form.
    """
    # The wrapper lets a model that is a single layer, or has optional arguments, be traced too.
    root = nn.Sequential(model)
    graph = _Tracer().trace(root)
    run = fx.Interpreter(root, garbage_collect_values=False, graph=graph)
    run.run(samples.clone())
    first, *nodes, output = graph.nodes
    program, numbers = Program(activations=samples[0].numel()), {first: 0}
    weighted: set[int] = set()
    for node in nodes:
        if not isinstance(value := run.env[node], Tensor):
            continue  # A size, such as x.size(0), is taken as the constant that it was here.
        if node.op == "get_attr":
            name = node.target.removeprefix("0.")
            raise NotStackableError(f"uses the tensor {name} outside a layer")
        inputs = [each for each in node.all_input_nodes if isinstance(run.env[each], Tensor)]
        if value.shape[:1] != samples.shape[:1] or not inputs or not numbers.keys() >= {*inputs}:
            raise NotStackableError(f"does not keep one row for each sample in {node.name}")
        known = len(program.weight_names)
        layer = _stacked_layer(node, inputs, run, program)
        if layer is None:
            numbers[node] = numbers[inputs[0]]
            continue
        sources = tuple(numbers[each] for each in inputs)
        if layer is layers.relu and _may_overwrite(inputs[0], numbers, program):
            layer = partial(layers.relu, in_place=True)
        program.steps.append(Operation(layer, sources, not weighted.isdisjoint(sources)))
        program.activations += value[0].numel()
        numbers[node] = len(program.steps)
        if len(program.weight_names) > known or program.steps[-1].has_weights_before:
            weighted.add(numbers[node])
    del program.steps[numbers[output.args[0]] :]
    return program


def _may_overwrite(node: fx.Node, numbers: dict[fx.Node, int], program: Program) -> bool:
    """Tell whether a value has one reader, and is not needed by the backward pass that made it."""
    number = numbers[node]
    readers = sum(len(each.users) for each in numbers if numbers[each] == number)
    maker = program.steps[number - 1].layer if number else None
    return readers == 1 and isinstance(maker, layers.Dense | layers.Convolution)


def _stacked_layer(
    node: fx.Node, inputs: list[fx.Node], run: fx.Interpreter, program: Program
) -> StackedLayer | None:
    """Return the stacked form of one operation, or None if it changes nothing."""
    target: Any = run.fetch_attr(str(node.target)) if node.op == "call_module" else node.target
    if type(target) in (nn.Linear, network.Layer, nn.Conv2d, nn.Embedding, *NORMS):
        return _layer_with_weights(target, str(node.target), program)
    label = (
        target if isinstance(target, str) else getattr(target, "__name__", type(target).__name__)
    )
    name = label.lower().replace("_", "") if _is_pytorchs(target) else ""
    before, after = run.env[inputs[0]], run.env[node]
    options: Any = vars(target) if isinstance(target, nn.Module) else node.kwargs
    if name in DROPOUTS and options.get("training", True) and options.get("p", 0.5):
        return _dropout(1 - options.get("p", 0.5), before, whole_channels=name != "dropout")
    if name in NO_CHANGE | DROPOUTS or (name in RESHAPES and before.shape == after.shape):
        return None
    if name in RESHAPES:
        return partial(layers.reshape, after.shape[1:])
    if name in ("relu", "tanh"):
        return layers.relu if name == "relu" else layers.tanh
    if name == "maxpool2d" and before.ndim == 4 and (size := _tile_size(node, options)):
        return layers.MaxPool(size)
    if name == "long" and inputs[0].op == "placeholder" and takes_integers(run.fetch_attr("0")):
        return layers.whole_numbers
    function = _with_constants(node, target, inputs, run)
    if name in ELEMENTWISE and all(run.env[each].ndim == after.ndim for each in inputs):
        # The copy keeps a layer with inplace=True from changing what another still needs.
        return Differentiated(lambda x, *others: function(x.clone(), *others))
    if name in BY_CHANNEL and before.ndim == 4:
        return Differentiated(partial(layers.on_channels, function))
    if name in BY_SAMPLE:
        return Differentiated(partial(layers.on_samples, function))
    raise NotStackableError(f"uses {label}, which has no stacked form")


def _layer_with_weights(layer: Any, path: str, program: Program) -> StackedLayer:
    """Stack a linear layer, a convolution, an embedding or a normalisation."""
    function, roles = NORMS.get(type(layer), (None, AFFINE))
    names = [
        None if getattr(layer, role, None) is None else f"{path}.{role}".removeprefix("0.")
        for role in roles
    ]
    if program.weight_names.intersection(names):
        raise NotStackableError(f"uses the layer {path.removeprefix('0.')} twice")
    program.weight_names.update(filter(None, names))
    if function is layers.batch_norm:
        if layer.momentum is None:
            raise NotStackableError("has batch normalisation with momentum=None")
        program.mixes_samples |= layer.training or layer.running_mean is None
    if function:
        return Differentiated(partial(function, layer), names)
    weight, bias = str(names[0]), names[1]
    if type(layer) is nn.Embedding:
        if layer.max_norm is not None or layer.scale_grad_by_freq:
            raise NotStackableError("has an embedding with max_norm or scale_grad_by_freq")
        return layers.Embedding(weight, layer.padding_idx)
    if type(layer) is not nn.Conv2d:
        program.orders[weight] = (1, 0) if type(layer) is nn.Linear else (0, 1)
        return layers.Dense(weight, bias)
    left, right, top, bottom = layer._reversed_padding_repeated_twice
    if layer.padding_mode != "zeros" or (left, top) != (right, bottom):
        raise NotStackableError("pads a convolution unevenly, or with other values than zeros")
    program.orders[weight], program.convolves = (0, 2, 3, 1), True
    return layers.Convolution(weight, bias, layer.stride, (top, left), layer.dilation, layer.groups)


def _dropout(keep: float, x: Tensor, *, whole_channels: bool) -> StackedLayer:
    """Return the stacked form of a dropout whose input is like `x`."""
    if whole_channels:
        return layers.Dropout(keep, (x.shape[1], *[1] * (x.ndim - 2)), torch.contiguous_format)
    channels_last = x.ndim == 4 and not x.is_contiguous()
    layout = torch.channels_last if channels_last else torch.contiguous_format
    return layers.Dropout(keep, x.shape[1:], layout)


def _is_pytorchs(target: Any) -> bool:
    """Tell whether an operation is PyTorch's or Python's own, and not a user's of the same name."""
    if isinstance(target, str):
        return True
    if isinstance(target, nn.Module):
        return getattr(nn, type(target).__name__, None) is type(target)
    name = getattr(target, "__name__", "")
    return any(getattr(home, name, None) is target for home in (torch, functional, operator))


def _tile_size(node: fx.Node, options: Any) -> int | None:
    """Return the side of the tiles of a max pooling, if they are squares that cover the image."""
    options = dict(zip(("kernel_size", "stride", "padding"), node.args[1:], strict=False)) | options
    size = options["kernel_size"]
    sides = {*size} if isinstance(size, tuple | list) else {size}
    usual = {"stride": (None, size), "padding": (0,), "dilation": (1,), "ceil_mode": (False,)}
    if len(sides) > 1 or any(options.get(key, ok[0]) not in ok for key, ok in usual.items()):
        return None
    return side if isinstance(side := sides.pop(), int) else None


def _with_constants(
    node: fx.Node, target: Any, inputs: list[fx.Node], run: fx.Interpreter
) -> Callable[..., Tensor]:
    """Return an operation as a function of its input tensors alone."""
    function: Callable[..., Tensor] = getattr(Tensor, target) if isinstance(target, str) else target
    constants = {each: run.env[each] for each in node.all_input_nodes if each not in inputs}
    call = (node.args, node.kwargs)

    def apply(*tensors: Tensor) -> Tensor:
        values = constants | dict(zip(inputs, tensors, strict=True))
        arguments, options = fx.map_arg(call, values.__getitem__)
        return function(*arguments, **options)

    return apply
