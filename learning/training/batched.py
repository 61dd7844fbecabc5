"""Local training of many vehicles at once.

Three things make it fast. The vehicles' layers are stacked, so one call serves them all. The
first layer sums the rows of a record's categories instead of multiplying by zeros. And a vehicle
keeps only the rows that its batches touch, which is exact: the others have no gradient, and a
fresh optimiser leaves them alone.

NumPy and PyTorch share the arrays, and each does what it is faster at.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from learning.datasets.records import Floats, Integers
from learning.models.network import Network, flatten, matrices, sum_rows
from learning.settings import Learner
from learning.training.losses import loss_gradient, targets_of
from learning.training.trainers import LocalData

# A stack shares the cost of each call, but must stay small enough for the processor's cache.
STACK_VEHICLES = 20
STACK_RECORDS = 1024


def train_together(
    network: Network, vehicles: Sequence[LocalData], learner: Learner, rate: float
) -> Tensor:
    trained = np.tile(flatten(network).numpy(), (len(vehicles), 1))
    widest = max(vehicle.batches.shape[1] for vehicle in vehicles)
    size = max(1, min(STACK_VEHICLES, STACK_RECORDS // widest))
    for start in range(0, len(vehicles), size):
        stack = slice(start, start + size)
        _train_stack(trained[stack], network.widths, vehicles[stack], learner, rate)
    return torch.from_numpy(trained)


def _train_stack(
    vectors: Floats, widths: list[int], vehicles: Sequence[LocalData], learner: Learner, rate: float
) -> None:
    """Train these vehicles' flattened networks in place."""
    inputs, targets, scales = _stack_batches(vehicles)
    first = matrices(vectors, widths[:2])[0]
    tail = vectors[:, first[0].size :]

    # Weight decay moves every row, touched or not.
    kept = np.full(first.shape[:2], learner.weight_decay > 0)
    kept.ravel()[inputs] = True
    rows = (np.cumsum(kept, dtype=np.int32) - 1)[inputs]
    table, upper = first[kept], tail.copy()

    layers = matrices(upper, widths[1:])
    upper_gradient = np.empty_like(upper)
    gradients = matrices(upper_gradient, widths[1:])
    optimizer = _Optimizer([table, upper], learner, rate)
    if learner.weight_decay:
        decay = np.full_like(vectors, learner.weight_decay)
        for layer in matrices(decay, widths):
            layer[:, -1] = 0
        optimizer.decays = [matrices(decay, widths[:2])[0][kept], decay[:, first[0].size :]]

    steps, count, batch, per_record = rows.shape
    rows = rows.reshape(steps, -1)
    record_starts = np.arange(0, rows.shape[1], per_record, dtype=np.int32)
    users, user_starts = _users_of(rows, len(table), per_record)
    for step in range(steps):
        x = sum_rows(table, rows[step], record_starts).reshape(count, batch, -1)
        activations = []
        for layer in layers:
            activations.append(np.tanh(x, out=x))
            x = x @ layer[:, :-1]
            x += layer[:, -1:]

        error = loss_gradient(x.transpose(2, 0, 1).copy(), targets[:, step], learner.loss)
        error *= scales[step]
        delta = _backward(error.transpose(1, 2, 0).copy(), layers, activations, gradients)
        # A row's gradient sums the deltas of the records that used it.
        table_gradient = sum_rows(delta.reshape(count * batch, -1), users[step], user_starts[step])
        optimizer.step([table_gradient, upper_gradient])

    first[kept], tail[:] = table, upper


def _stack_batches(vehicles: Sequence[LocalData]) -> tuple[Integers, Floats, Floats]:
    """Inputs [steps, vehicles, batch, 7], targets, and each record's share of its batch's loss.

    Inputs are rows of the stacked first layers, the bias being the seventh. A short batch is
    padded with records whose share is zero.
    """
    width = max(vehicle.batches.shape[1] for vehicle in vehicles)
    shape = (len(vehicles[0].batches), len(vehicles), width)
    bias = vehicles[0].inputs
    inputs = np.full((*shape, vehicles[0].columns.shape[1] + 1), bias, np.intp)
    labels, scales = np.zeros(shape, np.int8), np.zeros(shape, np.float32)
    for v, vehicle in enumerate(vehicles):
        size = vehicle.batches.shape[1]
        inputs[:, v, :size, :-1] = vehicle.columns.take(vehicle.batches, axis=0)
        inputs[:, v] += v * (bias + 1)
        labels[:, v, :size] = vehicle.labels[vehicle.batches]
        scales[:, v, :size] = vehicle.weights[vehicle.batches] / size
    return inputs, targets_of(labels), scales


def _backward(
    delta: Floats, layers: list[Floats], activations: list[Floats], gradients: list[Floats]
) -> Floats:
    """Fill in the upper layers' gradients, and return the one by the first layer's output."""
    ones = np.ones((1, delta.shape[1]), np.float32)
    for layer, h, gradient in reversed(list(zip(layers, activations, gradients, strict=True))):
        np.matmul(h.mT, delta, out=gradient[:, :-1])
        np.matmul(ones, delta, out=gradient[:, -1:])
        # OpenBLAS is twice as fast on small matrices if both are transposed, not just the second.
        delta = delta.mT.copy().mT @ layer[:, :-1].mT
        # tanh' = 1 - tanh², in place: this activation is not needed again.
        delta *= np.subtract(1, np.square(h, out=h), out=h)
    return delta


def _users_of(rows: Integers, height: int, per_record: int) -> tuple[Integers, Integers]:
    """For each step, the records in order of the rows they use, and where each row's run starts."""
    length = rows.shape[1]
    # Sorting row and record as one number is several times faster than an argsort.
    bits = (length // per_record).bit_length()
    kind: type[np.signedinteger[Any]] = np.int32 if height << bits < 2**31 else np.int64
    keys = (rows.astype(kind) << bits) | (np.arange(length, dtype=kind) // per_record)
    keys.sort()
    uses = np.array([np.bincount(step_rows, minlength=height) for step_rows in rows], kind)
    return keys & (2**bits - 1), np.cumsum(uses, axis=1, dtype=kind) - uses


class _Optimizer:
    """SGD or Adam with the penalties. `torch.optim` would cost a second to import."""

    def __init__(self, weights: list[Floats], learner: Learner, rate: float) -> None:
        self.weights, self.learner, self.rate = weights, learner, rate
        self.decays: list[Floats] = []
        self.anchors = [w.copy() for w in weights] if learner.proximal else []
        self.tensors = [torch.from_numpy(w) for w in weights]
        self.means = [torch.zeros_like(w) for w in self.tensors]
        self.squares = [torch.zeros_like(w) for w in self.tensors]
        self.steps = np.zeros(1, np.float32)
        self.clocks = [torch.from_numpy(self.steps)] * len(weights)

    def step(self, gradients: list[Floats]) -> None:
        for i, anchor in enumerate(self.anchors):
            gradients[i] += self.learner.proximal * (self.weights[i] - anchor)
        for i, decay in enumerate(self.decays):
            gradients[i] += decay * self.weights[i]
        if self.learner.optimizer == "sgd":
            for weights, gradient in zip(self.weights, gradients, strict=True):
                weights -= np.multiply(gradient, self.rate, out=gradient)
            return
        self.steps[0] += 1
        torch._fused_adam_(
            self.tensors,
            [torch.from_numpy(gradient) for gradient in gradients],
            self.means,
            self.squares,
            [],
            self.clocks,
            lr=self.rate,
            beta1=0.9,
            beta2=0.999,
            eps=1e-8,
            weight_decay=0.0,
            amsgrad=False,
            maximize=False,
        )
