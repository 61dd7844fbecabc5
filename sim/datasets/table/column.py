"""Gather one column of a table in little memory, as numbers if it has only those, else as text."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from maps.io import cells

_SAMPLE = 1000  # cells that decide the decimal mark, and whether to look for numbers at all


class Column:
    """A column that grows block by block.

    Args:
        is_text: Whether to keep each cell as it is written, even if it is a number.

    Attributes:
        decimal: The decimal mark of the column's first block.
        rows: The number of cells appended.
        size: The bytes that they take.
    """

    def __init__(self, *, is_text: bool = False) -> None:
        self.decimal: str | None = None
        self.rows = self.size = 0
        self._is_text = is_text
        self._parts: dict[int, NDArray[Any] | pa.DictionaryArray] = {}

    def append(self, block: pa.Array, decimal: str, *, at: int) -> None:
        """Add cells from the row `at` on. `decimal` is the mark to assume if they show none."""
        coded = pc.dictionary_encode(block)
        words = cells.trim(coded.dictionary)
        first = words[:_SAMPLE]
        decimal = cells.decimal_mark(first) or decimal
        self.decimal = self.decimal or decimal
        part = coded
        if not self._is_text and _are_numbers(first, cells.to_numbers(first, decimal)):
            numbers = cells.to_numbers(words, decimal)
            if _are_numbers(words, numbers):
                if coded.null_count:
                    numbers = np.append(numbers, np.nan)
                part = _smallest(numbers)[coded.indices.fill_null(len(words)).to_numpy()]
        self._parts[at] = part
        self.rows += len(block)
        self.size += part.nbytes

    def to_arrays(self, name: str, rows: int) -> dict[str, NDArray[Any]]:
        """Give up the cells as arrays for the cache, with empty ones where a table had none."""
        parts: list[Any] = []
        end = 0
        for start, part in [*self._parts.items(), (rows, np.zeros(0, np.int8))]:
            if start > end:
                parts.append(np.full(start - end, np.nan, np.float32))
            parts.append(part)
            end = start + len(part)
        self._parts.clear()
        if all(isinstance(part, np.ndarray) for part in parts):
            return {name: np.concatenate(parts)}
        joined = pa.chunked_array([self._as_text(part) for part in parts]).combine_chunks()
        words = pa.concat_arrays([joined.dictionary])  # The copy starts at its buffers' start.
        _, offsets, letters = words.buffers()
        codes = joined.indices.fill_null(-1).to_numpy()
        return {
            name: codes.astype(np.min_scalar_type(-len(words) - 1)),
            f"{name}.offsets": np.frombuffer(offsets, np.int64)[: len(words) + 1],
            f"{name}.letters": np.frombuffer(letters or b"", np.uint8),
        }

    def _as_text(self, part: NDArray[Any] | pa.DictionaryArray) -> pa.DictionaryArray:
        """Write numbers as text again, since another block of the column holds words."""
        if not isinstance(part, np.ndarray):
            return part
        words = pa.array(part.astype(np.float64), from_pandas=True).cast(pa.large_string())
        return pc.dictionary_encode(pc.replace_substring(words, ".", self.decimal or "."))


def from_arrays(arrays: Mapping[str, NDArray[Any]], name: str) -> NDArray[Any] | pd.Categorical:
    """Rebuild the column that `Column.to_arrays` stored under `name`."""
    if f"{name}.offsets" not in arrays:
        return arrays[name]
    offsets, letters = arrays[f"{name}.offsets"], arrays[f"{name}.letters"]
    words = pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(letters)
    )
    return pd.Categorical.from_codes(arrays[name], pd.Index(pd.array(words, dtype="str")))


def _are_numbers(words: pa.Array, numbers: cells.Floats) -> bool:
    """Tell whether each cell that is not empty was read as a number."""
    return bool(np.isnan(numbers).sum() == words.null_count)


def _smallest(numbers: cells.Floats) -> NDArray[Any]:
    """Return numbers in the smallest type that holds them exactly."""
    with np.errstate(invalid="ignore", over="ignore"):
        for kind in (np.int8, np.int16, np.float32):
            if np.array_equal(small := numbers.astype(kind), numbers, equal_nan=True):
                return small
    return numbers
