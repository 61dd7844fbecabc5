"""What a round leaves behind, stage by stage."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.selectors import Outcome
from agents.vehicle import Task
from economics import Market, Menu, Settlement
from learning import Metrics

POSITIONS_KEPT = 500  # vehicles whose place is noted each round for the map, beside the selected


@dataclass(frozen=True, kw_only=True, eq=False)
class Selection:
    """`reported` has the chosen vehicles' reports, in the order chosen."""

    time: int
    connected: int
    reported: pd.DataFrame
    probes: int  # how many vehicles were sent the model just to report a loss
    positions: list[tuple[int, float, float, bool]]  # vehicle, x, y, connected

    @property
    def vehicles(self) -> list[int]:
        return [int(vehicle) for vehicle in self.reported.index]


@dataclass(frozen=True, kw_only=True, eq=False)
class Deal:
    """The contracts, and for each selected vehicle what it logged and what it sold."""

    time: int
    market: Market
    menu: Menu
    logged: NDArray[np.int32]  # η, as [vehicle, weekday * districts + district]
    sold: NDArray[np.int32]  # likewise
    shards: list[NDArray[np.int32]]  # the rows of the training records that were sold


@dataclass(frozen=True, kw_only=True, eq=False)
class Round:
    """A finished round. A vehicle that sold nothing has no task."""

    number: int
    deadline: int
    selection: Selection
    deal: Deal
    tasks: list[Task | None]
    outcomes: list[Outcome]
    metrics: Metrics
    worth: float
    settlement: Settlement

    @property
    def loss(self) -> float | None:
        """Ψ, the plain mean of the local losses. A round with no delivery has none."""
        losses = [outcome.loss for outcome in self.outcomes if outcome.loss is not None]
        return sum(losses) / len(losses) if losses else None
