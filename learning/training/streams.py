"""The random numbers of learning, which depend on the seed, the purpose and the round alone."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The purposes of the random numbers. Changing a value would change results."""

    START = 0
    TRAINING = 1
    COMPRESSION = 2
    AUDIT_RECORDS = 3
    CHEATS = 4
    AUDIT = 5

    def rng(self, seed: int, round: int | None = None) -> np.random.Generator:
        """Return a seed's random numbers for this purpose, and for one round if that is given."""
        # The first word keeps these streams apart from others that a caller draws from the seed.
        key = (int.from_bytes(b"lern"), self.value, *([] if round is None else [round - 1]))
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
