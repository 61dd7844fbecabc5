"""Guess from the training rows what a column of a table holds, and whether to learn from it."""

import re
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learning.data import table_cells
from maps.io.table import header_key, words_of
from maps.io.times import read_dates, read_times
from sim.datasets.table.times import holds_dates, holds_times, sample_of

Kind = Literal["number", "category", "code", "date", "time"]
"""A code is a whole number that may stand for a category. It is given to the model as both."""

_FEW_VALUES = 32  # Whole numbers with no more values than this are codes.
_ROWS_A_VALUE = 10  # A code needs this many rows a value, on average, to be learned as a category.
_MOST_CODES = 1000
_SAMPLE = 100_000  # rows
_NEARLY_ALL = 0.99
_ID_WORDS = {"id", "index", "idx", "ref", "reference", "key", "uuid", "no", "nr", "row", "serial"}
_UNNAMED = re.compile(r"unnamed\d+|indexlevel\d+|objectid\d*|fid|oid")
# STATS19 files give the severity again on other scales.
_OTHER_SEVERITY = re.compile("(enhanced|adjusted).*severity|severity.*(enhanced|adjusted)")
_DATE_FORMS = [
    *(f"%Y {middle} %d" for middle in ("%m", "%b")),
    *(f"{start} {year}" for year in ("%Y", "%y") for start in ("%d %m", "%m %d", "%d %b", "%b %d")),
    *("%y %m %d", "%Y%m%d", "%d%m%Y", "%m%d%Y", *table_cells.DAY_UNITS),
]


class Guesser:
    """Judges one column by the training rows, or by an even sample of them if they are many.

    Args:
        column: The column's training cells, under its header.
        decimal: Its decimal mark.
        labels: The class of each training row.
        max_categories: The most values of one column that get an input each.
    """

    def __init__(
        self, column: pd.Series, decimal: str, labels: NDArray[np.int64], max_categories: int
    ) -> None:
        self._step = len(column) // _SAMPLE + 1
        self._column, self._labels = column.iloc[:: self._step], labels[:: self._step]
        self._most = max_categories
        self._numbers = table_cells.numbers(self._column, decimal)
        is_text = column.dtype.kind not in "iuf"
        cells = table_cells.categories(self._column, decimal) if is_text else self._column
        self._codes = pd.factorize(cells)[0]
        self._counts = np.bincount(self._codes[self._codes >= 0])

    def kind(self) -> Kind:
        """Say what the column holds."""
        if holds_dates(self._column):
            return "date"
        if holds_times(self._column):
            return "time"
        known = ~np.isnan(self._numbers)
        values, ranks = np.unique(self._numbers[known], return_inverse=True)
        if len(words := self._codes[~known & (self._codes >= 0)]):
            # A few words among many numbers, such as "unknown", mark the numbers that are missing.
            stray = len(np.unique(words)) <= 5 or len(words) <= 0.05 * known.sum()
            if not stray or len(values) <= _FEW_VALUES:
                return "category"
        most = min(_MOST_CODES, known.sum() / _ROWS_A_VALUE)
        if not 2 < len(values) <= most or (values % 1).any():
            return "number"
        is_code = len(values) <= _FEW_VALUES or _neighbours_differ(ranks, self._labels[known])
        return "code" if is_code else "number"

    def fault(self, kind: Kind, label: str) -> str | None:
        """Say why the column cannot help or would cheat, in words to follow "as", if it is so."""
        if "severity" in header_key(label) and _OTHER_SEVERITY.search(self._key):
            return "it gives the severity on another scale"
        if _repeats_label(self._codes, len(self._counts), self._labels):
            return "it repeats the label"
        if kind == "category":
            return self._fault_of_text()
        return "it is a row number or an id" if kind == "number" and self._is_id() else None

    def gives_label_away(self) -> bool:
        """Tell whether knowing the column alone removes nearly all mistakes of a blind guess."""
        labels = self._labels
        if (len(self._counts) + 1) * _ROWS_A_VALUE > len(labels):
            return False
        pairs = pd.DataFrame({"cell": self._codes, "label": labels}).value_counts(sort=False)
        mistakes = len(labels) - pairs.groupby(level="cell").max().sum()
        return bool(mistakes <= 0.02 * (len(labels) - np.bincount(labels).max()))

    @property
    def _key(self) -> str:
        return header_key(str(self._column.name))

    def _fault_of_text(self) -> str | None:
        count, filled = len(self._counts), self._counts.sum()
        if count > filled / 2 and (count > 20 or 5 <= count == filled):
            return "most of its cells are one of a kind, as ids and free text are"
        if count > self._most and sample_of(self._column).str.count(" ").mean() > 7:
            return "it is free text"
        if np.sort(self._counts)[-self._most :].sum() < filled / 4:
            return f"its {self._most} commonest values cover under a quarter of the rows"
        return None

    def _is_id(self) -> bool:
        """Tell whether whole numbers are mostly unique, and count rows or have an id's header."""
        numbers = np.sort(self._numbers[~np.isnan(self._numbers)])
        count, filled = len(self._counts), len(numbers)
        if filled < 5 or count <= filled / 2 or (numbers % 1).any():
            return False
        words = [word for word in words_of(str(self._column.name)) if word != "number"]
        if _UNNAMED.fullmatch(self._key) or _ID_WORDS & {*words[-1:]}:
            return True
        # Only some rows are seen here, so a count of all rows has gaps.
        is_dense = np.median(np.diff(numbers)) <= 2 * self._step
        return bool(is_dense and filled >= 20 and count >= _NEARLY_ALL * filled)


def date_forms(column: pd.Series, decimal: str) -> tuple[list[str], bool]:
    """Choose the forms in which a saved model reads dates as `maps.io` does.

    Returns:
        The forms, and whether the dates hold a time of day.

    Raises:
        InputError: The column mixes dates with the day first and with the month first.
    """
    sample = sample_of(column)
    dates = read_dates(sample)
    days = dates.resolve(f"The column {column.name}")
    fits = {form: table_cells.days(sample, [form], decimal) == days for form in _DATE_FORMS}
    forms, left = [], ~np.isnan(days)
    while (fits[best := max(fits, key=lambda form: (fits[form] & left).sum())] & left).any():
        forms.append(best)
        left &= ~fits[best]
    return forms, dates.has_clock()


def time_forms(column: pd.Series, decimal: str) -> list[str]:
    """Choose what a bare number means in a column of times, as `maps.io` reads it."""
    sample = sample_of(column)
    hours = read_times(sample) // 3600
    choices: list[list[str]] = [[], *([form] for form in table_cells.HOUR_UNITS)]
    return max(
        choices, key=lambda forms: (table_cells.hours(sample, forms, decimal) == hours).sum()
    )


def _repeats_label(codes: NDArray[np.intp], count: int, labels: NDArray[np.int64]) -> bool:
    """Tell whether each class has a value of its own in nearly all of its filled rows."""
    classes, filled = labels.max() + 1, codes >= 0
    if not 2 <= count <= 2 * classes or filled.sum() < min(len(labels), 30):
        return False
    pairs = pd.crosstab(labels[filled], codes[filled]).to_numpy()
    own = len(set(pairs.argmax(axis=1))) == len(pairs) > 1
    return own and bool((pairs.max(axis=1) >= _NEARLY_ALL * pairs.sum(axis=1)).all())


def _neighbours_differ(ranks: NDArray[np.intp], labels: NDArray[np.int64]) -> bool:
    """Tell whether the mix of classes often jumps from one value to the next, as with codes.

    Along a quantity such as age it changes smoothly, or jumps at a few thresholds.
    """
    classes = labels.max() + 1
    counts = np.bincount(ranks * classes + labels, minlength=(ranks.max() + 1) * classes)
    counts = counts.reshape(-1, classes)
    pairs = np.stack([counts[:-1], counts[1:]])
    totals = pairs.sum(axis=0)
    expected = pairs.sum(axis=2, keepdims=True) * totals / totals.sum(axis=1, keepdims=True)
    chi_square = ((pairs - expected) ** 2 / np.maximum(expected, 1)).sum(axis=(0, 2))
    freedom = np.maximum(np.count_nonzero(totals, axis=1) - 1, 1)
    # Chance passes this bound in about 2% of pairs.
    return bool(np.mean(chi_square > freedom + 3 * np.sqrt(2 * freedom)) > 0.15)
