"""The interface of a channel. Points are an array [n, 2] of x and y in the map's metres."""

import numpy as np
from numpy.typing import NDArray

from agents.common.arrays import Floats
from agents.mobility import WorldInputs


class Channel:
    """The base of all channels. A subclass writes `rates`, and the other methods if it needs them.

    Attributes:
        vehicle_dbm: The power at which a vehicle sends, from which its joules follow.
        resolution_m: The metres between the points of a route at which cover is tested. A smaller
            hole may go unnoticed. None follows the size of the map.
    """

    vehicle_dbm: float = 23.0
    resolution_m: float | None = None

    def prepare(self, terrain: WorldInputs, rng: np.random.Generator) -> None:
        """Get ready for a run. This is called before any other method.

        It may be called again, with equal random numbers or for another run, and starts afresh.

        Args:
            terrain: The map and the timetable.
            rng: The only source of random numbers to use, so that a run can be repeated.
        """

    def rates(self, points: Floats) -> Floats:
        """Return the rate of a lone transfer at each point, in megabits a second, down and up.

        A rate of 0 means no link. The answer must depend on the point alone.

        Args:
            points: [n, 2] x and y, in the map's metres.
        """
        raise NotImplementedError(f"{type(self).__name__} must define rates")

    def stations(self, points: Floats) -> NDArray[np.intp]:
        """Return the number of the station that serves each point, from 0.

        Transfers at one station share its rate equally. With -1, the default, nothing is shared.

        Args:
            points: [n, 2] x and y, in the map's metres.
        """
        return np.full(len(points), -1)

    def cover(self, points: Floats) -> Floats:
        """Return the megabits a second that the provider's map shows. Selectors can read it.

        Args:
            points: [n, 2] x and y, in the map's metres.
        """
        return self.rates(points)

    def sites(self) -> Floats:
        """Return where the stations stand, with a row for each, for the report's map."""
        return np.empty((0, 2))


def depends_on_place(channel: Channel) -> bool:
    """Tell whether links follow the channel's `rates`, and not each vehicle's random spells."""
    return not getattr(channel, "_draws_spells", False)
