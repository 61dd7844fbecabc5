"""Turn the label column of a table into classes."""

import re
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maps.errors import list_cells
from maps.io import cells
from sim.datasets.base import require_classes
from sim.datasets.table.reading import StackedTable
from sim.errors import SimError

_CURE = "Set dataset.label to a column with a few values that many rows share."
_MANY_CLASSES = 100


def read_labels(table: StackedTable) -> tuple[NDArray[np.int64], list[str]]:
    """Return each row's class as a position, or -1 if it is empty, and the classes in order.

    Numbers go by their size, and 1 and 1.0 are one class. Text keeps its spelling.
    """
    column = table.frame[table.label]
    written = [" ".join(word.strip(cells.PADDING).split()) for word in column.cat.categories]
    written = [normalize("NFC", word) for word in written]  # An accent can be typed in two ways.
    numbers = cells.to_numbers(cells.to_arrow(pd.Series(written)), table.decimals[table.label])
    is_empty = np.array([word.lower() in cells.MISSING for word in written], bool)
    if np.isnan(numbers[~is_empty]).any():
        # Among words, None is a class as Minor is, and - is one beside +.
        words = {"none", "-"} if "+" in written else {"none"}
        is_empty &= np.array([word.lower() not in words for word in written], bool)

    names: dict[float | str, str] = {}
    keys: list[float | str | None] = []
    for word, number, empty in zip(written, numbers.tolist(), is_empty, strict=True):
        exact = abs(number) < 2**53  # This is false for text, and for a code of many digits.
        keys.append(None if empty else number if exact else word)
        if not empty:
            name = re.sub(r"[.,]0+$", "", word) if exact and abs(number) < 1000 else word
            name = name.removesuffix(".0") if exact else name
            key = number if exact else word
            names[key] = min(names.get(key, name), name, key=lambda text: (len(text), text))
    order = {key: at for at, key in enumerate(sorted(names, key=_natural_sort_key))}
    # An empty cell has the code -1, which finds the last entry.
    positions = np.array([-1 if key is None else order[key] for key in [*keys, None]], np.int64)
    return positions[column.cat.codes.to_numpy()], [names[key] or "0" for key in order]


def check_labels(table: StackedTable, counts: dict[str, int], *, kept: str = "") -> None:
    """Refuse a label with one class, with nearly one a row, or that is a measurement.

    Args:
        table: The table.
        counts: The number of rows of each class.
        kept: Words that say which rows were counted, if not all were.
    """
    name = f"dataset.label: the column {table.label!r} of {table.name}{kept}"
    require_classes(counts, name=name, cure=_CURE)
    fractions = [label for label in counts if re.fullmatch(r"-?\d*[.,]\d+", label)]
    if len(fractions) > _MANY_CLASSES:
        raise SimError(
            f"{name} holds {len(counts):,} different numbers, such as {fractions[0]}, which are "
            "measurements and not classes. Group them into a few bands, or choose another column."
        )


def label_notes(label: str, classes: list[str], trained: NDArray[np.int64]) -> list[str]:
    """Say what is doubtful about the classes, given the number of training rows of each."""
    notes = []
    if unseen := [name for name, count in zip(classes, trained, strict=True) if not count]:
        notes.append(f"No training row has these classes of {label}: {list_cells(unseen, 10)}.")
    plain = [normalize("NFKC", name).casefold().removesuffix(".") for name in classes]
    folded = pd.Index(plain).duplicated(keep=False)
    if alike := [name for name, twin in zip(classes, folded, strict=True) if twin]:
        notes.append(
            f"These classes of {label} are written almost alike, but are kept apart: "
            f"{list_cells(alike, 10)}."
        )
    if len(classes) > _MANY_CLASSES:
        notes.append(f"{label} has {len(classes):,} classes. Check that it is the right column.")
    return notes


def _natural_sort_key(key: float | str) -> tuple[bool, list[float | str], str]:
    """Put numbers first by size, then text by the alphabet with its own numbers by size."""
    if not isinstance(key, str):
        return False, [key], ""
    parts = re.split(r"([0-9]+)", key.casefold())
    return True, [float(part) if at % 2 else part for at, part in enumerate(parts)], key
