"""The federation as the rounds see it. Each of its answers passes through a run's journal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from agents.common.seeds import stream
from learning import Downloads, Federation, LocalLosses, Metrics
from learning.audits import Review
from learning.clients.cheating import Cheat
from learning.objectives.metrics import stratified_rows
from sim.config import own_metrics
from sim.config.settings import Settings


class Journal(Protocol):
    """Notes each answer, or repeats the one that was noted. `Checkpoint` implements it."""

    def answer(self, question: list[Any], work: Callable[[], Any]) -> Any: ...


class JournaledFederation:
    """Stands in for the federation, so that a resumed run need not train its old rounds again.

    Args:
        federation: The global model.
        settings: The run's settings.
        test_labels: The classes of the test samples, for the user's own metrics.

    Attributes:
        metrics: The functions of `evaluation.metrics`, by their columns in rounds.csv.
        scored_rows: The test records on which each round is scored, or None for all.
    """

    def __init__(self, federation: Federation, settings: Settings, test_labels: NDArray[Any]):
        self.federation, self._test_labels = federation, test_labels
        self.model_bytes, self.upload_bytes = federation.model_bytes, federation.upload_bytes
        self.audit_rows = federation.audit_rows
        self.metrics = own_metrics.import_metrics(settings.evaluation.metrics)
        self.scored_rows: NDArray[Any] | None = None
        if (count := settings.evaluation.round_records) and count < len(test_labels):
            # All runs of one split share this sample.
            rng = stream(settings.evaluation.split_seed, "scored")
            self.scored_rows = stratified_rows(test_labels, count, rng)
        self._journal: Journal | None = None

    @contextmanager
    def journaled(self, journal: Journal | None) -> Iterator[None]:
        """Use a journal inside the block. What a caller asks between two rounds stays out of it."""
        self._journal = journal
        try:
            yield
        finally:
            self._journal = None

    def run_round(
        self,
        shards: Sequence[NDArray[np.int32]],
        t: int,
        owners: Sequence[int],
        downloads: Downloads,
        cheats: Sequence[Cheat | None],
    ) -> LocalLosses:
        def train() -> list[Any]:
            result = self.federation.run_round(shards, t, owners, downloads, cheats)
            return [result.mean.tolist(), result.rms.tolist(), result.reviews, result.malformed]

        # A journal of release 0.1 has the losses alone.
        mean, rms, *verdicts = self._answer(["train", *map(len, shards)], train)
        reviews, malformed = verdicts or ([], 0)
        reviews = [Review(*review) for review in reviews]
        return LocalLosses(np.array(mean), np.array(rms), reviews, malformed)

    def loss_on(self, shard: NDArray[np.int32]) -> float:
        return float(self._answer(["loss", len(shard)], lambda: self.federation.loss_on(shard)))

    def evaluate(self) -> Metrics:
        def score() -> dict[str, Any]:
            return asdict(self.federation.evaluate(self.scored_rows))

        return Metrics(**self._answer(["evaluate"], score))

    def own_scores(self) -> dict[str, float | None]:
        """Score a round's global model by the metrics of `evaluation.metrics`."""
        if not self.metrics:
            return {}
        return dict(self._answer(["own scores"], lambda: self.own_scores_on(self.scored_rows)))

    def own_scores_on(self, rows: NDArray[Any] | None) -> dict[str, float | None]:
        """Score the global model by those metrics on some test records, or with None on all."""
        labels = self._test_labels if rows is None else self._test_labels[rows]
        return own_metrics.score(self.metrics, labels, self.federation.probabilities(rows))

    def _answer(self, question: list[Any], work: Callable[[], Any]) -> Any:
        return self._journal.answer(question, work) if self._journal else work()
