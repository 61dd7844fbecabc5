"""From which round a run stayed at its target."""

import numpy as np
import pandas as pd


def round_held_from(rounds: pd.DataFrame, score: str, target: float | None) -> int | None:
    """Return the round from which the column `score` of rounds.csv never falls below `target`.

    The result is None if the last round is below it, or if there is no target.
    """
    if target is None:
        return None
    below = np.flatnonzero(~(rounds[score].to_numpy(float) >= target))
    start = below[-1] + 1 if len(below) else 0
    return int(rounds["round"].iloc[start]) if start < len(rounds) else None
