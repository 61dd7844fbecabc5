"""The service provider (VSP): the process that runs the rounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.errors import AgentError
from agents.rounds import POSITIONS_KEPT, Deal, Round, Selection
from agents.seeds import stream
from agents.selectors.base import Outcome, Reports, Selector, choose
from agents.sightings import Sightings
from agents.stopwatch import Stopwatch
from agents.vehicle import Steps, Task
from agents.world import World
from economics import Market, Mechanism, Menu, Settlement, Terms, agree, settle
from learning import Learner, LocalLosses, Metrics

NOTHING = 1e-9  # a solver's rounding, not a sale


class Learning(Protocol):
    """What the provider needs of `learning.Federation`."""

    @property
    def model_bytes(self) -> int: ...
    def run_round(
        self, shards: Sequence[NDArray[np.int32]], t: int, owners: Sequence[int]
    ) -> LocalLosses: ...
    def loss_on(self, shard: NDArray[np.int32]) -> float: ...
    def evaluate(self) -> Metrics: ...


@dataclass(kw_only=True, eq=False)
class Provider:
    """Selects `learners` vehicles a round, contracts with them, and averages their models."""

    world: World
    selector: Selector
    mechanism: Mechanism
    learning: Learning
    learner: Learner
    terms: Terms
    learners: int
    seed: int
    pooled: Metrics
    watch: Stopwatch = field(default_factory=Stopwatch)

    def __post_init__(self) -> None:
        self.unit_costs = self.terms.draw_costs(
            len(self.world.vehicles), stream(self.seed, "costs")
        )

    def run(self, on_round: Callable[[Round], bool]) -> Steps:
        """The paper's seven steps, until the last round or until `on_round` returns true."""
        world, terrain = self.world, self.world.terrain
        for number in range(1, terrain.rounds + 1):
            deadline = terrain.first_round + number * terrain.schedule.round
            start, contracting = (
                deadline - terrain.schedule.round,
                deadline - terrain.schedule.deadline,
            )

            # 1 to 3. See who is connected, and select by place and quality of information.
            yield from world.wait_until(start)
            selection = self._select(number, start)

            # 4. They drive and collect.
            yield from world.wait_until(contracting)

            # 5. Agree contracts on what they collected.
            deal = self._contract(number, contracting, selection.vehicles)

            # 6. They download, train and upload. Average what has arrived by the deadline.
            tasks = self._assign(selection.vehicles, deal, deadline)
            yield from world.wait_until(deadline)
            arrived = np.array([bool(task and task.arrived is not None) for task in tasks], bool)
            losses, metrics = self._learn(number, selection.vehicles, deal, arrived)

            # 7. Pay, and value the model by its accuracy and freshness.
            worth = self.terms.worth(self._quality(metrics), number - 1)
            settlement = settle(deal.market, deal.menu, delivered=arrived, worth=worth)
            outcomes = _outcomes(selection.vehicles, deal, tasks, losses, settlement)
            self.selector.observe(outcomes)
            done = Round(
                number=number, deadline=deadline, selection=selection, deal=deal, tasks=tasks,
                outcomes=outcomes, metrics=metrics, worth=worth, settlement=settlement,
            )  # fmt: skip
            if on_round(done):
                return

    def _select(self, number: int, now: int) -> Selection:
        world = self.world
        probed: list[int] = []

        def loss(vehicle: int) -> float:
            if vehicle not in table.index:
                raise AgentError(
                    f"selector {type(self.selector).__name__}, round {number}: it asked vehicle "
                    f"{vehicle}, which is offline, for its loss. Ask reports.vehicles.index only."
                )
            probed.append(vehicle)
            records = world.logs.of([vehicle])[0].record
            with self.watch("evaluation"):
                return self.learning.loss_on(records) if len(records) else 0.0

        table, counts = self._ask_around(now)
        # A copy, so that a selector that edits its table cannot edit our records.
        reports = Reports(round=number, vehicles=table.copy(), counts=counts, loss=loss)
        with self.watch("selection"):
            rng = stream(self.seed, "selector", number)
            chosen = choose(self.selector, reports, self.learners, rng)
        shown = sorted({*range(min(POSITIONS_KEPT, len(world.vehicles))), *chosen})
        return Selection(
            time=now,
            connected=len(table),
            reported=table.loc[chosen],
            probes=len(probed),
            positions=[
                (vehicle.number, *vehicle.path[len(vehicle.path) // 2], vehicle.connected)
                for vehicle in (world.vehicles[index] for index in shown)
            ],
        )

    def _ask_around(self, now: int) -> tuple[pd.DataFrame, "csr_array[np.int32]"]:
        world, districts = self.world, self.world.terrain.districts
        connected = [vehicle for vehicle in world.vehicles if vehicle.connected]
        numbers = np.array([vehicle.number for vehicle in connected], np.int64)
        district = np.array([vehicle.district for vehicle in connected], np.int64)
        uptime = np.array([vehicle.uptime(now) for vehicle in connected], float)
        elapsed = now - world.terrain.start
        counts = world.logs.counts()[numbers]
        columns = {
            "district": districts["code"].to_numpy()[district],
            "significant": districts["significant"].to_numpy(bool)[district],
            "zeta": world.quota.zeta(counts),
            "records": counts.sum(axis=1),
            "megabits": world.bytes_per_second[district] * 8e-6,
            "uptime": np.minimum(uptime / elapsed, 1) if elapsed else np.ones(len(numbers)),
        }
        return pd.DataFrame(columns, pd.Index(numbers, name="vehicle")), counts

    def _contract(self, number: int, now: int, vehicles: list[int]) -> Deal:
        logs = self.world.logs.of(vehicles)
        logged = self.world.logs.counts(logs)
        market = Market(
            self.world.quota.zeta(logged),
            budget=self.terms.budget_per_vehicle * self.learners,
            unit_cost=self.unit_costs[vehicles],
            terms=self.terms,
        )
        with self.watch("contracts"):
            menu = agree(self.mechanism, market, stream(self.seed, "mechanism", number))
        sold = _sold(logs, market, menu, stream(self.seed, "sold", number))
        return Deal(
            time=now,
            market=market,
            menu=menu,
            logged=logged.toarray(),
            sold=self.world.logs.counts(sold).toarray(),
            shards=[part.record for part in sold],
        )

    def _assign(self, vehicles: list[int], deal: Deal, deadline: int) -> list[Task | None]:
        tasks: list[Task | None] = []
        for vehicle, shard in zip(vehicles, deal.shards, strict=True):
            work = self.learner.steps * min(self.learner.batch_size, len(shard))
            seconds = float(work / self.world.records_per_second[vehicle])
            task = Task(self.learning.model_bytes, seconds, deadline) if work else None
            if task:
                self.world.vehicles[vehicle].take(task)
            tasks.append(task)
        return tasks

    def _learn(
        self, number: int, vehicles: list[int], deal: Deal, arrived: NDArray[np.bool_]
    ) -> tuple[LocalLosses, Metrics]:
        # Only updates that arrive are computed; the others could change nothing.
        with self.watch("training"):
            shards, owners = list(compress(deal.shards, arrived)), list(compress(vehicles, arrived))
            losses = self.learning.run_round(shards, number - 1, owners)
        with self.watch("evaluation"):
            return losses, self.learning.evaluate()

    def _quality(self, metrics: Metrics) -> float:
        """χ: accuracy, or the share of the pooled skill, from 0 to 1."""
        if self.terms.worth_measure == "accuracy":
            return metrics.accuracy
        skill, pooled = metrics.skill or 0.0, self.pooled.skill or 0.0
        return min(max(skill / pooled, 0.0), 1.0) if pooled > 0 else 0.0


def _sold(
    logs: list[Sightings], market: Market, menu: Menu, rng: np.random.Generator
) -> list[Sightings]:
    """A random part of each log: the ζ sold over the ζ collected, and one record at least."""
    parts = []
    for log, sold, collected in zip(logs, settle(market, menu).sold, market.zeta, strict=True):
        size = len(log.record)
        count = max(1, round(size * sold / collected)) if sold > NOTHING else 0
        parts.append(log.where(rng.permutation(size) < count))
    return parts


def _outcomes(
    vehicles: list[int],
    deal: Deal,
    tasks: list[Task | None],
    losses: LocalLosses,
    settlement: Settlement,
) -> list[Outcome]:
    outcomes, reported = [], zip(losses.mean.tolist(), losses.rms.tolist(), strict=True)
    for index, (vehicle, task) in enumerate(zip(vehicles, tasks, strict=True)):
        loss = rms_loss = seconds = None
        if task is None:
            outcome = "not_bought" if deal.logged[index].any() else "no_data"
        elif task.arrived is None:
            outcome = "missed_deadline"
        else:
            outcome, seconds = "delivered", task.arrived - deal.time
            loss, rms_loss = next(reported)
        outcomes.append(
            Outcome(
                vehicle=vehicle,
                outcome=outcome,
                records=len(deal.shards[index]),
                paid=float(settlement.paid[index]),
                counts=deal.sold[index],
                loss=loss,
                rms_loss=rms_loss,
                seconds=seconds,
                deadline_seconds=task.deadline - deal.time if task else None,
            )
        )
    return outcomes
