"""Accident records as the model sees them: six categories and a severity."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learning.data.samples import Encoding, Floats, Integers, Rows, Samples, check_positions
from learning.errors import LearningError

FEATURES = ("district", "weekday", "hour", "light", "weather", "surface")
SEVERITIES = ("fatal", "serious", "slight")


@dataclass(frozen=True)
class Categories(Encoding):
    """The accidents' encoding. A record is stored as the [6] one-hot inputs that are 1 in it.

    Attributes:
        categories: Each feature's category names, "unknown" among them.
    """

    kind: ClassVar[str] = "categories"
    is_one_hot: ClassVar[bool] = True

    categories: dict[str, list[str]]

    @property
    def sizes(self) -> list[int]:
        """The number of categories of each feature."""
        return [len(self.categories[name]) for name in FEATURES]

    @property
    def shape(self) -> tuple[int, ...]:
        return (sum(self.sizes),)

    def expand(self, values: Integers) -> NDArray[np.float32]:
        return one_hot(values, sum(self.sizes))

    def encode(self, given: pd.DataFrame) -> tuple[Integers, pd.Index]:
        if missing := [name for name in FEATURES if name not in getattr(given, "columns", [])]:
            raise LearningError(
                f"The table has no column {', '.join(missing)}. "
                "maps.features_of makes the six columns from STATS19 records."
            )
        features = np.column_stack([self._codes(name, given) for name in FEATURES])
        return one_hot_columns(features, self.sizes), given.index

    def distinct(self, values: Integers) -> tuple[Integers, Integers]:
        features = values - np.cumsum([0, *self.sizes[:-1]])
        keys = np.ravel_multi_index(tuple(features.T), self.sizes)
        keys, positions = np.unique(keys, return_inverse=True)
        features = np.column_stack(np.unravel_index(keys, self.sizes))
        return one_hot_columns(features, self.sizes), positions

    def readable(self, values: Integers) -> pd.DataFrame:
        names = np.array([name for feature in FEATURES for name in self.categories[feature]])
        return pd.DataFrame(names[values], columns=list(FEATURES))

    def _codes(self, feature: str, table: pd.DataFrame) -> Integers:
        """Return [n] the position of each row's name among one feature's categories."""
        position = {name: code for code, name in enumerate(self.categories[feature])}
        cells, values = pd.factorize(table[feature])
        # A column of hours with a gap in it comes back from a CSV as floats.
        names = [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values]
        if strange := [i for i, name in enumerate(names) if name not in position]:
            warnings.warn(
                f"{np.isin(cells, strange).sum()} of {len(table)} rows have a {feature} that the "
                f'model lacks, such as {names[strange[0]]!r}. They count as "unknown".',
                stacklevel=3,
            )
        # An empty cell is -1, and so takes the last entry.
        return np.array([position.get(n, position["unknown"]) for n in [*names, "unknown"]])[cells]


@dataclass(frozen=True, eq=False)
class Records:
    """A table of accidents, each with six categorical features and a severity.

    It also has the `values`, `classes` and `encoding` of `Samples`, so either can be learned from.

    Attributes:
        features: [n, 6] positions in the category lists of district, weekday, hour, light,
            weather and surface, in that order.
        labels: [n] the severities, with 0 for fatal, 1 for serious and 2 for slight.
        categories: Each feature's category names, "unknown" among them.
        positive_classes: Fatal and serious, which the AUC sets against slight.

    Raises:
        LearningError: If a shape is wrong, a position is out of range, or "unknown" is missing.
    """

    features: Integers
    labels: Integers
    categories: dict[str, list[str]]
    positive_classes: ClassVar[tuple[int, ...]] = (0, 1)

    def __post_init__(self) -> None:
        if set(self.categories) != set(FEATURES):
            raise LearningError(f"Records need categories for exactly {', '.join(FEATURES)}.")
        if self.labels.ndim != 1 or self.features.shape != (len(self), len(FEATURES)):
            raise LearningError(
                f"Records need features of shape (n, {len(FEATURES)}) and labels of shape (n,), "
                f"not {self.features.shape} and {self.labels.shape}."
            )
        check_positions(self.labels, len(SEVERITIES), "Severity labels")
        for name, codes in zip(FEATURES, self.features.T, strict=True):
            if "unknown" not in self.categories[name]:
                raise LearningError(f'The categories of {name} lack "unknown". Add it.')
            check_positions(codes, len(self.categories[name]), f"Codes of {name}")

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: Rows) -> "Records":
        """Return some of the records.

        Args:
            rows: Their positions, a mask of [n], or a slice.
        """
        return Records(self.features[rows], self.labels[rows], self.categories)

    @property
    def sizes(self) -> list[int]:
        """The number of categories of each feature."""
        return self.encoding.sizes

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the three severities."""
        return SEVERITIES

    @property
    def encoding(self) -> Categories:
        """What turns `values` into one-hot inputs."""
        return Categories(self.categories)

    @cached_property
    def values(self) -> Integers:
        """[n, 6] the positions of the one-hot inputs that are 1, computed once by `columns`."""
        return self.columns()

    def columns(self) -> Integers:
        """Return [n, 6] the positions of the one-hot inputs that are 1 in each record."""
        return one_hot_columns(self.features, self.sizes)

    def shares(self) -> Floats:
        """Return [3] each severity's share of the records, which are the base rates."""
        return np.bincount(self.labels, minlength=len(SEVERITIES)) / len(self)


Data = Records | Samples


class Cases:
    """Samples grouped into cases with equal inputs, so that a model predicts each case once.

    Attributes:
        values: [cases, ...] the stored values of each case.
        counts: [classes, cases] the number of samples of each class.
        of_record: [n] each sample's case.
    """

    def __init__(self, data: Data) -> None:
        self.values, self.of_record = data.encoding.distinct(data.values)
        self.counts: Floats = np.array(
            [np.bincount(self.of_record, data.labels == c) for c in range(len(data.classes))]
        )


def one_hot(columns: Integers, inputs: int) -> NDArray[np.float32]:
    """Turn [n, 6] positions into [n, inputs] floats that are 1 there and 0 elsewhere."""
    dense = np.zeros((len(columns), inputs), np.float32)
    np.put_along_axis(dense, columns, 1, axis=1)
    return dense


def one_hot_columns(features: Integers, sizes: list[int]) -> Integers:
    """Turn [n, 6] category codes into positions among all features' one-hot inputs, end to end."""
    return np.ascontiguousarray(features + np.cumsum([0, *sizes[:-1]]), dtype=np.int32)


def check_split(train: Data, test: Data) -> None:
    """Refuse a split on which no model can be trained and evaluated."""
    if not len(train) or not len(test):
        raise LearningError(
            f"There are {len(train)} training and {len(test)} test records, and learning needs "
            "some of each. Give more records."
        )
    if (train.encoding, train.classes) != (test.encoding, test.classes):
        raise LearningError(
            "Training and test records must have the same category lists, encoding and classes."
        )
