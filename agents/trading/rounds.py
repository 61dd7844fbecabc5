"""The provider's record of a round, stage by stage. Times are seconds from a Monday at 00:00.

It holds what the vehicles claimed. `agents.trading.books` has the truth.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.selectors import Outcome
from agents.trading.claims import Delivery
from economics import Market, Menu
from learning import Metrics
from learning.audits import Review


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

    time: float
    connected: int
    reported: pd.DataFrame
    probes: int
    positions: list[tuple[int, float, float, bool]]

    @property
    def vehicles(self) -> list[int]:
        """The numbers of the chosen vehicles, in the order chosen."""
        return [int(vehicle) for vehicle in self.reported.index]


@dataclass(kw_only=True, eq=False)
class Contract:
    """One selected vehicle's part in a round, from the market to its outcome.

    Attributes:
        vehicle: The vehicle's number.
        round: The number of the round in which it was chosen.
        time: When the contract was agreed.
        payment: What the vehicle is paid if its update is accepted.
        logged: The counts η of its log, by weekday * districts + district.
        sold: The counts of the records that it sold, in the same shape.
        task: How far its work has come, or None if it sold nothing.
        model_round: The round, from 1, whose starting model it downloaded.
        staleness: τ, the aggregations between that download and the use of its update.
        used_in: The round whose aggregation used or rejected its update.
        review: The verdict on its update.
        outcome: How its part ended, or None while that is open.
    """

    vehicle: int
    round: int
    time: float
    payment: float
    logged: NDArray[np.int32]
    sold: NDArray[np.int32]
    task: Delivery | None
    model_round: int | None = None
    staleness: int = 0
    used_in: int | None = None
    review: Review | None = None
    outcome: Outcome | None = None
    _download_began: float | None = field(default=None, init=False)

    @property
    def arrived(self) -> float | None:
        """When its update arrived, or None if it has not."""
        return self.task.arrived if self.task else None

    @property
    def is_due(self) -> bool:
        """Whether its update has arrived or may yet arrive."""
        return self.task is not None and (self.arrived is not None or not self.task.ended)

    def note_download(self, number: int) -> None:
        """Note, as round `number` ends, whether the vehicle began a download during that round."""
        if self.task and self.task.download_began != self._download_began:
            self._download_began = self.task.download_began
            self.model_round, self.staleness = number, 0

    def so_far(self) -> "Contract":
        """Return this contract or, while it is open, a closed copy with no work and no pay."""
        if self.outcome:
            return self
        copy = replace(self, task=None)
        copy.close()
        return copy

    def close(self, loss: float | None = None, rms_loss: float | None = None) -> None:
        """Set the outcome by what has become of the task. The losses are its trained model's."""
        if self.task is None:
            outcome = "not_bought" if self.logged.any() else "no_data"
        elif self.review is None:
            # That covers an update which was still queuing for a buffer when the run ended.
            outcome = "missed_deadline"
        elif self.review.accepted:
            outcome = "delivered"
        else:
            outcome, loss, rms_loss = "rejected", None, None
        self.outcome = Outcome(
            vehicle=self.vehicle,
            outcome=outcome,
            records=int(self.sold.sum()),
            paid=self.payment * (outcome == "delivered"),
            counts=self.sold,
            loss=loss,
            rms_loss=rms_loss,
            seconds=self.arrived - self.time if self.review and self.arrived else None,
            deadline_seconds=self.task.deadline - self.time if self.task else None,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Deal:
    """The result of step 5: the market of a round's selected vehicles, and their contracts.

    Attributes:
        time: When the contracts were agreed.
        market: The vehicles' ζ and costs, and the provider's budget.
        menu: The contracts, for every type of provider.
        contracts: Those of the true type, in the order chosen.
    """

    time: float
    market: Market
    menu: Menu
    contracts: list[Contract]


@dataclass(frozen=True, kw_only=True, eq=False)
class Aggregation:
    """The result of step 6: the new global model that ends a round.

    Attributes:
        number: The round's number, from 1.
        time: When the updates were aggregated.
        used: The outcomes of the accepted updates. Under `Buffered` some are of earlier deals.
        rejected: How many updates were rejected.
        malformed: How many of those held NaN or infinity, or had a wrong shape.
        metrics: The scores of the new global model on the test records.
        worth: ω, the model's economic value.
    """

    number: int
    time: float
    used: list[Outcome]
    rejected: int
    malformed: int
    metrics: Metrics
    worth: float

    @property
    def loss(self) -> float | None:
        """Ψ, the plain mean of the local losses. A round with no update has none."""
        losses = [outcome.loss for outcome in self.used if outcome.loss is not None]
        return sum(losses) / len(losses) if losses else None


@dataclass(frozen=True, kw_only=True, eq=False)
class Round:
    """A round that has ended. Its books can be closed once all its contracts have an outcome.

    Attributes:
        selection: Who was chosen.
        deal: What they sold.
        aggregation: The new global model.
    """

    selection: Selection
    deal: Deal
    aggregation: Aggregation

    @property
    def number(self) -> int:
        """The round's number, from 1."""
        return self.aggregation.number

    @property
    def outcomes(self) -> list[Outcome]:
        """How the selected vehicles' parts have ended, in the order chosen."""
        return [contract.outcome for contract in self.deal.contracts if contract.outcome]

    @property
    def is_closed(self) -> bool:
        """Whether every contract of its deal has an outcome."""
        return len(self.outcomes) == len(self.deal.contracts)
