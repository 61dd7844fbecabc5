"""Labelled samples of any kind, and how their stored values become a model's inputs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learning.errors import LearningError

Integers = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Rows = Integers | NDArray[np.bool_] | slice

SHOWN_NUMBERS = 8


class Encoding(ABC):
    """How samples are stored compactly, and how they become a model's inputs.

    A subclass is a frozen dataclass of plain values, since a saved model holds its fields as JSON.

    Attributes:
        kind: The name under which a saved model records the class.
        is_one_hot: Whether a sample is stored as the positions of its inputs that are 1.
        may_hold_integers: Whether the inputs are unscaled, so a model may take them as integers.
    """

    kind: ClassVar[str]
    is_one_hot: ClassVar[bool] = False
    may_hold_integers: ClassVar[bool] = False

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of one input, such as (3, 32, 32) for a colour image."""

    @abstractmethod
    def expand(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Turn the stored values of n samples into a new array of [n, *shape] inputs."""

    @abstractmethod
    def encode(self, given: Any) -> tuple[NDArray[Any], pd.Index]:
        """Turn what a user gives `Predictor.predict` into stored values, and an index for them.

        Raises:
            LearningError: If it is not the kind of data that the model was trained on.
        """

    def distinct(self, values: NDArray[Any]) -> tuple[NDArray[Any], Integers]:
        """Return the stored values without repeats, and each sample's position among those.

        By default samples are taken never to repeat.
        """
        return values, np.arange(len(values))

    def readable(self, values: NDArray[Any]) -> pd.DataFrame:
        """Return stored values as a table for the report, by default their first few numbers."""
        first = values.reshape(len(values), -1)[:, :SHOWN_NUMBERS]
        return pd.DataFrame(first).rename(columns=lambda number: f"input {number + 1}")


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples with a class each, such as images or the rows of a table.

    Attributes:
        values: [n, ...] the samples as they are stored, such as the bytes of images.
        labels: [n] each sample's class, as a position in `classes`.
        classes: The names of the classes.
        encoding: What turns `values` into a model's inputs.
        positive_classes: The classes that the AUC sets against the rest. If none, each is.

    Raises:
        LearningError: If the counts of values and labels differ, or a label is out of range.
    """

    values: NDArray[Any]
    labels: Integers
    classes: tuple[str, ...]
    encoding: Encoding
    positive_classes: ClassVar[tuple[int, ...]] = ()

    def __post_init__(self) -> None:
        if self.labels.shape != self.values.shape[:1]:
            raise LearningError(
                f"There are {len(self.values):,} samples and labels of shape {self.labels.shape}. "
                "Give one label for each sample."
            )
        check_positions(self.labels, len(self.classes), "Labels")

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: Rows) -> Self:
        """Return the samples that `rows` picks, as positions, a mask of [n] or a slice."""
        return replace(self, values=self.values[rows], labels=self.labels[rows])

    def shares(self) -> Floats:
        """Return [classes] each class's share of the samples, which are the base rates."""
        return np.bincount(self.labels, minlength=len(self.classes)) / len(self)


def check_positions(values: Integers, count: int, what: str) -> None:
    """Refuse anything but positions in a list of `count`. NumPy would take -1 for the last."""
    if values.dtype.kind not in "iu" or (
        values.size and (values.min() < 0 or values.max() >= count)
    ):
        raise LearningError(f"{what} must be whole numbers from 0 to {count - 1}.")
