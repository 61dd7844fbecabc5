"""The one reader of dates and times of day, for every input. Days count from 1 January 1970.

`read_dates` and `read_times` know the spellings. `Dates` then moves instants to a local clock, and
settles whether the day or the month comes first.
"""

import contextlib
import datetime
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from maps.errors import InputError
from maps.io import cells
from maps.io.cells import Floats, Mask

DateOrder = Literal["day_first", "month_first"]
Weekdays = NDArray[np.int8]
"""Weekdays count from 0 for Monday to 6 for Sunday, and -1 marks a missing one."""

DAY = 86_400  # seconds
BRITISH_ZONE = "Europe/London"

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
_ISO = (
    r"^(?P<minute>\d{4}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d):"
    r"(?P<second>[0-5]\d(?:\.\d+)?)(?P<zone>Z|[-+][\d:]+|)$"
)
# Unix seconds of the years 1979 to 2096. A smaller count may be a date such as 201902081742.
_UNIX_FROM, _UNIX_TO = 2.8e8, 4e9
_SAMPLE = 50_000  # rows on which weekdays are compared with dates


@dataclass(frozen=True)
class Dates:
    """A column of dates before the order of day and month is decided.

    Each array has an entry for each cell, which is NaN where the cell does not give it.

    Attributes:
        day_first: The day if 4/1/2005 means 4 January.
        month_first: The day if 4/1/2005 means 1 April.
        second: The time of day as written, in seconds since midnight.
        offset: How many seconds the written clock runs ahead of UTC.
        month_first_second: The time of day under the month-first reading, if `on_clock` made the
            two differ by the season.
    """

    day_first: Floats
    month_first: Floats
    second: Floats
    offset: Floats
    month_first_second: Floats | None = None

    @property
    def known(self) -> Mask:
        """Whether each cell is a date in either order."""
        return ~np.isnan(np.fmax(self.day_first, self.month_first))

    def on_clock(self, zone: str | datetime.tzinfo) -> "Dates":
        """Move the instants to the clock of a time zone. One with no offset stays as it is."""

        def moved(day: Floats) -> tuple[Floats, Floats]:
            day, second, utc = day.copy(), self.second.copy(), day * DAY + self.second - self.offset
            zoned = ~np.isnan(utc)
            instants = pd.to_datetime(utc[zoned].astype(int), unit="s", utc=True)
            local = instants.tz_convert(zone).tz_localize(None).as_unit("s")
            day[zoned], second[zoned] = np.divmod(local.to_numpy().astype(int), DAY)
            return day, second

        if np.isnan(self.offset).all():
            return self
        day_first, second = moved(self.day_first)
        alike = np.array_equal(self.day_first, self.month_first, equal_nan=True)
        month_first, other = (day_first, second) if alike else moved(self.month_first)
        return Dates(day_first, month_first, second, self.offset, other)

    def has_clock(self, *, lenient: bool = False) -> bool:
        """Tell whether the dates hold real times of day.

        Dates alone are often all written at midnight or noon, or at two hours where summer time
        shifts them. With `lenient`, for an input that needs a time, any two times count as real.
        """
        written = self.second[~np.isnan(self.second)]
        if len(written) < 10 and (written if lenient else written % 3600).any():
            return True
        return len(pd.unique(written)) > (1 if lenient else 2)

    def seconds_on(self, days: Floats) -> Floats:
        """Return the times of day that go with the days from `resolve`. 24:00 ends its own day."""
        other = self.second if self.month_first_second is None else self.month_first_second
        return np.minimum(np.where(days == self.day_first, self.second, other), DAY - 1)

    def agree_with(self, weekdays: Weekdays, at_least: int = 1) -> bool:
        """Tell whether nine in ten weekdays fit their date in some order, as few do by chance."""
        step = len(weekdays) // _SAMPLE + 1
        stated = weekdays[::step]
        one, other = (weekday_of(days[::step]) for days in (self.day_first, self.month_first))
        both = (stated >= 0) & (np.maximum(one, other) >= 0)
        agree = np.count_nonzero(both & ((stated == one) | (stated == other)))
        return bool(agree >= max(at_least, 0.9 * np.count_nonzero(both)))

    def resolve(self, name: str, weekday: Weekdays | None = None) -> Floats:
        """Return each row's day, read day first unless other dates or the weekdays disagree.

        Args:
            name: The table's name, for the error message.
            weekday: Each row's stated weekday.

        Raises:
            InputError: The column mixes both orders, and no weekday tells them apart.
        """
        ambiguous = np.abs(self.day_first - self.month_first) > 0
        for_day = np.count_nonzero(np.isnan(self.month_first) & ~np.isnan(self.day_first))
        for_month = np.count_nonzero(np.isnan(self.day_first) & ~np.isnan(self.month_first))
        days = np.fmax(self.day_first, self.month_first)
        as_day_first, as_month_first = self.day_first[ambiguous], self.month_first[ambiguous]
        stated = np.full(len(as_day_first), -1) if weekday is None else weekday[ambiguous]
        fits_day = weekday_of(as_day_first) == stated
        fits_month = weekday_of(as_month_first) == stated
        mixed = min(for_day, for_month) > 0.01 * max(for_day, for_month)
        if mixed and ambiguous.any() and (stated < 0).all():
            raise InputError(
                f"{name} writes {for_day:,} dates day first and {for_month:,} month first, so "
                f"{ambiguous.sum():,} others could be either. Write them all as YYYY-MM-DD."
            )
        if for_day == for_month:
            for_day, for_month = np.count_nonzero(fits_day), np.count_nonzero(fits_month)
        # A spreadsheet in the wrong locale swaps only some dates, so a row's own weekday wins.
        swap = np.where(fits_day != fits_month, fits_month, for_month > for_day)
        days[ambiguous] = np.where(swap, as_month_first, as_day_first)
        return days

    def explain_order(self, days: Floats, weekday: Weekdays | None) -> str | None:
        """Say in a sentence why `resolve` gave these days, unless they are plainly day first."""
        ambiguous = np.abs(self.day_first - self.month_first) > 0
        if not (total := np.count_nonzero(ambiguous)):
            return None
        swapped = np.count_nonzero(ambiguous & (days == self.month_first))
        if 0 < swapped < total:
            return (
                f"the dates mix two orders. Of {total:,} that could be either, {swapped:,} are "
                "read month first, by their own weekday if it fits, and else like most others."
            )
        chosen, other = (self.day_first, self.month_first)[:: -1 if swapped else 1]
        order = "month first" if swapped else "day first"
        if (np.isnan(other) & ~np.isnan(chosen)).any():
            return "dates are read month first, as some can be nothing else." if swapped else None
        fits = [np.count_nonzero(ambiguous & (weekday_of(d) == weekday)) for d in (chosen, other)]
        if fits[0] > fits[1]:
            return f"dates are read {order}, which fits the weekday column."
        return f"nothing shows whether the day or the month comes first, so dates are read {order}."


def weekday_of(days: Floats) -> Weekdays:
    """Return the weekday of each day."""
    # Day 0 was a Thursday.
    return np.where(np.isnan(days), -1, (np.nan_to_num(days).astype(int) + 3) % 7).astype(np.int8)


def read_dates(column: pd.Series, order: DateOrder | None = None) -> Dates:
    """Parse dates, with or without a time: in figures or words, or as Excel's or Unix counts.

    Args:
        column: The cells, as text.
        order: How the user says that dates such as 4/1/2005 are written.
    """
    if isinstance(column.dtype, pd.CategoricalDtype) or not is_iso(column):
        dates = Dates(*cells.map_distinct(column, _parse_dates))
    else:
        # Such cells may all differ, but their minutes repeat, and each distinct cell costs time.
        words = cells.to_arrow(column)
        minute, second, zone = pc.extract_regex(words, _ISO).flatten()
        minutes = pc.binary_join_element_wise(minute, zone, pa.scalar(":00", minute.type))
        shortened = pd.Series(pd.array(pc.coalesce(minutes, words), dtype="str"))
        dates = Dates(*cells.map_distinct(shortened, _parse_dates))
        dates.second[:] += np.nan_to_num(cells.to_numbers(second, "."))
    if order:
        return replace(dates, day_first=getattr(dates, order), month_first=getattr(dates, order))
    return dates


def is_iso(column: pd.Series) -> bool:
    """Tell whether a column starts with cells such as 2014-02-01 00:00:00.739+01."""
    return bool(pc.match_substring_regex(cells.to_arrow(column.iloc[:100]), _ISO).true_count)


def unix_unit(numbers: Floats) -> int | None:
    """Return 1 or 1000 if nine in ten numbers count seconds or milliseconds from 1970 to now."""
    for unit in (1, 1000):
        recent = (numbers > _UNIX_FROM * unit) & (numbers < _UNIX_TO * unit)
        if recent.any() and recent.mean() >= 0.9:
            return unit
    return None


def read_times(column: pd.Series) -> Floats:
    """Parse times such as 17:42, 5:42 pm, 17.42, 1742 or 0.7375 as seconds since midnight.

    An unreadable cell gives NaN. Pass the whole column, because only the other cells can show what
    a bare number such as 0.15 or 17 means.
    """
    rows = column.value_counts()
    return cells.map_distinct(column, lambda values: _parse_times(values, rows.reindex(values)))


def from_hhmmss(numbers: Floats) -> Floats:
    """Convert numbers such as 174200 to seconds since midnight, or to NaN if they are no time."""
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    is_time = (numbers >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)
    return np.where(is_time, hours * 3600 + minutes * 60 + seconds, np.nan)


def clock_text(seconds: float) -> str:
    """Write seconds since midnight as 17:42:00."""
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60 // 1:02.0f}"


def date_text(seconds: float) -> str:
    """Write seconds since 1970 as a date such as 2021-03-02."""
    return str(np.datetime64(int(np.clip(seconds // DAY, -1e6, 1e6)), "D"))


def _parse_dates(values: pd.Series) -> Floats:
    """Return the first four fields of `Dates` as an array of shape (4, cells)."""
    words = pc.utf8_lower(cells.to_arrow(cells.to_text(values)))
    words = pc.replace_substring_regex(words, r"^(\d{8})t?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
    date, time = _split_date_and_time(words)
    numbers = cells.to_numbers(date, ".")
    # A small number such as 0 or -1 stands for a missing date.
    filled = words.is_valid().to_numpy(zero_copy_only=False) & ~(np.abs(numbers) < DAY)
    if unit := unix_unit(numbers[filled]):
        instants = np.where(filled & (np.abs(numbers) < _UNIX_TO * unit), numbers, np.nan)
        day, second = np.divmod(instants // unit, DAY)
        return np.vstack([day, day, second, 0 * second])
    days = cells.map_distinct(pd.Series(pd.array(date, dtype="str")), _parse_days)
    second, offset = _parse_clock(time)
    # Excel's serial days, from 1976 to 2064, hold the time as their fraction.
    serial = np.where((numbers >= 28_000) & (numbers <= 60_000), numbers, np.nan)
    whole, part = np.divmod(np.round(serial * DAY), DAY)
    days = np.where(np.isnan(serial), days, whole + _EXCEL_EPOCH)
    if (part > 0).any():
        second = np.fmax(second, part)
    return np.vstack([days, second, offset])


def _split_date_and_time(words: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Split each cell into its date and its time, which is null if it has none."""
    parts = pc.extract_regex(words, _DATE_AND_TIME)
    return pc.coalesce(pc.struct_field(parts, "date"), words), pc.struct_field(parts, "time")


def _parse_days(dates: pd.Series) -> Floats:
    """Return the day-first and month-first reading of each date, with shape (2, dates).

    Dates such as 15-01-27 are read year first if their first figure hardly varies and their last
    does.
    """
    dates = dates.fillna("")
    short = dates.str.extract(r"^(\d\d)[-/.]\d\d[-/.](\d\d)$").dropna().astype(int)
    if short[0].nunique() < 20 < short[1].nunique() and short[1].between(1, 31).all():
        dates = dates.where(~dates.index.isin(short.index), "20" + dates)
    return np.array([_both_readings(date) for date in dates]).T


def _both_readings(date: str) -> tuple[float, float]:
    """Return the day that a date means if its day comes first, and if its month does."""
    figures = re.findall("[0-9]+", date)
    named = [word[:3] for word in re.findall("[a-z]+", date) if word[:3] in _MONTHS]
    if len(figures) == 1 and len(figures[0]) in (7, 8):
        digits = figures[0].zfill(8)  # A spreadsheet drops the zero of 04012005.
        year_first = _day_number(digits[:4], digits[4:6], digits[6:])
        if not np.isnan(year_first):
            return year_first, year_first
        figures = [digits[:2], digits[2:4], digits[4:]]
    if len(named) == 1 and len(figures) == 2:
        day, year = figures[::-1] if len(figures[0]) == 4 else figures
        return (_day_number(year, str(_MONTHS.index(named[0]) + 1), day),) * 2
    if named or len(figures) != 3:
        return np.nan, np.nan
    first, second, third = figures
    if len(first) == 4:
        return (_day_number(first, second, third),) * 2
    return _day_number(third, second, first), _day_number(third, first, second)


def _day_number(year: str, month: str, day: str) -> float:
    """Count the days from 1970 to a date, or return NaN if it is no date from 1900 to 2199."""
    if len(year) == 2:
        year = ("19" if year >= "69" else "20") + year
    with contextlib.suppress(ValueError, OverflowError):
        if 1900 <= int(year) < 2200:
            return (datetime.date(int(year), int(month), int(day)) - _EPOCH).days
    return np.nan


def _parse_clock(times: pa.Array) -> tuple[Floats, Floats]:
    """Return the seconds since midnight, and the offset from UTC in seconds or NaN."""
    parts = pc.extract_regex(times, "^" + _CLOCK)

    def number(group: str) -> Floats:
        found = pc.replace_substring(pc.struct_field(parts, group), ",", ".")
        return cells.to_numbers(pc.if_else(pc.equal(found, ""), "0", found), ".")

    def equals(group: str, *words: str) -> Mask:
        found = pc.is_in(pc.struct_field(parts, group), pa.array(words))
        return np.asarray(found.to_numpy(zero_copy_only=False))

    hour, minute, second = number("hour"), number("minute"), number("second")
    am, pm = equals("half", "a"), equals("half", "p")
    hour = np.where((am | pm) & (hour <= 12), hour % 12 + 12 * pm, hour)
    total = hour * 3600 + minute * 60 + second
    total[(minute > 59) | (second >= 61) | (total > DAY)] = np.nan
    ahead = (number("hours") * 3600 + number("minutes") * 60) * np.where(equals("sign", "-"), -1, 1)
    zoned = equals("sign", "+", "-") | equals("zone", "z", "utc", "gmt", "bst")
    return total, np.where(zoned, ahead + 3600 * equals("zone", "bst"), np.nan)


def _parse_times(values: pd.Series, counts: pd.Series) -> Floats:
    """Parse a column's distinct times, where `counts` says how many rows hold each."""
    words = pc.utf8_lower(cells.to_arrow(cells.to_text(values)))
    number = cells.to_numbers(words, ".").clip(-1e12, 1e12)  # A larger one would overflow.
    grouped = pc.match_substring_regex(words, r"^[12]\.\d{3}$").fill_null(False).to_numpy(False)
    if (number > 24).any() and grouped[number % 1 > 0].all():
        number = np.where(grouped, np.round(number * 1000), number)  # 1.742 is 1742.
    rows = np.where(number >= 0, counts, 0)

    def most(fit: Mask) -> bool:
        """Tell whether 95% of the numeric rows fit, so that a few odd cells decide nothing."""
        return bool(rows[fit].sum() >= 0.95 * rows.sum())

    whole = np.where(number % 1 == 0, number, np.nan)
    padded = pc.match_substring_regex(words, r"^\d{3,}$").fill_null(False)
    if not most(number == whole):
        hundredths = np.round(number * 100)
        if most(number <= 1):
            from_numbers = np.round(number * DAY)  # Excel stores a fraction of a day.
        elif most(np.isclose(number * 100, hundredths) & (hundredths % 100 < 60)):
            from_numbers = _hhmm_to_seconds(hundredths)  # 17.42 means 17:42.
        else:
            from_numbers = np.round(number * 3600)  # 17.7 means 17:42.
    elif most((number <= 24) & ~padded.to_numpy(zero_copy_only=False)):
        from_numbers = whole * 3600
    else:
        # The numbers are HHMM or HHMMSS, or else minutes or seconds since midnight.
        if rows[number > 2400].sum() > rows.sum() / 2:
            from_numbers, counted = _hhmm_to_seconds(whole // 100) + whole % 100, whole
        else:
            from_numbers, counted = _hhmm_to_seconds(whole), whole * 60
        if rows.sum() >= 10 and not most(from_numbers <= DAY) and most(counted <= DAY):
            from_numbers = counted
    from_numbers[(from_numbers < 0) | (from_numbers > DAY)] = np.nan
    from_text, _ = _parse_clock(pc.coalesce(_split_date_and_time(words)[1], words))
    # 24:00 is the end of the day that the row names.
    seconds: Floats = np.where(np.isnan(number), from_text, from_numbers)
    return np.where(seconds == DAY, DAY - 1, seconds)


def _hhmm_to_seconds(hhmm: Floats) -> Floats:
    """Convert numbers such as 1742 to seconds since midnight, or NaN if the minutes exceed 59."""
    return np.where(hhmm % 100 < 60, hhmm // 100 * 3600 + hhmm % 100 * 60, np.nan)
