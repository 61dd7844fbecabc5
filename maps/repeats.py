"""Finds wholly repeated rows by a 64-bit fingerprint of every cell.

A row's fingerprint is the sum over its cells, so the order of the columns does not count, nor
does an empty cell. Two different rows among ten million share one in about 1 of 400,000 files.
"""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from maps import cells
from maps.tables import Table

Prints = NDArray[np.uint64]


def of_numbers(name: str, values: NDArray[Any]) -> Prints:
    """What each value of a column adds to its row's fingerprint."""
    floats = values + np.float64(0)  # -0.0 becomes 0.0
    return _mixed(name, floats.view(np.uint64)) * ~np.isnan(floats)


def of_cells(table: Table, name: str, column: pd.Series) -> Prints:
    """The same for raw cells, of which 3, 3.0 and " 3" are one."""
    coded = pc.dictionary_encode(cells.arrow(column), null_encoding="encode")
    values = cells.trimmed(coded.dictionary)
    numbers = table.numbers(pd.Series(pd.array(values, dtype="str")))
    prints = of_numbers(name, numbers)
    # An id too long for a float to hold is compared as text.
    words = ~(np.abs(numbers) < 2**53) & values.is_valid().to_numpy(zero_copy_only=False)
    if words.any():
        lower = pc.ascii_lower(values.filter(words)).cast("large_binary")
        hashes = pd.util.hash_array(lower.to_numpy(zero_copy_only=False), categorize=False)
        prints[words] = _mixed(name, hashes)
    return prints.take(coded.indices.to_numpy())


def repeated(prints: Prints) -> NDArray[np.bool_]:
    """Which rows have the fingerprint of an earlier one."""
    return pd.Series(prints, copy=False).duplicated().to_numpy()


def _mixed(name: str, bits: Prints) -> Prints:
    """SplitMix64's finaliser, salted by the column's name."""
    mixed = bits ^ np.uint64(int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    mixed ^= mixed >> np.uint64(31)
    return mixed
