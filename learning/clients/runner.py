"""The vehicles' side of a round of learning: their claims, their training and their uploads."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import cast

import numpy as np
import torch
from torch import Tensor

from learning.clients.base import Client, TrainingTask
from learning.clients.cheating import Cheat, Situation, claimed_labels, labels_to_train_on
from learning.clients.compression import Compression
from learning.clients.standard import Standard
from learning.data.records import Data
from learning.data.samples import Floats, Integers
from learning.errors import LearningError
from learning.models import modules
from learning.models.roles import output_bias
from learning.objectives.base import Objective
from learning.objectives.weighting import Weighting
from learning.settings import Learner
from learning.training.base import LocalData, NoColumns, Trainer, draw_batches
from learning.training.streams import Stream


@dataclass(frozen=True, kw_only=True, eq=False)
class Participant:
    """A vehicle whose update a round uses.

    Attributes:
        vehicle: Its number.
        shard: The rows of the training records that it truly holds. A cheat may hold none.
        claimed: A label for each record that it claims. Only their counts are reported.
        downloaded: [weights] the model that it downloaded, from whichever server.
        round: The round of that download, from 1.
        cheat: How it cheats, or None if it is honest.
    """

    vehicle: int
    shard: Integers
    claimed: Integers
    downloaded: Tensor
    round: int
    cheat: Cheat | None = None

    @property
    def trains(self) -> bool:
        """Whether it has records and trains on them."""
        return bool(len(self.shard)) and (self.cheat is None or self.cheat.conduct.trains)


@dataclass(frozen=True, kw_only=True, eq=False)
class LocalUpdate:
    """What one vehicle's work comes to. A server reads all but `state`.

    Attributes:
        data: Its records, of which a server learns only its number and the counts by category.
        claimed: A label for each record that it claims to have used.
        downloaded: [weights] the model that it started from.
        uploaded: [weights] the model that the server rebuilds from its upload.
        losses: [records] its trained model's weighted losses, or one 0 if it holds no record.
        is_finite: Whether the model that it sent and the losses are free of NaN and infinity.
        state: What its client will remember if the update is used.
    """

    data: LocalData
    claimed: Integers
    downloaded: Tensor
    uploaded: Tensor
    losses: Floats
    is_finite: bool
    state: dict[str, Tensor]


@dataclass(kw_only=True, eq=False)
class Clients:
    """Runs a client on each vehicle, for any number of servers.

    Only this class reads the vehicles' records and knows who cheats.

    Attributes:
        train: The training records, whose rows the shards list.
        objective: What is learned from them.
        model: The module that is trained, which holds whichever weights are in use.
        learner: The settings of local training.
        trainer: What runs the local steps.
        compression: How the vehicles shrink their uploads.
        seed: The seed of the batches, the dropout, the cheats and the compression.
        device: Where PyTorch trains.
        client: What each vehicle does with its download.
        states: What the client remembers, by vehicle. One that remembers nothing has no entry.
    """

    train: Data
    objective: Objective
    model: modules.Model
    learner: Learner
    trainer: Trainer
    compression: Compression
    seed: int
    device: str
    client: Client = field(default_factory=Standard)
    states: dict[int, dict[str, Tensor]] = field(default_factory=dict)

    def enlist(
        self,
        vehicle: int,
        shard: Integers,
        downloaded: Tensor,
        round: int,
        cheat: Cheat | None = None,
    ) -> Participant:
        """Hand a vehicle its download, and hear its claim. `Participant` explains the arguments."""
        labels = self.train.labels[shard]
        return Participant(
            vehicle=vehicle,
            shard=shard,
            claimed=claimed_labels(cheat, labels, self.model.classes) if cheat else labels,
            downloaded=downloaded,
            round=round,
            cheat=cheat,
        )

    @contextmanager
    def training(
        self,
        participants: Sequence[Participant],
        weighting: Weighting,
        round: int,
        last_change: Tensor | None = None,
    ) -> Iterator[list[LocalUpdate]]:
        """Train, and yield the updates of a round. No state changes until `remember` is called.

        PyTorch stays seeded inside the block, so that what an aggregator draws can be repeated.

        Args:
            participants: The vehicles, from `enlist`.
            weighting: The weights of their records.
            round: The round that uses the updates, from 1.
            last_change: The latest change of the global model, which only cheats need.
        """
        rng = Stream.TRAINING.rng(self.seed, round)
        data = [self.data_of(each, weighting, rng) for each in participants]
        kept = (self.states.get(each.vehicle, {}) for each in participants)
        states = [{name: value.clone() for name, value in state.items()} for state in kept]
        with modules.seeded(rng, self.device), np.errstate(all="ignore"):
            sent = self.local_models(participants, data, states)
            losses = self._local_losses(sent, participants, data)
            if last_change is not None:
                sent = self._forge(sent, participants, last_change, round)
            # A sum is finite only if its terms are, and is the quickest test of so many numbers.
            finite = np.isfinite(sent.sum(dim=1).numpy() + [each.sum() for each in losses])
            rounding = Stream.COMPRESSION.rng(self.seed, round)
            yield [
                LocalUpdate(
                    data=data[i],
                    claimed=each.claimed,
                    downloaded=each.downloaded,
                    uploaded=self.upload(each.downloaded, sent[i], rounding),
                    losses=losses[i],
                    is_finite=bool(finite[i]),
                    state=states[i],
                )
                for i, each in enumerate(participants)
            ]

    def remember(self, used: Iterable[LocalUpdate]) -> None:
        """Let each vehicle whose update was used keep its new state."""
        for update in used:
            modules.check_memory(self.client, update.state)
            self.states.pop(update.data.vehicle, None)
            if update.state:
                self.states[update.data.vehicle] = update.state

    def data_of(
        self, participant: Participant, weighting: Weighting, rng: np.random.Generator
    ) -> LocalData:
        """Gather what a trainer is told of one vehicle's shard, and draw its batches."""
        model, shard, one_hot = self.model, participant.shard, self.train.encoding.is_one_hot
        values, labels = self.train.values, self.train.labels[shard]
        if participant.cheat:
            labels = labels_to_train_on(participant.cheat, labels, model.classes)
        return LocalData(
            inputs=prod(model.shape),
            columns=values.take(shard, axis=0) if one_hot else cast(Integers, NoColumns()),
            labels=labels,
            weights=weighting.record_weights(labels) if len(labels) else np.empty(0),
            batches=draw_batches(len(labels), self.learner, rng),
            vehicle=participant.vehicle,
            round=participant.round,
            classes=model.classes,
            # Images are fetched by the batch, since a round's shards may hold the data many times.
            expand=None if one_hot else lambda rows: model.expand(values.take(shard[rows], 0)),
            objective=self.objective,
        )

    def local_models(
        self,
        participants: Sequence[Participant],
        data: Sequence[LocalData],
        states: Sequence[dict[str, Tensor]],
    ) -> Tensor:
        """Return [vehicles, weights] the client's models, or the download of one that is idle."""
        groups = defaultdict(list)
        for i, each in sorted(enumerate(participants), key=lambda pair: pair[1].round):
            if each.trains:
                groups[each.round, id(each.downloaded)].append(i)

        def update(group: list[int]) -> Tensor:
            first = participants[group[0]]
            task = TrainingTask(
                downloaded=first.downloaded.clone(),
                vehicles=[data[i] for i in group],
                learner=self.learner,
                rate=self.learner.rate_in(first.round - 1),
                train=self._run_trainer,
            )
            models = self.client.update(task, [states[i] for i in group])
            modules.check_shape(self.client, models, [len(group), len(first.downloaded)])
            return models

        if [len(group) for group in groups.values()] == [len(participants)]:
            return update(*groups.values())
        trained = torch.stack([each.downloaded for each in participants])
        for group in groups.values():
            trained[group] = update(group).float()
        return trained

    def upload(self, downloaded: Tensor, trained: Tensor, rng: np.random.Generator) -> Tensor:
        """Return a model as it arrives. Its change is compressed, and its buffers are whole."""
        if self.compression.is_lossless:
            return trained
        count, received = self.model.trainable_count, trained.clone()
        change = self.compression.transmit((trained - downloaded)[:count].numpy(), rng)
        received[:count] = downloaded[:count] + torch.from_numpy(change)
        return received

    def losses(
        self, models: Iterable[Tensor], shards: Sequence[Integers], labels: Sequence[Integers]
    ) -> Iterator[Floats]:
        """Yield each model's loss on every record of its shard, without class weights."""
        values = (self.train.values.take(rows, axis=0) for rows in shards)
        for own, logits in zip(labels, self.model.logits_of_each(models, values), strict=True):
            targets = self.objective.targets(own, self.model.classes)
            yield self.objective.losses(logits.astype(np.float64), targets, self.learner.loss)

    def _local_losses(
        self, trained: Tensor, participants: Sequence[Participant], data: Sequence[LocalData]
    ) -> list[Floats]:
        """Return each vehicle's `LocalUpdate.losses`."""
        held = [i for i, each in enumerate(participants) if len(each.shard)]
        shards, labels = [participants[i].shard for i in held], [data[i].labels for i in held]
        found = self.losses((trained[i] for i in held), shards, labels)
        losses = {i: each * data[i].weights for i, each in zip(held, found, strict=True)}
        return [losses.get(i, np.zeros(1)) for i in range(len(participants))]

    def _forge(
        self, trained: Tensor, participants: Sequence[Participant], last_change: Tensor, round: int
    ) -> Tensor:
        """Replace each cheat's trained model with its upload. One of a wrong shape becomes NaN."""
        cheats = {i: each.cheat.conduct for i, each in enumerate(participants) if each.cheat}
        changes = {i: trained[i] - participants[i].downloaded for i in cheats}
        count, uploads = len(last_change), trained.clone() if cheats else trained
        rng = Stream.CHEATS.rng(self.seed, round)
        for i, conduct in cheats.items():
            fellows = [changes[j] for j, other in cheats.items() if other is conduct]
            # A behaviour gets copies, so that its edits cannot reach the global model.
            situation = Situation(
                vehicle=participants[i].vehicle,
                round=round,
                downloaded=participants[i].downloaded[:count].clone(),
                trained=trained[i, :count].clone(),
                last_change=last_change.clone(),
                accomplices=torch.stack(fellows)[:, :count],
                updates=len(participants),
                claimed=np.bincount(participants[i].claimed, minlength=self.model.classes),
                output_bias=self._output_bias,
                rng=rng,
            )
            answer = conduct.upload(situation)
            if not isinstance(answer, Tensor):
                raise LearningError(
                    f"behaviour {type(conduct).__name__}: upload must return a tensor such as "
                    f"situation.trained, not {type(answer).__name__}."
                )
            uploads[i, :count] = answer.detach() if answer.shape == (count,) else torch.nan
        return uploads

    @cached_property
    def _output_bias(self) -> slice | None:
        return output_bias(self.model)

    def _run_trainer(
        self, start: Tensor, vehicles: Sequence[LocalData], learner: Learner, rate: float
    ) -> Tensor:
        """Serve as `TrainingTask.train`, and check the trainer's answer."""
        modules.assign(self.model.module, start)
        trained = self.trainer.train(self.model.module, vehicles, learner, rate)
        modules.check_shape(self.trainer, trained, [len(vehicles), len(start)])
        return trained.detach().cpu()
