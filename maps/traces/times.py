"""List the readings that a trace's time stamps allow, and choose the one with plausible speeds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from maps.errors import InputError
from maps.io.cells import Floats, to_arrow, to_numbers
from maps.io.times import (
    DAY,
    Dates,
    clock_text,
    date_text,
    from_hhmmss,
    is_iso,
    read_dates,
    read_times,
)
from maps.traces.midnight import pass_midnight
from maps.traces.plausibility import FASTEST, SLOWEST, Paths, Rival, Steps, weigh
from maps.traces.raw import RawTrace
from maps.traces.source import TimeFormat

# Larger numbers are Unix times: this is over three years of seconds, yet before any GPS log.
_UNIX_FROM = 1e8
_LONGEST_GAP = 25 * DAY  # Dates read in the wrong order put about a month between two days.
_UNLIKELY = 0.01
_WORDS = {"hhmmss": "HHMMSS", "excel_days": "Excel's days"}
_UNITS = ("seconds", "milliseconds", "hhmmss")


@dataclass(frozen=True, eq=False)
class Times:
    """One reading of the stamps.

    Attributes:
        seconds: The time of each fix, or NaN.
        dated: Whether the seconds count from 1970.
        utc_offset: How many seconds each fix's clock runs ahead of UTC, or NaN.
        remark: What a note should say if this reading is taken.
    """

    seconds: Floats
    dated: bool = False
    utc_offset: Floats | float = np.nan
    remark: str = ""


def parse_stamps(raw: RawTrace, chosen: TimeFormat | None) -> dict[str, Times]:
    """Return the readings of a raw trace's stamps by name, the usual one first.

    There is only one if the stamps allow no other, or if `chosen` (the user's setting) names one.
    """
    fixes = raw.fixes
    if "time" in fixes:
        return {"stated": Times(fixes["time"].to_numpy())}
    stamps = fixes["stamp"]
    if pd.api.types.is_float_dtype(stamps):
        return {"stated": _counted(stamps.to_numpy(), 1)}
    if is_iso(stamps):
        written = read_dates(stamps)
        return _date_orders(raw, written, written.second, written.offset, chosen)

    numbers = to_numbers(to_arrow(stamps), raw.decimal)
    bare = numbers[~np.isnan(numbers)]
    are_numbers = len(bare) > len(numbers) / 2 and not _are_long_dates(bare)
    if are_numbers and chosen not in _UNITS and _are_short_dates(bare):
        raise InputError(
            f"{raw.name} has times such as {bare[0]:.0f}, which seem to be dates that lack the "
            "century or the seconds. Write them as 2024-05-31 17:42:00. If they are Unix times of "
            "the 1970s, set trace.time_format=milliseconds."
        )
    if are_numbers and (chosen == "excel_days" or (chosen not in _UNITS and _like_excel(bare))):
        written = read_dates(stamps)
        days = Times(written.day_first * DAY + np.nan_to_num(written.second), dated=True)
        return {"excel_days": days} | ({} if chosen else {"seconds": Times(numbers)})
    units = _units(numbers, chosen) if are_numbers else {}
    if units and ("date" not in fixes or next(iter(units.values())).dated):
        return units
    written = read_dates(stamps)
    if not are_numbers and written.known.any():
        return _date_orders(raw, written, written.second, written.offset, chosen)
    seconds = units[chosen].seconds if chosen in units else read_times(stamps)
    if chosen not in units and "hhmmss" in units and np.mean(bare > 2400) > 0.05:
        seconds = units["hhmmss"].seconds  # Just after midnight, HHMMSS is as small as HHMM.
    if "date" not in fixes:
        return {"clock": Times(seconds)}
    if are_numbers and chosen not in units and not np.isnan(seconds).all():
        row = int(np.nanargmax(seconds))
        raw.notes.append(
            f"{raw.name}: the time {stamps.iloc[row]} is read as {clock_text(seconds[row])}. "
            "If that is wrong, set trace.time_format."
        )
    return _date_orders(raw, read_dates(fixes["date"]), seconds, written.offset, chosen)


def _units(numbers: Floats, chosen: TimeFormat | None) -> dict[str, Times]:
    """Return the readings of stamps that are plain numbers."""
    if chosen in ("seconds", "milliseconds"):
        return {chosen: _counted(numbers, 1 if chosen == "seconds" else 1000)}
    if chosen == "hhmmss":
        return {chosen: Times(from_hhmmss(numbers))}
    if (middle := np.nanmedian(numbers)) >= 1000 * _UNIX_FROM:
        # Unix times also come in milliseconds, microseconds or nanoseconds.
        return {"stated": _counted(numbers, 1000.0 ** int(np.log10(middle / _UNIX_FROM) // 3))}
    units = {"seconds": _counted(numbers, 1), "milliseconds": _counted(numbers, 1000)}
    clock = from_hhmmss(numbers)
    # A few numbers far out of range, such as -1 or a row of totals, decide nothing.
    in_range, valid = np.count_nonzero((numbers >= 0) & (numbers < 240_000)), ~np.isnan(clock)
    are_times = valid.sum() >= max(0.99 * in_range, 0.75 * np.count_nonzero(~np.isnan(numbers)))
    if are_times and np.ptp(numbers[valid] // 100) > 0:
        units["hhmmss"] = Times(clock)
    return units


def _counted(numbers: Floats, per_second: float) -> Times:
    """Read numbers as a count from the start or, if they are large, from 1970."""
    seconds = numbers / per_second
    if np.isnan(seconds).all() or (middle := np.nanmedian(seconds)) <= _UNIX_FROM:
        return Times(seconds)
    remark = f"has Unix times, so its clock is UTC. They lie around {date_text(middle)}."
    return Times(seconds, dated=True, utc_offset=0.0, remark=remark)


def _date_orders(
    raw: RawTrace, dates: Dates, second: Floats, offset: Floats, chosen: TimeFormat | None
) -> dict[str, Times]:
    """Return the readings of dates: day first and month first, unless some date rules one out."""
    orders = {"day_first": dates.day_first, "month_first": dates.month_first}
    if chosen in orders:
        orders = {chosen: orders[chosen]}
    elif np.array_equal(dates.day_first, dates.month_first, equal_nan=True):
        orders = {"stated": dates.day_first}
    elif (np.isnan(dates.day_first) != np.isnan(dates.month_first)).any():
        orders = {"stated": _resolve(raw, dates)}
    return {name: Times(days * DAY + second, True, offset) for name, days in orders.items()}


def _resolve(raw: RawTrace, dates: Dates) -> Floats:
    """Return the days in the order that the dates show, for each file if the files differ."""
    try:
        return dates.resolve(raw.name)
    except InputError:
        if "file" not in raw.fixes or raw.fixes["file"].nunique() == 1:
            raise
    days = np.empty(len(raw.fixes))
    for name, rows in raw.fixes.groupby("file").indices.items():
        own = Dates(dates.day_first[rows], dates.month_first[rows], days[rows], days[rows])
        days[rows] = own.resolve(str(name))
    return days


def _are_long_dates(numbers: Floats) -> bool:
    """Tell whether numbers are dates and times like 20191001085938."""
    low, high = np.percentile(numbers, [1, 99])
    return bool(1.9e13 < low <= high < 2.2e13)


def _are_short_dates(numbers: Floats) -> bool:
    """Tell whether numbers are like 191001085938 or 201910010859, and so no Unix milliseconds."""
    low, high = np.percentile(numbers, [1, 99])
    if not 1e11 < low <= high < 3.2e11:
        return False
    return bool(np.mean((numbers % 100 < 60) & (numbers // 100 % 100 < 60)) > 0.99)


def _like_excel(numbers: Floats) -> bool:
    """Tell whether numbers may be Excel's days, like 43739.37475."""
    low, high = np.percentile(numbers, [1, 99])
    in_range = low > 30_000 and high < low + 400 < 60_000
    return bool(in_range and not np.allclose(numbers, numbers.round(3), rtol=0, atol=1e-9))


def choose_times(raw: RawTrace, readings: dict[str, Times], paths: Paths) -> Times:
    """Return one of the readings from `parse_stamps`, and add any doubt to `raw.notes`."""
    name = next(iter(readings))
    if len(readings) > 1:
        are_dates = name == "day_first"
        rivals = _weigh_dates(readings) if are_dates else _weigh_units(readings, paths)
        subject = f"{raw.name}: the {'dates' if are_dates else 'times'}"
        chosen = weigh(subject, list(rivals.values()), raw.notes)
        name = next(name for name, rival in rivals.items() if rival is chosen)
    times = readings[name]
    if times.remark:
        raw.notes.append(f"{raw.name} {times.remark}")
    if name in ("clock", "hhmmss", "seconds") and not times.dated:
        return replace(times, seconds=pass_midnight(raw, times.seconds, paths))
    return times


def _weigh_dates(readings: dict[str, Times]) -> dict[str, Rival]:
    """Score each order of day and month by whether the trace then has a gap of a month."""
    rivals = {}
    for name, times in readings.items():
        days = np.unique(times.seconds[~np.isnan(times.seconds)] // DAY) * DAY
        fit = float(np.diff(days).max(initial=0) < _LONGEST_GAP)
        span = " to ".join(map(date_text, np.unique([*days[:1], *days[-1:]])))
        rivals[name] = Rival(name.replace("_", " "), f"trace.time_format={name}", fit, span)
    return rivals


def _weigh_units(readings: dict[str, Times], paths: Paths) -> dict[str, Rival]:
    """Score each reading of plain numbers by the speed that it implies."""
    rivals: dict[str, Rival] = {}
    for name, times in readings.items():
        steps = paths.steps(times.seconds)
        speed = steps.cruising_speed()
        fits = SLOWEST <= speed <= FASTEST
        if not rivals:
            fits |= bool(np.isnan(speed))  # With no evidence, the usual reading stands.
        elif name == "milliseconds":
            # A thousand times faster, a parked receiver's jitter would look like driving.
            fits &= steps.go_somewhere()
        outcome = "nothing moves" if np.isnan(speed) else f"vehicles drive at {speed:.3g} m/s"
        if "hhmmss" in readings:
            own = _clock_steps(times.seconds, paths) if name == "hhmmss" else steps
            longest = own.seconds.max(initial=0)
            outcome += f", with steps of up to {round(longest, 3):,g} s"
        words = _WORDS.get(name, name)
        rivals[name] = Rival(words, f"trace.time_format={name}", float(fits), outcome)
    if "hhmmss" in rivals and _skip_like_a_clock(readings, paths):
        rivals = {name: replace(rival, fit=name == "hhmmss") for name, rival in rivals.items()}
    return rivals


def _clock_steps(clock: Floats, paths: Paths) -> Steps:
    """Return the steps between times of day, counted from noon if they may pass midnight."""
    return paths.steps((clock + DAY / 2) % DAY if np.nanmax(clock) > 0.95 * DAY else clock)


def _skip_like_a_clock(readings: dict[str, Times], paths: Paths) -> bool:
    """Tell whether the numbers skip from 59 to 100, or 235959 to 0, in mid-journey."""
    numbers, clock = readings["seconds"].seconds, readings["hhmmss"].seconds
    steps = _clock_steps(clock, paths)
    new_minute = numbers[steps.end] // 100 != numbers[steps.start] // 100
    if not (new_minute & (steps.seconds > 0)).any():
        return False
    usual = np.median(steps.seconds[steps.seconds > 0])
    if np.median(steps.seconds[new_minute]) > 3 * usual:
        return False
    new_day = (numbers[steps.end] < numbers[steps.start]) & (steps.seconds <= 3 * usual)
    return bool(new_day.any() or _chance_of_clock(numbers[~np.isnan(clock)]) < _UNLIKELY)


def _chance_of_clock(numbers: Floats) -> float:
    """Return the chance that seconds, as many and as evenly spaced, would all be valid HHMMSS."""
    seen = np.unique(numbers.astype(int))  # There are two or more, in different minutes.
    possible = np.arange(seen[0], seen[-1] + 1, np.gcd.reduce(np.diff(seen)))
    valid = np.mean((possible % 100 < 60) & (possible // 100 % 100 < 60))
    return float(valid ** (len(seen) - 2))
