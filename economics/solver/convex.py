"""Solve the small convex programmes of the contract game, and prove each answer optimal.

SciPy's SLSQP spends most of its time learning a curvature that we know, and now and then stops
short on these programmes, whose feasible sets often have no interior. Here each step solves one
quadratic programme, in which tangents stand in for the nonlinear constraints. Its multipliers give
an upper bound on the objective, so the solver stops only when it knows that nothing better exists.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from economics.errors import MarketError
from economics.market import Array
from economics.solver.quadratic import FEASIBILITY_TOLERANCE, best_step, projection

# An answer may be this far below the upper bound. It suits coefficients of order 1.
_GAP_TOLERANCE = 1e-8
# Each constraint is relaxed by this much, so that rounding cannot empty the feasible set.
_RELAXATION = 1e-12

# Damping is curvature added to a step's objective. With less of it the step is longer, and with
# more it is more exact. Most solves end within four steps. The others go through cycles of one
# long step, six ordinary ones and one exact one. The four cycles are tried eight times over.
_ORDINARY_THEN_EXACT = (1e-2, 1e-2, 1e-2, 1e-2, 1e-2, 1e-2, 1.0)
_CYCLES = [(long_step, *_ORDINARY_THEN_EXACT) for long_step in (1e-2, 1e-4, 1e-6, 1e-8)]
_SCHEDULE = [damping for cycle in _CYCLES for damping in cycle] * 8


class Constraints(NamedTuple):
    """Concave constraint functions, evaluated at one point.

    Attributes:
        values: Each function's value.
        gradients: Their gradients, indexed [constraint, variable].
        curvatures: The diagonals of their Hessians, negated, and indexed likewise.
    """

    values: Array
    gradients: Array
    curvatures: Array


@dataclass(frozen=True, kw_only=True)
class Programme:
    """A convex programme: maximise linear·x − curvature·x²/2 under three kinds of constraint.

    Attributes:
        linear: The objective's linear coefficient for each variable.
        curvature: The diagonal of the objective's Hessian, negated.
        low: Each variable's lower bound.
        high: Each variable's upper bound, which must be finite.
        rows: The coefficients in rows·x + offsets ≥ 0, indexed [constraint, variable].
        offsets: The constants in those linear constraints.
        nonlinear: Evaluates the concave functions of x that must be at least 0.
    """

    linear: Array
    curvature: Array
    low: Array
    high: Array
    rows: Array
    offsets: Array
    nonlinear: Callable[[Array], Constraints]


def maximise(
    programme: Programme, start: Array, *, min_gain: float = 0.0, strict: bool = False
) -> Array | None:
    """Find the best feasible point of a programme.

    Args:
        programme: The programme, scaled so that its variables are at most of order 1.
        start: A point that is feasible, up to rounding.
        min_gain: The rise in the objective that makes it worth leaving `start`.
        strict: Whether to discount the gain that comes from breaking the constraints within the
            feasibility tolerance. It matters only where the multipliers are very large.

    Returns:
        The best point, or None if it is proven that none beats `start` by more than `min_gain`.

    Raises:
        MarketError: The steps ran out before either was proven.
    """
    min_gain = max(min_gain, _GAP_TOLERANCE)
    low, high = programme.low, programme.high
    start_gradient = programme.linear - programme.curvature * start
    outer = _OuterApproximation(programme, start)
    point, gradient, curvature, slack = start, start_gradient, programme.curvature, outer.slack

    for damping in _dampings(programme):
        step = best_step(gradient, curvature + damping, outer.rows, slack, outer.likely)
        if step is None:
            curvature = programme.curvature
            continue
        point = point + step.move
        gradient, slack = programme.linear - programme.curvature * point, outer.slack_at(point)
        gain = (start_gradient + gradient) @ (point - start) / 2

        # By weak duality, no feasible point beats the Lagrangian's tangent plane within the bounds.
        tilt = gradient + step.multipliers @ outer.rows
        bound = gain + step.multipliers @ slack + tilt @ (np.where(tilt > 0, high, low) - point)
        if bound <= min_gain:
            return None

        inside = slack.min() >= -FEASIBILITY_TOLERANCE
        if not inside:  # Large multipliers have cost the step some digits.
            point = point + projection(outer.rows, slack)
            inside = outer.slack_at(point).min() >= -FEASIBILITY_TOLERANCE
            gradient = programme.linear - programme.curvature * point
            gain = (start_gradient + gradient) @ (point - start) / 2

        clipped = np.minimum(np.maximum(point, low), high)
        constraints = programme.nonlinear(clipped)
        proven = bound - gain <= _GAP_TOLERANCE + _RELAXATION * step.multipliers.sum()
        if proven and inside and (constraints.values >= outer.floor).all():
            unearned = FEASIBILITY_TOLERANCE * step.multipliers.sum() if strict else 0.0
            return clipped if gain - unearned > min_gain else None

        curvature = programme.curvature + step.multipliers @ outer.curvatures
        outer.add_tangents(clipped, constraints, binding=step.multipliers > 0)
        slack = outer.slack_at(point)
    raise MarketError(
        "The contract solver could not prove its answer. Bring value, price, unit_cost and the "
        "budget to more similar sizes, or choose another mechanism."
    )


def _dampings(programme: Programme) -> Iterator[Array | float]:
    """Yield the damping of each step: first the same for all variables, then scaled to each.

    No single damping suits variables whose ranges differ widely, as when a tight budget keeps the
    payments a million times smaller than the quantities. One that lets the quantities move makes
    the rounding error of a payment as large as the payment. So the second pass measures each
    variable by its range, and the objective by its own.
    """
    yield from _SCHEDULE
    ranges = np.maximum(programme.high - programme.low, _GAP_TOLERANCE)
    objective_range = np.abs(programme.linear) @ ranges + programme.curvature @ ranges**2
    for damping in _SCHEDULE:
        yield damping * (objective_range / ranges**2)


class _OuterApproximation:
    """A polyhedron that holds the feasible set: the bounds, the linear constraints, and tangents.

    If the start breaks a constraint by a rounding error, that constraint is relaxed to meet it.

    Attributes:
        rows: Each face's coefficients, indexed [face, variable]. The tangents come last.
        slack: Each face's slack at the start.
        curvatures: Those of the constraint behind each face, indexed like `rows`.
        likely: Which faces are expected to bind in the next step.
        floor: The least value of each nonlinear constraint that counts as feasible.
    """

    def __init__(self, programme: Programme, start: Array) -> None:
        tangents, unit = programme.nonlinear(start), np.eye(len(start))
        box = [start - programme.low, programme.high - start]
        slack = np.concatenate([*box, programme.rows @ start + programme.offsets, tangents.values])
        self.start = start
        self.floor = np.minimum(tangents.values, 0) - FEASIBILITY_TOLERANCE
        self.fixed = len(slack) - len(tangents.values)
        self.rows = np.concatenate([unit, -unit, programme.rows, tangents.gradients])
        self.slack = np.maximum(slack, 0) + _RELAXATION
        self.curvatures = np.concatenate([np.zeros((self.fixed, len(start))), tangents.curvatures])
        self.likely = np.zeros(len(slack), bool)

    def slack_at(self, point: Array) -> Array:
        """Return each face's slack at `point`."""
        slack: Array = self.slack + self.rows @ (point - self.start)
        return slack

    def add_tangents(self, point: Array, tangents: Constraints, binding: NDArray[np.bool_]) -> None:
        """Add the tangents at `point`. Old ones stay only if `binding`, as they are at a kink."""
        kept = binding.copy()
        kept[: self.fixed] = True
        slack = tangents.values + tangents.gradients @ (self.start - point)
        self.rows = np.concatenate([self.rows[kept], tangents.gradients])
        self.slack = np.concatenate([self.slack[kept], np.maximum(slack, 0) + _RELAXATION])
        self.curvatures = np.concatenate([self.curvatures[kept], tangents.curvatures])
        self.likely = np.concatenate([binding[kept], tangents.values < _GAP_TOLERANCE])
