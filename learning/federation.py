"""The global model, and the rounds of federated learning that train it."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from learning.aggregators import Aggregator, Evidence, FedAvg
from learning.audits import Audit, NoAudit, Review
from learning.audits.auditor import Auditor
from learning.audits.base import ACCEPTED, MALFORMED
from learning.checks import check_finite, checked_shard
from learning.clients.cheating import Cheat
from learning.clients.compression import Compression
from learning.clients.local import LocalTraining, Participant
from learning.data.records import Data
from learning.data.samples import Floats, Integers
from learning.errors import LearningError
from learning.models import ENDS_IN_SOFTMAX, modules
from learning.models.adapter import gives_probabilities
from learning.models.saved import write_model
from learning.models.start import load_weights
from learning.objectives.metrics import Metrics
from learning.objectives.scoring import Scorer
from learning.server.server import Report, Server
from learning.server.staleness import Downloads
from learning.server.uploads import discount_stale, upload
from learning.settings import Learner
from learning.training.base import Trainer
from learning.training.layout import known_layout, layout_for_evidence
from learning.training.trainers import BatchedTrainer, training_path
from learning.training.weighting import Weighting

MEMORY_PREFIX, AUDIT_PREFIX, IN_FLIGHT_PREFIX = "memory.", "audit.", "in_flight."
NO_ROWS = np.empty(0, np.int64)


class Stream(IntEnum):
    """The purposes of a federation's random numbers. Changing a value would change results."""

    START = 0
    TRAINING = 1
    COMPRESSION = 2
    AUDIT_RECORDS = 3
    CHEATS = 4
    AUDIT = 5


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
        self._learner = learner or Learner()
        self._trainer = trainer or BatchedTrainer()
        aggregator = aggregator or FedAvg()
        self._compression = compression or Compression()
        self._weighting = Weighting(self._learner, len(train.classes))
        self._seed, self._factory, self._device, self._train = seed, model, device, train
        self._check_finite = partial(
            check_finite, learner=self._learner, aggregator=aggregator, cheating=cheating
        )
        self._scorer = Scorer(train, test, self._check_finite)
        with modules.seeded(self._rng(Stream.START)):
            classes, hidden = len(train.classes), self._learner.hidden
            self._model = modules.build_model(model, train.encoding, classes, hidden)
            self._layout = known_layout(self._model)
            if isinstance(aggregator, Evidence):
                self._layout = layout_for_evidence(self._model, model, self._learner)
        if weights:
            load_weights(Path(weights), self._model, train.classes)
        # This vector is the global model. The module holds whichever weights are in use.
        self._weights = modules.flatten(self._model.module)
        self._model.module.to(device)
        self._trainable = len(self._layout.input_of)
        self._server = Server(aggregator, self._layout, self._weighting)
        # The earlier global models that vehicles still train from, by the round that they started.
        self._in_flight: dict[int, Tensor] = {}
        # Only a cheat has a use for the last change, so other runs' checkpoints are spared it.
        self._last_change = torch.zeros(self._trainable) if cheating else None
        self._local = LocalTraining(
            train=train,
            model=self._model,
            learner=self._learner,
            trainer=self._trainer,
            weighting=self._weighting,
        )
        self._auditor = None
        if audit is not None and type(audit) is not NoAudit:
            self._auditor = Auditor(
                audit,
                self._local,
                self._rng(Stream.AUDIT_RECORDS),
                trainable=self._trainable,
                compression=self._compression,
                device=device,
            )
        self.audit_rows: Integers = self._auditor.rows if self._auditor else NO_ROWS

    @property
    def model_bytes(self) -> int:
        """The size of one download of the model, in bytes."""
        return self._weights.nbytes

    @property
    def training_path(self) -> tuple[str, str]:
        """How vehicles are trained, as "stacked", "plain" or "custom", and a sentence on why."""
        path, reason = training_path(self._trainer, self._model)
        return path, reason + f" {ENDS_IN_SOFTMAX}" * gives_probabilities(self._model.module)

    @property
    def upload_bytes(self) -> int:
        """The size of one upload, in bytes. Without compression it is `model_bytes`."""
        buffers = len(self._weights) - self._trainable
        return self._compression.upload_bytes(self._trainable, buffers=buffers)

    @property
    def audit_notes(self) -> list[str]:
        """What `prepare_audit` found that the user should know, in sentences."""
        return self._auditor.notes if self._auditor else []

    def prepare_audit(self, pooled: Metrics) -> None:
        """Decide whether the data is too weak to audit.

        Args:
            pooled: The scores of the pooled reference, from `learning.pooled`.
        """
        if self._auditor:
            self._auditor.weigh_signal(pooled.skill or 0.0)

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
        # Round t's model is copied, since it may outlast this round and be shifted in place.
        models = self._in_flight | {t: self._weights.clone()}
        downloads.check(len(shards), held=models)
        result = LocalLosses(np.empty(0), np.empty(0))
        if len(shards):
            participants = self._participants(shards, owners, downloads, cheats)
            result = self._learn(participants, t, downloads, models)
        self._in_flight = {int(each): models[each] for each in sorted(downloads.in_flight)}
        return result

    def loss_on(self, shard: Integers) -> float:
        """Return the global model's mean loss on a shard, with class weights.

        Args:
            shard: Rows of `train`.

        Raises:
            LearningError: If the shard is empty or lists a row that does not exist.
        """
        rows = checked_shard(shard, len(self._train))
        labels = self._train.labels[rows]
        [losses] = self._local.losses([self._weights], [rows], [labels])
        self._check_finite(losses)
        return float((losses * self._weighting.record_weights(labels)).mean())

    def evaluate(self, rows: Integers | None = None) -> Metrics:
        """Score the global model on the test records.

        Args:
            rows: Positions among the test records. The default is all of them.
        """
        return self._scorer.metrics(self._model, self._weights, rows)

    def probabilities(self, rows: Integers | None = None) -> Floats:
        """Return [test records, classes] the global model's probabilities.

        Args:
            rows: Positions among the test records. The default is all of them.
        """
        return self._scorer.probabilities(self._model, self._weights, rows)

    def state(self) -> dict[str, NDArray[Any]]:
        """Copy all that the rounds so far have changed, for `restore`.

        Returns:
            The flattened global model as "weights", the [vehicles, classes] counts of aligned
            weights as "reported", each tensor in the aggregator's memory as "memory.NAME", and
            each earlier model that a vehicle still trains from as "in_flight.ROUND". An audit's
            memory is under "audit.NAME", and a run with cheats has the "last_change".
        """
        memory = {MEMORY_PREFIX + name: value for name, value in self._server.memory.items()}
        in_flight = {f"{IN_FLIGHT_PREFIX}{t}": model for t, model in self._in_flight.items()}
        reported = torch.from_numpy(self._weighting.class_counts)
        tensors = {"weights": self._weights, "reported": reported, **memory, **in_flight}
        if self._auditor:
            tensors |= {AUDIT_PREFIX + name: each for name, each in self._auditor.memory.items()}
        if self._last_change is not None:
            tensors["last_change"] = self._last_change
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
            or state["weights"].shape != self._weights.shape
        ):
            raise LearningError(
                "The checkpoint holds another model. Resume with the same map, model and "
                "learner.hidden, or start a new run."
            )
        self._weights = torch.tensor(state["weights"])
        self._scorer.forget()
        self._weighting.set_class_counts(state["reported"].copy())
        self._server.memory = _tensors_under(MEMORY_PREFIX, state)
        in_flight = _tensors_under(IN_FLIGHT_PREFIX, state)
        self._in_flight = {int(t): model for t, model in in_flight.items()}
        if self._auditor:
            self._auditor.memory = _tensors_under(AUDIT_PREFIX, state)
        if "last_change" in state:
            self._last_change = torch.tensor(state["last_change"])

    def module(self) -> nn.Module:
        """Return a copy of the global model, in evaluation mode."""
        modules.assign(copy := deepcopy(self._model.module), self._weights)
        return copy.eval()

    def save(self, path: str | Path) -> None:
        """Write the global model to a safetensors file, which `load_model` opens.

        Args:
            path: The file to write or replace.
        """
        modules.assign(self._model.module, self._weights)
        write_model(Path(path), self._model, self._train.classes, self._factory)

    def _rng(self, stream: Stream, *t: int) -> np.random.Generator:
        """Return the seed's random numbers for one purpose, and for round `t` if that is given."""
        # The first word keeps these streams apart from others that a caller draws from the seed.
        key = (int.from_bytes(b"lern"), stream.value, *t)
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

    def _participants(
        self,
        shards: Sequence[Integers],
        owners: Sequence[int] | None,
        downloads: Downloads,
        cheats: Sequence[Cheat | None] | None,
    ) -> list[Participant]:
        """Check the arguments of `run_round`, and gather them by vehicle."""
        owners = range(len(shards)) if owners is None else owners
        if len(owners) != len(shards) or min(owners) < 0:
            raise LearningError("owners must give one vehicle's number, from 0, for each shard.")
        cheats = cheats or [None] * len(shards)
        if len(cheats) != len(shards) or (any(cheats) and self._last_change is None):
            raise LearningError("cheats needs cheating=True, and an entry for each shard.")
        rows = len(self._train)
        return [
            Participant(
                vehicle=int(owner),
                shard=NO_ROWS if cheat and not len(shard) else checked_shard(shard, rows),
                downloaded=int(t),
                cheat=cheat,
            )
            for owner, shard, t, cheat in zip(owners, shards, downloads.rounds, cheats, strict=True)
        ]

    def _learn(
        self,
        participants: Sequence[Participant],
        t: int,
        downloads: Downloads,
        models: Mapping[int, Tensor],
    ) -> LocalLosses:
        """Let the vehicles claim, train and upload. Then review the uploads, and aggregate."""
        rng, local, count = self._rng(Stream.TRAINING, t), self._local, self._trainable
        self._scorer.forget()
        claims = [local.claimed_labels(each) for each in participants]
        self._align_to_reports(claims, [each.vehicle for each in participants], models)
        data = [local.data_of(each, rng) for each in participants]
        starts = [models[each.downloaded] for each in participants]
        with modules.seeded(rng, self._device), np.errstate(all="ignore"):
            sent = local.train_all(participants, data, models)
            losses = local.local_losses(sent, participants, data)
            if (change := self._last_change) is not None:
                forger = self._rng(Stream.CHEATS, t)
                sent = local.forge(
                    sent, participants, claims, starts, last_change=change, t=t, rng=forger
                )
            sound = self._well_formed(sent, losses)
            rounding = self._rng(Stream.COMPRESSION, t)
            received = upload(sent, starts, count, self._compression, rounding)
            moved = discount_stale(received, starts, count, self._weights, downloads, t)

            # From here on, only the uploads and the claims are read.
            reviews = [ACCEPTED if i in sound else MALFORMED for i in range(len(participants))]
            if self._auditor and sound:
                verdicts = self._auditor.review(
                    [data[i].vehicle for i in sound],
                    [claims[i] for i in sound],
                    current=self._weights,
                    downloaded=torch.stack([starts[i] for i in sound]),
                    uploaded=received[sound],
                    local=moved[sound],
                    t=t,
                    rng=self._rng(Stream.AUDIT, t),
                )
                for i, verdict in zip(sound, verdicts, strict=True):
                    reviews[i] = verdict
            if used := [i for i, review in enumerate(reviews) if review.accepted]:
                rows = slice(None) if len(used) == len(reviews) else used
                reports = [Report(data[i], claims[i], downloads.staleness[i]) for i in used]
                self._move_to(
                    self._server.aggregate(self._weights, moved[rows], received[rows], reports, t)
                )
            return LocalLosses(
                mean=np.array([each.mean() for each in losses]),
                rms=np.sqrt([np.square(each).mean() for each in losses]),
                reviews=reviews,
                malformed=len(reviews) - len(sound),
            )

    def _well_formed(self, uploads: Tensor, losses: Sequence[Floats]) -> list[int]:
        """Return the positions of the finite uploads.

        Raises:
            LearningError: If our own trainer made none, since the settings are then at fault.
        """
        # A sum is finite only if its terms are, and is the quickest test of so many numbers.
        totals = uploads.sum(dim=1).numpy() + [each.sum() for each in losses]
        sound = np.flatnonzero(np.isfinite(totals)).tolist()
        if not sound and self._last_change is None and self.training_path[0] != "custom":
            self._check_finite(totals)
        return list(sound)

    def _align_to_reports(
        self, labels: Sequence[Integers], owners: Sequence[int], models: Mapping[int, Tensor]
    ) -> None:
        """Record the vehicles' class counts, and shift the output bias as the fleet's shares move.

        Without the shift, the weights of this round's districts would absorb the move. The
        downloaded `models` shift too, since their vehicles weigh records toward the new shares.
        """
        before = self._weighting.log_shares()
        self._weighting.record_class_counts(labels, owners)
        if bias := self._layout.output_bias:
            shift = torch.from_numpy(self._weighting.log_shares() - before)
            for weights in (self._weights, *models.values()):
                weights[bias] += shift

    def _move_to(self, weights: Tensor) -> None:
        """Make an aggregate the global model, unless it has diverged."""
        self._check_finite(weights.numpy())
        if self._last_change is not None:
            self._last_change = (weights - self._weights)[: self._trainable]
        self._weights = weights


def _tensors_under(prefix: str, state: Mapping[str, NDArray[Any]]) -> dict[str, Tensor]:
    """Copy the arrays of a state whose names start with `prefix`, and name them without it."""
    return {
        name.removeprefix(prefix): torch.tensor(value)
        for name, value in state.items()
        if name.startswith(prefix)
    }
