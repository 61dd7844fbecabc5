"""Find the columns of a table that say when each row happened, and read them as a time of week."""

import re
import zoneinfo
from collections.abc import Sequence

import numpy as np
import pandas as pd

from maps.accidents.categories import category_index
from maps.errors import InputError
from maps.io import cells
from maps.io.cells import Floats
from maps.io.table import header_key, words_of
from maps.io.times import DAY, Weekdays, read_dates, read_times, unix_unit, weekday_of
from sim.datasets.table.reading import StackedTable

_SAMPLE = 2000  # cells that show what a column holds
_OF_EVENT = "(accident|collision|crash|incident|event|occ|occurrence|output|start|u)?"
_TIME = re.compile(
    rf"{_OF_EVENT}(time|hour|hora|horario|heure|hrmn|stunde|uhrzeit|zeit|ora|tijd)"
    "(24hr|24h|ofday|oftheday|ofaccident)?"
)
_WEEKDAY = re.compile(rf"{_OF_EVENT}(dayof(the)?week|weekday|dow|dayname|wochentag)(en)?")
_DATE_PARTS = [
    re.compile(rf"{_OF_EVENT}({names})")
    for names in ("year|an|annee|jahr|ano|año", "month|mois|monat|mes", "day|jour|tag|dia")
]
_SAYS_DATE = re.compile(r"date|timestamp|fecha|datum")
_ANOTHER_MOMENT = {"end", "birth", "dob", "updated", "modified", "reported", "notified"}


def holds_dates(column: pd.Series) -> bool:
    """Tell whether a column is one of dates. Bare numbers count only under a header that fits."""
    if (sample := sample_of(column)).empty:
        return False
    key, numbers = header_key(str(column.name)), cells.column_numbers(sample)
    # Under "time", seconds since some start would pass for Excel's days.
    fits = _SAYS_DATE.search(key) or (key == "time" and unix_unit(numbers))
    return bool(
        (fits or np.isnan(numbers).mean() >= 0.5) and read_dates(sample).known.mean() >= 0.9
    )


def holds_times(column: pd.Series) -> bool:
    """Tell whether a column is one of times of day that are written as such, like 17:42."""
    sample = sample_of(column)
    timed = sample.str.contains(r"(?i)\d[:h]\d\d|\d\s*[ap]\.?m").to_numpy(bool)
    return bool(timed.any() and np.mean(timed & ~np.isnan(read_times(sample))) >= 0.9)


def sample_of(column: pd.Series) -> pd.Series:
    """Return some filled cells from all over a column, as trimmed text."""
    filled = column.dropna()
    return cells.to_text(as_text(filled.iloc[:: len(filled) // _SAMPLE + 1])).dropna()


def as_text(column: pd.Series) -> pd.Series:
    """Return a column of numbers as text in full figures, and any other as it is."""
    if column.dtype.kind not in "iuf":
        return column
    codes, numbers = pd.factorize(column.astype(np.float64))
    words = pd.Index([repr(number).removesuffix(".0") for number in numbers.tolist()], dtype="str")
    return pd.Series(pd.Categorical.from_codes(codes, words), column.index, name=column.name)


def find_times(
    table: StackedTable,
    notes: list[str],
    *,
    date: Sequence[str],
    time: str | None,
    weekday: str | None,
    timezone: str | None,
) -> tuple[Weekdays, Floats, str | None]:
    """Read when each row happened.

    Args:
        table: The table.
        notes: A list that gains a sentence on each guess.
        date: The column of dates, or those of year, month and day. By default it is looked for.
        time: The column of times of day, likewise.
        weekday: The column of weekdays, which replaces the date.
        timezone: The zone to which times in UTC or with an offset are converted.

    Returns:
        Each row's weekday from 0 for Monday or -1, its second since midnight or NaN, and the
        column of times of day if one was used.

    Raises:
        InputError: A named column is missing or holds something else, or the zone is unknown.
    """
    frame = table.frame
    headers = [name for name in frame.columns if name != table.label]
    headers = [name for name in headers if not _ANOTHER_MOMENT & {*words_of(name)}]
    dates = [table.column(name, "dataset.date") for name in date]
    if not dates and not weekday:
        dates = _date_columns(frame, headers)
    stated = table.column(weekday, "dataset.weekday") if weekday else _first(_WEEKDAY, headers)
    clock = table.column(time, "dataset.time") if time else None
    others = [name for name in headers if name not in dates]
    if not clock and (named := _first(_TIME, others)):
        clock = named if np.isfinite(read_times(sample_of(frame[named]))).any() else None

    weekdays, seconds = np.full(len(frame), -1, np.int8), np.full(len(frame), np.nan)
    if dates:
        hint = _weekdays(frame[stated]) if stated else None
        days, seconds = _read_days(table, dates, hint, timezone, notes)
        weekdays = weekday_of(days)
    if stated and (weekday or not dates):
        weekdays = _weekdays(frame[stated], notes)
    if not clock and np.isnan(seconds).all():
        clock = next((name for name in others if holds_times(frame[name])), None)
    if clock:
        seconds = read_times(as_text(frame[clock]))

    for setting, given, unread in (
        ("weekday" if weekday else "date", weekday or ", ".join(date), weekdays < 0),
        ("time", time, np.isnan(seconds)),
    ):
        if given and unread.all():
            raise InputError(
                f"dataset.{setting}: no {setting} can be read from {given} in {table.name}. "
                "Name another column, or write its cells like 2024-01-31, Monday or 17:42."
            )
    if (weekdays >= 0).any() and not np.isnan(seconds).all():
        used = [name for name in (*dates, None if dates else stated, clock) if name]
        if not ((date or weekday) and (time or not clock)):
            notes.append(
                f"When a row happened is read from {', '.join(used)}. If that is wrong, "
                "set dataset.date and dataset.time."
            )
    return weekdays, seconds, clock


def _date_columns(frame: pd.DataFrame, headers: list[str]) -> list[str]:
    """Return the first column of dates, else those of year, month and day, else none."""
    if found := next((name for name in headers if holds_dates(frame[name])), None):
        return [found]
    parts = [_first(pattern, headers) for pattern in _DATE_PARTS]
    numeric = [name for name in parts if name and frame[name].dtype.kind in "iuf"]
    # A day that never passes 7 is a weekday.
    return numeric if len(numeric) == 3 and frame[numeric[2]].max() > 7 else []


def _read_days(
    table: StackedTable,
    headers: list[str],
    hint: Weekdays | None,
    zone: str | None,
    notes: list[str],
) -> tuple[Floats, Floats]:
    """Return each row's day, and its second on the local clock if the dates hold a time."""
    if len(headers) == 3:
        year, month, day = map(table.numbers, headers)
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        stamps = pd.Series(year * 10_000 + month * 100 + day)
        return read_dates(as_text(stamps)).day_first, np.full(len(stamps), np.nan)
    if len(headers) != 1:
        raise InputError("dataset.date takes one column, or three for the year, month and day.")
    written = read_dates(as_text(table.frame[headers[0]]))
    dates = written.on_clock(time_zone(zone)) if zone else written
    if hint is not None and not dates.agree_with(hint):
        hint = None  # Its numbers may start on another day.
    days = dates.resolve(f"{table.name}, in {headers[0]},", hint)
    if reason := dates.explain_order(days, hint):
        notes.append(f"In {headers[0]}, {reason} If that is wrong, write them as YYYY-MM-DD.")
    seconds = dates.seconds_on(days)
    unmoved = ~np.isnan(days + seconds + dates.offset) & (not zone)
    if not written.has_clock():
        # An evening in UTC is how the next day's local midnight is written.
        return days + (unmoved & (seconds > DAY / 2)), np.full(len(days), np.nan)
    if unmoved.any() and not dates.offset[unmoved].any():
        notes.append(
            f"The times in {headers[0]} are in UTC, and are used as they are. For local times, "
            "set dataset.timezone, such as America/New_York."
        )
    return days, seconds


def time_zone(name: str) -> zoneinfo.ZoneInfo:
    """Return the zone that `dataset.timezone` names, or raise `InputError`."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"dataset.timezone: {name!r} is not a time zone. Give one such as America/New_York."
        ) from error


def _weekdays(column: pd.Series, notes: list[str] | None = None) -> Weekdays:
    """Read English names, or numbers from 1 for Sunday, or from 0 for Monday if there is a 0."""

    def read(values: pd.Series) -> Weekdays:
        words = cells.to_labels(values)
        if notes is not None and {"1", "2", "3"} & {*words}:
            start = "0 for Monday" if "0" in words else "1 for Sunday"
            notes.append(
                f"The weekdays in {column.name} are taken to count from {start}. "
                "If that is wrong, write their English names."
            )
        if "0" in words:
            return np.array([int(word) if word in [*"0123456"] else -1 for word in words], np.int8)
        return np.array([category_index(word, "weekday") for word in words], np.int8)

    return cells.map_distinct(as_text(column), read)


def _first(pattern: re.Pattern[str], headers: list[str]) -> str | None:
    return next((name for name in headers if pattern.fullmatch(header_key(name))), None)
