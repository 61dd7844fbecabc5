"""Running an audit: drawing the provider's records, and checking the audit's answer."""

from collections.abc import Sequence
from math import isfinite

import numpy as np
import torch
from torch import Tensor

from learning.audits.base import ACCEPTED, WEAK_SKILL, Audit, Review, Submissions
from learning.checks import check_memory
from learning.clients.compression import Compression
from learning.clients.local import LocalTraining, Participant
from learning.data.samples import Floats, Integers
from learning.errors import LearningError
from learning.models.modules import seeded
from learning.objectives.metrics import stratified_rows
from learning.server.uploads import upload


class Auditor:
    """Holds the provider's own records, and puts each round's uploads and claims to an audit.

    Args:
        audit: The audit.
        local: Lends its model and its trainer, which the provider runs on its own records.
        rng: The source of the draw of those records.
        trainable: How many of a model's numbers are trainable weights.
        compression: How the vehicles shrink their uploads.
        device: Where PyTorch trains.

    Attributes:
        rows: The rows of the training records that the provider holds.
        memory: What the audit keeps between rounds.
        notes: What the user should know about the audit on this data.

    Raises:
        LearningError: If the audit would leave no record to the vehicles.
    """

    def __init__(
        self,
        audit: Audit,
        local: LocalTraining,
        rng: np.random.Generator,
        *,
        trainable: int,
        compression: Compression,
        device: str,
    ) -> None:
        self._audit, self._local, self._device = audit, local, device
        self._trainable, self._compression = trainable, compression
        self.rows = _draw_records(local.train.labels, audit.records, rng)
        self._records = local.train.take(self.rows)
        self.memory: dict[str, Tensor] = {}
        self.notes: list[str] = []
        self._accepts_all = False

    def weigh_signal(self, skill: float) -> None:
        """Decide from the pooled reference's skill whether the data can be audited, and note it."""
        least = self._audit.least_skill
        self._accepts_all = least is not None and skill < least
        weak = f"The data's signal is too weak to audit: the pooled skill is {skill:.1%}"
        if self._accepts_all:
            self.notes = [
                f"{weak}, and audit.least_skill asks for {least:.1%}. So every well-formed update "
                "is used and paid, a cheat's too. Set audit.least_skill=null to audit anyway."
            ]
        elif skill < WEAK_SKILL:
            self.notes = [
                f"{weak}, so the audit may reject honest vehicles at random. With "
                f"audit.least_skill={WEAK_SKILL} it accepts every update on such data."
            ]

    def review(
        self,
        vehicles: list[int],
        claims: Sequence[Integers],
        *,
        current: Tensor,
        downloaded: Tensor,
        uploaded: Tensor,
        local: Tensor,
        t: int,
        rng: np.random.Generator,
    ) -> list[Review]:
        """Return the audit's checked verdicts. `Submissions` explains the arguments."""
        if self._accepts_all:
            return [ACCEPTED] * len(vehicles)

        def train(model: Tensor) -> Tensor:
            own = Participant(vehicle=-1, shard=self.rows, downloaded=t)
            data = self._local.data_of(own, rng)
            return self._local.train_all([own], [data], {t: model})[0].clone()

        def compress(start: Tensor, model: Tensor) -> Tensor:
            return upload(model[None], [start], self._trainable, self._compression, rng)[0]

        classes, steps_on = len(self._records.classes), self._local.learner.steps_on
        weigh = self._local.weighting.record_weights
        weighted = np.array([np.bincount(labels, weigh(labels), classes) for labels in claims])
        submissions = Submissions(
            round=t + 1,
            vehicles=vehicles,
            trainable=self._trainable,
            current=current.clone(),
            downloaded=downloaded,
            uploaded=uploaded,
            local=local,
            claimed=np.array([np.bincount(labels, minlength=classes) for labels in claims]),
            mix=weighted / weighted.sum(axis=1, keepdims=True),
            relative_steps=np.array([steps_on(len(each)) for each in claims])
            / steps_on(len(self.rows)),
            labels=self._records.labels.astype(np.int64),
            logits=self._logits,
            train=train,
            compress=compress,
            rng=rng,
        )
        # Dropout in the provider's training must not move the generator that an aggregator sees.
        with seeded(rng, self._device):
            answer, name = self._audit.review(submissions, self.memory), type(self._audit).__name__
        reviews = list(answer) if isinstance(answer, Sequence) else []
        if len(reviews) != len(vehicles) or not all(isinstance(each, Review) for each in reviews):
            raise LearningError(f"audit {name}: review must return a list with a Review a vehicle.")
        check_memory(self._audit, self.memory)
        return [_plain(review) for review in reviews]

    def _logits(self, model: Tensor) -> Floats:
        weights = model.detach().to(torch.float32).contiguous()
        return self._local.model.logits(weights, self._records.values).T.astype(np.float64)


def _draw_records(labels: Integers, count: int, rng: np.random.Generator) -> Integers:
    """Draw `count` rows in ascending order, with each class as near to its share as can be."""
    if count >= len(labels):
        raise LearningError(
            f"audit.records: the audit would hold {count:,} of only {len(labels):,} training "
            f"records, and leave none to the vehicles. Lower it, as to {len(labels) // 10 or 1}."
        )
    return stratified_rows(labels, count, rng, centred=True)


def _plain(review: Review) -> Review:
    """Return a review in Python's own types, with `suspect` filled in and no infinite figure."""
    accepted, contribution, suspect = review
    measured = contribution is not None and isfinite(contribution)
    return Review(
        accepted=bool(accepted),
        contribution=float(contribution or 0) if measured else None,
        suspect=not accepted if suspect is None else bool(suspect),
    )
