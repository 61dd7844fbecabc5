"""Means with Student's t intervals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

Array = NDArray[np.float64]


class Estimate(NamedTuple):
    """Of `n` values: their mean, its 95% interval, and the two-sided p-value of a zero mean."""

    n: NDArray[np.int64]
    mean: Array
    low: Array
    high: Array
    p_value: Array


def estimate(values: Array) -> Estimate:
    """Along the first axis, where NaN is a missing value. One value has no interval."""
    n = np.isfinite(values).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Measured from one of the values, equal ones have their own mean and no spread, exactly.
        origin = np.fmax.reduce(values, axis=0, initial=np.nan)
        mean = origin + np.nansum(values - origin, axis=0) / n
        error = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (n - 1) / n)
        half = stdtrit(n - 1, 0.975) * error
        p_value = np.where(error > 0, 2 * stdtr(n - 1, -np.abs(mean / error)), np.nan)
    return Estimate(n, mean, mean - half, mean + half, p_value)
