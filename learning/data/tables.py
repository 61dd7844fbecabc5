"""The rows of a table as a model's inputs: numbers are scaled, and categories are one-hot."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, NotRequired, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learning.data import table_cells
from learning.data.samples import Encoding
from learning.errors import LearningError

Reading = Literal["number", "category", "date", "weekday", "month", "hour"]

LINEAR = 4.0
"""Beyond this many standard deviations a number grows only by its logarithm."""
LIMIT = 8.0
"""No input is larger than this, so that one wild cell cannot upset training."""

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Feature(TypedDict):
    """One stored value of each row, and how it is read from a column.

    A feature has either `categories`, or `centre`, `scale` and `gaps`.

    Attributes:
        column: The column's header, as it is written.
        reading: What is taken from a cell. A date is its day, as a number.
        decimal: The decimal mark of the column's numbers.
        forms: How the column writes dates and times, as `table_cells` describes.
        categories: The values that have an input each, where None stands for an empty cell.
            Any other value sets none of the inputs.
        centre: The number that becomes 0.
        scale: The distance from the centre that becomes 1.
        gaps: Whether a second input marks the cells that hold no number.
    """

    column: str
    reading: Reading
    decimal: str
    forms: NotRequired[list[str]]
    categories: NotRequired[list[str | None]]
    centre: NotRequired[float]
    scale: NotRequired[float]
    gaps: NotRequired[bool]


class _InputPositions(NamedTuple):
    """Where the stored values go. The inputs are the numbers, their gaps, then the categories."""

    numbers: NDArray[np.intp]
    gaps: NDArray[np.intp]
    categories: NDArray[np.intp]
    starts: NDArray[np.intp]
    width: int


@dataclass(frozen=True)
class Columns(Encoding):
    """Rows stored as one 32-bit value a feature, which is a scaled number or a category's position.

    A missing number is stored as NaN, and a category that has no input as -1.

    Attributes:
        features: How each stored value is read, as it was fitted to the training rows.
    """

    kind: ClassVar[str] = "columns"

    features: list[Feature]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of inputs, as a tuple of one."""
        return (self._positions.width,)

    def expand(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Turn [n, features] stored values into [n, inputs], in which a missing number is 0."""
        numbers, gaps, categories, starts, width = self._positions
        inputs = np.zeros((len(values), width), np.float32)
        # An unknown category is written to the row's first input, which is set afterwards.
        positions = values[:, categories].astype(np.intp)
        slots = np.where(positions < 0, 0, positions + starts)
        inputs.reshape(-1)[slots + width * np.arange(len(values))[:, None]] = 1
        scaled = values[:, numbers].clip(-LIMIT, LIMIT)
        inputs[:, : len(numbers)] = np.where(np.isnan(scaled), 0, scaled)
        inputs[:, len(numbers) : len(numbers) + len(gaps)] = np.isnan(values[:, gaps])
        if not len(numbers):
            inputs[:, 0] = positions[:, 0] == 0
        return inputs

    def encode(self, given: Any) -> tuple[NDArray[Any], pd.Index]:
        """Turn a DataFrame with the training table's headers into stored values, and its index.

        Raises:
            LearningError: If it is no DataFrame, lacks a column, or has one in another form.
        """
        needed = list(dict.fromkeys(feature["column"] for feature in self.features))
        if not isinstance(given, pd.DataFrame):
            raise LearningError(
                f"This model predicts from a DataFrame, not from a {type(given).__name__}. "
                f"Give one with the columns {_listed(needed)}, as pandas.read_csv does."
            )
        found = {name: _find_column(given, name) for name in needed}
        columns = {name: column for name, column in found.items() if column is not None}
        if missing := [name for name in needed if name not in columns]:
            raise LearningError(
                f"The model needs columns that the table lacks: {_listed(missing)}. The table has "
                f"{_listed(list(given.columns))}. Use the headers of the training table."
            )
        values = self.store(pd.DataFrame({name: cells.array for name, cells in columns.items()}))
        for feature, stored in zip(self.features, values.T, strict=True):
            if len(stored) and not feature.get("gaps", True) and np.isnan(stored).all():
                words = table_cells.categories(columns[feature["column"]], ".").categories
                if len(words):
                    raise LearningError(
                        f"The column {feature['column']!r} holds cells such as {words[0]!r}, and "
                        f"no {feature['reading']}. Write it as the training table does."
                    )
        return values, given.index

    def store(self, table: pd.DataFrame) -> NDArray[np.float32]:
        """Return [n, features] stored values for a table that has exactly the right headers."""
        values = np.empty((len(table), len(self.features)), np.float32)
        for at, cells in enumerate(read_features(table, self.features)):
            feature = self.features[at]
            if isinstance(cells, pd.Categorical):
                known = {name: position for position, name in enumerate(feature["categories"])}
                # An empty cell has the code -1, which finds the last entry.
                positions = [known.get(name, -1) for name in [*cells.categories.tolist(), None]]
                values[:, at] = np.array(positions, np.float32)[cells.codes]
            else:
                with np.errstate(over="ignore"):
                    scaled = (cells - feature["centre"]) / feature["scale"]
                excess = np.log1p(np.maximum(np.abs(scaled) - LINEAR, 0))
                values[:, at] = scaled.clip(-LINEAR, LINEAR) + np.sign(scaled) * excess
        return values

    def readable(self, values: NDArray[Any]) -> pd.DataFrame:
        """Return stored rows under their headers. A category with no input reads "(other)"."""
        shown: dict[str, Any] = {}
        for feature, stored in zip(self.features, values.T.astype(np.float64), strict=True):
            name, reading = feature["column"], feature["reading"]
            if "categories" in feature:
                cells = np.array([*feature["categories"], "(other)"], object)[stored.astype(int)]
            else:
                excess = np.expm1(np.maximum(np.abs(stored) - LINEAR, 0))
                scaled = stored.clip(-LINEAR, LINEAR) + np.sign(stored) * excess
                cells = scaled * feature["scale"] + feature["centre"]
                cells = cells.round(4 - int(np.floor(np.log10(feature["scale"])))) + 0
            if reading == "date":
                cells = np.asarray(pd.to_datetime(cells.round(), unit="D").strftime("%Y-%m-%d"))
            plain = reading in ("number", "category", "date")
            shown.setdefault(name if plain else f"{name} ({reading})", cells)
        return pd.DataFrame(shown)

    @cached_property
    def _positions(self) -> _InputPositions:
        sizes = np.array([len(feature.get("categories", ())) for feature in self.features])
        numbers, categories = np.flatnonzero(sizes == 0), np.flatnonzero(sizes)
        gaps = np.flatnonzero([feature.get("gaps", False) for feature in self.features])
        ends = len(numbers) + len(gaps) + np.cumsum([0, *sizes[categories]])
        return _InputPositions(numbers, gaps, categories, ends[:-1], int(ends[-1]))


def read_features(
    table: pd.DataFrame, features: Sequence[Feature]
) -> Iterator[table_cells.Floats | pd.Categorical]:
    """Yield each feature's reading of its column's cells, before any scaling or coding."""
    days, days_of = np.zeros(0), None
    for feature in features:
        column, reading = table[feature["column"]], feature["reading"]
        decimal, forms = feature["decimal"], feature.get("forms", [])
        if reading in ("date", "weekday", "month") and days_of != feature["column"]:
            days, days_of = table_cells.days(column, forms, decimal), feature["column"]
        match reading:
            case "number":
                yield table_cells.numbers(column, decimal)
            case "category":
                yield table_cells.categories(column, decimal)
            case "hour":
                yield _named(table_cells.hours(column, forms, decimal), [*map(str, range(24))])
            case "date":
                yield days
            case "weekday":
                yield _named((days + 3) % 7, [*_WEEKDAYS])  # Day 0 was a Thursday.
            case "month":
                months = np.nan_to_num(days).astype(int).astype("M8[D]").astype("M8[M]").astype(int)
                yield _named(
                    np.where(np.isnan(days), np.nan, months % 12), [*map(str, range(1, 13))]
                )


def _named(positions: table_cells.Floats, names: list[str]) -> pd.Categorical:
    """Turn positions in `names` into categories, with NaN as an empty cell."""
    categories: pd.Index = pd.Index(names)
    return pd.Categorical.from_codes(np.nan_to_num(positions, nan=-1).astype(int), categories)


def _find_column(table: pd.DataFrame, name: str) -> pd.Series | None:
    """Return the column with this header, or else one that differs only in case and punctuation."""
    if table.columns.dtype.kind == "i" and (numbered := re.fullmatch(r"column (\d+)", name)):
        name = str(int(numbered[1]) - 1)  # pandas numbers the columns of a bare table from 0.
    for spell in (str, lambda header: "".join(filter(str.isalnum, str(header).lower()))):
        for at, header in enumerate(table.columns):
            if spell(name) and spell(header) == spell(name):
                return table.iloc[:, at]
    return None


def _listed(names: list[Any]) -> str:
    """Quote up to twelve headers for a message, and count the rest."""
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(repr(str(name)[:60]) for name in names[:12]) + more
