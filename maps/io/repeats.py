"""Find rows that repeat an earlier row, by a 64-bit hash of all their cells.

A row's hash is the sum of its cells' hashes, so neither the order of the columns nor an empty cell
counts. Two different rows among ten million share a hash in about 1 of 400,000 files.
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

Hashes = NDArray[np.uint64]

_SAMPLE = 256
_LOW_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)


def hash_numbers(name: str, values: NDArray[Any]) -> Hashes:
    """Return what each number in the column `name` adds to its row's hash. NaN adds nothing."""
    floats = values + np.float64(0)  # This copies the values, and turns -0.0 into 0.0.
    missing = np.isnan(floats)
    hashes = split_mix(floats.view(np.uint64), _salt(name))
    hashes[missing] = 0
    return hashes


def hash_cells(name: str, column: pa.Array, decimal: str) -> Hashes:
    """Return the same hashes as `hash_each_cell`, faster if the cells are codes or repeat."""
    # Small whole numbers are looked up in a table. Other cells are hashed once for each value.
    with contextlib.suppress(pa.ArrowInvalid):
        column[:_SAMPLE].cast(pa.int16())  # A cast that fails is slow, so try a few first.
        codes = column.cast(pa.int16())
        if not codes.null_count:
            return np.asarray(_small_number_hashes(name).take(codes.to_numpy().view(np.uint16)))
    if len(column[:_SAMPLE].unique()) > 0.7 * _SAMPLE:
        return hash_each_cell(name, column, decimal)
    coded = pc.dictionary_encode(column, null_encoding="encode")
    hashes: Hashes = hash_each_cell(name, coded.dictionary, decimal).take(coded.indices.to_numpy())
    return hashes


def hash_each_cell(name: str, column: pa.Array, decimal: str) -> Hashes:
    """Return what each raw cell adds to its row's hash.

    Case and padding do not count, and 3.0 hashes like 3.

    Args:
        name: The column's header, so that equal cells in two columns hash differently.
        column: The cells, as an Arrow array of large strings.
        decimal: The table's decimal mark.
    """
    words = pc.ascii_lower(cells.trim(column)).fill_null("")
    hashes = _hash_text(name, words)
    # Text is "lower" only if it has a letter.
    letterless = np.flatnonzero(~pc.ascii_is_lower(words).to_numpy(zero_copy_only=False))
    numbers = cells.to_numbers(cells.trim(words.take(letterless)), decimal)
    exact = np.abs(numbers) < 2**53  # An id too long for a float stays text.
    hashes[letterless[exact]] = hash_numbers(name, numbers[exact])
    return hashes


def repeated(hashes: Hashes) -> NDArray[np.bool_]:
    """Mark the rows that have the same hash as an earlier row."""
    # Sorting finds the few shared hashes first, which spares a hash table of all rows.
    ordered = np.sort(hashes)
    shared = np.flatnonzero(pd.Index(hashes).isin(ordered[1:][ordered[1:] == ordered[:-1]]))
    is_repeat = np.zeros(len(hashes), bool)
    is_repeat[shared] = pd.Index(hashes[shared]).duplicated()
    return is_repeat


@functools.lru_cache(maxsize=64)
def _small_number_hashes(name: str) -> Hashes:
    """Return the hash of every 16-bit integer, indexed by its bits."""
    return hash_numbers(name, np.arange(2**16, dtype=np.uint16).view(np.int16))


def _hash_text(name: str, words: pa.Array) -> Hashes:
    """Hash all cells at once, eight bytes at a time, straight from Arrow's buffers for speed."""
    _, offsets, data = words.buffers()
    bounds = np.frombuffer(offsets, np.int64)[words.offset :][: len(words) + 1]
    padded = data.to_pybytes() + bytes(8)
    # With a stride of one byte, entry i is the 64-bit word that starts at byte i.
    eight_bytes_at = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
    hashes = np.zeros(len(words), np.uint64)
    rows = np.flatnonzero(np.diff(bounds))
    start, end = bounds[rows], bounds[rows + 1]
    running = np.full(len(rows), _salt(name))
    while len(rows):
        running = split_mix(eight_bytes_at[start] & _LOW_BYTES[np.minimum(end - start, 8)], running)
        start += 8
        if not (more := start < end).all():
            hashes[rows] = running
            rows, start, end, running = rows[more], start[more], end[more], running[more]
    return hashes


def _salt(name: str) -> np.uint64:
    """Derive 64 bits from a column's name, so that each column hashes differently."""
    return np.uint64(int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]))


def split_mix(bits: Hashes, salt: Hashes | np.uint64) -> Hashes:
    """Scramble `bits ^ salt` with SplitMix64's finaliser. Overwrite `bits` and return it."""
    bits ^= salt
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits
