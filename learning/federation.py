"""Federated learning of one global model: an objective, the clients, and one server."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from learning.aggregators import Aggregator, FedAvg
from learning.audits.base import ACCEPTED, Audit, Review
from learning.clients.cheating import Cheat
from learning.clients.compression import Compression
from learning.clients.runner import Clients, Participant
from learning.data.records import Data
from learning.data.samples import Floats, Integers, check_positions
from learning.errors import LearningError
from learning.models import ENDS_IN_SOFTMAX, modules
from learning.models.adapter import gives_probabilities
from learning.models.roles import known_roles, roles_by_category
from learning.models.saved import write_model
from learning.models.starting_weights import load_weights
from learning.objectives.classification import Classification
from learning.objectives.metrics import Metrics
from learning.objectives.scoring import Scorer
from learning.server.auditor import Auditor
from learning.server.server import Server, named_under
from learning.server.staleness import Downloads
from learning.settings import Learner
from learning.training.base import Trainer
from learning.training.streams import Stream
from learning.training.trainers import BatchedTrainer, training_path

NO_ROWS = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class LocalLosses:
    """Each trained local model's loss on its own shard, with class weights and without penalties.

    Attributes:
        mean: [shards] the mean over each shard's records (ε_n). The plain mean of these is the
            global loss (Ψ).
        rms: [shards] the root mean square over each shard's records.
        reviews: For each shard, whether its update was used. Empty means that all were.
        malformed: How many updates were rejected for NaN, infinity or a wrong shape.
    """

    mean: Floats
    rms: Floats
    reviews: Sequence[Review] = ()
    malformed: int = 0

    def review_of(self, index: int) -> Review:
        """Return the verdict on one shard's update.

        Args:
            index: The shard's position, from 0.
        """
        return self.reviews[index] if self.reviews else ACCEPTED


class Federation:
    """A global model that learns from shards of the training records, a round at a time.

    Args:
        train: The accident `Records` or other `Samples` whose rows the shards list.
        test: The records on which the model is evaluated, with the same encoding and classes.
        learner: The settings of the model and of local training. The default is the paper's.
        trainer: What runs local training. The default is `BatchedTrainer`.
        aggregator: What combines the local models. The default is `FedAvg`.
        seed: The seed of the starting weights, the batches and any dropout.
        model: `Mlp`, `Cnn`, or a class or function that builds your own module from `(inputs,
            classes)`. The default is the paper's network. Bind your own options with
            `functools.partial`, and `save` will store them.
        weights: A file of weights to start from: a saved model, or a saved `state_dict`.
        device: Where PyTorch trains and evaluates, such as "cuda". Aggregation is on the CPU.
        compression: How the vehicles shrink their uploads. By default they send them whole.
        audit: What decides which updates are used. By default all well-formed ones are.
        cheating: Whether `run_round` may be given cheats.

    Attributes:
        audit_rows: The rows of `train` that the audit holds. Leave them out of every shard.

    Raises:
        LearningError: If `train` or `test` is empty, their categories differ, or the model does
            not fit the records or the aggregator.
    """

    def __init__(
        self,
        train: Data,
        test: Data,
        *,
        learner: Learner | None = None,
        trainer: Trainer | None = None,
        aggregator: Aggregator | None = None,
        seed: int,
        model: modules.ModelFactory | None = None,
        weights: str | Path | None = None,
        device: str = "cpu",
        compression: Compression | None = None,
        audit: Audit | None = None,
        cheating: bool = False,
    ) -> None:
        modules.require_device(device)
        learner, aggregator = learner or Learner(), aggregator or FedAvg()
        objective, self._factory = Classification(), model
        weighting = objective.weighting(train, learner)
        check_finite = partial(_check_finite, learner, aggregator, cheating)
        self._scorer = Scorer(objective, train, test, check_finite)
        with modules.seeded(Stream.START.rng(seed)):
            outputs = objective.output_count(train)
            self._model = modules.build_model(model, train.encoding, outputs, learner.hidden)
            roles = known_roles(self._model)
            if getattr(aggregator, "counts_by_category", False):
                roles = roles_by_category(self._model, model, learner)
        if weights:
            load_weights(Path(weights), self._model, train.classes)
        self._model.module.to(device)
        self._clients = Clients(
            train=train,
            objective=objective,
            model=self._model,
            learner=learner,
            trainer=trainer or BatchedTrainer(),
            compression=compression or Compression(),
            seed=seed,
            device=device,
        )
        auditor = None
        if audit is not None and getattr(audit, "reviews_updates", True):
            auditor = Auditor(audit, self._clients, seed)
        self._server = Server(
            weights=modules.flatten(self._model.module),
            aggregator=aggregator,
            roles=roles,
            weighting=weighting,
            check_finite=check_finite,
            auditor=auditor,
            # Only a cheat has a use for it, so other runs' checkpoints are spared it.
            last_change=torch.zeros(self._model.trainable_count) if cheating else None,
        )
        self.audit_rows: Integers = auditor.rows if auditor else NO_ROWS

    @property
    def model_bytes(self) -> int:
        """The size of one download of the model, in bytes."""
        return self._server.weights.nbytes

    @property
    def training_path(self) -> tuple[str, str]:
        """How vehicles are trained, as "stacked", "plain" or "custom", and a sentence on why."""
        path, reason = training_path(self._clients.trainer, self._model)
        return path, reason + f" {ENDS_IN_SOFTMAX}" * gives_probabilities(self._model.module)

    @property
    def upload_bytes(self) -> int:
        """The size of one upload, in bytes. Without compression it is `model_bytes`."""
        count = self._model.trainable_count
        return self._clients.compression.upload_bytes(count, len(self._server.weights) - count)

    @property
    def audit_notes(self) -> list[str]:
        """What `prepare_audit` found that the user should know, in sentences."""
        return self._server.auditor.notes if self._server.auditor else []

    def prepare_audit(self, pooled: Metrics) -> None:
        """Decide whether the data is too weak to audit.

        Args:
            pooled: The scores of the pooled reference, from `learning.pooled`.
        """
        if self._server.auditor:
            self._server.auditor.weigh_signal(pooled.skill or 0.0)

    def run_round(
        self,
        shards: Sequence[Integers],
        t: int,
        owners: Sequence[int] | None = None,
        downloads: Downloads | None = None,
        cheats: Sequence[Cheat | None] | None = None,
    ) -> LocalLosses:
        """Train one local model on each shard, and aggregate them into the next global model.

        Args:
            shards: For each vehicle, the rows of `train` that it holds. A round with no shard
                leaves the global model as it is.
            t: The round, from 0. Its random numbers depend on this and the seed alone. The trainer
                and the aggregator see it as round t + 1.
            owners: The number of each shard's vehicle. The default is 0, 1, 2 and so on.
            downloads: Which global model each vehicle trains from, and which to keep for later
                rounds. A trainer is given the number and the step size of the download's round.
                By default all train from the current model, and none is kept.
            cheats: For each shard, how its vehicle cheats, or None if it is honest.

        Returns:
            The losses of the local models, in the order of the shards, before any compression,
            and the verdict on each. An update with NaN or infinity is rejected.

        Raises:
            LearningError: If a shard is empty or lists a row that does not exist, the owners or
                the downloads do not match the shards, a plug-in returns the wrong shape, or the
                model diverges.
        """
        if downloads is None:
            downloads = Downloads(
                rounds=[t] * len(shards), staleness=[0] * len(shards), in_flight=()
            )
        server, result = self._server, LocalLosses(np.empty(0), np.empty(0))
        downloads.check(len(shards), held={*server.in_flight, t})
        arrivals = self._checked_arrivals(shards, owners, cheats) if len(shards) else []
        server.publish(t)
        participants = [
            self._clients.enlist(vehicle, shard, server.in_flight[version], int(version) + 1, cheat)
            for (vehicle, shard, cheat), version in zip(arrivals, downloads.rounds, strict=True)
        ]
        if participants:
            result = self._learn(participants, downloads, round=t + 1)
        server.keep_in_flight(downloads.in_flight)
        return result

    def loss_on(self, shard: Integers) -> float:
        """Return the global model's mean loss on a shard, with class weights.

        Args:
            shard: Rows of `train`.

        Raises:
            LearningError: If the shard is empty or lists a row that does not exist.
        """
        rows = self._checked_shard(shard)
        labels = self._clients.train.labels[rows]
        with np.errstate(all="ignore"):
            [losses] = self._clients.losses([self._server.weights], [rows], [labels])
        self._server.check_finite(losses)
        return float((losses * self._server.weighting.record_weights(labels)).mean())

    def evaluate(self, rows: Integers | None = None) -> Metrics:
        """Score the global model on the test records.

        Args:
            rows: Positions among the test records. The default is all of them.
        """
        return self._scorer.metrics(self._model, self._server.weights, rows)

    def probabilities(self, rows: Integers | None = None) -> Floats:
        """Return [test records, classes] the global model's probabilities.

        Args:
            rows: Positions among the test records. The default is all of them.
        """
        return self._scorer.predictions(self._model, self._server.weights, rows)

    def state(self) -> dict[str, NDArray[Any]]:
        """Copy all that the rounds so far have changed, for `restore`.

        Returns:
            The flattened global model as "weights", the [vehicles, classes] counts of aligned
            weights as "reported", each tensor in the aggregator's memory as "memory.NAME", and
            each earlier model that a vehicle still trains from as "in_flight.ROUND". An audit's
            memory is under "audit.NAME", what a client remembers is under "client.VEHICLE.NAME",
            and a run with cheats has the "last_change".
        """
        tensors = self._server.state()
        for vehicle, remembered in self._clients.states.items():
            tensors |= {f"client.{vehicle}.{name}": value for name, value in remembered.items()}
        return {name: value.detach().numpy().copy() for name, value in tensors.items()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from an earlier round.

        Args:
            state: What `state` returned, for a federation with the same records and settings.

        Raises:
            LearningError: If the state is that of a model of another size.
        """
        if (
            not {"weights", "reported"} <= state.keys()
            or state["weights"].shape != self._server.weights.shape
        ):
            raise LearningError(
                "The checkpoint holds another model. Resume with the same map, model and "
                "learner.hidden, or start a new run."
            )
        tensors = {name: torch.tensor(value) for name, value in state.items()}
        self._scorer.forget()
        self._server.restore(tensors)
        self._clients.states = {}
        for key, value in named_under("client.", tensors).items():
            vehicle, _, name = key.partition(".")
            self._clients.states.setdefault(int(vehicle), {})[name] = value

    def module(self) -> nn.Module:
        """Return a copy of the global model, in evaluation mode."""
        modules.assign(copy := deepcopy(self._model.module), self._server.weights)
        return copy.eval()

    def save(self, path: str | Path) -> None:
        """Write the global model to a safetensors file, which `load_model` opens.

        Args:
            path: The file to write or replace.
        """
        modules.assign(self._model.module, self._server.weights)
        write_model(Path(path), self._model, self._clients.train.classes, self._factory)

    def _learn(
        self, participants: Sequence[Participant], downloads: Downloads, round: int
    ) -> LocalLosses:
        """Let the vehicles claim, train and upload, and let the server take their updates in."""
        clients, server = self._clients, self._server
        self._scorer.forget()
        server.take_claims([p.vehicle for p in participants], [p.claimed for p in participants])
        with clients.training(participants, server.weighting, round, server.last_change) as updates:
            malformed = sum(not each.is_finite for each in updates)
            # If our own trainer made no finite update and nobody cheats, the settings are at fault.
            honest = server.last_change is None
            if malformed == len(updates) and honest and self.training_path[0] != "custom":
                server.check_finite(np.array(np.nan))
            reviews = server.take_updates(updates, downloads, round)
            clients.remember(compress(updates, (review.accepted for review in reviews)))
            return LocalLosses(
                mean=np.array([each.losses.mean() for each in updates]),
                rms=np.sqrt([np.square(each.losses).mean() for each in updates]),
                reviews=reviews,
                malformed=malformed,
            )

    def _checked_arrivals(
        self,
        shards: Sequence[Integers],
        owners: Sequence[int] | None,
        cheats: Sequence[Cheat | None] | None,
    ) -> list[tuple[int, Integers, Cheat | None]]:
        """Check the arguments of `run_round`, and gather them by vehicle."""
        owners = range(len(shards)) if owners is None else owners
        if len(owners) != len(shards) or min(owners) < 0:
            raise LearningError("owners must give one vehicle's number, from 0, for each shard.")
        cheats = cheats or [None] * len(shards)
        if len(cheats) != len(shards) or (any(cheats) and self._server.last_change is None):
            raise LearningError("cheats needs cheating=True, and an entry for each shard.")
        return [
            (int(owner), NO_ROWS if cheat and not len(shard) else self._checked_shard(shard), cheat)
            for owner, shard, cheat in zip(owners, shards, cheats, strict=True)
        ]

    def _checked_shard(self, shard: Integers) -> Integers:
        """Return a shard as an array, or raise if it is empty or lists a row that is not there."""
        rows = np.asarray(shard)
        if rows.ndim != 1 or not rows.size:
            raise LearningError("A shard must list at least one row. Leave out empty shards.")
        check_positions(rows, len(self._clients.train), "A shard's rows")
        return rows


def _check_finite(learner: Learner, aggregator: Aggregator, cheating: bool, values: Floats) -> None:
    """Raise an error that names the settings to lower, if any value is infinite or NaN."""
    if np.isfinite(values).all():
        return
    names = [name for name in ("rate", "proximal", "weight_decay") if getattr(learner, name)]
    settings = [f"learner.{name} (now {getattr(learner, name):g})" for name in names]
    if rate := getattr(aggregator, "rate", None):
        settings.append(f"aggregator.rate (now {rate})")
    cure = " If cheats did it, add +method=audited." if cheating else ""
    raise LearningError(
        "The model diverged: its numbers are no longer finite. "
        f"Lower {' or '.join(settings)}.{cure}"
    )
