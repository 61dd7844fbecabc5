"""Finds wholly repeated rows by a 64-bit fingerprint of every cell.

A row's fingerprint is the sum over its cells, so the order of the columns does not count, nor
does an empty cell. Two different rows among ten million share one in about 1 of 400,000 files.
"""

import contextlib
import functools
import hashlib
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from maps.io import cells

Prints = NDArray[np.uint64]

_SAMPLE = 256
_LOW_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)


def of_numbers(name: str, values: NDArray[Any]) -> Prints:
    """What each value of a column adds to its row's fingerprint."""
    floats = values + np.float64(0)  # -0.0 becomes 0.0
    missing = np.isnan(floats)
    prints = split_mix(floats.view(np.uint64), _salt(name))
    prints[missing] = 0
    return prints


def of_cells(name: str, column: pa.Array, decimal: str) -> Prints:
    """The same for raw cells, with the shortcuts that most columns allow."""
    with contextlib.suppress(pa.ArrowInvalid):
        column[:_SAMPLE].cast(pa.int16())  # A cast that fails is slow, so try a few first.
        codes = column.cast(pa.int16())
        if not codes.null_count:
            return np.asarray(_of_small_numbers(name).take(codes.to_numpy().view(np.uint16)))
    if len(column[:_SAMPLE].unique()) > 0.7 * _SAMPLE:
        return of_each_cell(name, column, decimal)
    coded = pc.dictionary_encode(column, null_encoding="encode")
    prints: Prints = of_each_cell(name, coded.dictionary, decimal).take(coded.indices.to_numpy())
    return prints


def of_each_cell(name: str, column: pa.Array, decimal: str) -> Prints:
    """The plain twin of `of_cells`. Case and padding do not count, and 3.0 is 3."""
    words = pc.ascii_lower(cells.trimmed(column)).fill_null("")
    prints = _of_text(name, words)
    # Text is "lower" only if it has a letter.
    figures = np.flatnonzero(~pc.ascii_is_lower(words).to_numpy(zero_copy_only=False))
    numbers = cells.numbers(cells.trimmed(words.take(figures)), decimal)
    exact = np.abs(numbers) < 2**53  # An id too long for a float stays text.
    prints[figures[exact]] = of_numbers(name, numbers[exact])
    return prints


def repeated(prints: Prints) -> NDArray[np.bool_]:
    """Which rows have the fingerprint of an earlier one."""
    ordered = np.sort(prints)
    shared = np.flatnonzero(pd.Index(prints).isin(ordered[1:][ordered[1:] == ordered[:-1]]))
    again = np.zeros(len(prints), bool)
    again[shared] = pd.Index(prints[shared]).duplicated()
    return again


@functools.lru_cache(maxsize=64)
def _of_small_numbers(name: str) -> Prints:
    return of_numbers(name, np.arange(2**16, dtype=np.uint16).view(np.int16))


def _of_text(name: str, words: pa.Array) -> Prints:
    """Hashes all the cells at once, eight bytes at a time, straight from Arrow's buffers."""
    _, offsets, data = words.buffers()
    bounds = np.frombuffer(offsets, np.int64)[words.offset :][: len(words) + 1]
    padded = data.to_pybytes() + bytes(8)
    eight_from = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
    prints = np.zeros(len(words), np.uint64)
    rows = np.flatnonzero(np.diff(bounds))
    start, end = bounds[rows], bounds[rows + 1]
    running = np.full(len(rows), _salt(name))
    while len(rows):
        running = split_mix(eight_from[start] & _LOW_BYTES[np.minimum(end - start, 8)], running)
        start += 8
        if not (more := start < end).all():
            prints[rows] = running
            rows, start, end, running = rows[more], start[more], end[more], running[more]
    return prints


def _salt(name: str) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]))


def split_mix(bits: Prints, salt: Prints | np.uint64) -> Prints:
    """SplitMix64's finaliser, in place."""
    bits ^= salt
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits
