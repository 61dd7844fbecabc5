"""Accident records as the model sees them: six categories and a severity."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learning.errors import LearningError

FEATURES = ("district", "weekday", "hour", "light", "weather", "surface")
SEVERITIES = ("fatal", "serious", "slight")

Integers = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]


@dataclass(frozen=True, eq=False)
class Records:
    """A table of accidents, each with six categorical features and a severity.

    Attributes:
        features: [n, 6] positions in the category lists of district, weekday, hour, light,
            weather and surface, in that order.
        labels: [n] the severities, with 0 for fatal, 1 for serious and 2 for slight.
        categories: Each feature's category names, "unknown" among them.

    Raises:
        LearningError: If a shape is wrong, a position is out of range, or "unknown" is missing.
    """

    features: Integers
    labels: Integers
    categories: dict[str, list[str]]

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

    def take(self, rows: Integers | NDArray[np.bool_] | slice) -> "Records":
        """Return the records that `rows` picks, as positions, a mask of [n] or a slice."""
        return Records(self.features[rows], self.labels[rows], self.categories)

    @property
    def sizes(self) -> list[int]:
        """The number of categories of each feature."""
        return [len(self.categories[name]) for name in FEATURES]

    def columns(self) -> Integers:
        """Return [n, 6] the positions of the one-hot inputs that are 1 in each record."""
        return one_hot_columns(self.features, self.sizes)

    def shares(self) -> Floats:
        """Return [3] each severity's share of the records, which are the base rates."""
        return np.bincount(self.labels, minlength=len(SEVERITIES)) / len(self)


class Cases:
    """Records grouped into cases with equal features, so that a model predicts each case once.

    Attributes:
        columns: [cases, 6] the one-hot inputs that are 1.
        counts: [3, cases] the number of records of each severity.
        of_record: [n] each record's case.
    """

    def __init__(self, records: Records) -> None:
        keys = np.ravel_multi_index(tuple(records.features.T), records.sizes)
        distinct, self.of_record = np.unique(keys, return_inverse=True)
        features = np.column_stack(np.unravel_index(distinct, records.sizes))
        self.columns = one_hot_columns(features, records.sizes)
        self.counts: Floats = np.array(
            [np.bincount(self.of_record, records.labels == c) for c in range(len(SEVERITIES))]
        )


def one_hot_columns(features: Integers, sizes: list[int]) -> Integers:
    """Turn [n, 6] category codes into positions among all features' one-hot inputs, end to end."""
    return np.ascontiguousarray(features + np.cumsum([0, *sizes[:-1]]), dtype=np.int32)


def check_positions(values: Integers, count: int, what: str) -> None:
    """Refuse anything but positions in a list of `count`. NumPy would take -1 for the last."""
    if values.dtype.kind not in "iu" or (
        values.size and (values.min() < 0 or values.max() >= count)
    ):
        raise LearningError(f"{what} must be whole numbers from 0 to {count - 1}.")


def check_split(train: Records, test: Records) -> None:
    """Refuse a split on which no model can be trained and evaluated."""
    if not len(train) or not len(test):
        raise LearningError(
            f"There are {len(train)} training and {len(test)} test records, and learning needs "
            "some of each. Give more accident records."
        )
    if train.categories != test.categories:
        raise LearningError("Training and test records must have the same category lists.")
