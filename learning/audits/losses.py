"""The losses by which audits compare models on the provider's records."""

import numpy as np

from learning.data.samples import Floats, Integers

# A chance below e^−100 counts as that in a refit, so that every class can be scaled up again.
LEAST_LOG_CHANCE = -100
REFIT_STEPS = 20


def log_chances(logits: Floats) -> Floats:
    """Return the logarithms of the softmax of [records, classes] logits."""
    shifted = logits - logits.max(axis=1, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True)))


def cross_entropy(logits: Floats, labels: Integers) -> Floats:
    """Return [records] the cross-entropy of each record, in nats."""
    return np.asarray(-log_chances(logits)[np.arange(len(labels)), labels])


def refitted_cross_entropy(logits: Floats, labels: Integers, weights: Floats) -> Floats:
    """Return [records] the cross-entropies after adding the best constant to each class's logit.

    The constants minimise the weighted loss. They come from iterative scaling, which matches each
    class's predicted share to its true one. A record of weight 0 gets the loss 0.
    """
    chances = np.exp(np.maximum(log_chances(logits), LEAST_LOG_CHANCE))
    shares = np.bincount(labels, weights, logits.shape[1])
    factors = np.ones(len(shares))
    for _ in range(REFIT_STEPS):
        factors = shares / ((weights / (chances @ factors)) @ chances)
    own = chances[np.arange(len(labels)), labels] * factors[labels] / (chances @ factors)
    return np.asarray(-np.log(np.where(weights > 0, own, 1)))


def mean_and_error(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return a mean with weights that sum to 1, and its standard error."""
    mean = weights @ values
    return float(mean), float(np.linalg.norm(weights * (values - mean)))
