"""Generated trips: from home to a destination and back, at the hours when Britain drives."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge, Le, MinLen

from agents.common.errors import AgentError
from agents.common.seeds import own_random
from agents.common.settings import Count, Positive
from agents.mobility.base import Itinerary, WorldInputs, apportion
from agents.mobility.planner import Habits, planner_for
from maps.roads.land import land_network
from maps.roads.lines import road_network


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of vehicle, described by how it drives.

    Attributes:
        share: Its share of the fleet, relative to the other kinds' shares.
        hours: The mean hours that it drives in a day.
        trip_km: The mean length of a trip, one way, in kilometres.
        kmh: Its speed, in kilometres an hour.
    """

    share: Annotated[float, Ge(0)]
    hours: Annotated[float, Ge(0), Le(22)]
    trip_km: Positive
    kmh: Annotated[float, Ge(1), Le(500)]


def _default_kinds() -> dict[str, Kind]:
    return {
        "long_haul": Kind(share=0.2, hours=12, trip_km=120, kmh=95),
        "regional": Kind(share=0.3, hours=4, trip_km=30, kmh=60),
        "local": Kind(share=0.5, hours=1.5, trip_km=6, kmh=40),
    }


@dataclass(frozen=True, kw_only=True)
class Trips:
    """Generates round trips. Homes and destinations follow the distance driven in each district.

    Attributes:
        kinds: The kinds of vehicle, by name.
        fixed_routes: How many routes each vehicle repeats in turn, in a non-i.i.d. world.
        yields_to_trace: Whether `trace.path` may take its place.

    Raises:
        AgentError: If every kind has a share of 0.
    """

    kinds: Annotated[dict[str, Kind], MinLen(1)] = field(default_factory=_default_kinds)
    fixed_routes: Count = 3
    yields_to_trace: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not any(kind.share for kind in self.kinds.values()):
            raise AgentError("every kind has a share of 0. Give one a positive share.")

    def plan(self, terrain: WorldInputs, size: int, rng: np.random.Generator) -> list[Itinerary]:
        """Give each of `size` vehicles a kind, a home and an endless series of trips.

        Args:
            terrain: The map, the training records and the timetable.
            size: The number of vehicles.
            rng: The source of all draws.

        Raises:
            AgentError: If the roads connect no two places.
        """
        if terrain.roads is None:
            network = land_network(terrain.districts)
        else:
            network = road_network(terrain.roads, terrain.districts)
        planner = planner_for(network, terrain.districts["distance"].to_numpy(float), size)
        weights = planner.weights
        if not weights.any():
            raise AgentError("roads.path: no two places are connected. Give lines that meet.")
        counts = apportion([kind.share for kind in self.kinds.values()], size)
        # Shuffle the kinds, or round robin would take them one after the other.
        names = rng.permutation(np.repeat(list(self.kinds), counts)).tolist()
        homes = rng.choice(len(weights), size, p=weights / weights.sum()).tolist()
        habits = {name: Habits(k.hours, k.trip_km, k.kmh) for name, k in self.kinds.items()}
        fixed = 0 if terrain.iid else self.fixed_routes
        return [
            Itinerary(name, planner.legs(home, habits[name], fixed, own_random(rng)))
            for name, home in zip(names, homes, strict=True)
        ]
