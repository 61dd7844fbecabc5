"""Means with their 95% confidence intervals, and p-values that are corrected for their number."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

Array = NDArray[np.float64]
ROUNDING = 1e-7  # A difference below this share of the mean is a solver's rounding error.


class Estimate(NamedTuple):
    """Means and their uncertainty, as arrays of one shape. What cannot be estimated is NaN.

    Attributes:
        n: The number of values in each mean.
        mean: The means.
        low: The lower ends of their 95% intervals.
        high: The upper ends.
        p_value: The two-sided p-value against a mean of zero. See `estimate`.
    """

    n: NDArray[np.int64]
    mean: Array
    low: Array
    high: Array
    p_value: Array


def estimate(values: Array, noise: Array | float = 0) -> Estimate:
    """Estimate the mean along the first axis of `values`, in which NaN is a missing value.

    The p-value is that of the t-test. Where all n values are equal, t is undefined and the sign
    test gives 2^(1 − n). A single value gives no interval, and values that are all zero no test.

    Args:
        values: The values, with one row for each seed.
        noise: The rounding error of each column, within which values count as equal.
    """
    n = np.isfinite(values).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Summing the offsets from one of the values keeps the mean of equal values exact.
        origin = np.fmax.reduce(values, axis=0, initial=np.nan)
        mean = origin + np.nansum(values - origin, axis=0) / n
        error = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (n - 1) / n)
        half = stdtrit(n - 1, 0.975) * error
        by_t = 2 * stdtr(n - 1, -np.abs(mean / error))
        by_sign = np.where((n > 1) & (np.abs(mean) > noise), 2.0 ** (1 - n), np.nan)
        spread = origin - np.fmin.reduce(values, axis=0, initial=np.nan)
        p_value = np.where(spread > noise, by_t, by_sign)
    return Estimate(n, mean, mean - half, mean + half, p_value)


def holm(p_values: Array) -> Array:
    """Correct a family of p-values by Holm's step-down method. A NaN is no test, and stays NaN.

    Calling those below 0.05 clear leaves at most a 5% chance of any false claim in the family.
    """
    order = np.argsort(p_values)  # NaN comes last.
    remaining = np.isfinite(p_values).sum() - np.arange(len(p_values))
    corrected = np.empty(len(p_values))
    corrected[order] = np.minimum(np.maximum.accumulate(remaining * p_values[order]), 1)
    return corrected
