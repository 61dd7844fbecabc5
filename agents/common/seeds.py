"""Random numbers: one stream for each purpose, so that a method cannot disturb the world."""

import zlib
from collections.abc import Callable
from random import Random

import numpy as np


def stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """Return a new generator that depends on its arguments alone.

    Args:
        seed: The run's seed.
        purpose: What the numbers are for, such as "selector". Purposes are independent.
        *index: Tells apart several streams of one purpose, such as by the round's number.
    """
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *index])


def own_random(rng: np.random.Generator) -> Callable[[], float]:
    """Return a function that gives one vehicle its own uniform numbers in [0, 1).

    It is seeded from `rng`, and its numbers do not depend on when other vehicles draw theirs.
    """
    return Random(int(rng.integers(2**63))).random
