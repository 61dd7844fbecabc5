"""Runs of the simulator in the theorem's setting, which keep the global model of every round."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

import sim
from agents.common.arrays import Ints
from agents.partitions import Partition, Recorded
from agents.selectors.base import Reports, Selector
from agents.world.fleet import World
from benchmarks.convergence.bound import schedule
from benchmarks.convergence.objective import Floats, Losses
from learning.aggregators import FedAvg, Updates
from sim.config.compose import request_of
from sim.config.overrides import key_of
from sim.config.parts import build
from sim.config.settings import Settings
from sim.datasets.base import Dataset
from sim.engine.loading import dataset_of, terrain_of
from sim.errors import SimError

DEFAULTS = ("rounds=150", "log.iid=false", "learner.weight_decay=0.1")
# These settings, and those below them, may change without breaking an assumption.
FREE = (
    "accidents traffic districts mobility log rounds learners fleet.size learner.steps "
    "learner.batch_size learner.weight_decay"
)
FIXED = (
    "learner.optimizer=sgd",
    "learner.loss=cross_entropy",
    # Every vehicle can be reached, and sells its whole log.
    "link.outages=false",
    "mechanism=posted_price",
    "market.budget_per_vehicle=1000",
    # The rest only saves time.
    "+trainer.stack_own_model=true",
    "evaluation.round_records=200",
    "output.events=false",
    "output.report=false",
)


class Logistic(nn.Sequential):
    """A logistic regression that starts at zero. It has no bias, which weight decay would skip."""

    def __init__(self, inputs: int, classes: int) -> None:
        layer = nn.Linear(inputs, classes, bias=False)
        nn.init.zeros_(layer.weight)
        super().__init__(layer)


@dataclass(frozen=True, eq=False)
class FrozenLogs(Partition):
    """Gives each vehicle these rows for the whole run, so that its loss stays the same."""

    logs: Sequence[Ints]

    def deal(self, labels: Ints, vehicles: int, rng: np.random.Generator) -> Sequence[Ints]:
        """Return each vehicle's rows. See `Partition.deal`."""
        return self.logs


@dataclass(frozen=True)
class AmongHolders(Selector):
    """Hides the vehicles with an empty log, which have no loss, from another selector."""

    selector: Selector

    def select(self, reports: Reports, count: int, rng: np.random.Generator) -> Iterable[int]:
        """Let the other selector choose. See `Selector.select`."""
        rows = np.flatnonzero(reports.vehicles["records"])
        shown = replace(reports, vehicles=reports.vehicles.iloc[rows], counts=reports.counts[rows])
        return self.selector.select(shown, count, rng)


@dataclass(frozen=True)
class WatchedAverage:
    """FedAvg, with equal weights unless `by_records`, which shows each round to `watch`."""

    by_records: bool
    watch: Callable[[Updates, Tensor], None]

    def aggregate(self, updates: Updates, memory: dict[str, Tensor]) -> Tensor:
        """Return the mean of the local models. See `Aggregator.aggregate`."""
        if not self.by_records:
            equal = torch.full_like(updates.shares, 1 / len(updates.shares))
            updates = replace(updates, shares=equal)
        model = FedAvg().aggregate(updates, memory)
        self.watch(updates, model)
        return model


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """One seed's fleet, with the logs that it had collected when the first round began.

    Attributes:
        overrides: The settings of its runs, as on the command line.
        settings: The same settings, checked.
        dataset: The accidents.
        logs: Each vehicle's rows of the training records, of which some may have none.
    """

    overrides: list[str]
    settings: Settings
    dataset: Dataset
    logs: list[Ints]

    @property
    def holders(self) -> list[int]:
        """The numbers of the vehicles whose log is not empty."""
        return [vehicle for vehicle, rows in enumerate(self.logs) if len(rows)]

    def losses(self) -> Losses:
        """Return the losses of the `holders`."""
        train = self.dataset.train
        return Losses(
            columns=train.values,
            labels=train.labels,
            logs=[self.logs[vehicle] for vehicle in self.holders],
            shape=(train.encoding.shape[0], len(train.classes)),
            penalty=self.settings.learner.weight_decay,
        )


def problem_of(overrides: Sequence[str], seed: int) -> Problem:
    """Drive the fleet through its warm-up, and keep its logs.

    Raises:
        SimError: If a setting is wrong, or would break the theorem's assumptions.
    """
    for key in map(key_of, overrides):
        if not any(f"{key}.".startswith(f"{free}.") for free in FREE.split()):
            names = ", ".join(FREE.split())
            raise SimError(f"{key}: the theorem's experiment fixes it. Change only {names}.")
    lines = [*DEFAULTS, *overrides, *FIXED, f"seed={seed}"]
    settings = request_of(lines).jobs[0].settings
    if not settings.learner.weight_decay:
        raise SimError("learner.weight_decay: with 0 the loss is not strongly convex. Raise it.")
    rate, decay = schedule(settings.learner.weight_decay, settings.learner.steps)
    lines += [f"learner.rate={rate}", f"learner.rate_decay={decay}"]
    settings = request_of(lines).jobs[0].settings

    dataset = dataset_of(settings)
    terrain = terrain_of(settings, dataset, Recorded())
    mobility = build("mobility", settings.mobility)
    world = World(terrain, mobility, seed=seed, fleet=settings.fleet, log=settings.log)
    world.run(world.wait_until(terrain.first_round))
    logs = [log.record.astype(np.int64) for log in world.logs.of(range(len(world.vehicles)))]
    problem = Problem(overrides=lines, settings=settings, dataset=dataset, logs=logs)
    if (count := len(problem.holders)) < settings.learners:
        raise SimError(f"learners: only {count} vehicles hold records. Lower it.")
    return problem


def train(
    problem: Problem, selector: Selector, *, by_records: bool, folder: Path
) -> tuple[Floats, Floats]:
    """Run the simulator once below `folder`, unless that run is there already.

    Returns:
        [rounds + 1, inputs, classes] the global models from the start on, and [rounds, holders]
        each vehicle's weight in each round's average.

    Raises:
        SimError: If a selected vehicle did not deliver an update from its whole log.
    """
    identity = problem.overrides, problem.dataset.inputs.hashes, by_records
    folder /= f"{type(selector).__name__}_{sha256(repr(identity).encode()).hexdigest()[:12]}"
    if not (stored := folder / "models.npz").exists():
        shutil.rmtree(folder, ignore_errors=True)  # An interrupted run has lost its models.
        models, shares = _simulate(problem, selector, by_records, folder)
        np.savez(stored, models=models, shares=shares)
    with np.load(stored) as arrays:
        return arrays["models"], arrays["shares"][:, problem.holders]


def _simulate(
    problem: Problem, selector: Selector, by_records: bool, folder: Path
) -> tuple[Floats, Floats]:
    rounds, (inputs, classes) = problem.settings.rounds, problem.losses().shape
    models, shares = np.zeros((rounds + 1, inputs, classes)), np.zeros((rounds, len(problem.logs)))

    def watch(updates: Updates, model: Tensor) -> None:
        # The model lasts until a later round replaces it, and a round may find no vehicle.
        models[updates.round :] = model.numpy().reshape(classes, inputs).T
        shares[updates.round - 1, updates.vehicles] = updates.shares.numpy()

    selected = sim.run(
        *problem.overrides,
        folder=folder,
        model=Logistic,
        partition=FrozenLogs(problem.logs),
        selector=AmongHolders(selector),
        aggregator=WatchedAverage(by_records, watch),
    ).selections
    held = [len(problem.logs[vehicle]) for vehicle in selected["vehicle"]]
    if short := ((selected["outcome"] != "delivered") | (selected["records"] != held)).sum():
        raise SimError(
            f"{folder}: {short} updates were late or came from part of a log, which the theorem "
            "does not cover. Lower learner.steps or learner.batch_size."
        )
    return models, shares
