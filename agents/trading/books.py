"""The true accounts of a run, which the provider never sees: true data, true costs and joules."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from agents.behaviours import Behaviour
from agents.radio.energy import Meter
from agents.radio.tasks import Task
from agents.selectors import Outcome
from agents.trading.offered_logs import SMALLEST_SALE
from agents.trading.rounds import Round
from economics import Settlement, settle


@dataclass(frozen=True, kw_only=True, eq=False)
class Sale:
    """The truth behind one contract.

    Attributes:
        vehicle: The vehicle's number.
        behaviour: How it cheats, or None if it is honest.
        claimed_records: How many records it claims to have sold.
        shard: The rows of the training records among those that are real.
        zeta_collected: The true ζ of its log.
        zeta: The true ζ of the part that it sold.
        task: Its transfers and training, or None if it sold nothing.
    """

    vehicle: int
    behaviour: Behaviour | None
    claimed_records: int
    shard: NDArray[np.int32]
    zeta_collected: float
    zeta: float
    task: Task | None

    @property
    def is_useful(self) -> bool:
        """Whether its update is the honest product of its records, so that they have a value."""
        return self.behaviour is None or self.behaviour.is_useful

    @property
    def is_worked_on(self) -> bool:
        """Whether the vehicle was set to work, and is one that trains."""
        return self.task is not None and (self.behaviour is None or self.behaviour.trains)


@dataclass(frozen=True, kw_only=True, eq=False)
class Accounts:
    """A closed round with the truth behind it. The arrays and `sales` follow the order chosen.

    Attributes:
        round: What the provider saw and did.
        sales: The truth behind each contract.
        joules: What each vehicle spent, failed attempts included.
        joules_wasted: The part of that which went into a missed update or a failed upload.
        costs: Each vehicle's true cost, in money.
        settlement: The payments, and the profits by true data and true costs.
        new_records: How many real records the round's aggregation bought for the first time.
    """

    round: Round
    sales: list[Sale]
    joules: NDArray[np.float64]
    joules_wasted: NDArray[np.float64]
    costs: NDArray[np.float64]
    settlement: Settlement
    new_records: int


@dataclass(kw_only=True, eq=False)
class Books:
    """Collects the truth of each sale, and closes the accounts of each round.

    Attributes:
        unit_costs: ξ of every vehicle of the fleet, by number, without the price of energy.
        joule_price: The money that a joule costs a vehicle.
        meter: Works out the joules of a task.
        records: The number of training records.
        offered: How many records the selected vehicles offered in the rounds that are closed.
        unbought: How many of those the market left.
    """

    unit_costs: NDArray[np.float64]
    joule_price: float = 0.0
    meter: Meter
    records: int

    def __post_init__(self) -> None:
        self._sales: defaultdict[int, list[Sale]] = defaultdict(list)
        self._new_records: dict[int, int] = {}
        self.offered = self.unbought = 0
        self._bought = np.zeros(self.records, bool)

    def note_sale(self, number: int, sale: Sale) -> None:
        """Add a sale to those that were agreed in a round."""
        self._sales[number].append(sale)

    def note_purchases(self, number: int, sales: Sequence[Sale]) -> None:
        """Count the new records behind the updates that a round's aggregation accepted."""
        before = np.count_nonzero(self._bought)
        for sale in sales:
            self._bought[sale.shard] |= sale.is_useful
        self._new_records[number] = int(np.count_nonzero(self._bought) - before)

    def close(self, done: Round) -> Accounts:
        """Return the accounts of a round whose contracts all have an outcome, and forget it."""
        deal = done.deal
        # A vehicle that sells all may keep back the audit's records, which is no market's doing.
        in_part = deal.menu.sold[deal.market.terms.row()] < deal.market.zeta - SMALLEST_SALE
        for contract, sold_in_part in zip(deal.contracts, in_part, strict=True):
            self.offered += (logged := int(contract.logged.sum()))
            self.unbought += logged - int(contract.sold.sum()) if sold_in_part else 0
        return self._accounts(
            done, self._sales.pop(done.number, []), self._new_records.pop(done.number)
        )

    def so_far(self, unsettled: Round) -> Accounts:
        """Return the accounts of those of a round's contracts that have ended."""
        contracts = [contract.so_far() for contract in unsettled.deal.contracts]
        sales = [
            sale if contract.task else replace(sale, task=None)
            for sale, contract in zip(self._sales[unsettled.number], contracts, strict=True)
        ]
        ended = replace(unsettled, deal=replace(unsettled.deal, contracts=contracts))
        return self._accounts(ended, sales, self._new_records[unsettled.number])

    def _accounts(self, done: Round, sales: list[Sale], new_records: int) -> Accounts:
        joules, wasted = np.array(list(map(self._joules, sales, done.outcomes))).reshape(-1, 2).T
        zeta = np.array([sale.zeta for sale in sales])
        # A vehicle bears the cost of the data that it trains on, whether or not it is paid.
        worked = zeta * [sale.is_worked_on for sale in sales]
        unit_costs = self.unit_costs[[sale.vehicle for sale in sales]]
        settlement = settle(
            done.deal.market,
            done.deal.menu,
            delivered=np.array([outcome.delivered for outcome in done.outcomes], bool),
            worth=done.aggregation.worth,
            paid=[outcome.paid for outcome in done.outcomes],
            true_zeta=zeta * [sale.is_useful for sale in sales],
            true_cost=float(unit_costs @ worked + self.joule_price * joules.sum()),
        )
        return Accounts(
            round=done,
            sales=sales,
            joules=joules,
            joules_wasted=wasted,
            costs=unit_costs * worked + self.joule_price * joules,
            settlement=settlement,
            new_records=new_records,
        )

    def _joules(self, sale: Sale, outcome: Outcome) -> tuple[float, float]:
        """Return the joules that a sale took, and those of them that were wasted."""
        if not (task := sale.task):
            return 0.0, 0.0
        spent = self.meter.spent_on(task, sale.vehicle)
        missed = outcome.outcome == "missed_deadline"
        return spent, spent if missed else self.meter.wasted_on(task, sale.vehicle)
