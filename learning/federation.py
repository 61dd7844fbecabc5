"""The global model, and the rounds that train it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from learning.aggregators import Aggregator, FedAvg, Updates
from learning.datasets.records import Floats, Integers, Records, check_positions
from learning.errors import LearningError
from learning.metrics import Judge, Metrics
from learning.models.network import (
    ModelFactory,
    Network,
    assign,
    build,
    flatten,
    logits_of,
    matrices,
    seeded,
    trainable,
)
from learning.models.saved import write_model
from learning.settings import Learner
from learning.training.losses import record_losses, softmax, targets_of
from learning.training.trainers import BatchedTrainer, LocalData, Trainer, draw_batches
from learning.training.weighting import Weighting

MEMORY = "memory."


@dataclass(frozen=True, eq=False)
class LocalLosses:
    """Each trained local model's loss on its own shard, without the penalties.

    Attributes:
        mean: The mean over its records (ε_n). The plain mean of these is the global loss (Ψ).
        rms: The root mean square over its records.
    """

    mean: Floats
    rms: Floats


class Federation:
    """A global model that learns from shards of `train` and is judged on `test`.

    `model(inputs, classes)` builds a module of your own in place of the paper's network. It
    takes one-hot floats and gives logits.
    """

    def __init__(
        self,
        train: Records,
        test: Records,
        *,
        learner: Learner | None = None,
        trainer: Trainer | None = None,
        aggregator: Aggregator | None = None,
        seed: int,
        model: ModelFactory | None = None,
    ) -> None:
        self._learner = learner or Learner()
        self._trainer = trainer or BatchedTrainer()
        self._aggregator = aggregator or FedAvg()
        self._weighting = Weighting(self._learner)
        self._seed = seed
        self._judge = Judge(train, test)
        self._train, self._columns, self._inputs = train, train.columns(), sum(train.sizes)
        with seeded(self._rng(0)):
            hidden = self._learner.hidden
            self._module = build(model, self._inputs) if model else Network(self._inputs, hidden)
        # The module is only a workbench. The global model is this vector.
        self._weights = flatten(self._module)
        self._memory: dict[str, Tensor] = {}

    @property
    def model_bytes(self) -> int:
        """The size of one download or upload."""
        return self._weights.nbytes

    def run_round(
        self, shards: Sequence[Integers], t: int, owners: Sequence[int] | None = None
    ) -> LocalLosses:
        """Train one local model on each shard of training rows, and aggregate them.

        The round t counts from 0. Chance depends on it and the seed alone. `owners` numbers the
        shards' vehicles, for aligned class weights. Without it they are 0, 1, 2 and so on.
        """
        if not len(shards):
            return LocalLosses(np.empty(0), np.empty(0))
        rng = self._rng(1, t)
        vehicles = self._hand_out(shards, range(len(shards)) if owners is None else owners, rng)
        assign(self._module, self._weights)
        with seeded(rng), np.errstate(all="ignore"):
            rate = self._learner.rate_in(t)
            local = self._trainer.train(self._module, vehicles, self._learner, rate)
            self._check_shape(self._trainer, local, (len(vehicles), len(self._weights)))
            losses = [
                self._losses(weights, vehicle.columns, vehicle.labels) * vehicle.weights
                for weights, vehicle in zip(local.detach(), vehicles, strict=True)
            ]
            self._aggregate(local, vehicles)
        return LocalLosses(
            mean=np.array([each.mean() for each in losses]),
            rms=np.sqrt([np.square(each).mean() for each in losses]),
        )

    def loss_on(self, shard: Integers) -> float:
        """The global model's mean loss on those training rows."""
        columns, labels = self._take(shard)
        losses = self._losses(self._weights, columns, labels)
        return float((losses * self._weighting.of_records(labels)).mean())

    def evaluate(self) -> Metrics:
        """The global model's scores on the test records."""
        return self._judge.score(self._case_probabilities())

    def probabilities(self) -> Floats:
        """[test records, 3] the global model's chances of fatal, serious and slight."""
        return self._case_probabilities().T[self._judge.cases.of_record]

    def state(self) -> dict[str, NDArray[Any]]:
        """A copy of all that the rounds so far have changed."""
        memory = {MEMORY + name: value for name, value in self._memory.items()}
        reported = torch.from_numpy(self._weighting.reported)
        tensors = {"weights": self._weights, "reported": reported, **memory}
        return {name: value.detach().numpy().copy() for name, value in tensors.items()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Go on from a `state` of a federation with the same records and settings."""
        if (
            not {"weights", "reported"} <= state.keys()
            or state["weights"].shape != self._weights.shape
        ):
            raise LearningError(
                "The checkpoint holds another model. Resume with the same map, model and "
                "learner.hidden, or start a new run."
            )
        self._weights = torch.tensor(state["weights"])
        self._weighting.reported = state["reported"].copy()
        self._memory = {
            name.removeprefix(MEMORY): torch.tensor(value)
            for name, value in state.items()
            if name.startswith(MEMORY)
        }

    def save(self, path: str | Path) -> None:
        """Write the global model for `load_model`."""
        assign(self._module, self._weights)
        write_model(Path(path), self._module, self._train.categories)

    def _rng(self, *key: int) -> np.random.Generator:
        # The first word keeps these streams apart from others that a caller draws from the seed.
        learning = int.from_bytes(b"lern")
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(learning, *key)))

    def _take(self, shard: Integers) -> tuple[Integers, Integers]:
        rows = np.asarray(shard)
        if rows.ndim != 1 or not rows.size:
            raise LearningError("A shard must list at least one row. Leave out empty shards.")
        check_positions(rows, len(self._train), "A shard's rows")
        return self._columns.take(rows, axis=0), self._train.labels[rows]

    def _hand_out(
        self, shards: Sequence[Integers], owners: Sequence[int], rng: np.random.Generator
    ) -> list[LocalData]:
        taken = [self._take(shard) for shard in shards]
        before = self._weighting.prior()
        self._weighting.hear([labels for _, labels in taken], owners)
        if type(self._module) is Network:
            # The output's bias follows the aligned shares, or this round's districts would have to.
            self._weights[-len(before) :] += torch.from_numpy(self._weighting.prior() - before)
        return [
            LocalData(
                inputs=self._inputs,
                columns=columns,
                labels=labels,
                weights=self._weighting.of_records(labels),
                batches=draw_batches(len(labels), self._learner, rng),
            )
            for columns, labels in taken
        ]

    def _aggregate(self, local: Tensor, vehicles: list[LocalData]) -> None:
        count = sum(parameter.numel() for parameter in trainable(self._module))
        sizes = self._weighting.of_vehicles([vehicle.labels for vehicle in vehicles])
        shares = torch.from_numpy(sizes / sizes.sum()).float()
        support = np.full(count, sizes.sum(), np.float32)
        if type(self._module) is Network:
            by_input = sizes @ [vehicle.frequencies() for vehicle in vehicles]
            matrices(support, self._module.widths)[0][:-1] = by_input[:, None]
        updates = Updates(
            current=self._weights[:count].clone(),
            local=local[:, :count],
            shares=shares,
            records=float(sizes.sum()),
            support=torch.from_numpy(support),
        )
        weights = self._aggregator.aggregate(updates, self._memory)
        self._check_shape(self._aggregator, weights, (count,))
        if not all(isinstance(value, Tensor) for value in self._memory.values()):
            name = type(self._aggregator).__name__
            raise LearningError(f"{name} must keep only tensors in its memory, for checkpoints.")
        # Buffers are plainly averaged: a server's momentum could make a running variance negative.
        # As a mean of changes, a constant stays exactly what it was.
        buffers = self._weights[count:] + shares @ (local[:, count:] - self._weights[count:])
        weights = torch.cat([weights.float(), buffers]).detach()
        self._finite(weights.numpy())
        self._weights = weights

    def _logits(self, weights: Tensor, columns: Integers) -> Floats:
        with np.errstate(all="ignore"):
            logits = logits_of(self._module, weights, columns, self._inputs)
        return self._finite(logits).astype(np.float64)

    def _losses(self, weights: Tensor, columns: Integers, labels: Integers) -> Floats:
        logits = self._logits(weights, columns)
        return record_losses(logits, targets_of(labels), self._learner.loss)

    def _case_probabilities(self) -> Floats:
        return softmax(self._logits(self._weights, self._judge.cases.columns))

    def _finite(self, values: Floats) -> Floats:
        if np.isfinite(values).all():
            return values
        names = [n for n in ("rate", "proximal", "weight_decay") if getattr(self._learner, n)]
        settings = [f"learner.{name} (now {getattr(self._learner, name):g})" for name in names]
        if rate := getattr(self._aggregator, "rate", None):
            settings.append(f"aggregator.rate (now {rate})")
        raise LearningError(
            f"The model diverged: its numbers are no longer finite. Lower {' or '.join(settings)}."
        )

    @staticmethod
    def _check_shape(method: object, answer: object, shape: tuple[int, ...]) -> None:
        if not isinstance(answer, Tensor) or answer.shape != shape:
            found = list(answer.shape) if isinstance(answer, Tensor) else type(answer).__name__
            raise LearningError(
                f"{type(method).__name__} must return a tensor of shape {list(shape)}, not {found}."
            )
