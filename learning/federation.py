"""The global model, and the rounds of federated learning that train it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from learning.aggregators import Aggregator, Evidence, FedAvg, Updates
from learning.datasets.records import Floats, Integers, Records, check_positions
from learning.errors import LearningError
from learning.metrics import Evaluator, Metrics
from learning.models import modules
from learning.models.layout import SHARED, known_layout, probe_layout
from learning.models.network import Network
from learning.models.saved import write_model
from learning.settings import Learner
from learning.training.base import LocalData, Trainer, draw_batches
from learning.training.losses import one_hot_labels, record_losses, softmax
from learning.training.trainers import BatchedTrainer
from learning.training.weighting import Weighting

MEMORY_PREFIX = "memory."


@dataclass(frozen=True, eq=False)
class LocalLosses:
    """Each trained local model's loss on its own shard, with class weights and without penalties.

    Attributes:
        mean: [shards] the mean over each shard's records (ε_n). The plain mean of these is the
            global loss (Ψ).
        rms: [shards] the root mean square over each shard's records.
    """

    mean: Floats
    rms: Floats


class Federation:
    """A global model that learns from shards of the training records, a round at a time.

    Args:
        train: The records whose rows the shards list.
        test: The records on which the model is evaluated, with the same category lists.
        learner: The settings of the model and of local training. The default is the paper's.
        trainer: What runs local training. The default is `BatchedTrainer`.
        aggregator: What combines the local models. The default is `FedAvg`.
        seed: The seed of the starting weights, the batches and any dropout.
        model: A class or function that builds your own module from `(inputs, classes)`, in place
            of the paper's network. The module turns [n, inputs] one-hot floats into [n, classes]
            logits. Bind its options with `functools.partial`, and `save` will store them.

    Raises:
        LearningError: If `train` or `test` is empty, their categories differ, or the model does
            not fit the records or the aggregator.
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
        model: modules.ModelFactory | None = None,
    ) -> None:
        self._learner = learner or Learner()
        self._trainer = trainer or BatchedTrainer()
        self._aggregator = aggregator or FedAvg()
        self._weighting = Weighting(self._learner)
        self._seed, self._factory = seed, model
        self._evaluator = Evaluator(train, test)
        self._train, self._columns, self._inputs = train, train.columns(), sum(train.sizes)
        inputs, hidden = self._inputs, self._learner.hidden
        with modules.seeded(self._rng(0)):
            self._module = modules.build_model(model, inputs) if model else Network(inputs, hidden)
            # This vector is the global model. The module holds whichever weights are in use.
            self._weights = modules.flatten(self._module)
            self._layout = known_layout(self._module)
            if model and isinstance(self._aggregator, Evidence):
                self._prepare_for_evidence(model)
        self._memory: dict[str, Tensor] = {}

    @property
    def model_bytes(self) -> int:
        """The size of one download or upload of the model, in bytes."""
        return self._weights.nbytes

    def run_round(
        self, shards: Sequence[Integers], t: int, owners: Sequence[int] | None = None
    ) -> LocalLosses:
        """Train one local model on each shard, and aggregate them into the next global model.

        Args:
            shards: For each vehicle, the rows of `train` that it holds. A round with no shard
                changes nothing.
            t: The round, from 0. Its random numbers depend on this and the seed alone. The trainer
                and the aggregator see it as round t + 1.
            owners: The number of each shard's vehicle. The default is 0, 1, 2 and so on.

        Returns:
            The losses of the local models, in the order of the shards.

        Raises:
            LearningError: If a shard is empty or lists a row that does not exist, the owners do
                not match the shards, a plug-in returns the wrong shape, or the model diverges.
        """
        if not len(shards):
            return LocalLosses(np.empty(0), np.empty(0))
        owners = range(len(shards)) if owners is None else owners
        if len(owners) != len(shards) or min(owners) < 0:
            raise LearningError("owners must give one vehicle's number, from 0, for each shard.")
        rng = self._rng(1, t)
        records = [self._take(shard) for shard in shards]
        self._align_to_reports([labels for _, labels in records], owners)
        vehicles = [
            LocalData(
                inputs=self._inputs,
                columns=columns,
                labels=labels,
                weights=self._weighting.record_weights(labels),
                batches=draw_batches(len(labels), self._learner, rng),
                vehicle=int(owner),
                round=t + 1,
            )
            for owner, (columns, labels) in zip(owners, records, strict=True)
        ]
        modules.assign(self._module, self._weights)
        with modules.seeded(rng), np.errstate(all="ignore"):
            rate = self._learner.rate_in(t)
            local = self._trainer.train(self._module, vehicles, self._learner, rate)
            _check_shape(self._trainer, local, [len(vehicles), len(self._weights)])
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
        """Return the global model's mean loss, with class weights, on these rows of `train`.

        Raises:
            LearningError: If the shard is empty or lists a row that does not exist.
        """
        columns, labels = self._take(shard)
        losses = self._losses(self._weights, columns, labels)
        return float((losses * self._weighting.record_weights(labels)).mean())

    def evaluate(self) -> Metrics:
        """Score the global model on the test records."""
        return self._evaluator.score(self._case_probabilities())

    def probabilities(self) -> Floats:
        """Return [test records, 3] the global model's chances of fatal, serious and slight."""
        return self._case_probabilities().T[self._evaluator.cases.of_record]

    def state(self) -> dict[str, NDArray[Any]]:
        """Copy all that the rounds so far have changed, for `restore`.

        Returns:
            The flattened global model as "weights", the [vehicles, 3] class counts of aligned
            weights as "reported", and each tensor in the aggregator's memory as "memory.NAME".
        """
        memory = {MEMORY_PREFIX + name: value for name, value in self._memory.items()}
        reported = torch.from_numpy(self._weighting.class_counts)
        tensors = {"weights": self._weights, "reported": reported, **memory}
        return {name: value.detach().numpy().copy() for name, value in tensors.items()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from the `state` of a federation with the same records and settings.

        Raises:
            LearningError: If the state is that of a model of another size.
        """
        if (
            not {"weights", "reported"} <= state.keys()
            or state["weights"].shape != self._weights.shape
        ):
            raise LearningError(
                "The checkpoint holds another model. Resume with the same map, model and "
                "learner.hidden, or start a new run."
            )
        self._weights = torch.tensor(state["weights"])
        self._weighting.set_class_counts(state["reported"].copy())
        self._memory = {
            name.removeprefix(MEMORY_PREFIX): torch.tensor(value)
            for name, value in state.items()
            if name.startswith(MEMORY_PREFIX)
        }

    def save(self, path: str | Path) -> None:
        """Write the global model to the safetensors file `path`, which `load_model` opens."""
        modules.assign(self._module, self._weights)
        write_model(Path(path), self._module, self._train.categories, self._factory)

    def _prepare_for_evidence(self, factory: modules.ModelFactory) -> None:
        """Find the roles that `Evidence` needs in a user's model, and start a linear one at zero.

        Raises:
            LearningError: If the model has no weights that belong to one category.
        """
        if self._learner.optimizer != "sgd":
            # Counting by category would magnify Adam's steps for the rare ones.
            warnings.warn(
                "aggregator=evidence counts your model's records by category only under SGD. "
                "Use +method=recommended, or learner.optimizer=sgd.",
                stacklevel=3,
            )
            return
        self._layout = probe_layout(self._module, self._inputs)
        if (self._layout.input_of == SHARED).all():
            raise LearningError(
                "aggregator=evidence, which +method=recommended chooses, needs trainable weights "
                "for each category, and finds none in this model._target_. Pass any inputs "
                "straight into a layer such as nn.Linear(inputs, width), or set aggregator=fedavg."
            )
        if self._layout.is_linear:
            # A running mean never forgets its start, and a linear model needs no random one. A
            # weight that a second build repeats is the user's choice, and stays.
            random = modules.flatten(modules.build_model(factory, self._inputs)) != self._weights
            count = len(self._layout.input_of)
            self._weights[:count][random[:count]] = 0

    def _rng(self, *key: int) -> np.random.Generator:
        """Return the stream of random numbers that this key has under the seed."""
        # The first word keeps these streams apart from others that a caller draws from the seed.
        learning = int.from_bytes(b"lern")
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(learning, *key)))

    def _take(self, shard: Integers) -> tuple[Integers, Integers]:
        """Check a shard, and return its records' [n, 6] one-hot columns and [n] labels."""
        rows = np.asarray(shard)
        if rows.ndim != 1 or not rows.size:
            raise LearningError("A shard must list at least one row. Leave out empty shards.")
        check_positions(rows, len(self._train), "A shard's rows")
        return self._columns.take(rows, axis=0), self._train.labels[rows]

    def _align_to_reports(self, labels: Sequence[Integers], owners: Sequence[int]) -> None:
        """Record the vehicles' class counts, and shift the output bias as the fleet's shares move.

        Without the shift, the weights of this round's districts would absorb the move.
        """
        before = self._weighting.log_shares()
        self._weighting.record_class_counts(labels, owners)
        if bias := self._layout.output_bias:
            self._weights[bias] += torch.from_numpy(self._weighting.log_shares() - before)

    def _aggregate(self, local: Tensor, vehicles: list[LocalData]) -> None:
        """Replace the global model with the aggregate of the [vehicles, weights] local models."""
        count = len(self._layout.input_of)
        sizes = self._weighting.vehicle_weights([vehicle.labels for vehicle in vehicles])
        shares = torch.from_numpy(sizes / sizes.sum()).float()
        by_input = sizes @ [vehicle.frequencies() for vehicle in vehicles]
        # SHARED is −1, so a shared weight takes the last entry, which counts all records.
        support = np.append(by_input, sizes.sum()).astype(np.float32)[self._layout.input_of]
        updates = Updates(
            current=self._weights[:count].clone(),
            local=local[:, :count],
            shares=shares,
            records=float(sizes.sum()),
            support=torch.from_numpy(support),
            vehicles=[each.vehicle for each in vehicles],
            round=vehicles[0].round,
        )
        weights = self._aggregator.aggregate(updates, self._memory)
        _check_shape(self._aggregator, weights, [count])
        if not all(isinstance(value, Tensor) for value in self._memory.values()):
            name = type(self._aggregator).__name__
            raise LearningError(f"{name} must keep only tensors in its memory, for checkpoints.")
        # Buffers are plainly averaged: a server's momentum could make a running variance negative.
        # Averaging their changes keeps a constant exactly what it was.
        buffers = self._weights[count:] + shares @ (local[:, count:] - self._weights[count:])
        weights = torch.cat([weights.float(), buffers]).detach()
        self._check_finite(weights.numpy())
        self._weights = weights

    def _logits(self, weights: Tensor, columns: Integers) -> Floats:
        with np.errstate(all="ignore"):
            logits = modules.logits_of(self._module, weights, columns, self._inputs)
        self._check_finite(logits)
        return logits.astype(np.float64)

    def _losses(self, weights: Tensor, columns: Integers, labels: Integers) -> Floats:
        """Return [n] each record's loss under these flattened weights, without class weights."""
        logits = self._logits(weights, columns)
        return record_losses(logits, one_hot_labels(labels), self._learner.loss)

    def _case_probabilities(self) -> Floats:
        """Return [3, cases] the global model's probabilities for the distinct test cases."""
        return softmax(self._logits(self._weights, self._evaluator.cases.columns))

    def _check_finite(self, values: Floats) -> None:
        """Raise an error that names the settings to lower, if any value is infinite or NaN."""
        if np.isfinite(values).all():
            return
        names = [n for n in ("rate", "proximal", "weight_decay") if getattr(self._learner, n)]
        settings = [f"learner.{name} (now {getattr(self._learner, name):g})" for name in names]
        if rate := getattr(self._aggregator, "rate", None):
            settings.append(f"aggregator.rate (now {rate})")
        raise LearningError(
            f"The model diverged: its numbers are no longer finite. Lower {' or '.join(settings)}."
        )


def _check_shape(plugin: object, answer: object, shape: list[int]) -> None:
    """Raise an error that names a trainer or an aggregator, if its answer has the wrong shape."""
    if (found := modules.shape_or_type(answer)) != shape:
        name = type(plugin).__name__
        raise LearningError(f"{name} must return a tensor of shape {shape}, not {found}.")
