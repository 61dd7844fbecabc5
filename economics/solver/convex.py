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
from numpy.typing import NDArray

from economics.errors import MarketError
from economics.market import Array
from economics.solver.quadratic import BREACH, best_step, way_back

# These suit a programme whose variables and coefficients are of order 1.
_PRECISION = 1e-8  # how far below the ceiling an answer may be
_ROOM = 1e-12  # widens each constraint, so that rounding cannot empty the feasible set
# The curvature added at each step. Most solves end within four. In the rest, a step with less of it
# crosses flat ground, and a step with more sharpens the answer.
_DAMPINGS = [d for least in (1e-2, 1e-4, 1e-6, 1e-8) * 8 for d in (least, *[1e-2] * 6, 1.0)]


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
    enough = max(enough, _PRECISION)
    low, high, bend = programme.low, programme.high, programme.bend
    start_slope = programme.reward - bend * start
    outline = _Outline(programme, start)
    point, slope, curvature, slack = start, start_slope, bend, outline.slack

    for damping in _DAMPINGS:
        step = best_step(slope, curvature + damping, outline.rows, slack, outline.likely)
        if step is None:
            curvature = bend
            continue
        point = point + step.move
        slope, slack = programme.reward - bend * point, outline.slack_at(point)
        gain = (start_slope + slope) @ (point - start) / 2

        # Weak duality: no feasible point beats the Lagrangian's tangent plane anywhere in the box.
        pull = slope + step.multipliers @ outline.rows
        ceiling = gain + step.multipliers @ slack + pull @ (np.where(pull > 0, high, low) - point)
        if ceiling <= enough:
            return None

        inside = slack.min() >= -BREACH
        if not inside:  # large multipliers have cost the step some digits
            point = point + way_back(outline.rows, slack)
            inside = outline.slack_at(point).min() >= -BREACH
            slope = programme.reward - bend * point
            gain = (start_slope + slope) @ (point - start) / 2

        boxed = np.minimum(np.maximum(point, low), high)
        curves = programme.curves(boxed)
        proven = ceiling - gain <= _PRECISION + _ROOM * step.multipliers.sum()
        if proven and inside and (curves.values >= outline.floor).all():
            return boxed if gain > enough else None

        curvature = bend + step.multipliers @ outline.bends
        outline.redraw(boxed, curves, binding=step.multipliers > 0)
        slack = outline.slack_at(point)
    raise MarketError(
        "The contract solver could not prove its answer. Bring value, price, unit_cost and the "
        "budget to more similar sizes, or choose another mechanism."
    )


class _Outline:
    """A polyhedron around the feasible set: the box, the rows, and tangents of the curves.

    `slack` is measured at the start. The start may break a constraint by a rounding error, and
    that constraint is then eased to meet it.
    """

    def __init__(self, programme: Programme, start: Array) -> None:
        curves, unit = programme.curves(start), np.eye(len(start))
        box = [start - programme.low, programme.high - start]
        slack = np.concatenate([*box, programme.rows @ start + programme.offsets, curves.values])
        self.start = start
        self.floor = np.minimum(curves.values, 0) - BREACH
        self.straight = len(slack) - len(curves.values)
        self.rows = np.concatenate([unit, -unit, programme.rows, curves.slopes])
        self.slack = np.maximum(slack, 0) + _ROOM
        self.bends = np.concatenate([np.zeros((self.straight, len(start))), curves.bends])
        self.likely = np.zeros(len(slack), bool)

    def slack_at(self, point: Array) -> Array:
        slack: Array = self.slack + self.rows @ (point - self.start)
        return slack

    def redraw(self, point: Array, curves: Curves, binding: NDArray[np.bool_]) -> None:
        """Add the tangents at `point`. Old ones that still bind stay, so as to find kinks."""
        kept = binding.copy()
        kept[: self.straight] = True
        slack = curves.values + curves.slopes @ (self.start - point)
        self.rows = np.concatenate([self.rows[kept], curves.slopes])
        self.slack = np.concatenate([self.slack[kept], np.maximum(slack, 0) + _ROOM])
        self.bends = np.concatenate([self.bends[kept], curves.bends])
        self.likely = np.concatenate([binding[kept], curves.values < _PRECISION])
