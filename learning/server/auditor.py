"""Running an audit: drawing the provider's records, and checking the audit's answer."""

from collections.abc import Sequence
from math import isfinite

import numpy as np
import torch
from torch import Tensor

from learning.audits.base import ACCEPTED, WEAK_SKILL, Audit, Review, Submissions
from learning.clients.runner import Clients, LocalUpdate
from learning.data.samples import Floats, Integers
from learning.errors import LearningError
from learning.models.modules import check_memory, seeded
from learning.objectives.metrics import stratified_rows
from learning.objectives.weighting import Weighting
from learning.training.streams import Stream


class Auditor:
    """Holds the provider's own records, and puts each round's uploads and claims to an audit.

    Args:
        audit: The audit.
        clients: Lend their model and their training, which the provider runs on its own records.
        seed: The seed of the draw of those records, and of the audit's random numbers.

    Attributes:
        rows: The rows of the training records that the provider holds.
        memory: What the audit keeps between rounds.
        notes: What the user should know about the audit on this data.

    Raises:
        LearningError: If the audit would leave no record to the vehicles.
    """

    def __init__(self, audit: Audit, clients: Clients, seed: int) -> None:
        self._audit, self._clients, self._seed = audit, clients, seed
        rng = Stream.AUDIT_RECORDS.rng(seed)
        self.rows = _draw_records(clients.train.labels, audit.records, rng)
        self._records = clients.train.take(self.rows)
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
                "is accepted, a cheat's too. Set audit.least_skill=null to audit anyway."
            ]
        elif skill < WEAK_SKILL:
            self.notes = [
                f"{weak}, so the audit may reject honest vehicles at random. With "
                f"audit.least_skill={WEAK_SKILL} it accepts every update on such data."
            ]

    def review(
        self,
        updates: Sequence[LocalUpdate],
        *,
        local: Tensor,
        current: Tensor,
        weighting: Weighting,
        round: int,
    ) -> list[Review]:
        """Return the audit's checked verdicts. `Submissions` explains `local` and `current`."""
        if self._accepts_all:
            return [ACCEPTED] * len(updates)
        clients, rng = self._clients, Stream.AUDIT.rng(self._seed, round)

        def train(model: Tensor) -> Tensor:
            own = clients.enlist(-1, self.rows, model, round)
            data = clients.data_of(own, weighting, rng)
            return clients.local_models([own], [data], states=[{}])[0].clone()

        claims, classes = [each.claimed for each in updates], len(self._records.classes)
        steps_on, weigh = clients.learner.steps_on, weighting.record_weights
        weighted = np.array([np.bincount(labels, weigh(labels), classes) for labels in claims])
        submissions = Submissions(
            round=round,
            vehicles=[each.data.vehicle for each in updates],
            trainable=clients.model.trainable_count,
            current=current,
            downloaded=torch.stack([each.downloaded for each in updates]),
            uploaded=torch.stack([each.uploaded for each in updates]),
            local=local,
            claimed=np.array([np.bincount(labels, minlength=classes) for labels in claims]),
            mix=weighted / weighted.sum(axis=1, keepdims=True),
            relative_steps=np.array([steps_on(len(each)) for each in claims])
            / steps_on(len(self.rows)),
            labels=self._records.labels.astype(np.int64),
            logits=self._logits,
            train=train,
            compress=lambda downloaded, trained: clients.upload(downloaded, trained, rng),
            rng=rng,
        )
        # Dropout in the provider's training must not move the generator that an aggregator sees.
        with seeded(rng, clients.device):
            answer, name = self._audit.review(submissions, self.memory), type(self._audit).__name__
        reviews = list(answer) if isinstance(answer, Sequence) else []
        if len(reviews) != len(updates) or not all(isinstance(each, Review) for each in reviews):
            raise LearningError(f"audit {name}: review must return a list with a Review a vehicle.")
        check_memory(self._audit, self.memory)
        return [_plain(review) for review in reviews]

    def _logits(self, model: Tensor) -> Floats:
        weights = model.detach().to(torch.float32).contiguous()
        return self._clients.model.logits(weights, self._records.values).T.astype(np.float64)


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
