"""Reports and outcomes made by hand, and ways to ask a selector."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from agents import Outcome, Reports
from agents.selectors.base import choose

NUMBERS = [3, 5, 8, 13, 21, 34]  # never the positions, so that mixing the two up shows


def reports(round=1, counts=None, loss=None, **columns):
    plain = {"significant": True, "zeta": 0.5, "records": 10, "megabits": 1.0, "uptime": 1.0}
    return Reports(
        round=round,
        vehicles=pd.DataFrame(plain | columns, index=NUMBERS),
        counts=csr_array(np.ones((6, 7), int) if counts is None else np.array(counts)),
        loss=loss,
    )


def outcome(vehicle, how="delivered", counts=None, records=10, rms_loss=1.0, seconds=1.0):
    return Outcome(
        vehicle=vehicle, outcome=how, records=records, paid=1, counts=np.array(counts),
        rms_loss=rms_loss, seconds=seconds,
    )  # fmt: skip


def pick(selector, seen, count, seed=0):
    return choose(selector, seen, count, np.random.default_rng(seed))


def tally(selector, seen, count):
    return Counter(v for seed in range(300) for v in pick(selector, seen, count, seed))
