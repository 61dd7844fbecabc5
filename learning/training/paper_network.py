"""Local training of the paper's network for many vehicles at once.

Three things make it fast. The vehicles' layers are stacked, so one call serves them all. The
first layer sums the rows of a record's categories instead of multiplying by zeros. And a vehicle
keeps only the rows that its batches touch, which is exact: the others have no gradient, and a
fresh optimiser leaves them alone.

NumPy and PyTorch share the arrays, and each does what it is faster at.
"""

from collections.abc import Sequence
from itertools import groupby, islice
from typing import Any

import numpy as np
import torch
from torch import Tensor

from learning.data.samples import Floats, Integers
from learning.models.modules import flatten
from learning.models.network import Network, layer_views, sum_rows
from learning.settings import Learner
from learning.training.base import LocalData
from learning.training.optimizer import Optimizer

# A stack shares the cost of each call, but must stay small enough for the processor's cache.
STACK_VEHICLES = 20
STACK_RECORDS = 1024


def train_together(
    network: Network, vehicles: Sequence[LocalData], learner: Learner, rate: float
) -> Tensor:
    """Train the vehicles in stacks, and return their [vehicles, weights] models."""
    trained = np.tile(flatten(network).numpy(), (len(vehicles), 1))
    widest = max(vehicle.batches.shape[1] for vehicle in vehicles)
    size = max(1, min(STACK_VEHICLES, STACK_RECORDS // widest))
    # A stack's vehicles take the same number of steps, which `Learner.epochs` lets differ.
    start = 0
    for _, alike in groupby(vehicles, key=lambda vehicle: len(vehicle.batches)):
        while stack := list(islice(alike, size)):
            _train_stack(trained[start : start + len(stack)], network.widths, stack, learner, rate)
            start += len(stack)
    return torch.from_numpy(trained)


def _train_stack(
    vectors: Floats, widths: list[int], vehicles: Sequence[LocalData], learner: Learner, rate: float
) -> None:
    """Train these vehicles' [vehicles, weights] flattened networks in place.

    The work is done on two compact copies. `table` holds the first-layer rows that are in use, for
    all vehicles end to end, and `upper` holds each vehicle's other layers.
    """
    inputs, targets, scales = _stack_batches(vehicles)
    first = layer_views(vectors, widths[:2])[0]
    tail = vectors[:, first[0].size :]

    # Weight decay moves every row, touched or not.
    kept = np.full(first.shape[:2], learner.weight_decay > 0)
    kept.ravel()[inputs] = True
    # The inputs are renumbered as rows of the table.
    rows = (np.cumsum(kept, dtype=np.int32) - 1)[inputs]
    table, upper = first[kept], tail.copy()

    layers = layer_views(upper, widths[1:])
    upper_gradient = np.empty_like(upper)
    gradients = layer_views(upper_gradient, widths[1:])
    optimizer = Optimizer([table, upper], learner, rate)
    if learner.weight_decay:
        decay = np.full_like(vectors, learner.weight_decay)
        for layer in layer_views(decay, widths):
            layer[:, -1] = 0
        optimizer.decays = [layer_views(decay, widths[:2])[0][kept], decay[:, first[0].size :]]

    steps, count, batch, per_record = rows.shape
    rows = rows.reshape(steps, -1)
    record_starts = np.arange(0, rows.shape[1], per_record, dtype=np.int32)
    records, row_starts = _records_by_row(rows, len(table), per_record)
    for step in range(steps):
        x = sum_rows(table, rows[step], record_starts).reshape(count, batch, -1)
        activations = []
        for layer in layers:
            activations.append(np.tanh(x, out=x))
            x = x @ layer[:, :-1]
            x += layer[:, -1:]

        logits = x.transpose(2, 0, 1).copy()
        error = vehicles[0].objective.gradient(logits, targets[:, step], learner.loss)
        error *= scales[step]
        delta = _backward(error.transpose(1, 2, 0).copy(), layers, activations, gradients)
        # A row's gradient sums the deltas of the records that used it.
        table_gradient = sum_rows(delta.reshape(count * batch, -1), records[step], row_starts[step])
        optimizer.step([table_gradient, upper_gradient])

    first[kept], tail[:] = table, upper


def _stack_batches(vehicles: Sequence[LocalData]) -> tuple[Integers, Floats, Floats]:
    """Lay out every vehicle's batches side by side, padding short ones with weightless records.

    Returns:
        The inputs, the targets and the scales. The inputs are [steps, vehicles, batch, 7] rows of
        the stacked first layers, of which the seventh is the bias. The targets are [classes, steps,
        vehicles, batch]. The scales are [steps, vehicles, batch] weights in each batch's loss.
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
    return inputs, vehicles[0].objective.targets(labels, vehicles[0].classes), scales


def _backward(
    delta: Floats, layers: list[Floats], activations: list[Floats], gradients: list[Floats]
) -> Floats:
    """Backpropagate `delta`, the [vehicles, batch, classes] gradient with respect to the logits.

    This fills in the upper layers' `gradients` and overwrites the `activations`. It returns the
    gradient with respect to the first layer's output.
    """
    ones = np.ones((1, delta.shape[1]), np.float32)
    for layer, h, gradient in reversed(list(zip(layers, activations, gradients, strict=True))):
        np.matmul(h.mT, delta, out=gradient[:, :-1])
        np.matmul(ones, delta, out=gradient[:, -1:])
        # OpenBLAS is twice as fast on small matrices if both are transposed, not just the second.
        delta = delta.mT.copy().mT @ layer[:, :-1].mT
        # The slope of tanh is 1 − tanh². Computing it in place saves two arrays in every step.
        delta *= np.subtract(1, np.square(h, out=h), out=h)
    return delta


def _records_by_row(rows: Integers, height: int, per_record: int) -> tuple[Integers, Integers]:
    """Group each step's records by the rows of the table that they use, for `sum_rows`.

    Args:
        rows: [steps, records × per_record] the rows that each record uses.
        height: The number of rows in the table.
        per_record: The number of rows that one record uses.

    Returns:
        The records sorted by row, shaped like `rows`, and [steps, height] where each row's begin.
    """
    length = rows.shape[1]
    # Sorting row and record as one number is several times faster than an argsort.
    bits = (length // per_record).bit_length()
    kind: type[np.signedinteger[Any]] = np.int32 if height << bits < 2**31 else np.int64
    keys = (rows.astype(kind) << bits) | (np.arange(length, dtype=kind) // per_record)
    keys.sort()
    uses = np.array([np.bincount(step_rows, minlength=height) for step_rows in rows], kind)
    return keys & (2**bits - 1), np.cumsum(uses, axis=1, dtype=kind) - uses
