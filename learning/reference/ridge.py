"""Ridge logistic regression on accident records, which is their pooled reference."""

from typing import cast

import numpy as np
from scipy import linalg, optimize, sparse

from learning.data.records import Cases, Categories, Data
from learning.data.samples import Floats, Integers
from learning.objectives.classification import Classification

# The strongest comes first. The loss is summed over records, so these are scikit-learn's 1 / C.
PENALTIES = (1000.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.1)
VALIDATION_SHARE = 0.2


def ridge_probabilities(train: Data, columns: Integers, seed: int) -> Floats:
    """Fit the regression, and return its [3, n] probabilities for [n, 6] one-hot columns.

    The penalty is chosen on a fifth of `train` that `seed` draws, and the model is then refitted on
    all of it. At least two severities must occur.
    """
    present = np.flatnonzero(train.shares())
    cases, sizes = Cases(train), cast(Categories, train.encoding).sizes
    counts = cases.counts[present]
    regression = RidgeRegression(cases.values, counts, sizes)

    held_out = np.random.default_rng(seed).binomial(counts.astype(int), VALIDATION_SHARE)
    # A severity is never held out whole, because the fit would then give it no chance.
    held_out[held_out.sum(axis=1) == counts.sum(axis=1)] = 0
    penalty, weights = _tune(regression, counts - held_out, held_out.astype(float))
    weights = regression.fit(counts, penalty, weights)

    probabilities = np.zeros((len(train.classes), len(columns)))
    logits = _design(columns, sizes) @ weights @ regression.axes.T
    probabilities[present] = Classification().predictions(logits.T)
    return probabilities


class RidgeRegression:
    """Multinomial logistic regression with a ridge penalty, fitted by preconditioned L-BFGS.

    At the base rates, the Hessian is the inputs' Gram matrix times the labels' covariance. Its
    Cholesky factor is the preconditioner. It is cheap, because the districts' block is diagonal,
    and it cuts a fit from hundreds of iterations to a few.

    Weights are [inputs + 1, classes − 1], with the intercept last. Their columns lie along the
    eigenvectors of that covariance, which are orthonormal, so the penalty keeps its form.

    Args:
        columns: [cases, 6] the one-hot inputs that are 1 in each case.
        counts: [classes, cases] the number of records.
        sizes: The number of categories of each feature.

    Attributes:
        design: [cases, inputs + 1] the sparse design matrix.
        axes: [classes, classes − 1] the eigenvectors, which turn the model's outputs into logits.
        base_weights: The weights that predict the base rates for every case.
    """

    def __init__(self, columns: Integers, counts: Floats, sizes: list[int]) -> None:
        self.design = _design(columns, sizes)
        self._districts = sizes[0]
        shares = counts.sum(axis=1) / counts.sum()
        variances, axes = np.linalg.eigh(np.diag(shares) - np.outer(shares, shares))
        # The first axis adds the same to every logit, which changes nothing.
        self._variances, self.axes = variances[1:], axes[:, 1:]
        self.base_weights: Floats = np.zeros((sum(sizes) + 1, len(shares) - 1))
        self.base_weights[-1] = np.log(shares) @ self.axes
        self._penalised = np.append(np.ones(sum(sizes)), 0)
        self._records = counts.sum()
        gram = (self.design.T * counts.sum(axis=0)) @ self.design
        self._gram_diagonal = gram.diagonal()[: self._districts]
        self._gram_rest = gram.tocsc()[:, self._districts :].toarray()

    def loss(self, weights: Floats, counts: Floats) -> tuple[float, Floats]:
        """Return the summed cross-entropy of [classes, cases] counts, and its gradient."""
        logits = self.axes @ (self.design @ weights).T
        logits -= logits.max(axis=0)
        odds = np.exp(logits)
        total, records = odds.sum(axis=0), counts.sum(axis=0)
        loss = records @ np.log(total) - np.vdot(counts, logits)
        odds *= records / total
        odds -= counts
        return float(loss), self.design.T @ (odds.T @ self.axes)

    def fit(self, counts: Floats, penalty: float, start: Floats) -> Floats:
        """Return the weights that minimise the penalised loss, searching from `start`."""
        ridge = penalty * self._penalised
        scale = counts.sum() / self._records
        factors = [self._inverse_factor(scale * variance, ridge) for variance in self._variances]

        def weights_at(z: Floats) -> Floats:
            """Turn preconditioned coordinates into weights."""
            steps = zip(factors, z.reshape(len(factors), -1), strict=True)
            return start + np.column_stack([factor @ step for factor, step in steps])

        def objective(z: Floats) -> tuple[float, Floats]:
            weights = weights_at(z)
            loss, gradient = self.loss(weights, counts)
            ridge_gradient = ridge[:, None] * weights
            slopes = zip(factors, (gradient + ridge_gradient).T, strict=True)
            value = loss + float(np.vdot(ridge_gradient, weights)) / 2
            return value, np.concatenate([slope @ factor for factor, slope in slopes])

        # A unit of z is a standard error, so this stops far inside the fit's own noise.
        result = optimize.minimize(
            objective, np.zeros(start.size), jac=True, method="L-BFGS-B", options={"gtol": 0.05}
        )
        return weights_at(np.asarray(result.x))

    def _inverse_factor(self, variance: float, ridge: Floats) -> "sparse.csr_array[np.float64]":
        """Find R with R Rᵀ = (variance · Gram + ridge)⁻¹, by eliminating the districts first."""
        d = self._districts
        diagonal = variance * self._gram_diagonal + ridge[:d]
        cross, corner = np.split(variance * self._gram_rest, [d])
        solved = cross / diagonal[:, None]
        rest = linalg.inv(linalg.cholesky(corner + np.diag(ridge[d:]) - cross.T @ solved))
        left = sparse.diags_array(diagonal**-0.5, shape=(len(ridge), d))
        right = sparse.coo_array(np.vstack([-solved @ rest, rest]))
        return sparse.csr_array(sparse.hstack([left.tocoo(), right]))


def _tune(regression: RidgeRegression, counts: Floats, held_out: Floats) -> tuple[float, Floats]:
    """Weaken the penalty while the held-out loss falls. Return the best one, and its weights."""
    best_loss, best_penalty, best = np.inf, PENALTIES[0], regression.base_weights
    for penalty in PENALTIES:
        weights = regression.fit(counts, penalty, best)
        loss, _ = regression.loss(weights, held_out)
        if loss >= best_loss:
            break
        best_loss, best_penalty, best = loss, penalty, weights
    return best_penalty, best


def _design(columns: Integers, sizes: list[int]) -> "sparse.csr_array[np.float64]":
    """Build the sparse design matrix: the one-hot inputs, and a last column of ones."""
    ones = np.column_stack([columns, np.full(len(columns), sum(sizes), np.int32)])
    starts = np.arange(0, ones.size + 1, ones.shape[1])
    shape = (len(columns), sum(sizes) + 1)
    return sparse.csr_array((np.ones(ones.size), ones.ravel(), starts), shape=shape)
