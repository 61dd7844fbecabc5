"""Read a DataFrame's cells as numbers, categories, days and hours, in a form that is already known.

`maps.io` works out how a file writes its numbers and dates. A saved model must read new rows
without it, so the model stores that form, and these functions apply it. A test holds the two
to the same spellings.
"""

from collections.abc import Callable, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Floats = NDArray[np.float64]

DAY_UNITS = {"excel": (1, -25_569), "unix": (86_400, 0), "unix_ms": (86_400_000, 0)}
"""For dates written as a count: its units in a day, and its first day counted from 1970."""
HOUR_UNITS = {"h": 1, "hhmm": 100, "hhmmss": 10_000, "days": 1 / 24, "min": 60, "s": 3_600}
"""For times of day written as a number: how much that number grows in an hour."""

_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\"'"
_MISSING = ("", "null", "na", "n/a", "#n/a", "nan", "nat", "none", "<na>", "\\n", "-", ".", "?")
_CLOCK = (
    r"^(?:(?P<date>.*?\d|0 days)(?:t|,?\s+(?:at\s+)?))?"
    r"(?P<hour>\d{1,2})(?P<rest>[:h]\d\d.*|\.\d\d(?:\s*[ap].*)?|\s*[ap]\.?m\.?)$"
)


def distinct(column: pd.Series) -> tuple[NDArray[np.integer[Any]], pd.Series]:
    """Return each row's position among the distinct cells, and those cells. The last is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) <= len(column):
        codes, cells = column.cat.codes.to_numpy(np.intp), column.cat.categories
    else:
        codes, cells = pd.factorize(column)
    values = pd.Series(np.asarray(cells, float) if _is_numeric(column) else cells.astype("str"))
    return np.where(codes < 0, len(values), codes), values.reindex(range(len(values) + 1))


def numbers(column: pd.Series, decimal: str) -> Floats:
    """Read numbers, with NaN for any other cell. In text, `decimal` says what 1,234 means."""
    if _is_numeric(column):
        values = column.to_numpy(np.float64, na_value=np.nan)
        return np.where(np.isinf(values), np.nan, values)
    if column.dtype == object:  # A workbook's column may mix text with numbers that are no text.
        column = column.map(lambda cell: f"{cell:.17e}" if isinstance(cell, float) else cell)
    return _by_distinct(column, lambda cells: _text_to_numbers(_text(cells), decimal))


def categories(column: pd.Series, decimal: str) -> pd.Categorical:
    """Read cells as categories that do not depend on how they were parsed, so that 01 is 1.0."""
    codes, cells = distinct(column)
    words = _text(cells)
    is_boolean = pc.is_in(pc.ascii_lower(words), pa.array(["true", "false"]))
    names = pc.if_else(is_boolean, pc.ascii_lower(words), words).to_numpy(zero_copy_only=False)
    # Accents and spaces can each be typed in several ways.
    odd = pc.match_substring_regex(words, r"[^ -~]|  ").fill_null(False).to_numpy(False)
    names[odd] = [" ".join(normalize("NFC", name).split()) for name in names[odd]]
    values = numbers(cells, decimal)
    numeric = ~np.isnan(values)
    names[numeric] = [f"{value + 0:.15g}" for value in values[numeric].tolist()]
    merged, unique = pd.factorize(names)
    return pd.Categorical.from_codes(merged[codes], pd.Index(unique, dtype="str"))


def days(column: pd.Series, forms: Sequence[str], decimal: str) -> Floats:
    """Read dates as days since 1970, each by the first of `forms` that fits it, or else as NaN.

    A form is a key of `DAY_UNITS`, or a format of `strptime` with spaces for its separators.
    """

    def parse(cells: pd.Series) -> Floats:
        found = np.full(len(cells), np.nan)
        spaced = _text(cells)
        for pattern, replacement in (
            (r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(\d)(?:st|nd|rd|th)\b", r"\1"),
            (r"([a-z]{3})[a-z]*", r" \1 "),
            (r"^(\d{7})$", r"0\1"),
            (r"[^a-z0-9]+", " "),
        ):
            spaced = pc.replace_substring_regex(spaced, pattern, replacement)
        written = pc.utf8_trim_whitespace(spaced).to_pandas()
        # Dates that pandas has parsed already are written year first.
        for form in (*forms, "%Y %m %d"):
            if form not in DAY_UNITS:
                dates = pd.to_datetime(written, format=form, errors="coerce")
                since = (dates.to_numpy("M8[D]") - np.datetime64(0, "D")) / np.timedelta64(1, "D")
                found = np.where(np.isnan(found) & (dates.dt.year >= 1900), since, found)
        return found

    def read(cells: pd.Series) -> Floats:
        words, clock = _clock(cells)
        dates = pc.coalesce(pc.struct_field(clock, "date"), words).to_pandas()
        counted = np.floor(_counted_days(cells, forms, decimal))
        return np.where(np.isnan(counted), _by_distinct(dates, parse), counted)

    return _by_distinct(column, read)


def hours(column: pd.Series, forms: Sequence[str], decimal: str) -> Floats:
    """Read the hour of the day from times, or from dates with a time. Other cells give NaN.

    `forms` may hold a key of `HOUR_UNITS` or `DAY_UNITS`, which says what a bare number means.
    """

    def read(cells: pd.Series) -> Floats:
        _, clock = _clock(cells)
        hour = pc.struct_field(clock, "hour").cast(pa.float64()).to_numpy(zero_copy_only=False)
        for half, start in (("a", 0), ("p", 12)):
            marked = pc.match_substring_regex(pc.struct_field(clock, "rest"), rf"{half}\.?m")
            hour = np.where(np.asarray(marked.fill_null(False)), hour % 12 + start, hour)
        counted = _counted_days(cells, forms, decimal) % 1 * 24
        for form in HOUR_UNITS.keys() & forms:
            counted = numbers(cells, decimal) / HOUR_UNITS[form]
        hour = np.where(np.isnan(counted), hour, np.floor(counted + 1e-4))
        return np.where((hour >= 0) & (hour <= 24), np.minimum(hour, 23), np.nan)

    return _by_distinct(column, read)


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _by_distinct(column: pd.Series, read: Callable[[pd.Series], Floats]) -> Floats:
    """Return `read(column)`, but read each distinct cell only once."""
    codes, cells = distinct(column)
    return read(cells).take(codes)


def _text(cells: pd.Series) -> pa.Array:
    """Return cells as trimmed text, with 3.0 as 3, and with nulls for NA and the like."""
    words = pa.chunked_array([pa.array(cells.astype("str"), pa.large_string(), from_pandas=True)])
    words = pc.utf8_trim(words.combine_chunks(), _PADDING)
    words = pc.replace_substring_regex(words, r"^(-?\d+)\.0$", r"\1")
    return pc.if_else(pc.is_in(pc.ascii_lower(words), pa.array(_MISSING)), None, words)


def _text_to_numbers(words: pa.Array, decimal: str) -> Floats:
    """Parse numbers with thousands marks, a decimal comma, a currency, or a minus as in (3)."""
    thousands = "." if decimal == "," else ","
    words = pc.replace_substring_regex(words, r"^[$£€] ?| ?[%€]$", "")
    words = pc.replace_substring_regex(words, r"^(?:−(.+)|\((.+)\)|(.+)-)$", r"-\1\2\3")
    words = pc.replace_substring_regex(words, r"[ '’\x{a0}\x{202f}](\d{3})", r"\1")
    grouped = pc.match_substring_regex(words, rf"^[-+]?[1-9]\d?\d?([{thousands}]\d{{3}})+(\D\d+)?$")
    words = pc.if_else(grouped, pc.replace_substring(words, thousands, ""), words)
    words = pc.replace_substring(words, ",", ".")
    plain = pc.match_substring_regex(words, r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
    values = pc.if_else(plain, words, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isinf(values), np.nan, values)


def _clock(cells: pd.Series) -> tuple[pa.Array, pa.Array]:
    """Return the cells in lower case, and the date, hour and rest of those that hold a time."""
    words = pc.utf8_lower(_text(cells))
    words = pc.replace_substring_regex(words, r"^(\d{8})t?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
    return words, pc.extract_regex(words, _CLOCK)


def _counted_days(cells: pd.Series, forms: Sequence[str], decimal: str) -> Floats:
    """Read dates that are written as a count, with their time as the fraction of a day."""
    for form, (units, first_day) in DAY_UNITS.items():
        if form in forms:
            return numbers(cells, decimal) / units + first_day
    return np.full(len(cells), np.nan)
