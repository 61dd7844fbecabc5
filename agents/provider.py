"""The vehicular service provider (VSP): the process that runs the rounds."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from agents.claims import Fleet
from agents.errors import AgentError
from agents.protocols import Fixed, Protocol
from agents.protocols.base import Timetable, plan_round, updates_to_take, waits_for_deadline
from agents.reputation import Reputation
from agents.rounds import Aggregation, Contract, Deal, Round, Selection
from agents.seeds import stream
from agents.selectors.base import Reports, Selector, choose
from agents.settings import Schedule
from agents.stopwatch import Stopwatch
from agents.tasks import Steps
from economics import Market, Mechanism, Terms, agree, settle
from economics.settlement import share_by_contribution
from learning import Metrics
from learning.staleness import Downloads


@dataclass(kw_only=True, eq=False)
class Provider:
    """Selects vehicles in each round, contracts with them, and aggregates their models.

    Attributes:
        fleet: The vehicles' claims and uploads, and the clock.
        selector: Chooses the vehicles of a round.
        mechanism: Decides how much each of them sells, and at what price.
        evaluate: Scores the global model on the test records.
        terms: The constants of the market.
        schedule: The lengths of a round and of the time allowed for delivery.
        first_round: When round 1 begins, in seconds.
        rounds: The number of rounds.
        learners: N, the most vehicles that are at work at a time.
        seed: The run's seed.
        pooled: The scores of a model trained on all the training records at once.
        protocol: Decides when the steps of a round happen.
        reputation: Remembers the audits, and bars the vehicles that keep failing them.
        pays_by_contribution: Whether accepted updates share their pay by what the audit measured.
        watch: Receives the real time that each activity takes.
    """

    fleet: Fleet
    selector: Selector
    mechanism: Mechanism
    evaluate: Callable[[], Metrics]
    terms: Terms
    schedule: Schedule
    first_round: int
    rounds: int
    learners: int
    seed: int
    pooled: Metrics
    protocol: Protocol = field(default_factory=Fixed)
    reputation: Reputation = field(default_factory=Reputation)
    pays_by_contribution: bool = False
    watch: Stopwatch = field(default_factory=Stopwatch)

    def __post_init__(self) -> None:
        # The contracts whose outcomes the selector has yet to hear, and the rounds that hold them.
        self._open: list[Contract] = []
        self._unsettled: deque[Round] = deque()

    def run(
        self,
        on_round: Callable[[Round], None],
        stops_after: Callable[[Aggregation], bool] = lambda aggregation: False,
    ) -> Steps:
        """Take the paper's seven steps in each round. Pass the result to `World.run`.

        Args:
            on_round: Receives each round in turn, once all its contracts have an outcome.
            stops_after: Receives each new global model, and returns true to stop the run early.
        """
        start: float = self.first_round
        for number in range(1, self.rounds + 1):
            times = plan_round(self.protocol, start, self.schedule)

            # 1 to 3. See who is connected, and select by place and quality of information.
            yield from self.fleet.wait(start)
            selection = self._select(number, start, times)

            # 4. They drive and collect.
            yield from self.fleet.wait(times.contracts)

            # 5. Agree contracts on what they collected.
            deal = self._contract(number, times, selection.vehicles)

            # 6. They download, train and upload. Average what has arrived when the round ends.
            yield from self._wait_for_updates(times.deadline)
            start = min(times.deadline, self.fleet.now)
            aggregation = self._learn(number, start, self._take_updates())

            # 7. Pay, and value the model by its accuracy and freshness.
            last = stops_after(aggregation) or number == self.rounds
            self._unsettled.append(Round(selection=selection, deal=deal, aggregation=aggregation))
            self._settle(on_round, last=last)
            if last:
                return

    def _select(self, number: int, now: float, times: Timetable) -> Selection:
        """Show the connected vehicles' reports to the selector, and record its choice."""
        fleet, busy = self.fleet, [contract.vehicle for contract in self._open]
        table, counts, connected = fleet.poll(excluded=busy + self.reputation.barred())
        table["reputation"] = self.reputation.of(table.index)
        places = self.learners - len(busy)
        self.reputation.advance(places / self.learners)
        probed: list[int] = []

        def loss(vehicle: int) -> float:
            if vehicle not in table.index:
                raise AgentError(
                    f"selector {type(self.selector).__name__}, round {number}: it asked vehicle "
                    f"{vehicle}, which is offline, for its loss. Ask reports.vehicles.index only."
                )
            probed.append(vehicle)
            return fleet.loss(vehicle)

        reports = Reports(
            round=number,
            vehicles=table.copy(),  # A selector's edits must not reach the run's tables.
            counts=counts,
            loss=loss,
            wait_seconds=times.contracts - now,
            deadline_seconds=times.expiry - times.contracts,
            download_bytes=fleet.download_bytes,
            upload_bytes=fleet.upload_bytes,
            cover=fleet.cover,
        )
        with self.watch("selection"):
            chosen = choose(self.selector, reports, places, stream(self.seed, "selector", number))
        return Selection(
            time=now,
            connected=connected,
            reported=table.loc[chosen],
            probes=len(probed),
            positions=fleet.positions(chosen),
        )

    def _contract(self, number: int, times: Timetable, vehicles: list[int]) -> Deal:
        """Agree contracts on the vehicles' logs as they are now, and set them to work."""
        offers = self.fleet.offers(vehicles, times.expiry - times.contracts)
        # Each free place has its share of the budget, so the open contracts never exceed it.
        budget = self.terms.budget_per_vehicle * (self.learners - len(self._open))
        market = Market(offers.zeta, budget=budget, unit_cost=offers.unit_cost, terms=self.terms)
        with self.watch("contracts"):
            menu = agree(self.mechanism, market, stream(self.seed, "mechanism", number))
        agreed = settle(market, menu)
        contracts = [
            Contract(
                vehicle=vehicles[i],
                round=number,
                time=times.contracts,
                payment=float(agreed.paid[i]),
                logged=offers.logged[i],
                sold=promise.sold,
                task=promise.delivery,
            )
            for i, promise in enumerate(self.fleet.sell(number, agreed.sold, times.expiry))
        ]
        self._open += contracts
        return Deal(time=times.contracts, market=market, menu=menu, contracts=contracts)

    def _wait_for_updates(self, deadline: float) -> Steps:
        """Wait for the end of the round. On a fixed timetable, no arrival needs to be watched."""
        if waits_for_deadline(self.protocol):
            return self.fleet.wait(deadline)
        return self.fleet.wait(deadline, lambda: bool(self._wanted()))

    def _wanted(self) -> int:
        """Return how many updates the protocol would aggregate now, or 0 if it would wait on."""
        arrived = sum(contract.arrived is not None for contract in self._open)
        working = sum(not contract.task.ended for contract in self._open if contract.task)
        return arrived and updates_to_take(self.protocol, arrived, working)

    def _take_updates(self) -> list[Contract]:
        """Return the contracts to aggregate: by arrival or, for the paper, in the order chosen."""
        arrived = [contract for contract in self._open if contract.arrived is not None]
        if waits_for_deadline(self.protocol):
            return arrived
        arrived.sort(key=lambda contract: contract.arrived or 0)
        return arrived[: self._wanted() or None]

    def _learn(self, number: int, now: float, used: list[Contract]) -> Aggregation:
        """Compute and aggregate these contracts' updates, and score the new global model."""
        for contract in self._open:
            contract.note_download(number)
        later = [contract for contract in self._open if contract not in used and contract.is_due]
        downloads = Downloads(
            rounds=[(contract.model_round or number) - 1 for contract in used],
            staleness=[contract.staleness for contract in used],
            in_flight={contract.model_round - 1 for contract in later if contract.model_round},
            exponent=self.protocol.staleness_exponent,
        )
        result = self.fleet.deliver(number, [contract.vehicle for contract in used], downloads)
        with self.watch("evaluation"):
            metrics = self.evaluate()
        for i, contract in enumerate(used):
            contract.used_in, contract.review = number, result.review_of(i)
            self.reputation.record(contract.vehicle, passed=not contract.review.suspect)
        accepted = [contract for contract in used if contract.review and contract.review.accepted]
        if self.pays_by_contribution:
            _share_out_pay(accepted)
        for contract, loss, rms in zip(used, result.mean, result.rms, strict=True):
            contract.close(float(loss), float(rms))
        for contract in later:
            contract.staleness += bool(accepted)
        return Aggregation(
            number=number,
            time=now,
            used=[contract.outcome for contract in accepted if contract.outcome],
            rejected=len(used) - len(accepted),
            malformed=result.malformed,
            metrics=metrics,
            worth=self.terms.worth(self._model_quality(metrics), number - 1),
        )

    def _settle(self, on_round: Callable[[Round], None], *, last: bool) -> None:
        """Tell the selector of the contracts that have ended, and pass on the closed rounds."""
        if last:
            self.fleet.call_off()
        for contract in self._open:
            if not contract.outcome and (last or not contract.is_due):
                contract.close()
        self.selector.observe([each.outcome for each in self._open if each.outcome])
        self._open = [contract for contract in self._open if not contract.outcome]
        while self._unsettled and self._unsettled[0].is_closed:
            on_round(self._unsettled.popleft())

    def _model_quality(self, metrics: Metrics) -> float:
        """Return χ, from 0 to 1: the model's accuracy, or its share of the pooled skill."""
        if self.terms.worth_measure == "accuracy":
            return metrics.accuracy
        skill, pooled = metrics.skill or 0.0, self.pooled.skill or 0.0
        return min(max(skill / pooled, 0.0), 1.0) if pooled > 0 else 0.0


def _share_out_pay(accepted: list[Contract]) -> None:
    """Pay by contribution. Money moves only within a market, so each keeps to its budget."""
    by_round = sorted(accepted, key=lambda contract: contract.round)
    for _, group in groupby(by_round, key=lambda contract: contract.round):
        market = list(group)
        payments = np.array([contract.payment for contract in market])
        measured = np.array([each.review and each.review.contribution for each in market], float)
        for contract, payment in zip(
            market, share_by_contribution(payments, measured), strict=True
        ):
            contract.payment = float(payment)
