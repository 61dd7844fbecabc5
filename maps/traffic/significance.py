"""Significant areas: the busier of two clusters of traffic."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def significant(traffic: ArrayLike) -> NDArray[np.bool_]:
    """Which values lie in the upper cluster of the best two-means split.

    Lloyd's iteration depends on its start. On a line the best clusters are a cut of the sorted
    values, so every cut is tried. Values that cannot be split, being equal or alone, all count.
    """
    values = np.asarray(traffic, dtype=float)
    ordered = np.sort(values)
    below = np.flatnonzero(np.diff(ordered) > 0) + 1
    if not len(below):
        return np.ones(len(values), dtype=bool)
    # The least scatter within the clusters is the most between them.
    offset = np.cumsum(ordered - ordered.mean())[below - 1]
    between = offset**2 / (below * (len(values) - below))
    return np.asarray(values >= ordered[below[np.argmax(between)]])
