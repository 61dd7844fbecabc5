"""Count on past midnight, where a trace gives the time of day but no date."""

import numpy as np
import pandas as pd

from maps.io.cells import Floats
from maps.io.times import DAY, clock_text
from maps.traces.plausibility import Paths
from maps.traces.raw import RawTrace

_HOUR = 3600.0
_MOSTLY = 0.9


def pass_midnight(raw: RawTrace, clock: Floats, paths: Paths) -> Floats:
    """Add a day to the times that follow a midnight, and say so in `raw.notes`.

    Rows in order of time show each midnight as a step back. In any order, a trace that is silent
    for a part of the day shows one by vehicles that drive from just before it to just after.
    """
    known = clock[~np.isnan(clock)]
    if not len(known) or known.min() < 0 or known.max() > DAY or np.ptp(known) < DAY - _HOUR:
        return clock
    start = _start_after_silence(known, clock, paths)
    from_start = np.where(clock < start, clock + DAY, clock)
    days = _days_in_row_order(clock, paths)
    mostly_silent = start and start - known[known < start].max() > DAY / 2
    if days is not None and not days.any() and not mostly_silent:
        if start:
            raw.notes.append(
                f"{raw.name}: the times are read as one day, in the order of the rows, but a "
                f"night from {clock_text(start)} would fit as well. For that, add a date column."
            )
        return clock
    if not start and days is None:
        return clock
    raw.notes.append(
        f"{raw.name}: the clock passes midnight, so the times after it count as the next day. "
        "If that is wrong, add a date column."
    )
    # One night is best told by its start, which also dates vehicles that set out after midnight.
    if days is None or (start and days.max() < 2):
        return from_start
    return clock + DAY * days


def _start_after_silence(known: Floats, clock: Floats, paths: Paths) -> float:
    """Return when the day's longest silence ends, or 0 unless vehicles drive through midnight."""
    times = np.unique(known)
    longest = int(np.diff(times).argmax())
    silence, start = times[longest + 1] - times[longest], float(times[longest + 1])
    if silence < max(_HOUR, 10 * (times[0] + DAY - times[-1])):
        return 0.0
    steps = paths.steps(np.where(clock < start, clock + DAY, clock))
    through = (clock[steps.end] < start) & (clock[steps.start] >= start) & (steps.seconds < _HOUR)
    return start if through.any() and steps.drivable[through].mean() > 0.5 else 0.0


def _days_in_row_order(clock: Floats, paths: Paths) -> Floats | None:
    """Count the midnights before each row, or return None if the rows are not in order of time.

    The order may be that of the whole file or of each vehicle, and may run backwards.
    """
    times = pd.Series(clock)
    # A file that holds one vehicle's day after another's is not in order as a whole.
    interleaved = np.count_nonzero(np.diff(paths.vehicle)) > 2 * paths.vehicle.max()
    for group in [np.zeros_like(paths.vehicle)] * bool(interleaved) + [paths.vehicle]:
        step = times.groupby(group).ffill().groupby(group).diff().to_numpy()
        for direction in (1, -1):
            midnight = direction * step < _HOUR - DAY
            forward = (direction * step > 0) & (direction * step < DAY - _HOUR)
            back = (direction * step < 0) & ~midnight
            if forward.sum() > _MOSTLY * (forward.sum() + back.sum()):
                days = direction * pd.Series(midnight).groupby(group).cumsum()
                return (days - days.groupby(group).transform("min")).to_numpy(float)
    return None
