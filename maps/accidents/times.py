"""Choose among an accident's date, weekday and time, which `maps.io.times` reads."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from maps.accidents.categories import category_index
from maps.accidents.coding import read_categories
from maps.errors import InputError
from maps.io import cells
from maps.io.cells import Floats
from maps.io.times import (
    BRITISH_ZONE,
    DAY,
    DateOrder,
    Dates,
    Weekdays,
    clock_text,
    read_dates,
    read_times,
    unix_unit,
    weekday_of,
)

# The other ways to number weekdays than STATS19's, with Monday's number and all the numbers used.
_NUMBERINGS = {
    "1 for Monday": (1, range(1, 8)),
    "0 for Monday": (0, range(7)),
    "0 for Sunday": (1, range(7)),
}


def read_moments(
    name: str,
    labels: Mapping[str, pd.Series],
    count: int,
    *,
    order: DateOrder | None,
    british: bool,
    doubtful_weekday: bool,
) -> tuple[Floats, Floats, Weekdays, list[str]]:
    """Read the day, the time of day and the weekday of each row.

    Args:
        name: The table's name, for error messages.
        labels: Its date, datetime, time, minute and weekday, if any, as categorical columns.
        count: The number of rows.
        order: How the user says that dates such as 4/1/2005 are written.
        british: Whether instants in UTC are to be moved to the British clock.
        doubtful_weekday: Whether the weekday column's header could also mean something else.

    Returns:
        The days since 1970 and the seconds since local midnight, or NaN. Then the weekdays from 0
        for Monday, or -1, and notes on each guess.

    Raises:
        InputError: The dates or the weekdays are ambiguous.
    """
    notes: list[str] = []
    days = np.full(count, np.nan)
    seconds = _times_of_day(labels, notes) if "time" in labels else days.copy()
    stated, dates_win = None, False
    for field in ("date", "datetime"):
        if field not in labels or not np.isnan(days + seconds).any():
            continue
        written = read_dates(labels[field], order)
        if unix_unit(cells.column_numbers(labels[field].iloc[:100].astype("str"))) == 1:
            notes.append(f"the {field} is read as seconds since 1970. If wrong, write YYYY-MM-DD.")
        dates = _on_british_clock(written, "time" in labels, notes) if british else written
        if stated is None:
            stated, dates_win = _weekdays(name, labels, count, dates, doubtful_weekday, notes)
        day = dates.resolve(name, stated)
        if np.isnan(days).any() and (reason := dates.explain_order(day, stated)):
            notes.append(f"{reason} If that is wrong, set accidents.date_order.")
        days = np.where(np.isnan(days), day, days)
        if written.has_clock(lenient=True) and ((times := dates.seconds_on(day)) > 0).any():
            seconds = np.where(np.isnan(seconds), times, seconds)
    if stated is None:
        stated, dates_win = _weekdays(name, labels, count, None, doubtful_weekday, notes)

    dated = weekday_of(days)
    if differ := np.count_nonzero((stated != dated) & (stated >= 0) & (dated >= 0)):
        cure = "The column is used. To use the dates, set 'accidents.columns={weekday:null}'."
        notes.append(
            f"the weekday column disagrees with the date in {differ:,} of {count:,} rows. "
            + ("The dates are used." if dates_win else cure)
        )
    first, second = (dated, stated) if dates_win else (stated, dated)
    return days, seconds, np.where(first >= 0, first, second), notes


def _times_of_day(labels: Mapping[str, pd.Series], notes: list[str]) -> Floats:
    """Read the time column, add the minutes if they stand apart, and note how numbers are read."""
    seconds = read_times(labels["time"])
    if "minute" in labels:
        minutes = cells.column_numbers(labels["minute"])
        return np.where(
            (minutes >= 0) & (minutes < 60), seconds // 3600 * 3600 + 60 * minutes, seconds
        )
    if (bare := (cells.column_numbers(labels["time"]) > 0) & ~np.isnan(seconds)).any():
        row = int(bare.argmax())
        notes.append(
            f"times are bare numbers, and are read so that {labels['time'].iloc[row].strip()} is "
            f"{clock_text(seconds[row])[:5]}. If that is wrong, write them as HH:MM."
        )
    return seconds


def _on_british_clock(dates: Dates, times_apart: bool, notes: list[str]) -> Dates:
    """Move instants to the British clock.

    ArcGIS writes a summer date as 23:00 of the day before, which is its midnight in UTC, and may
    leave out the zone. If the times stand in another column (`times_apart`), a column of only such
    midnights is taken to be in UTC.
    """
    late = dates.second == DAY - 3600
    if times_apart and late.any() and (late | ~(dates.second > 0)).all():
        offset = np.where(late & np.isnan(dates.offset), 0, dates.offset)
        local = replace(dates, offset=offset).on_clock(BRITISH_ZONE)
        if ((local.second == 0) | (local.month_first_second == 0))[late].all():
            notes.append(
                f"dates at 23:00, which is a British summer midnight in UTC: {late.sum():,}. "
                "They count as the next day."
            )
            return local
        if not np.isnan(dates.offset).all():
            return local
    return dates.on_clock(BRITISH_ZONE)


def _weekdays(
    name: str,
    labels: Mapping[str, pd.Series],
    count: int,
    dates: Dates | None,
    doubtful: bool,
    notes: list[str],
) -> tuple[Weekdays, bool]:
    """Read the weekday column in the numbering that fits the dates.

    Returns:
        The weekdays from 0 for Monday or -1, and whether the dates overrule them.
    """
    unstated = np.full(count, -1, np.int8)
    if (column := labels.get("weekday")) is None:
        return unstated, True
    values = set(cells.to_labels(column.cat.categories.to_series())) - {"-1"}
    from_zero = "0" in values and "7" not in values
    if doubtful and any(category_index(value, "weekday") < 0 for value in values - {"0"}):
        return unstated, True
    stated = unstated if from_zero else read_categories(name, "weekday", column, None, notes)
    if dates is None:
        if from_zero:
            raise InputError(
                f"{name} counts weekdays from 0, which could be Sunday or Monday. "
                "Write their names, or add the date."
            )
        if any(map(str.isdigit, values)):
            notes.append("no date can confirm the weekday numbers. As in STATS19, 1 is Sunday.")
        return stated, False
    if dates.agree_with(stated):
        return stated, doubtful
    numbers = cells.column_numbers(column)
    for numbering, (monday, used) in _NUMBERINGS.items():
        renumbered = np.where(np.isin(numbers, used), (numbers - monday) % 7, -1).astype(np.int8)
        if (0 in used or not from_zero) and dates.agree_with(renumbered, at_least=3):
            notes.append(
                f"the weekday column counts from {numbering}, as the dates show, and not from 1 "
                "for Sunday as STATS19 does. The dates are used."
            )
            return renumbered, True
    if from_zero:
        notes.append("the weekday column counts from 0, unlike STATS19, so the date is used.")
    return (unstated if doubtful and any(map(str.isdigit, values)) else stated), doubtful
