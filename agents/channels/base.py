"""The interface of a channel. Points are an array [n, 2] of x and y in the map's metres."""

from dataclasses import dataclass, field
from typing import Any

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

    @property
    def depends_on_place(self) -> bool:
        """Whether links follow `rates`. If not, each vehicle draws its own random spells."""
        return True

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
    """Read that property, which a class that does not inherit from `Channel` may lack."""
    return getattr(channel, "depends_on_place", True)


@dataclass(frozen=True, kw_only=True)
class ChannelDescription:
    """What a prepared channel tells the user about itself, if it has a `self_description`.

    Attributes:
        more_cover: What would widen the cover, in words that can follow "To cure it,".
        more_speed: The setting that makes the link faster.
        why_no_cover: Sentences with the figures and the cure, in case no place has a link.
        facts: What is known of the stations' origin, as plain JSON values.
        hashes: The SHA-256 of each file that it read, by its name among the run's inputs.
        notes: Sentences on each guess.
    """

    more_cover: str
    more_speed: str = "the channel's rates"
    why_no_cover: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
