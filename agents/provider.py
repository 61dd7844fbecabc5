"""The vehicular service provider (VSP): the process that runs the rounds."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from agents.common.errors import AgentError
from agents.common.real_time import Stopwatch
from agents.common.seeds import stream
from agents.common.settings import Schedule
from agents.protocols import Fixed, Protocol
from agents.protocols.base import Timetable, plan_round, updates_to_take, waits_for_deadline
from agents.radio.tasks import Steps
from agents.selectors import IGNORE_MOTION
from agents.selectors.base import Reports, Selector, checked_choice, choose
from agents.trading.claims import Fleet, Poll
from agents.trading.reputation import Reputation
from agents.trading.rounds import Aggregation, Contract, Deal, Round, Selection
from economics import Market, Mechanism, Terms, agree, settle
from economics.settlement import share_by_contribution
from learning import Metrics
from learning.server.staleness import Downloads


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
        done: Whether the last round has been played.
        unsettled: The rounds that have ended, from the first that still has an open contract.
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
        self.done = False
        # The contracts whose outcomes the selector has yet to hear.
        self._open: list[Contract] = []
        self.unsettled: deque[Round] = deque()
        # The round under way, and the vehicles that were asked for their loss in it.
        self._number, self._start, self._times = 0, 0.0, Timetable(0, 0, 0)
        self._probed: list[int] = []

    def run(
        self,
        on_round: Callable[[Round], None],
        stops_after: Callable[[Aggregation], bool] = lambda aggregation: False,
    ) -> Steps:
        """Take the paper's seven steps in each round. Pass the result to `World.start`.

        The process pauses before each selection. `World.resume` then brings the vehicles that the
        caller chose, or None to leave that to the selector.

        Args:
            on_round: Receives each round in turn, once all its contracts have an outcome.
            stops_after: Receives each new global model, and returns true to stop the run early.
        """
        start: float = self.first_round
        for number in range(1, self.rounds + 1):
            times = plan_round(self.protocol, start, self.schedule)
            self._number, self._start, self._times, self._probed = number, start, times, []

            # 1 to 3. See who is connected, and select by place and quality of information.
            yield from self.fleet.wait(start)
            selection = self._select((yield self.fleet.pause()))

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
            self.unsettled.append(Round(selection=selection, deal=deal, aggregation=aggregation))
            self._settle(on_round, last=last)
            if last:
                self.done = True
                return

    def reports(self) -> Reports:
        """Return what the vehicles report while the process is paused. This changes nothing."""
        return self._reports(self._poll(motion=True), self._probed)

    def checked(self, vehicles: Iterable[int]) -> list[int]:
        """Return a caller's choice as a list, or raise `AgentError` if it may not be made."""
        name, eligible = f"step, round {self._number}", self._poll(motion=False).vehicles.index
        if isinstance(vehicles, Iterable) and bool in map(type, vehicles := list(vehicles)):
            raise AgentError(f"{name}: its choice is a mask. Give reports.vehicles.index[mask].")
        return checked_choice(vehicles, eligible, self._places, name)

    @property
    def _places(self) -> int:
        """How many vehicles may be selected now."""
        return self.learners - len(self._open)

    def _poll(self, *, motion: bool) -> Poll:
        """Gather the reports of the connected vehicles that are neither at work nor barred."""
        busy = [contract.vehicle for contract in self._open]
        poll = self.fleet.poll(busy + self.reputation.barred(), motion=motion)
        poll.vehicles["reputation"] = self.reputation.of(poll.vehicles.index)
        return poll

    def _reports(self, poll: Poll, probed: list[int]) -> Reports:
        """Put a poll into the form that a selector sees. `probed` gains each vehicle it asks."""
        fleet, number, times = self.fleet, self._number, self._times

        def loss(vehicle: int) -> float:
            if vehicle not in poll.vehicles.index:
                raise AgentError(
                    f"selector {type(self.selector).__name__}, round {number}: it asked vehicle "
                    f"{vehicle}, which is offline, for its loss. Ask reports.vehicles.index only."
                )
            probed.append(vehicle)
            return fleet.loss(vehicle)

        return Reports(
            round=number,
            vehicles=poll.vehicles.copy(),  # A selector's edits must not reach the run's tables.
            counts=poll.counts,
            loss=loss,
            wait_seconds=times.contracts - self._start,
            deadline_seconds=times.expiry - times.contracts,
            download_bytes=fleet.download_bytes,
            upload_bytes=fleet.upload_bytes,
            cover=fleet.cover,
            places=self._places,
        )

    def _select(self, chosen: list[int] | None) -> Selection:
        """Record the caller's choice of vehicles or, if it made none, ask the selector for one."""
        # Most of our selectors read no positions, which are slow to gather for a large fleet.
        poll = self._poll(motion=chosen is None and type(self.selector) not in IGNORE_MOTION)
        probed = list(set(self._probed))  # However often a caller looks, the model is sent once.
        if chosen is None:
            reports = self._reports(poll, probed := [])
            rng = stream(self.seed, "selector", self._number)
            with self.watch("selection"):
                chosen = choose(self.selector, reports, self._places, rng)
        self.fleet.count_selection()
        self.reputation.advance(self._places / self.learners)
        return Selection(
            time=self._start,
            connected=poll.connected,
            reported=poll.vehicles.loc[chosen],
            probes=len(probed),
            positions=self.fleet.positions(chosen),
        )

    def _contract(self, number: int, times: Timetable, vehicles: list[int]) -> Deal:
        """Agree contracts on the vehicles' logs as they are now, and set them to work."""
        offers = self.fleet.offers(vehicles, times.expiry - times.contracts)
        # Each free place has its share of the budget, so the open contracts never exceed it.
        budget = self.terms.budget_per_vehicle * self._places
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
            for i, promise in enumerate(offers.sell(number, agreed.sold, times.expiry))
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
        while self.unsettled and self.unsettled[0].is_closed:
            on_round(self.unsettled.popleft())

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
