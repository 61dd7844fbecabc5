"""Behaviours decide how a share of the fleet cheats. `base` defines their interface."""

from agents.behaviours.alie import Alie
from agents.behaviours.base import Behaviour, Honest, Overstate
from agents.behaviours.free_riders import Idle, RaiseBiases, Replay
from agents.behaviours.mixed import Mixed
from agents.behaviours.poisoners import FlipAndLie, FlipLabels, FlipSign
from learning.clients.cheating import Situation

__all__ = [
    "Alie",
    "Behaviour",
    "FlipAndLie",
    "FlipLabels",
    "FlipSign",
    "Honest",
    "Idle",
    "Mixed",
    "Overstate",
    "RaiseBiases",
    "Replay",
    "Situation",
]
