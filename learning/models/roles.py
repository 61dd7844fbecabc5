"""The roles of a model's weights: which belong to one input, and which are the output bias.

`Updates.support` needs the first, and aligned class weights need the second. A user's model is
probed with random inputs, so its class and the order of its parameters do not matter.
"""

import copy
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from learning.data.samples import Floats, Integers
from learning.errors import LearningError
from learning.models.modules import Model, ModelFactory, assign, build_model, flatten, trainable
from learning.models.network import Network
from learning.settings import Learner

SHARED = -1
# Among this many random records, some switch on each ReLU unit that is not dead.
PROBE_RECORDS = 64


@dataclass(frozen=True, eq=False)
class WeightRoles:
    """The roles of the trainable weights in a flattened model.

    Attributes:
        input_of: [weights] the one input that must be on for each weight to have a gradient, or
            `SHARED` if there is none. All are `SHARED` if the model mixes some of its inputs
            before they meet weights of their own.
        output_bias: The weights that are added to the logits, or None if there are none.
    """

    input_of: Integers
    output_bias: slice | None

    def is_linear(self, outputs: int) -> bool:
        """Tell whether there is only the output bias, and a weight for each input and output."""
        _, weights_of_each = np.unique(self.input_of, return_counts=True)
        return bool(self.output_bias and (weights_of_each == outputs).all())

    def support(self, frequencies: Iterable[Floats], sizes: Floats) -> Floats:
        """Count [weights] the records that bear on each weight.

        Args:
            frequencies: Each vehicle's `LocalData.frequencies`, read only if a weight needs them.
            sizes: [vehicles] their numbers of records.
        """
        if self.input_of.max() == SHARED:
            return np.full(len(self.input_of), sizes.sum(), np.float32)
        by_input = sizes @ list(frequencies)
        # SHARED is −1, so a shared weight takes the last entry, which counts all records.
        return np.asarray(np.append(by_input, sizes.sum()).astype(np.float32)[self.input_of])


def known_roles(model: Model) -> WeightRoles:
    """Return the roles in the paper's network. In any other, every weight counts as shared."""
    network, input_of = model.module, np.full(model.trainable_count, SHARED)
    if type(network) is not Network:
        return WeightRoles(input_of, None)
    if model.encoding.is_one_hot:
        inputs, width = network.widths[:2]
        input_of[: inputs * width] = np.arange(inputs).repeat(width)
    return WeightRoles(input_of, slice(len(input_of) - model.classes, len(input_of)))


def output_bias(model: Model) -> slice | None:
    """Find the flattened weights that are added to any model's logits, or None if there are none.

    This changes neither the model nor PyTorch's generator.
    """
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        try:
            twin = copy.deepcopy(model.module).cpu().eval()
            return _probe_output_bias(twin, model.shape, model.classes)
        except Exception:
            # A model may reject random inputs in any way, and still train on real ones.
            return None


def roles_by_category(model: Model, factory: ModelFactory | None, learner: Learner) -> WeightRoles:
    """Find the roles that `Evidence` needs, and start a user's linear model at zero.

    Raises:
        LearningError: If the data are not accidents, or the model has no weights that belong to
            one category.
    """
    if not model.encoding.is_one_hot:
        raise LearningError(
            "aggregator=evidence, which +method=recommended chooses, counts accidents by category, "
            "and this dataset is another. Leave it out. selector=coverage gives our selector alone."
        )
    if factory is None:
        return known_roles(model)
    if learner.optimizer != "sgd":
        # Counting by category would magnify Adam's steps for the rare ones.
        warnings.warn(
            "aggregator=evidence counts your model's records by category only under SGD. "
            "Use +method=recommended, or learner.optimizer=sgd.",
            stacklevel=3,
        )
        return known_roles(model)
    roles = probe_roles(model.module, model.shape[0], model.classes)
    if (roles.input_of == SHARED).all():
        raise LearningError(
            "aggregator=evidence, which +method=recommended chooses, needs trainable weights "
            "for each category, and finds none in this model._target_. Pass any inputs "
            "straight into a layer such as nn.Linear(inputs, width), or set aggregator=fedavg."
        )
    if roles.is_linear(model.classes):
        # A running mean never forgets its start, and a linear model needs no random one. A
        # weight that a second build repeats is the user's choice, and stays.
        weights, count = flatten(model.module), len(roles.input_of)
        random = flatten(build_model(factory, model.encoding, model.classes, []).module) != weights
        weights[:count][random[:count]] = 0
        assign(model.module, weights)
    return roles


def probe_roles(model: nn.Module, inputs: int, classes: int) -> WeightRoles:
    """Find the roles of a model's weights by running it. This draws from PyTorch's generator."""
    start = flatten(model)
    # A layer that starts at zero would hide the gradients of those before it. The noise is
    # positive, so that a buffer of whole numbers keeps its values.
    assign(model.eval(), start + 0.01 * torch.rand_like(start))
    try:
        return WeightRoles(
            _probe_inputs(model, inputs), _probe_output_bias(model, (inputs,), classes)
        )
    except Exception:
        # A model may reject inputs that are not one-hot in any way, and still train on real ones.
        return WeightRoles(np.full(sum(each.numel() for each in trainable(model)), SHARED), None)
    finally:
        assign(model, start)


def _probe_inputs(model: nn.Module, inputs: int) -> Integers:
    """Find `input_of`, with two backward passes for each binary digit of an input's number.

    One pass switches on the inputs that have a 1 in that digit, and the other pass the rest. A
    weight that belongs to one input has a gradient in just one of the two, which gives the digit.
    """
    numbers = torch.arange(inputs)
    digits = [2**power for power in range(inputs.bit_length())]
    ones = np.array([_has_gradient(model, (numbers & digit) > 0)[0] for digit in digits])
    zeros = np.array([_has_gradient(model, (numbers & digit) == 0)[0] for digit in digits])
    input_of = np.where((ones != zeros).all(axis=0), digits @ ones, SHARED)
    used = np.flatnonzero(_has_gradient(model, torch.ones(inputs))[1])
    # No input seems used if the model looks its categories up, which random inputs cannot probe.
    if not used.size or not np.isin(used, input_of).all():
        input_of[:] = SHARED
    return input_of


def _has_gradient(model: nn.Module, switched_on: Tensor) -> tuple[Tensor, Tensor]:
    """Mark the [weights] and the [inputs] that affect the logits while only these inputs are on."""
    x = torch.randn(PROBE_RECORDS, len(switched_on), requires_grad=True)
    logits = model(x * switched_on)
    total = (logits * torch.randn_like(logits)).sum()
    *of_weights, of_x = torch.autograd.grad(total, [*trainable(model), x], materialize_grads=True)
    return torch.cat([each.flatten() for each in of_weights]) != 0, of_x.any(dim=0)


@torch.no_grad()
def _probe_output_bias(model: nn.Module, shape: tuple[int, ...], classes: int) -> slice | None:
    """Find a parameter such that whatever is added to it is added to every record's logits."""
    x, step, end = torch.rand(PROBE_RECORDS, *shape), 1 + torch.rand(classes), 0
    for parameter in trainable(model):
        end += parameter.numel()
        if parameter.numel() == len(step):
            before = model(x)
            parameter += step.view_as(parameter)
            if torch.allclose(model(x), before + step, atol=1e-3):
                return slice(end - len(step), end)
    return None
