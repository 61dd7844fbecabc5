"""The vehicles' side of a round. It answers the provider with claims, and keeps the truth."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd
import simpy
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from agents.behaviours import Behaviour
from agents.common.arrays import Floats
from agents.common.real_time import Stopwatch
from agents.common.seeds import stream
from agents.radio.tasks import Steps, Task
from agents.trading.books import Books, Sale
from agents.trading.claims import Offers, Poll, Promise
from agents.trading.offered_logs import Appraiser, OfferedLog
from agents.world.fleet import World
from agents.world.logs import count_cells
from learning import Learner
from learning.clients.cheating import Cheat
from learning.data.samples import Integers
from learning.server.staleness import Downloads

if TYPE_CHECKING:
    from learning import LocalLosses  # It would load PyTorch.

MOTION = ["x", "y", "speed", "heading"]
# The map shows the positions of this many vehicles in each round, and those of the selected ones.
POSITIONS_KEPT = 500


class Learning(Protocol):
    """The members of `learning.Federation` that the vehicles use. They are documented there."""

    @property
    def model_bytes(self) -> int: ...
    @property
    def upload_bytes(self) -> int: ...
    @property
    def audit_rows(self) -> Integers: ...
    def loss_on(self, shard: NDArray[np.int32]) -> float: ...
    def run_round(
        self,
        shards: Sequence[NDArray[np.int32]],
        t: int,
        owners: Sequence[int],
        downloads: Downloads,
        cheats: Sequence[Cheat | None],
    ) -> "LocalLosses": ...


@dataclass(kw_only=True, eq=False)
class Sellers:
    """Answers the provider on behalf of the vehicles.

    Attributes:
        world: The vehicles, their logs and the clock.
        learning: Trains the vehicles' models and aggregates them.
        learner: Its steps and batch size decide how long a vehicle takes to train.
        books: Holds each vehicle's true cost, and receives the truth of each sale.
        seed: The run's seed.
        cheats: The behaviour of each vehicle that is not honest, by its number.
        resale: Whether a vehicle can offer a record that it has already sold.
        watch: Receives the real time that each activity takes.
    """

    world: World
    learning: Learning
    learner: Learner
    books: Books
    seed: int
    cheats: Mapping[int, Behaviour] = field(default_factory=dict)
    resale: bool = True
    watch: Stopwatch = field(default_factory=Stopwatch)

    def __post_init__(self) -> None:
        self._appraiser = Appraiser(self.world.quota, len(self.world.terrain.districts))
        self.download_bytes = self.learning.model_bytes
        self.upload_bytes = self.learning.upload_bytes
        self.cover = self.world.cover
        # Each vehicle's latest sale, with all its real rows, of which the audit may hold some.
        self._latest: dict[int, Sale] = {}
        self._latest_rows: dict[int, NDArray[np.int32]] = {}
        # Without resale, this has the `Logs.keys` of the records that each vehicle has sold.
        self._sold_before = np.empty(0, np.int64)

    @property
    def now(self) -> float:
        """The simulated time, in seconds."""
        return self.world.env.now

    def wait(self, time: float, enough: Callable[[], bool] | None = None) -> Steps:
        """Wait until `time`, or until `enough()` is true, which is asked whenever a task ends."""
        return self.world.wait_for_tasks(time, enough) if enough else self.world.wait_until(time)

    def pause(self) -> simpy.Event:
        """Return an event that stops the clock, and brings the answer of whoever steps the run."""
        return self.world.pause()

    def count_selection(self) -> None:
        """Note that vehicles are selected now, toward the `uptime` of later rounds."""
        self.world.count_selection()

    def poll(self, excluded: Collection[int], *, motion: bool) -> Poll:
        """Gather the reports of the connected vehicles but the `excluded`. This changes nothing.

        With `motion`, they include each vehicle's position, speed and heading.
        """
        world, districts = self.world, self.world.terrain.districts
        connected = world.connected()
        links = connected[~connected.index.isin(list(excluded))]
        numbers, district = links.index.to_numpy(), links["district"].to_numpy()
        counts = self._overstated(numbers, world.logs.counts(without=self._sold_before)[numbers])
        records: NDArray[np.int64] = counts.sum(axis=1)
        columns = {
            "district": districts["code"].to_numpy()[district],
            "significant": districts["significant"].to_numpy(bool)[district],
            "zeta": world.quota.zeta(counts),
            "records": records,
            **{name: links[name].to_numpy() for name in ("megabits", "uptime", "station")},
            "records_per_second": world.records_per_second[numbers],
            "training_seconds": self._training_seconds(numbers, records),
        }
        if motion:
            columns |= dict(zip(MOTION, world.motion(numbers.tolist()).T, strict=True))
        return Poll(pd.DataFrame(columns, links.index), counts, len(connected))

    def loss(self, vehicle: int) -> float:
        """Return the global model's mean loss on a vehicle's log, or 0 if that is empty."""
        records = self.world.logs.of([vehicle], without=self._sold_before)[0].record
        with self.watch("evaluation"):
            return self.learning.loss_on(records) if len(records) else 0.0

    def positions(self, chosen: Sequence[int]) -> list[tuple[int, float, float, bool]]:
        """Return (vehicle, x, y, connected) of the chosen vehicles and the fleet's first."""
        first = range(min(POSITIONS_KEPT, len(self.world.vehicles)))
        return self.world.positions(sorted({*first, *chosen}))

    def offers(self, vehicles: list[int], seconds: float) -> Offers:
        """Return what these vehicles offer now, if they have `seconds` to deliver it."""
        logs, offered = self.world.logs, {}
        for vehicle, seen in zip(vehicles, logs.of(vehicles, self._sold_before), strict=True):
            log, claim = OfferedLog(logs.cells(seen), seen.record), self._claimed_zeta(vehicle)
            offered[vehicle] = self._appraiser.overstated(log, claim) if claim else log
        logged = self._appraiser.counts(list(offered.values()))
        zeta, costs = self.world.quota.zeta(logged), self.books.unit_costs[vehicles]
        if price := self.books.joule_price:
            joules = self._expected_joules(vehicles, logged.sum(axis=1), seconds)
            # ξ is a cost for each unit of ζ, so the energy is spread over the whole log.
            costs = costs + price * joules / np.where(zeta > 0, zeta, np.inf)
        sell = partial(self._sell, offered, zeta)
        return Offers(logged=logged.toarray(), zeta=zeta, unit_cost=costs, sell=sell)

    def _sell(
        self,
        offered: dict[int, OfferedLog],
        whole: Floats,
        number: int,
        sold: Floats,
        deadline: float,
    ) -> list[Promise]:
        """Set vehicles to work on the ζ that each `sold`, out of the `whole` ζ that it offered."""
        appraiser, logs = self._appraiser, list(offered.values())
        parts = appraiser.parts(logs, whole, sold, stream(self.seed, "sold", number))
        # Vehicles sight the audit's records, so that ζ stays the same, but never train on them.
        used = [part.where(~np.isin(part.rows, self.learning.audit_rows)) for part in parts]
        promises = []
        for i, (vehicle, counts) in enumerate(
            zip(offered, appraiser.counts(used).toarray(), strict=True)
        ):
            cheat, shard = self.cheats.get(vehicle), used[i].real().rows
            collected, zeta = whole[i], sold[i]
            if self._claimed_zeta(vehicle):
                collected, zeta = appraiser.zeta([logs[i].real(), parts[i].real()])
            trained = len(shard) if cheat is None or cheat.trains else 0
            sale = Sale(
                vehicle=vehicle,
                behaviour=cheat,
                claimed_records=len(used[i]),
                shard=shard,
                zeta_collected=float(collected),
                zeta=float(zeta),
                task=self._start(vehicle, trained, deadline) if len(used[i]) else None,
            )
            self._latest[vehicle], self._latest_rows[vehicle] = sale, parts[i].real().rows
            self.books.note_sale(number, sale)
            promises.append(Promise(counts, sale.task))
        return promises

    def deliver(self, number: int, vehicles: list[int], downloads: Downloads) -> "LocalLosses":
        """Compute the uploads that have arrived from these vehicles, and have them aggregated."""
        sales = [self._latest[vehicle] for vehicle in vehicles]
        shards = [sale.shard for sale in sales]
        cheats = [Cheat(s.behaviour, s.claimed_records) if s.behaviour else None for s in sales]
        with self.watch("training"):
            result = self.learning.run_round(shards, number - 1, vehicles, downloads, cheats)
        bought = [sale for i, sale in enumerate(sales) if result.review_of(i).accepted]
        self.books.note_purchases(number, bought)
        if not self.resale:
            keys = [self.world.logs.keys(s.vehicle, self._latest_rows[s.vehicle]) for s in bought]
            self._sold_before = np.unique(np.concatenate([self._sold_before, *keys]))
        return result

    def call_off(self) -> None:
        """Make every vehicle that is still at work give up now."""
        self.world.call_off_tasks()

    def _claimed_zeta(self, vehicle: int) -> float | None:
        """Return the ζ to which a vehicle overstates its log, or None if it tells the truth."""
        return self.cheats[vehicle].claimed_zeta if vehicle in self.cheats else None

    def _overstated(
        self, vehicles: Integers, counts: "csr_array[np.int32]"
    ) -> "csr_array[np.int32]":
        """Add the records that cheats invent to the counts η of these vehicles' logs."""
        invented = {}
        for row in np.flatnonzero(np.isin(vehicles, list(self.cheats))).tolist():
            if claim := self._claimed_zeta(int(vehicles[row])):
                own = slice(counts.indptr[row], counts.indptr[row + 1])
                dense = np.zeros(counts.shape[1], np.int64)
                dense[counts.indices[own]] = counts.data[own]
                invented[row] = self._appraiser.invented(dense, claim)
        if not invented:
            return counts
        rows = np.repeat(list(invented), [len(cells) for cells in invented.values()])
        return counts + count_cells(rows, np.concatenate(list(invented.values())), counts.shape)

    def _start(self, vehicle: int, records: int, deadline: float) -> Task:
        """Set a vehicle to work on so many records, and return its task."""
        task = Task(
            download_bytes=self.download_bytes,
            upload_bytes=self.upload_bytes,
            training_seconds=float(self._training_seconds([vehicle], [records])[0]),
            deadline=deadline,
        )
        self.world.assign(vehicle, task)
        return task

    def _training_seconds(self, vehicles: ArrayLike, records: ArrayLike) -> Floats:
        """Return how long each of these vehicles trains on its number of records."""
        learner = self.learner
        sizes, which = np.unique(records, return_inverse=True)
        passed = [learner.steps_on(n) * min(learner.batch_size, n) for n in sizes.tolist()]
        speeds = self.world.records_per_second[np.asarray(vehicles, np.intp)]
        return np.asarray(np.array(passed, float)[which] / speeds)

    def _expected_joules(self, vehicles: list[int], records: ArrayLike, seconds: float) -> Floats:
        """Estimate each vehicle's joules from its present rate, as if it sold its whole log."""
        training = np.minimum(self._training_seconds(vehicles, records), seconds)
        with np.errstate(divide="ignore"):
            upload = np.minimum(self.upload_bytes * 8e-6 / self.world.megabits(vehicles), seconds)
        return np.array(list(map(self.world.meter.joules, vehicles, training, upload)))
