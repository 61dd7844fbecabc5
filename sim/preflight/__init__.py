"""What a user is told before the first round. `rules` lists it, and each rule reads a `Plan`."""

from sim.preflight.plan import Plan
from sim.preflight.rules import notes_on

__all__ = ["Plan", "notes_on"]
