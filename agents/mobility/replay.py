"""Movement replayed from a GPS or SUMO trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import inf

import numpy as np
from numpy.typing import NDArray

from agents.errors import AgentError
from agents.mobility.base import ABSENT, DRIVING, PARKED, Itinerary, Leg, Terrain
from agents.settings import MINUTE

SEAM = 60.0  # seconds without a link between two plays of a trace


@dataclass(frozen=True, kw_only=True)
class Replay:
    """Every vehicle of the trace, whatever the fleet's size. Outside its fixes it is absent."""

    repeat: bool = False

    def plan(self, terrain: Terrain, size: int, rng: np.random.Generator) -> list[Itinerary]:
        trace = terrain.trace
        if trace is None:
            raise AgentError("trace.path: there is no trace to replay. Name a GPS or SUMO file.")
        if terrain.end > trace.end and not self.repeat:
            raise AgentError(
                f"trace.path: the trace lasts {(trace.end - trace.start) / MINUTE:,.1f} minutes, "
                f"but the run needs {(terrain.end - trace.start) / MINUTE:,.1f}. Lower rounds, "
                "schedule.round_minutes and schedule.warmup_minutes (+scenario=short_trace fits "
                "an hour), or set trace.repeat=true."
            )
        legs = trace.legs
        state = np.where(legs["present"], np.where(legs["moving"], DRIVING, PARKED), ABSENT)
        table = np.column_stack([legs[["district", "enter", "leave", "x", "y"]], state])
        starts = np.flatnonzero(np.diff(legs["vehicle"])) + 1
        period = trace.end - trace.start + SEAM
        return [Itinerary("trace", self._legs(own, period)) for own in np.split(table, starts)]

    def _legs(self, own: NDArray[np.float64], period: float) -> Iterator[Leg]:
        district, first_fix, _, x, y, _ = own[0].tolist()
        for play in count() if self.repeat else [0]:
            yield int(district), first_fix + play * period, ABSENT, ((x, y),)
            for row in own:
                district, _, leave, x, y, state = row.tolist()
                yield int(district), leave + play * period, int(state), ((x, y),)
        yield int(district), inf, ABSENT, ((x, y),)
