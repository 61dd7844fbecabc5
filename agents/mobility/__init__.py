"""How vehicles move. A mobility model gives each vehicle an itinerary to follow."""

from agents.mobility.base import (
    ABSENT,
    DRIVING,
    PARKED,
    Itinerary,
    Leg,
    Mobility,
    Terrain,
    WorldInputs,
)
from agents.mobility.replay import Replay
from agents.mobility.scatter import Scatter
from agents.mobility.trips import Kind, Trips

__all__ = [
    "ABSENT",
    "DRIVING",
    "PARKED",
    "Itinerary",
    "Kind",
    "Leg",
    "Mobility",
    "Replay",
    "Scatter",
    "Terrain",
    "Trips",
    "WorldInputs",
]
