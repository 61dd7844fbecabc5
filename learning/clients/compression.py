"""Smaller uploads: a vehicle sends the largest entries of its change, or fewer bits of each."""

from dataclasses import dataclass
from math import ceil
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le

from learning.data.samples import Floats, Integers
from learning.errors import LearningError
from learning.ranges import require_ranges

FLOAT_BITS = 32
# This many values share one scale, so that one large value coarsens only its own bucket.
BUCKET = 512


@dataclass(frozen=True, kw_only=True)
class Compression:
    """How a vehicle shrinks its change to the model before the upload. The default sends it whole.

    Attributes:
        bits: The bits of each value sent, its sign included, or None for 32-bit floats. A value is
            rounded up or down at random, without bias (after QSGD, Alistarh et al. 2017).
        keep: The share of the change's entries that is sent, the largest in size first (top-k).

    Raises:
        LearningError: If a setting is out of range.
    """

    bits: Annotated[int, Ge(2), Le(16)] | None = None
    keep: Annotated[float, Gt(0), Le(1)] = 1.0

    def __post_init__(self) -> None:
        require_ranges(self, Compression, LearningError)

    @property
    def is_lossless(self) -> bool:
        """Tell whether the change is sent whole."""
        return self.bits is None and self.keep == 1

    def upload_bytes(self, weights: int, buffers: int = 0) -> int:
        """Count the bytes of one upload: the values, their positions and their scales.

        Args:
            weights: The number of the model's trainable weights.
            buffers: The number of its other values, such as running variances. They are sent whole.
        """
        sent = self._entries_sent(weights)
        values = sent * (self.bits or FLOAT_BITS)
        scales = ceil(sent / BUCKET) * FLOAT_BITS if self.bits else 0
        indices, bitmap = sent * (weights - 1).bit_length(), weights
        positions = min(indices, bitmap) if sent < weights else 0
        return ceil((values + scales + positions + buffers * FLOAT_BITS) / 8)

    def transmit(self, change: Floats, rng: np.random.Generator) -> Floats:
        """Return [weights] what the provider decodes from the upload of one vehicle's change.

        Args:
            change: [weights] the trained model less the downloaded one.
            rng: The source of the random rounding.
        """
        sent: Integers = np.arange(len(change))
        if (count := self._entries_sent(len(change))) < len(change):
            sent = _largest(change, count)
        decoded = np.zeros_like(change)
        decoded[sent] = _quantise(change[sent], self.bits, rng) if self.bits else change[sent]
        return decoded

    def _entries_sent(self, weights: int) -> int:
        return max(1, round(self.keep * weights))


def _largest(change: Floats, count: int) -> Integers:
    """Return the positions of the `count` entries that are largest in size, in ascending order."""
    # NaN counts as the largest, so that sparsifying never hides a diverged model.
    sizes = np.nan_to_num(np.abs(change), nan=np.inf, posinf=np.inf)
    least = np.partition(sizes, -count)[-count]
    chosen = sizes > least
    # Ties go to the first entries, since `argpartition` breaks them differently on each processor.
    chosen[np.flatnonzero(sizes == least)[: count - chosen.sum()]] = True
    return np.flatnonzero(chosen)


def _quantise(values: Floats, bits: int, rng: np.random.Generator) -> Floats:
    """Round each value without bias to an even grid from −m to m, its bucket's largest size."""
    levels = 2 ** (bits - 1) - 1
    sizes = np.abs(values).astype(np.float64)
    largest = np.maximum.reduceat(sizes, np.arange(0, len(sizes), BUCKET))
    scales = np.where(largest == 0, 1, largest).repeat(BUCKET)[: len(sizes)]
    level = np.floor(sizes / scales * levels + rng.random(len(sizes)))
    return np.asarray(np.sign(values) * level * scales / levels, values.dtype)
