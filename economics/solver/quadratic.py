"""One step of the convex solver: a quadratic programme with a diagonal Hessian."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from economics.market import Array

# How far an answer may break a constraint whose coefficients are of order 1.
BREACH = 1e-11


class Step(NamedTuple):
    """A maximum, and the Lagrange multiplier of each row."""

    move: Array
    multipliers: Array


def best_step(
    slope: Array, curvature: Array, rows: Array, slack: Array, likely: NDArray[np.bool_]
) -> Step | None:
    """The x that maximises slope·x − curvature·x²/2 where rows·x + slack ≥ 0.

    The rows that are `likely` to bind are tried alone first, which is several times cheaper. None
    means that rounding defeated the solve.
    """
    if likely.any():
        step = _solve(slope, curvature, rows[likely], slack[likely])
        if step and (slack + rows @ step.move).min() >= -BREACH:
            multipliers = np.zeros(len(rows))
            multipliers[likely] = step.multipliers
            return Step(step.move, multipliers)
    return _solve(slope, curvature, rows, slack)


def way_back(rows: Array, slack: Array) -> Array:
    """The shortest x with rows·x + slack ≥ 0, or zero if none is found."""
    zero = np.zeros(rows.shape[1])
    step = _solve(zero, zero + 1, rows, slack)
    return step.move if step else zero


def _solve(slope: Array, curvature: Array, rows: Array, slack: Array) -> Step | None:
    """After Lawson and Hanson's reduction of least distance to non-negative least squares."""
    free = slope / curvature
    reach = np.sqrt(slope @ free) + 1e-3
    system = np.concatenate([(rows / np.sqrt(curvature)).T, [(slack + rows @ free) / -reach]])
    # A row's scale does not change the answer, but NNLS tries large rows first. Favour tight ones.
    scale = 1 / (np.abs(slack) + 1e-2)
    system *= scale
    target = np.zeros(len(system))
    target[-1] = 1
    try:
        weights, distance = nnls(system, target)
    except RuntimeError:
        return None
    if distance < 1e-6:
        return None
    multipliers = weights * scale * (reach / (1 - system[-1] @ weights))
    return Step(free + multipliers @ rows / curvature, multipliers)
