"""A solver for the small convex programmes of the contract game, which proves its answers.

SciPy's SLSQP spends most of its time learning a curvature that we know, and now and then stops
short on these programmes, whose feasible sets often have no interior. Here each step is one
quadratic programme over the tangents met so far. Its multipliers give a ceiling on the objective,
so the solver stops only when it knows that nothing better exists.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from economics.errors import MarketError
from economics.market import Array

# These suit a programme whose variables and coefficients are of order 1.
PRECISION = 1e-8  # how far below the ceiling an answer may be
_ROOM = 1e-12  # widens each constraint, so that rounding cannot empty the feasible set
_BREACH = 1e-11  # how far an answer may break a constraint
_DAMPINGS = (1e-2, 1e-1, 1e-3, 1.0)  # the least curvature of a step; the later ones are for retries
_STEPS = 100


class Curves(NamedTuple):
    """Concave functions at one point: values, gradients, and second derivatives negated."""

    values: Array
    slopes: Array
    bends: Array


@dataclass(frozen=True, kw_only=True)
class Programme:
    """Maximise reward·x − bend·x²/2 where low ≤ x ≤ high, rows·x + offsets ≥ 0, curves(x) ≥ 0."""

    reward: Array
    bend: Array
    low: Array
    high: Array
    rows: Array
    offsets: Array
    curves: Callable[[Array], Curves]


def maximise(programme: Programme, start: Array, *, enough: float = 0.0) -> Array | None:
    """The best point, or None on proof that no point beats the feasible `start` by `enough`."""
    for damping in _DAMPINGS:
        try:
            return _climb(programme, start, max(enough, PRECISION), damping)
        except _Stalled:
            continue
    raise MarketError(
        "The contract solver could not prove its answer. Bring value, price, unit_cost and the "
        "budget to more similar sizes, or choose another mechanism."
    )


class _Stalled(Exception):
    """One attempt ended without a proof."""


def _climb(programme: Programme, start: Array, enough: float, damping: float) -> Array | None:
    # All is measured from the start, which may itself break a constraint by a rounding error.
    low, high = programme.low - start, programme.high - start
    slope = programme.reward - programme.bend * start
    curves = programme.curves(start)
    floor = np.minimum(curves.values, 0) - _BREACH
    unit = np.eye(len(start))
    rows = np.concatenate([unit, -unit, programme.rows, curves.slopes])
    slack = np.concatenate([-low, high, programme.rows @ start + programme.offsets, curves.values])
    slack = np.maximum(slack, 0) + _ROOM
    straight, bends = len(rows) - len(curves.values), curves.bends

    step = np.zeros(len(start))
    curvature = programme.bend + damping
    for _ in range(_STEPS):
        move, prices = _quadratic_step(
            slope - programme.bend * step, curvature, rows, slack + rows @ step
        )
        step = step + move
        left = slack + rows @ step
        gain = (slope - programme.bend * step / 2) @ step

        # Weak duality: no feasible point beats the Lagrangian's tangent plane anywhere in the box.
        pull = slope - programme.bend * step + prices @ rows
        gap = prices @ left + np.maximum(pull * (low - step), pull * (high - step)).sum()
        if gain + gap <= enough:
            return None

        point = np.minimum(np.maximum(start + step, programme.low), programme.high)
        curves = programme.curves(point)
        broken = curves.values < floor
        if gap <= PRECISION and left.min() >= -_BREACH and not broken.any():
            return point if gain > enough else None

        # A tangent of a concave constraint cuts off no feasible point, so all can be kept.
        curvature = programme.bend + damping + prices[straight:] @ bends
        tangents = curves.slopes[broken]
        at_start = curves.values[broken] + tangents @ (start - point)
        rows = np.concatenate([rows, tangents])
        slack = np.concatenate([slack, np.maximum(at_start, 0) + _ROOM])
        bends = np.concatenate([bends, curves.bends[broken]])
    raise _Stalled


def _quadratic_step(
    slope: Array, curvature: Array, rows: Array, slack: Array
) -> tuple[Array, Array]:
    """The x that maximises slope·x − curvature·x²/2 where rows·x + slack ≥ 0, and its multipliers.

    After Lawson and Hanson's reduction of least distance to non-negative least squares.
    """
    free = slope / curvature
    reach = np.sqrt(slope @ free) + 1
    system = np.concatenate([(rows / np.sqrt(curvature)).T, [(slack + rows @ free) / -reach]])
    target = np.zeros(len(system))
    target[-1] = 1
    try:
        weights, distance = nnls(system, target)
    except RuntimeError as error:
        raise _Stalled from error
    if distance < 1e-6:
        raise _Stalled
    prices = weights * (reach / (1 - system[-1] @ weights))
    return free + prices @ rows / curvature, prices
