"""Our audit, which judges an update on the classes that its vehicle claims to have."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np
from annotated_types import Ge, Gt, Le

from learning.audits.base import WEAK_SKILL, Audit, Review, Submissions
from learning.audits.losses import cross_entropy, mean_and_error, refitted_cross_entropy
from learning.data.samples import Floats, Integers

if TYPE_CHECKING:
    from torch import Tensor

# A slow learner gains little, so no update is asked for more than this share of what the
# provider's own training gains. That is measured on the very records that it trained on.
SHARE_OF_OWN_GAIN = 0.25


class Yardstick(NamedTuple):
    """A downloaded model on the provider's records, and what the provider's own update does to it.

    Attributes:
        logits: [records, classes] the model's logits.
        losses: [records] their cross-entropies.
        refitted: [records] the same with the output biases fitted afresh.
        replayed: [records, classes] what the last global change does to the logits if repeated.
        length: The length of the provider's own change of the weights.
        movement: How far that change moves the logits, as `_movement` measures it.
        gain: How far it lowers the mean loss, in nats.
    """

    logits: Floats
    losses: Floats
    refitted: Floats
    replayed: Floats
    length: float
    movement: float
    gain: float


@dataclass(kw_only=True, eq=False)
class Claims(Audit):
    """Accepts an update that does some work, fits its claim and does no harm.

    A vehicle with few classes makes the model worse on the others, so its loss on all classes
    says little. Each test therefore either weighs the provider's records to the claimed mix, or
    leaves the output biases out. The contribution is the relative fall in the loss on that mix.

    Attributes:
        step: The part of an update that is tried, since a whole one overshoots.
        work: An update must move the logits by this share of what the provider's own training
            does. New biases and the last global change need no data, so they do not count.
        gain: Fitting the biases alone to the claimed mix lowers the loss on that mix. An update
            must achieve this share of that fall.
        gain_errors: It may fall short of that by this many standard errors.
        harm_errors: With the biases fitted afresh, the loss on all classes may rise by at most
            this many standard errors. With None this test is off.
    """

    least_skill: float | None = WEAK_SKILL
    step: Annotated[float, Gt(0), Le(1)] = 0.25
    work: Annotated[float, Ge(0)] = 0.15
    gain: Annotated[float, Ge(0)] = 0.25
    gain_errors: Annotated[float, Ge(0)] = 2.0
    harm_errors: Annotated[float, Ge(0)] | None = 3.5

    def review(self, submissions: Submissions, memory: dict[str, Tensor]) -> list[Review]:
        """Judge each update from the model that its vehicle downloaded. See `Audit.review`."""
        labels, reviews = submissions.labels, {}
        last_change = _last_change(submissions, memory)
        for start, positions in submissions.by_download():
            before = self._yardstick(submissions, start, last_change)
            for i in positions:
                length, logits = self._try(submissions, start, submissions.uploaded[i])
                # Less is asked of a vehicle whose few records give it fewer steps.
                pace = min(float(submissions.relative_steps[i]), 1.0)
                fits, gain = self._fits_claim(before, logits, labels, submissions.mix[i], pace)
                works = self._works(before, logits, length, pace)
                reviews[i] = Review(fits and works and self._harmless(before, logits, labels), gain)
        return [reviews[i] for i in sorted(reviews)]

    def _try(self, submissions: Submissions, start: Tensor, model: Tensor) -> tuple[float, Floats]:
        """Return the length of the change to a model, and the logits after `step` of it."""
        length = float((model - start)[: submissions.trainable].norm())
        return length, submissions.logits(start.lerp(model, self.step))

    def _yardstick(self, submissions: Submissions, start: Tensor, last_change: Tensor) -> Yardstick:
        labels, logits = submissions.labels, submissions.logits(start)
        own = submissions.compress(start, submissions.train(start))
        length, moved = self._try(submissions, start, own)
        replayed = self._try(submissions, start, start + last_change)[1] - logits
        losses = cross_entropy(logits, labels)
        return Yardstick(
            logits=logits,
            losses=losses,
            refitted=refitted_cross_entropy(logits, labels, _equal_weights(labels)),
            replayed=replayed,
            length=length,
            movement=_movement(moved - logits, replayed),
            gain=max(float((losses - cross_entropy(moved, labels)).mean()), 0.0),
        )

    def _works(self, before: Yardstick, logits: Floats, length: float, pace: float) -> bool:
        """Tell whether an update moves the logits as training does.

        Noise needs a far longer change than training to move them as far, so a change that is
        longer than the provider's must move them further in proportion.
        """
        scale = max(pace, length / before.length) if before.length else 0.0
        movement = _movement(logits - before.logits, before.replayed)
        return movement >= self.work * scale * before.movement

    def _fits_claim(
        self, before: Yardstick, logits: Floats, labels: Integers, mix: Floats, pace: float
    ) -> tuple[bool, float]:
        """Return whether the loss on the claimed mix falls enough, and by what share it falls."""
        weights: Floats = mix[labels] / np.bincount(labels)[labels]
        # A claim of classes that the provider does not hold is judged on all its records.
        weights = weights / weights.sum() if weights.any() else _equal_weights(labels)
        loss = float(weights @ before.losses)
        gain, error = mean_and_error(before.losses - cross_entropy(logits, labels), weights)
        by_biases = loss - float(weights @ refitted_cross_entropy(before.logits, labels, weights))
        # Biases that are fitted to few records gain up to about this much by chance alone.
        by_chance = (len(np.unique(labels[weights > 0])) - 1) * float(weights @ weights)
        asked = min(
            self.gain * max(by_biases - by_chance, 0), SHARE_OF_OWN_GAIN * pace * before.gain
        )
        return gain + self.gain_errors * error >= asked, gain / loss if loss else 0.0

    def _harmless(self, before: Yardstick, logits: Floats, labels: Integers) -> bool:
        """Tell whether the loss on all classes, with refitted biases, rises no more than chance."""
        if self.harm_errors is None:
            return True
        weights = _equal_weights(labels)
        refitted = refitted_cross_entropy(logits, labels, weights)
        rise, error = mean_and_error(refitted - before.refitted, weights)
        return rise <= self.harm_errors * error


def _equal_weights(labels: Integers) -> Floats:
    return np.full(len(labels), 1 / len(labels))


def _last_change(submissions: Submissions, memory: dict[str, Tensor]) -> Tensor:
    """Return the latest change of the global model's trainable weights, and note the model."""
    change = submissions.current - memory.get("model", submissions.current)
    change[submissions.trainable :] = 0
    if change.any() or "change" not in memory:
        memory["model"], memory["change"] = submissions.current, change
    return memory["change"]


def _movement(change: Floats, replayed: Floats) -> float:
    """Return the size of a change of [records, classes] logits, beyond biases and `replayed`."""
    change, replayed = _centred(change), _centred(replayed)
    if replayed.any():
        change = change - replayed * np.vdot(change, replayed) / np.vdot(replayed, replayed)
    return float(np.linalg.norm(change))


def _centred(logits: Floats) -> Floats:
    """Take out a constant for each class, and one for each record, which the softmax ignores."""
    logits = logits - logits.mean(axis=0)
    return np.asarray(logits - logits.mean(axis=1, keepdims=True))
