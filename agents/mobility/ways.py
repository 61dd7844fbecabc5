"""Where a vehicle is at any time. A leg names a district, and a way gives the exact course."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import atan2, degrees, hypot
from typing import Self

import numpy as np

from agents.common.arrays import Floats
from agents.common.errors import AgentError
from agents.mobility.base import DRIVING, Leg
from maps.roads.network import Point

FOREVER = 1e18  # This many seconds stand in for infinity, with which one cannot interpolate.


@dataclass(frozen=True, slots=True, eq=False)
class Way:
    """A course of straight segments between knots, each driven at a steady speed.

    Attributes:
        knots: The rows time, x and y, with a column for each knot. The first and the last segment
            stand still and reach far into the past and the future, so every time has a position.
        reported: The rows vx and vy that the vehicle reports on each segment, in metres a second.
            With None, it reports the segment's own velocity.
    """

    knots: Floats
    reported: Floats | None = None

    @classmethod
    def standing(cls, point: Point) -> Self:
        """Return the way of a vehicle that stays at one point."""
        x, y = point
        return cls(np.array([[-FOREVER, FOREVER], [x, x], [y, y]], float))

    @classmethod
    def through(cls, knots: Floats) -> Self:
        """Return the way through some knots, which stands still before and after them."""
        padded = np.concatenate([knots[:, :1], knots, knots[:, -1:]], axis=1)
        padded[0, 0], padded[0, -1] = -FOREVER, FOREVER
        return cls(padded)

    @classmethod
    def along(cls, leg: Leg, enter: float) -> Self:
        """Spread a driven leg evenly along its path. Any other leg stands at its middle point.

        Raises:
            AgentError: If the path is not one or more points (x, y).
        """
        _, leave, state, path = leg
        try:
            points = np.array(path, float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.shape[1:] != (2,) or not len(points) or not np.isfinite(points).all():
            raise AgentError(
                f"mobility: the path of the leg that ends at {leave} s is {path!r:.60}. "
                "Give one or more points (x, y), in the map's metres."
            )
        if state == DRIVING and len(points) > 1 and enter < leave < FOREVER:
            metres = metres_along(points.T)
            if metres[-1] > 0:
                times = enter + (leave - enter) * (metres / metres[-1])
                return cls.through(np.vstack([times, points.T]))
        return cls.standing(points[len(points) // 2])

    def segment_at(self, time: float) -> int:
        """Return the number of the segment that holds `time`. A knot begins its segment."""
        return int(self.knots[0].searchsorted(time, "right")) - 1

    def motion(self, time: float) -> tuple[float, float, float, float]:
        """Return x, y, the speed in metres a second, and the heading at `time`.

        The heading is in degrees clockwise from the y axis, and 0 for a vehicle that stands.
        """
        index = self.segment_at(time)
        (start, stop), (x, to_x), (y, to_y) = self.knots[:, index : index + 2].tolist()
        vx, vy = (to_x - x) / (stop - start), (to_y - y) / (stop - start)
        x, y = x + vx * (time - start), y + vy * (time - start)
        if self.reported is not None:
            vx, vy = self.reported[:, index].tolist()
        return x, y, hypot(vx, vy), degrees(atan2(vx, vy)) % 360


@dataclass(slots=True, eq=False)
class Span:
    """The time from `start` to `stop` that a vehicle spends on one way, present or absent."""

    start: float
    stop: float
    way: Way
    present: bool


@dataclass(slots=True, eq=False)
class TrackedLegs:
    """Legs whose mobility model knows their course better than their paths tell it.

    The course belongs to the legs and not to the itinerary, so that a model which rewrites another
    model's legs is not given the old course.

    Attributes:
        legs: The legs themselves.
        way_of: Takes the leg that was yielded last, and returns its way. With None, the leg's own
            path serves. It is called only when a position is needed.
    """

    legs: Iterator[Leg]
    way_of: Callable[[Leg], Way | None]

    def __iter__(self) -> Iterator[Leg]:
        return self.legs  # A loop then runs at the generator's own speed.

    def __next__(self) -> Leg:
        return next(self.legs)


def metres_along(xy: Floats) -> Floats:
    """Return the distance from the first point to each point of a line with the rows x and y."""
    steps = xy[:, 1:] - xy[:, :-1]
    return np.concatenate([[0.0], np.hypot(steps[0], steps[1]).cumsum()])
