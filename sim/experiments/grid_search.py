"""Choose which points of a grid of settings to try: first far apart, then near the best."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

Point = tuple[int, ...]
"""The index of a value on each axis of the grid."""


def wave_sizes(trials: int) -> list[int]:
    """Split the trials into a half that is spread out, and up to four waves near the best."""
    first = math.ceil(trials / 2)
    return [first, *(len(wave) for wave in np.array_split(range(trials - first), 4) if len(wave))]


def next_wave(sizes: Sequence[int], scores: Mapping[Point, float], count: int) -> list[Point]:
    """Return up to `count` points that have no score yet.

    The first wave is a Latin hypercube, so each value of an axis is tried about equally often. Two
    methods meet the same values on the axes that they share, if those come first. A later wave
    takes the points nearest to the best one.

    Args:
        sizes: The number of values on each axis.
        scores: The score of each point that was tried. More is better, and a failure has −∞.
        count: The number of points wanted. Fewer are returned only if the grid has no more.
    """
    if scores:
        points, centre = [], max(scores, key=scores.__getitem__)
    else:
        axes = [
            (np.random.default_rng(axis).permutation(count) + 0.5) * size // count
            for axis, size in enumerate(sizes)
        ]
        points = list(dict.fromkeys(tuple(int(axis[n]) for axis in axes) for n in range(count)))
        centre = tuple(size // 2 for size in sizes)  # Its neighbours stand in for repeats.
    for point in _outwards(centre, sizes, np.random.default_rng(len(scores))):
        if len(points) == count:
            break
        if point not in scores and point not in points:
            points.append(point)
    return points


def _outwards(centre: Point, sizes: Sequence[int], rng: np.random.Generator) -> Iterator[Point]:
    """Yield the grid by the number of steps from `centre`, and in random order where that ties."""
    ring, seen = [centre], {centre}
    while ring:
        yield from (ring[index] for index in rng.permutation(len(ring)))
        ring = sorted(
            {
                (*point[:axis], point[axis] + step, *point[axis + 1 :])
                for point in ring
                for axis, size in enumerate(sizes)
                for step in (-1, 1)
                if 0 <= point[axis] + step < size
            }
            - seen
        )
        seen.update(ring)
