"""Movement replayed from a GPS or SUMO trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import inf

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.common.errors import AgentError
from agents.common.settings import MINUTE
from agents.mobility.base import ABSENT, DRIVING, PARKED, Itinerary, Leg, WorldInputs
from agents.mobility.ways import TrackedLegs, Way

PAUSE_SECONDS = 60.0  # Vehicles are absent for this long between two plays of a trace.


@dataclass(frozen=True, kw_only=True)
class Replay:
    """Moves vehicles as a trace recorded them. A vehicle is absent outside its fixes.

    Attributes:
        repeat: Whether to play the trace again whenever it ends.
    """

    repeat: bool = False

    def plan(self, terrain: WorldInputs, size: int, rng: np.random.Generator) -> list[Itinerary]:
        """Return an itinerary for every vehicle of the trace, whatever `size` is.

        Args:
            terrain: The map, the training records and the timetable, with the trace.
            size: Not used, since the trace has its own vehicles.
            rng: Not used, since nothing is left to chance.

        Raises:
            AgentError: If there is no trace, or it is shorter than the run and does not repeat.
        """
        trace = terrain.trace
        if trace is None:
            raise AgentError("trace.path: there is no trace to replay. Name a GPS or SUMO file.")
        if terrain.end > trace.end and not self.repeat:
            if terrain.rounds == 1 and trace.end - trace.start < MINUTE:
                raise AgentError(
                    f"trace.path: the trace lasts {trace.end - trace.start:.3g} s, which is less "
                    "than one round. Give a longer trace, or check trace.time_format."
                )
            raise AgentError(
                f"trace.path: the trace lasts {(trace.end - trace.start) / MINUTE:,.1f} minutes, "
                f"but the run needs {(terrain.end - trace.start) / MINUTE:,.1f}. Lower rounds, "
                "schedule.round_minutes and schedule.warmup_minutes (those that you leave out "
                "are fitted to the trace), or set trace.repeat=true."
            )
        legs = trace.legs
        state = np.where(legs["present"], np.where(legs["moving"], DRIVING, PARKED), ABSENT)
        table = np.column_stack([legs[["district", "enter", "leave", "x", "y"]], state])
        starts = np.flatnonzero(np.diff(legs["vehicle"])) + 1
        period = trace.end - trace.start + PAUSE_SECONDS
        fixes = _Fixes(trace.fixes)
        plans = []
        for number, rows in enumerate(np.split(table, starts)):
            player = _Player(fixes, number)
            own = player.legs(rows, (play * period for play in (count() if self.repeat else [0])))
            plans.append(Itinerary("trace", TrackedLegs(own, player.way_of)))
        return plans


class _Fixes:
    """The fixes of a trace, from which a vehicle's way is made when it is needed."""

    def __init__(self, fixes: pd.DataFrame | None) -> None:
        self._columns = {} if fixes is None else {name: fixes[name].to_numpy() for name in fixes}

    def way(self, vehicle: int, delay: float) -> Way | None:
        """Return a vehicle's way when played `delay` seconds late, or None without any fixes."""
        if not self._columns:
            return None
        numbers = self._columns["vehicle"]
        own = slice(*numbers.searchsorted(np.array([vehicle, vehicle + 1], numbers.dtype)))
        knots = np.array([self._columns[name][own] for name in ("time", "x", "y")], float)
        steps = np.diff(knots)
        # A vehicle reports the step that led to its last fix, since the next fix is in the future.
        driven = np.where(self._columns["driven"][own][1:], steps[1:] / steps[0], 0.0)
        knots[0] += delay
        return Way(Way.through(knots).knots, np.concatenate([np.zeros((2, 2)), driven], axis=1))


class _Player:
    """Plays one vehicle's part of a trace, and remembers which play it is in."""

    def __init__(self, fixes: _Fixes, vehicle: int) -> None:
        self._fixes, self._vehicle, self._delay = fixes, vehicle, 0.0
        self._way: Way | None = None

    def way_of(self, leg: Leg) -> Way | None:
        """Return the way through the fixes. An absent vehicle stays at its leg's point."""
        if leg[2] == ABSENT:
            return None
        self._way = self._way or self._fixes.way(self._vehicle, self._delay)
        return self._way

    def legs(self, rows: NDArray[np.float64], delays: Iterator[float]) -> Iterator[Leg]:
        """Yield the vehicle's legs from its rows of the trace, once for each delay."""
        district, first_fix, _, x, y, _ = rows[0].tolist()
        for delay in delays:
            self._delay, self._way = delay, None
            yield int(district), first_fix + delay, ABSENT, ((x, y),)
            for row in rows:
                district, _, leave, x, y, state = row.tolist()
                yield int(district), leave + delay, int(state), ((x, y),)
        yield int(district), inf, ABSENT, ((x, y),)
