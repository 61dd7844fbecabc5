"""What a choice of `dataset=` is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.common.seeds import stream
from learning.data.records import Data
from maps import Inputs
from sim.config.settings import Evaluation
from sim.errors import SimError

Positions = NDArray[np.int64]


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """The samples that a run learns from and is scored on, with the map that they lie on.

    Attributes:
        name: What the summary and the report call the dataset.
        inputs: The map, with its traffic and any roads or trace.
        train: The training samples.
        test: The samples on which the model is scored.
        train_rows: The position of each training sample among all that were kept.
        test_rows: The same for each test sample.
        places: The district, weekday and second of each training sample, if the data gives them.
        synthetic: Whether the samples were generated.
        credit: A sentence that credits the data's authors, if it is public.
        dropped: The number of rows or files that were left out, for each reason.
        notes: Sentences on anything that was guessed, skipped or doubtful.
        hashes: The SHA-256 of each file read, by its name.
    """

    name: str
    inputs: Inputs
    train: Data
    test: Data
    train_rows: Positions
    test_rows: Positions
    places: pd.DataFrame | None = None
    synthetic: bool = False
    credit: str | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)


class Context(Protocol):
    """What the run offers to a dataset while it loads."""

    @property
    def evaluation(self) -> Evaluation:
        """The settings that choose the test samples."""

    def read_map(self, **options: Any) -> Inputs:
        """Call `maps.load_inputs` with the run's settings, and with any `options`."""

    def require_memory(self, size: float, cure: str) -> None:
        """Raise `SimError`, with `cure` as its advice, if `size` more bytes cannot fit."""


class Source(Protocol):
    """A choice of `dataset=`: a frozen dataclass whose fields are its settings."""

    def load(self, context: Context) -> Dataset:
        """Read the samples and the map, or raise an error that names the cause and the cure."""


def split_rows(
    count: int, evaluation: Evaluation, *, own_test: NDArray[np.bool_] | None = None, name: str
) -> tuple[Positions, Positions]:
    """Choose the training rows and the test rows among `count`.

    For validation, the test rows are dropped and `evaluation.test_share` of the rest is held out.

    Args:
        count: The number of samples.
        evaluation: The share to hold out, and the seed that draws it.
        own_test: Marks the test samples, if the data comes with its own.
        name: The setting that an error names.

    Raises:
        SimError: If either part would be empty.
    """
    rows = stream(evaluation.split_seed, "split").permutation(count)
    if own_test is None:
        held_out, rows = np.split(rows, [round(evaluation.test_share * count)])
    else:
        held_out, rows = np.flatnonzero(own_test), rows[~own_test[rows]]
    if evaluation.split == "validation":
        held_out, rows = np.split(rows, [round(evaluation.test_share * len(rows))])
    if not len(held_out) or not len(rows):
        raise SimError(
            f"{name}: {count} records are too few to split into training and test records. "
            "Give more, or change evaluation.test_share."
        )
    return np.sort(rows), np.sort(held_out)


def require_classes(counts: Mapping[str, int], *, name: str, cure: str) -> None:
    """Refuse labels that no classifier can learn: one class only, or nearly one class a sample.

    Args:
        counts: The number of samples of each class.
        name: What the message calls the labels, such as a setting and a file.
        cure: The sentence that ends the message.
    """
    present: Sequence[str] = [label for label, count in counts.items() if count]
    total = sum(counts.values())
    if len(present) < 2:
        found = f"only the class {present[0]!r}" if present else "no class"
        raise SimError(f"{name} has {found}, and learning needs two or more. {cure}")
    if len(present) > 10 and len(present) > total / 2:
        raise SimError(
            f"{name} has {len(present):,} different values in {total:,} samples, so nearly each "
            f"is a class of its own. {cure}"
        )
