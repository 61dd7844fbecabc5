"""Power-of-Choice, after Cho, Wang and Joshi 2020 (arXiv 2010.01243)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from annotated_types import Ge

from agents.selectors.base import Reports, Selector, draw, highest


@dataclass(frozen=True, kw_only=True)
class PowerOfChoice(Selector):
    """Draw d = `candidates` × N vehicles by size of log, and keep those with the highest loss."""

    candidates: Annotated[float, Ge(1)] = 2.0

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> list[int]:
        records = reports.vehicles["records"]
        asked = draw(records[records > 0], round(self.candidates * count), rng)
        losses = pd.Series([reports.loss(vehicle) for vehicle in asked], asked, dtype=float)
        return highest(losses, count, rng)
