"""One random stream per purpose, so that a change of selector cannot disturb the world."""

import zlib
from collections.abc import Callable
from random import Random

import numpy as np


def stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *index])


def own_random(rng: np.random.Generator) -> Callable[[], float]:
    """One vehicle's uniform draws, which then do not depend on when the others draw."""
    return Random(int(rng.integers(2**63))).random
