"""The vehicles' side of a round of learning: their claims, their training and their uploads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import cast

import numpy as np
import torch
from torch import Tensor

from learning.checks import check_shape
from learning.clients.cheating import Cheat, LocalBehaviour, Situation
from learning.data.records import Data, Records
from learning.data.samples import Floats, Integers
from learning.errors import LearningError
from learning.models import modules
from learning.settings import Learner
from learning.training.base import LocalData, NoColumns, Trainer, draw_batches
from learning.training.layout import output_bias
from learning.training.losses import one_hot_labels, record_losses
from learning.training.weighting import Weighting


@dataclass(frozen=True, kw_only=True, eq=False)
class Participant:
    """A vehicle whose update a round uses.

    Attributes:
        vehicle: Its number.
        shard: The rows of the training records that it truly holds. A cheat may hold none.
        downloaded: The round, from 0, whose starting model it downloaded.
        cheat: How it cheats, or None if it is honest.
    """

    vehicle: int
    shard: Integers
    downloaded: int
    cheat: Cheat | None = None

    @property
    def trains(self) -> bool:
        """Whether it has records and trains on them."""
        return bool(len(self.shard)) and (self.cheat is None or self.cheat.conduct.trains)


@dataclass(kw_only=True, eq=False)
class LocalTraining:
    """Trains the vehicles' models. Only this class reads their records and knows who cheats.

    Attributes:
        train: The training records, whose rows the shards list.
        model: The module that is trained, which holds whichever weights are in use.
        learner: The settings of local training.
        trainer: What runs local training.
        weighting: The class weights.
    """

    train: Data
    model: modules.Model
    learner: Learner
    trainer: Trainer
    weighting: Weighting

    def claimed_labels(self, participant: Participant) -> Integers:
        """Return a label for each record that a vehicle claims. Only their counts are reported."""
        labels, classes = self.train.labels[participant.shard], self.model.classes
        if participant.cheat is None:
            return labels
        conduct, records = participant.cheat
        counts = np.bincount(labels, minlength=classes) if len(labels) else np.ones(classes)
        mix = np.asarray(conduct.claim_classes(counts / counts.sum()), float)
        if mix.shape != (classes,) or not (mix.min() >= 0 and 0 < mix.sum() < np.inf):
            raise LearningError(
                f"behaviour {type(conduct).__name__}: claim_classes must return a share of 0 or "
                f"more for each of the {classes} classes, and not all 0."
            )
        bounds = np.rint(np.cumsum(mix) / mix.sum() * records).astype(np.int64)
        return np.arange(classes).repeat(np.diff(bounds, prepend=0))

    def data_of(self, participant: Participant, rng: np.random.Generator) -> LocalData:
        """Gather what a trainer is told of one vehicle's shard, and draw its batches."""
        accidents, model, shard = isinstance(self.train, Records), self.model, participant.shard
        # Images are fetched by the batch, since a round's shards may hold the data many times.
        values, labels = self.train.values, self.train.labels[shard]
        if participant.cheat:
            labels = _training_labels(participant.cheat.conduct, labels, model.classes)
        return LocalData(
            inputs=prod(model.shape),
            columns=values.take(shard, axis=0) if accidents else cast(Integers, NoColumns()),
            labels=labels,
            weights=self.weighting.record_weights(labels) if len(labels) else np.empty(0),
            batches=draw_batches(len(labels), self.learner, rng),
            vehicle=participant.vehicle,
            round=participant.downloaded + 1,
            classes=model.classes,
            expand=None if accidents else lambda rows: model.expand(values.take(shard[rows], 0)),
        )

    def train_all(
        self,
        participants: Sequence[Participant],
        data: Sequence[LocalData],
        models: Mapping[int, Tensor],
    ) -> Tensor:
        """Return [vehicles, weights] local models, each trained from its download in `models`."""
        groups = {
            t: [i for i, each in enumerate(participants) if each.downloaded == t and each.trains]
            for t in sorted({each.downloaded for each in participants})
        }
        if [len(group) for group in groups.values()] == [len(participants)]:
            return self._train(data, participants[0].downloaded, models)
        trained = torch.stack([models[each.downloaded] for each in participants])
        for t, group in groups.items():
            if group:
                trained[group] = self._train([data[i] for i in group], t, models).float()
        return trained

    def losses(
        self, models: Iterable[Tensor], shards: Sequence[Integers], labels: Sequence[Integers]
    ) -> list[Floats]:
        """Return each model's loss on every record of its shard, without class weights."""
        values, losses = (self.train.values.take(rows, axis=0) for rows in shards), []
        with np.errstate(all="ignore"):
            for own, logits in zip(labels, self.model.logits_of_each(models, values), strict=True):
                targets = one_hot_labels(own, self.model.classes)
                losses.append(record_losses(logits.astype(np.float64), targets, self.learner.loss))
        return losses

    def local_losses(
        self, trained: Tensor, participants: Sequence[Participant], data: Sequence[LocalData]
    ) -> list[Floats]:
        """Return the weighted losses that each vehicle reports. One with no record reports 0."""
        held = [i for i, each in enumerate(participants) if len(each.shard)]
        shards, labels = [participants[i].shard for i in held], [data[i].labels for i in held]
        losses: list[Floats] = [np.zeros(1)] * len(participants)
        for i, each in zip(
            held, self.losses((trained[i] for i in held), shards, labels), strict=True
        ):
            losses[i] = each * data[i].weights
        return losses

    def forge(
        self,
        trained: Tensor,
        participants: Sequence[Participant],
        claims: Sequence[Integers],
        starts: Sequence[Tensor],
        *,
        last_change: Tensor,
        t: int,
        rng: np.random.Generator,
    ) -> Tensor:
        """Replace each cheat's trained model with its upload. One of a wrong shape becomes NaN."""
        cheats = {i: each.cheat.conduct for i, each in enumerate(participants) if each.cheat}
        count, uploads = len(last_change), trained.clone() if cheats else trained
        for i, conduct in cheats.items():
            fellows = [trained[j] - starts[j] for j, other in cheats.items() if other is conduct]
            # A behaviour gets copies, so that its edits cannot reach the global model.
            situation = Situation(
                vehicle=participants[i].vehicle,
                round=t + 1,
                downloaded=starts[i][:count].clone(),
                trained=trained[i, :count].clone(),
                last_change=last_change.clone(),
                accomplices=torch.stack(fellows)[:, :count],
                updates=len(participants),
                claimed=np.bincount(claims[i], minlength=self.model.classes),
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

    def _train(self, data: Sequence[LocalData], t: int, models: Mapping[int, Tensor]) -> Tensor:
        """Call the trainer for the vehicles that downloaded the model of round `t`."""
        modules.assign(self.model.module, models[t])
        trained = self.trainer.train(self.model.module, data, self.learner, self.learner.rate_in(t))
        check_shape(self.trainer, trained, [len(data), len(models[t])])
        return trained.detach().cpu()


def _training_labels(conduct: LocalBehaviour, labels: Integers, classes: int) -> Integers:
    """Ask a cheat for its labels, and raise `LearningError` unless they can be trained on."""
    answer = np.asarray(conduct.training_labels(labels.astype(np.int64), classes))
    fits = answer.shape == labels.shape and answer.dtype.kind in "iu"
    if not (fits and ((answer >= 0) & (answer < classes)).all()):
        raise LearningError(
            f"behaviour {type(conduct).__name__}: training_labels must return a whole number "
            f"from 0 to {classes - 1} for each label."
        )
    return answer
