"""The losses and their gradients, in NumPy.

Classes lie on the first axis of every array, because NumPy sums fastest along it.
"""

import numpy as np

from learning.data.samples import Floats, Integers
from learning.settings import Loss


def softmax(logits: Floats) -> Floats:
    """Turn [classes, ...] logits into probabilities."""
    odds: Floats = np.exp(logits - logits.max(axis=0))
    odds /= odds.sum(axis=0)
    return odds


def one_hot_labels(labels: Integers, classes: int) -> Floats:
    """Turn labels of any shape into [classes, ...] one-hot targets (G)."""
    return np.equal.outer(np.arange(classes), labels).astype(np.float32)


def record_losses(logits: Floats, targets: Floats, loss: Loss) -> Floats:
    """Return each record's loss, from [classes, ...] logits and one-hot targets."""
    if loss == "squared":
        return np.asarray(np.square(softmax(logits) - targets).sum(axis=0))
    lowered = logits - logits.max(axis=0)
    return np.asarray(np.log(np.exp(lowered).sum(axis=0)) - (lowered * targets).sum(axis=0))


def loss_gradient(logits: Floats, targets: Floats, loss: Loss) -> Floats:
    """Return [classes, ...] the gradient of each record's loss with respect to its logits."""
    p = softmax(logits)
    error = p - targets
    if loss == "squared":
        error *= 2 * p
        error -= p * error.sum(axis=0)
    return error
