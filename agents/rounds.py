"""The record of a round, stage by stage. Times are in seconds from a Monday at 00:00."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.selectors import Outcome
from agents.vehicle import Task
from economics import Market, Menu, Settlement
from learning import Metrics

# The map shows the positions of this many vehicles in each round, and those of the selected ones.
POSITIONS_KEPT = 500


@dataclass(frozen=True, kw_only=True, eq=False)
class Selection:
    """The result of steps 1 to 3: who was connected, and who was chosen.

    Attributes:
        time: When the vehicles were chosen.
        connected: How many vehicles were connected then.
        reported: The chosen vehicles' rows of `Reports.vehicles`, in the order chosen.
        probes: How many times the model was sent to a vehicle only to ask for its loss.
        positions: (vehicle, x, y, connected) of the vehicles that the map shows, in metres.
    """

    time: int
    connected: int
    reported: pd.DataFrame
    probes: int
    positions: list[tuple[int, float, float, bool]]

    @property
    def vehicles(self) -> list[int]:
        """The numbers of the chosen vehicles, in the order chosen."""
        return [int(vehicle) for vehicle in self.reported.index]


@dataclass(frozen=True, kw_only=True, eq=False)
class Deal:
    """The result of step 5: the contracts, and what each selected vehicle logged and sold.

    Attributes:
        time: When the contracts were agreed.
        vehicles: The selected vehicles' numbers. The other fields follow this order.
        market: Their ζ and costs, and the provider's budget.
        menu: The contracts, for every type of provider.
        logged: The counts η of their logs, as [vehicle, weekday * districts + district].
        sold: The counts of the records that they sold, in the same shape.
        shards: For each vehicle, the rows of the training records that it sold.
    """

    time: int
    vehicles: list[int]
    market: Market
    menu: Menu
    logged: NDArray[np.int32]
    sold: NDArray[np.int32]
    shards: list[NDArray[np.int32]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Round:
    """A finished round.

    Attributes:
        number: The round's number, from 1.
        deadline: When the updates were aggregated, which ends the round.
        selection: Who was chosen.
        deal: What they sold.
        tasks: Each selected vehicle's transfers and training, or None if it sold nothing.
        outcomes: How the round ended for each of them, as the selector was told.
        metrics: The scores of the new global model on the test records.
        worth: ω, the model's economic value.
        settlement: The payments and profits.
    """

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
