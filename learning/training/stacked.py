"""Local training of any model of ordinary layers, for many vehicles at once."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from math import ceil

import numpy as np
import torch
from torch import Tensor, nn

from learning.data.samples import Floats, Integers
from learning.models.modules import assign, flatten
from learning.models.stacking.program import Program
from learning.models.stacking.weights import Weights
from learning.objectives.base import Objective
from learning.settings import Learner
from learning.training.base import LocalData
from learning.training.optimizer import Optimizer
from learning.training.plain import train_in_turn

# A stack shares the cost of each call, but is fastest while it fits the processor's cache. These
# limits on its vehicles, its weights with their optimiser's state, and the activations of one step
# also cap its memory. One vehicle's model is trained whatever its size.
STACK_VEHICLES, STACK_WEIGHTS, STACK_ACTIVATIONS = 32, 2**21, 2**22
# The inputs of several steps are prepared together, up to this many numbers.
PREPARED_NUMBERS = 2**19
NEGLIGIBLE = 1e-20


class Stack:
    """Copies of a model that take their steps together, with a fresh optimiser."""

    def __init__(
        self,
        program: Program,
        weights: Weights,
        objective: Objective,
        learner: Learner,
        rate: float,
    ) -> None:
        self._program, self._weights, self._loss = program, weights, learner.loss
        self.objective = objective
        # Plain SGD needs no optimiser, since the backward pass takes its steps as it goes.
        self._optimizer = None
        if _arrays_per_weight(learner) == 1:
            weights.rate = rate
        else:
            weights.keep_gradients()
            arrays = [weights[name].numpy() for name in weights.trainable]
            self._optimizer = Optimizer(arrays, learner, rate)
            if learner.weight_decay:
                self._optimizer.decays = [learner.weight_decay * (each.ndim > 2) for each in arrays]
        self._gradients = [gradient.numpy() for gradient in weights.gradients.values()]

    def step(self, x: Tensor, targets: Floats, scales: Floats | float) -> None:
        """Take one step.

        Args:
            x: [copies, batch, ...] the inputs.
            targets: [outputs, copies, batch] the objective's targets.
            scales: [copies, batch] each record's weight in its batch's loss.
        """
        logits, passes = self._program.forward(self._weights, x)
        error = self.objective.gradient(
            logits.numpy().transpose(2, 0, 1).copy(), targets, self._loss
        )
        error *= scales
        # Products of such small numbers would be subnormal, which slows a processor severalfold.
        error[np.abs(error) < NEGLIGIBLE] = 0
        self._program.backward(passes, torch.from_numpy(error.transpose(1, 2, 0).copy()))
        if self._optimizer:
            self._optimizer.step(self._gradients)

    def set_rate(self, rate: float) -> None:
        """Change the step size."""
        if self._optimizer:
            self._optimizer.rate = rate
        else:
            self._weights.rate = rate

    def keep_first(self, copies: int) -> None:
        """Go on with only the first copies."""
        self._weights.keep_first(copies)
        self._gradients = [gradient[:copies] for gradient in self._gradients]
        if self._optimizer:
            self._optimizer.keep_first(copies)


def train_stacked(
    program: Program, model: nn.Module, vehicles: Sequence[LocalData], learner: Learner, rate: float
) -> Tensor:
    """Train the vehicles in stacks, and return their [vehicles, weights] models."""
    start = flatten(model)
    trained = torch.empty(len(vehicles), len(start))
    waiting, draws = [], {}
    for i, vehicle in enumerate(vehicles):
        if program.mixes_samples and vehicle.batches.shape[1] == 1:
            # The plain path knows what to do with a lone record, which has no variance.
            trained[i] = train_in_turn(model, [vehicle], learner, rate)[0]
            assign(model, start)
            continue
        waiting.append(i)
        if program.dropouts:
            draws[i] = program.reserve_draws(*vehicle.batches.shape)
    frozen = sum(each.numel() for each in model.parameters() if not each.requires_grad)
    numbers = frozen + len(start) * _arrays_per_weight(learner)
    for members in _stacks(program, {i: vehicles[i].batches.shape for i in waiting}, numbers):
        weights = Weights(model, len(members), program.orders)
        weights.draws = [draws[i] for i in members if draws]
        for done in _train_stack(program, weights, [vehicles[i] for i in members], learner, rate):
            weights.write(done, trained[members[done]])
    return trained


def _arrays_per_weight(learner: Learner) -> int:
    """Count the numbers that training keeps for each weight. Plain SGD needs no gradient."""
    if learner.optimizer == "adam":
        return 4 + bool(learner.proximal)
    return 3 if learner.proximal else 2 if learner.weight_decay else 1


def _stacks(
    program: Program, shapes: dict[int, tuple[int, ...]], numbers: int
) -> Iterator[list[int]]:
    """Split the vehicles into stacks, in which those with the most steps come first.

    Args:
        program: The stacked model.
        shapes: The steps and the batch size of each vehicle, by its position.
        numbers: How many numbers one copy's weights and optimiser take.
    """

    def kind(i: int) -> int:
        """Return a key that is equal for vehicles whose batches can be padded to one width."""
        width = shapes[i][1]
        if program.mixes_samples:
            return width
        # Padding costs a convolution more than another stack does, unless it is short.
        return width.bit_length() // 2 if program.convolves else 0

    order = sorted(shapes, key=lambda i: (kind(i), shapes[i]))
    for _, group in groupby(reversed(order), key=kind):
        alike = list(group)
        activations = max(shapes[i][1] for i in alike) * program.activations
        size = min(STACK_VEHICLES, STACK_WEIGHTS // numbers, STACK_ACTIVATIONS // activations)
        for members in np.array_split(alike, ceil(len(alike) / max(size, 1))):
            yield members.tolist()


def _train_stack(
    program: Program, weights: Weights, vehicles: list[LocalData], learner: Learner, rate: float
) -> Iterator[int]:
    """Train one copy for each vehicle, and yield each one's position when it has finished."""
    stack = Stack(program, weights, vehicles[0].objective, learner, rate)
    width, done = max(vehicle.batches.shape[1] for vehicle in vehicles), 0
    while vehicles:
        steps = range(done, len(vehicles[-1].batches))
        for x, targets, scales in _batches(vehicles, steps, width):
            stack.step(x, targets, scales)
        done = steps.stop
        going_on = sum(len(vehicle.batches) > done for vehicle in vehicles)
        yield from range(going_on, len(vehicles))
        vehicles = vehicles[:going_on]
        stack.keep_first(going_on)


def _batches(
    vehicles: list[LocalData], steps: range, width: int
) -> Iterator[tuple[Tensor, Floats, Floats]]:
    """Yield each step's inputs, targets and scales. Short batches get weightless repeats."""
    at_once = max(1, PREPARED_NUMBERS // (len(vehicles) * width * vehicles[0].inputs))
    sizes = np.array([vehicle.batches.shape[1] for vehicle in vehicles])[:, None, None]
    shares = ((np.arange(width) < sizes) / sizes).astype(np.float32)
    padded = [
        vehicle.batches[steps.start : steps.stop].take(range(width), axis=1, mode="clip")
        for vehicle in vehicles
    ]
    pairs = list(zip(vehicles, padded, strict=True))
    labels = np.stack([vehicle.labels[rows] for vehicle, rows in pairs])
    scales = np.stack([vehicle.weights[rows] for vehicle, rows in pairs]) * shares
    for first in range(0, len(steps), at_once):
        block = slice(first, first + at_once)
        inputs = torch.from_numpy(_inputs([(vehicle, rows[block]) for vehicle, rows in pairs]))
        targets = vehicles[0].objective.targets(labels[:, block], vehicles[0].classes)
        for step, x in enumerate(inputs.split_with_sizes([width] * targets.shape[2], dim=1)):
            yield x, targets[:, :, step], scales[:, first + step]


def _inputs(batches: Sequence[tuple[LocalData, Integers]]) -> Floats:
    """Return [vehicles, records, ...] inputs, copying each part while it is still in the cache."""
    parts = (vehicle.features(rows.ravel()) for vehicle, rows in batches)
    first = next(parts)
    if len(batches) == 1:
        return first[None]
    inputs = np.empty((len(batches), *first.shape), first.dtype)
    for i, part in enumerate(chain([first], parts)):
        inputs[i] = part
    return inputs
