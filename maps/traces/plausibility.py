"""Weigh rival readings of a trace by the steps between fixes that each of them implies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maps.io.cells import Floats, Mask

FASTEST = 70.0  # metres a second at which a road vehicle may drive
SLOWEST = 0.3  # metres a second at which a fleet may cruise

_METRES_PER_DEGREE = 111_195.0
_SAMPLE = 200_000  # fixes
_CLOSE = 0.2  # A reading whose fit is within this of the best is plausible too.


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps from each fix to the same vehicle's next.

    Attributes:
        start: The row of the fix at which each step starts.
        end: The row of the fix at which it ends.
        seconds: Its duration.
        shift: How far it goes east and north in metres, with shape (steps, 2).
    """

    start: NDArray[np.intp]
    end: NDArray[np.intp]
    seconds: Floats
    shift: Floats

    @property
    def metres(self) -> Floats:
        """The length of each step."""
        return np.asarray(np.hypot(*self.shift.T))

    @property
    def drivable(self) -> Mask:
        """Whether a vehicle could drive each step in its time."""
        return self.metres <= FASTEST * self.seconds

    def cruising_speed(self) -> float:
        """Return the metres a second that a quarter of the moving steps exceed, or NaN."""
        moving = (self.metres > 0) & (self.seconds > 0)
        speeds = self.metres[moving] / self.seconds[moving]
        return float(np.percentile(speeds, 75)) if moving.any() else np.nan

    def go_somewhere(self) -> bool:
        """Tell whether most steps keep their direction, as a parked receiver's jitter does not."""
        turn = (self.shift[1:] * self.shift[:-1]).sum(axis=1)[self.start[1:] == self.end[:-1]]
        return bool((turn > 0).sum() > 2 * (turn < 0).sum())


@dataclass(frozen=True, eq=False)
class Paths:
    """Whose each fix is and where it lies, so that any reading of the times can be tried.

    Attributes:
        vehicle: The number of each fix's vehicle, or -1 if it has none.
        x: The longitudes or eastings.
        y: The latitudes or northings.
        in_degrees: Whether x and y are degrees.
    """

    vehicle: NDArray[np.intp]
    x: Floats
    y: Floats
    in_degrees: bool

    def steps(self, time: Floats, *, sample: bool = True) -> Steps:
        """Return the steps in order of time, by default of only as many vehicles as are needed."""
        usable = (self.vehicle >= 0) & ~np.isnan(time + self.x + self.y)
        usable &= (self.x != 0) | (self.y != 0) | (not self.in_degrees)
        if sample and (every := int(usable.sum()) // _SAMPLE) > 1:
            usable &= (self.vehicle - self.vehicle[usable.argmax()]) % every == 0
        rows = np.flatnonzero(usable)[: 2 * _SAMPLE if sample else None]
        rows = rows[np.lexsort((time[rows], self.vehicle[rows]))]
        same = self.vehicle[rows[:-1]] == self.vehicle[rows[1:]]
        start, end = rows[:-1][same], rows[1:][same]
        shift = np.column_stack([self.x[end] - self.x[start], self.y[end] - self.y[start]])
        if self.in_degrees:
            shift[:, 0] -= 360 * np.rint(shift[:, 0] / 360)  # The date line is no jump.
            shift *= _METRES_PER_DEGREE
            shift[:, 0] *= np.cos(np.radians(self.y[start]))
        return Steps(start, end, time[end] - time[start], shift)


def number_vehicles(names: pd.Series) -> NDArray[np.intp]:
    """Number the vehicles in the order in which they appear, with -1 for a missing name."""
    return np.asarray(pd.factorize(names)[0])


@dataclass(frozen=True)
class Rival:
    """One way to read something that a file leaves open.

    Attributes:
        words: What follows "read as" in a note, such as "milliseconds".
        cure: The setting that chooses this reading, such as "trace.time_format=milliseconds".
        fit: How plausible the data is under this reading, from 0 to 1.
        outcome: What the reading implies, such as "vehicles drive at 10 m/s".
    """

    words: str
    cure: str
    fit: float
    outcome: str = ""

    def __str__(self) -> str:
        return f"{self.words} ({self.outcome})" if self.outcome else self.words


def weigh(subject: str, readings: Sequence[Rival], notes: list[str]) -> Rival:
    """Return the first reading that fits about as well as any.

    A note is added unless that is the first of all, and no other fits as well.

    Args:
        subject: The start of the note, such as "taxis.csv: the times".
        readings: The rivals, the most usual first.
        notes: The list that gains the note.
    """
    best = max(reading.fit for reading in readings)
    chosen, *rivals = (reading for reading in readings if reading.fit >= best - _CLOSE)
    if rivals:
        verdict = "fit as well" if best > _CLOSE else "fit no better"
        others = " or ".join(map(str, rivals))
        cures = " or ".join(rival.cure for rival in rivals)
        notes.append(
            f"{subject} are read as {chosen}, but {others} would {verdict}. For that, set {cures}."
        )
    elif chosen is not (usual := readings[0]):
        notes.append(
            f"{subject} are read as {chosen}, which fits better than {usual}. "
            f"If that is wrong, set {usual.cure}."
        )
    return chosen
