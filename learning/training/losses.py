"""The losses and their gradients. Classes lie on the first axis, where NumPy sums fastest."""

import numpy as np

from learning.datasets.records import SEVERITIES, Floats, Integers
from learning.settings import Loss


def softmax(logits: Floats) -> Floats:
    odds: Floats = np.exp(logits - logits.max(axis=0))
    odds /= odds.sum(axis=0)
    return odds


def targets_of(labels: Integers) -> Floats:
    """The labels, one-hot (G)."""
    return np.equal.outer(np.arange(len(SEVERITIES)), labels).astype(np.float32)


def record_losses(logits: Floats, targets: Floats, loss: Loss) -> Floats:
    """Each record's loss."""
    if loss == "squared":
        return np.asarray(np.square(softmax(logits) - targets).sum(axis=0))
    lowered = logits - logits.max(axis=0)
    return np.asarray(np.log(np.exp(lowered).sum(axis=0)) - (lowered * targets).sum(axis=0))


def loss_gradient(logits: Floats, targets: Floats, loss: Loss) -> Floats:
    """The gradient of each record's loss by its logits."""
    p = softmax(logits)
    error = p - targets
    if loss == "squared":
        error *= 2 * p
        error -= p * error.sum(axis=0)
    return error
