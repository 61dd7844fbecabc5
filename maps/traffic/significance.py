"""Decide which areas are significant: the busier of two clusters of traffic."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def significant(traffic: ArrayLike) -> NDArray[np.bool_]:
    """Mark the values that lie in the upper cluster of the best two-means split.

    The result of Lloyd's algorithm depends on where it starts. In one dimension the best clusters
    are a cut of the sorted values, so every cut is tried instead. If the values are all equal, or
    there is only one, all are marked.

    Args:
        traffic: Each area's traffic V_d, with shape (areas,).
    """
    values = np.asarray(traffic, dtype=float)
    ordered = np.sort(values)
    below = np.flatnonzero(np.diff(ordered) > 0) + 1
    if not len(below):
        return np.ones(len(values), dtype=bool)
    # The cut with the least variance within the clusters has the most between them.
    offset = np.cumsum(ordered - ordered.mean())[below - 1]
    between = offset**2 / (below * (len(values) - below))
    return np.asarray(values >= ordered[below[np.argmax(between)]])
