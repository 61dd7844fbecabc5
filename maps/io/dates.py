"""Dates and times of day in their ordinary spellings. Days count from 1 January 1970."""

import contextlib
import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from maps.errors import InputError
from maps.io import cells
from maps.io.cells import Floats

DAY = 86_400

_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = -25_569
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?|h|hrs)?"
    r"\s*(?P<zone>z|utc|gmt|bst)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
# A time needs its minutes or its "pm" to be told from the last number of a date.
_DATE_AND_TIME = (
    r"^(?:(?P<date>.*?\d|0 days)(?:t|,?\s+(?:at\s+)?))?"
    r"(?P<time>\d{1,2}(?:[:h]\d\d.*|\.\d\d(?:\s*[ap].*)?|\s*[ap]\.?m\.?))$"
)


@dataclass(frozen=True)
class Dates:
    """A column of dates, with NaN for what a cell does not tell.

    4/1/2005 has two readings, which `settle` decides between. `second` is the time of day as
    written, and `offset` is how many seconds that clock runs ahead of UTC.
    """

    day_first: Floats
    month_first: Floats
    second: Floats
    offset: Floats

    def settle(self, name: str, weekday: NDArray[np.integer] | None = None) -> Floats:
        """The days: day first, unless other dates or the weekdays (or -1) show otherwise."""
        doubtful = np.abs(self.day_first - self.month_first) > 0
        for_day = np.count_nonzero(np.isnan(self.month_first) & ~np.isnan(self.day_first))
        for_month = np.count_nonzero(np.isnan(self.day_first) & ~np.isnan(self.month_first))
        days = np.fmax(self.day_first, self.month_first)
        one, other = self.day_first[doubtful], self.month_first[doubtful]
        stated = np.full(len(one), -1) if weekday is None else weekday[doubtful]
        fits_day, fits_month = weekday_of(one) == stated, weekday_of(other) == stated
        mixed = min(for_day, for_month) > 0.01 * max(for_day, for_month)
        if mixed and len(one) and (stated < 0).all():
            raise InputError(
                f"{name} writes {for_day:,} dates day first and {for_month:,} month first, so "
                f"{len(one):,} others could be either. Write them all as YYYY-MM-DD."
            )
        if for_day == for_month:
            for_day, for_month = np.count_nonzero(fits_day), np.count_nonzero(fits_month)
        # A spreadsheet in the wrong locale swaps just the doubtful dates, so each is asked too.
        swap = np.where(fits_day != fits_month, fits_month, for_month > for_day)
        days[doubtful] = np.where(swap, other, one)
        return days


def weekday_of(days: Floats) -> NDArray[np.int8]:
    """0 for Monday to 6 for Sunday, and -1 for NaN."""
    return np.where(np.isnan(days), -1, (np.nan_to_num(days).astype(int) + 3) % 7).astype(np.int8)


def read_dates(column: pd.Series) -> Dates:
    """Dates, with or without a time: in figures, with month names, ISO or Excel's serials."""
    return Dates(*cells.per_value(column, _dates))


def read_times(column: pd.Series) -> Floats:
    """Seconds of the day from 17:42, 5:42 pm, 17.42, 1742 or Excel's 0.7375, else NaN.

    Give the whole column: it takes the other cells to tell what 0.15 or 17 means.
    """
    rows = column.value_counts()
    return cells.per_value(column, lambda values: _times(values, rows.reindex(values)))


def _dates(values: pd.Series) -> Floats:
    words = pc.utf8_lower(cells.arrow(cells.text(values)))
    words = pc.replace_substring_regex(words, r"^(\d{8})t?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
    date, time = _split(words)
    days = cells.per_value(pd.Series(pd.array(date, dtype="str")), _days)
    second, offset = _clock(time)
    # Excel's serial days, from 1976 to 2064, hold the time as their fraction.
    serial = cells.numbers(date, ".")
    serial[(serial < 28_000) | (serial > 60_000)] = np.nan
    whole, part = np.divmod(np.round(serial * DAY), DAY)
    days = np.where(np.isnan(serial), days, whole + _EXCEL_EPOCH)
    if (part > 0).any():
        second = np.fmax(second, part)
    return np.vstack([days, second, offset])


def _split(words: pa.Array) -> tuple[pa.Array, pa.Array]:
    parts = pc.extract_regex(words, _DATE_AND_TIME)
    return pc.coalesce(pc.struct_field(parts, "date"), words), pc.struct_field(parts, "time")


def _days(dates: pd.Series) -> Floats:
    """In 15-01-27 the year comes first, if the first figure hardly varies and the last does."""
    dates = dates.fillna("")
    short = dates.str.extract(r"^(\d\d)[-/.]\d\d[-/.](\d\d)$").dropna().astype(int)
    if short[0].nunique() < 20 < short[1].nunique() and short[1].between(1, 31).all():
        dates = dates.where(~dates.index.isin(short.index), "20" + dates)
    return np.array([_readings(date) for date in dates]).T


def _readings(date: str) -> tuple[float, float]:
    """The day if the day comes first, and the day if the month does."""
    figures = re.findall("[0-9]+", date)
    named = [word[:3] for word in re.findall("[a-z]+", date) if word[:3] in _MONTHS]
    if len(figures) == 1 and len(figures[0]) in (7, 8):
        run = figures[0].zfill(8)  # A spreadsheet drops the zero of 04012005.
        year_first = _day(run[:4], run[4:6], run[6:])
        if not np.isnan(year_first):
            return year_first, year_first
        figures = [run[:2], run[2:4], run[4:]]
    if len(named) == 1 and len(figures) == 2:
        day, year = figures[::-1] if len(figures[0]) == 4 else figures
        return (_day(year, str(_MONTHS.index(named[0]) + 1), day),) * 2
    if named or len(figures) != 3:
        return np.nan, np.nan
    first, second, third = figures
    if len(first) == 4:
        return (_day(first, second, third),) * 2
    return _day(third, second, first), _day(third, first, second)


def _day(year: str, month: str, day: str) -> float:
    if len(year) == 2:
        year = ("19" if year >= "69" else "20") + year
    with contextlib.suppress(ValueError, OverflowError):
        if 1900 <= int(year) < 2200:
            return (datetime.date(int(year), int(month), int(day)) - _EPOCH).days
    return np.nan


def _clock(times: pa.Array) -> tuple[Floats, Floats]:
    """The second of the day, and the offset from UTC where one is given."""
    parts = pc.extract_regex(times, "^" + _CLOCK)

    def number(group: str) -> Floats:
        found = pc.replace_substring(pc.struct_field(parts, group), ",", ".")
        return cells.numbers(pc.if_else(pc.equal(found, ""), "0", found), ".")

    def says(group: str, *words: str) -> NDArray[np.bool_]:
        found = pc.is_in(pc.struct_field(parts, group), pa.array(words))
        return np.asarray(found.to_numpy(zero_copy_only=False))

    hour, minute, second = number("hour"), number("minute"), number("second")
    hour = np.where(says("half", "a", "p") & (hour <= 12), hour % 12 + 12 * says("half", "p"), hour)
    total = hour * 3600 + minute * 60 + second
    total[(minute > 59) | (second >= 61) | (total > DAY)] = np.nan
    ahead = (number("hours") * 3600 + number("minutes") * 60) * np.where(says("sign", "-"), -1, 1)
    zoned = says("sign", "+", "-") | says("zone", "z", "utc", "gmt", "bst")
    return total, np.where(zoned, ahead + 3600 * says("zone", "bst"), np.nan)


def _times(values: pd.Series, counts: pd.Series) -> Floats:
    words = pc.utf8_lower(cells.arrow(cells.text(values)))
    number = cells.numbers(words, ".")
    rows = np.where(number >= 0, counts, 0)

    def most(fit: NDArray[np.bool_]) -> bool:
        """A few odd cells must not change how the others are read."""
        return bool(rows[fit].sum() >= 0.95 * rows.sum())

    whole = np.where(number % 1 == 0, number, np.nan)
    padded = pc.match_substring_regex(words, r"^\d{3,}$").fill_null(False)
    if not most(number == whole):
        hundredths = np.round(number * 100)
        if most(number <= 1):
            figured = np.round(number * DAY)  # Excel's fraction of a day
        elif most(np.isclose(number * 100, hundredths) & (hundredths % 100 < 60)):
            figured = _from_digits(hundredths)
        else:
            figured = np.round(number * 3600)
    elif most((number <= 24) & ~padded.to_numpy(zero_copy_only=False)):
        figured = whole * 3600
    else:
        # As on a clock, or else counted in minutes or seconds since midnight.
        long = rows[number > 2400].sum() > rows.sum() / 2
        figured = _from_digits(whole // 100) + whole % 100 if long else _from_digits(whole)
        counted = whole * (1 if long else 60)
        if rows.sum() >= 10 and not most(figured <= DAY) and most(counted <= DAY):
            figured = counted
    figured[(figured < 0) | (figured > DAY)] = np.nan
    spelled, _ = _clock(pc.coalesce(_split(words)[1], words))
    # 24:00 is the end of the day that the row names.
    seconds: Floats = np.where(np.isnan(number), spelled, figured)
    return np.where(seconds == DAY, DAY - 1, seconds)


def _from_digits(hhmm: Floats) -> Floats:
    return np.where(hhmm % 100 < 60, hhmm // 100 * 3600 + hhmm % 100 * 60, np.nan)
