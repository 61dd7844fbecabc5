"""Checkpoints: save a run after each round, and resume it.

SimPy's processes and a user's selector cannot be stored, but they depend on the seed alone. So a
resumed run plays its rounds again from the start, while a journal gives the answers that the model
gave. At the checkpoint the stored model takes over.
"""

import json
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from math import isclose
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from agents.seeds import stream
from learning import Federation, LocalLosses, Metrics
from learning.audits import Review
from learning.conduct import Cheat
from learning.metrics import stratified_rows
from learning.staleness import Downloads
from sim.config import own_metrics
from sim.config.parts import is_plugin
from sim.config.plugins import same_code, state_hash
from sim.config.settings import Evaluation, Settings
from sim.errors import SimError
from sim.store.checkpoint_file import read_checkpoint, write_checkpoint
from sim.store.files import CHECKPOINT, JOURNAL, OLD_TABLES, replacing
from sim.store.round_tables import COLUMNS, Row
from sim.store.tables import GrowingFile, csv_text, read_table
from sim.store.upgrades import (
    REVISION,
    SALES,
    has_partial_sales,
    may_have_misread,
    may_not_replay,
    missed_corrections,
)

REPLAYED = ("trainer", "aggregator", "behaviour", "audit")
RETRAINING = (
    "Note: the checkpoint does not hold what your trainer, aggregator, behaviour or audit keeps "
    "on itself, so the earlier rounds are trained again."
)


class StartAgain(Exception):
    """An older checkpoint no longer replays after a correction, so the run must start over."""


class Progress:
    """A run's growing tables and its checkpoint. To the vehicles it stands in for the federation.

    Args:
        folder: The run's folder. If that has a checkpoint, the run goes on from there.
        federation: The global model, which is restored from the checkpoint.
        settings: The run's settings.
        hashes: The hash of each input, by name. A checkpoint with other hashes is refused.
        parts: The run's parts, by group.
        test_labels: The classes of the test samples, for the user's own metrics.

    Attributes:
        resumed_after: The last round that the checkpoint covered, or 0.
        scored_rows: The test records on which each round is scored, or None for all.
    """

    def __init__(
        self,
        folder: Path,
        federation: Federation,
        settings: Settings,
        hashes: dict[str, str],
        parts: dict[str, Any],
        test_labels: NDArray[Any],
    ) -> None:
        self._path, self._federation, self._hashes = folder / CHECKPOINT, federation, hashes
        self.model_bytes, self.upload_bytes = federation.model_bytes, federation.upload_bytes
        self.audit_rows = federation.audit_rows
        self._metrics = own_metrics.import_metrics(settings.evaluation.metrics)
        self._test_labels = test_labels
        self.scored_rows = _scored_rows(settings.evaluation, test_labels)
        # These are skipped while the journal answers, so any state of their own would be lost.
        skipped = [parts[g] for g in REPLAYED if is_plugin(g, type(parts[g]))]
        self._plugins = [(part, state_hash(part)) for part in skipped]
        self._stateless = True
        # This is true of a checkpoint from before a correction. If it fails, the run starts again.
        self._may_not_replay = False
        stored = self._restore(settings) if self._path.exists() else {}
        self.resumed_after: int = stored.get("round", 0)
        self._columns = {table: names.split() for table, names in COLUMNS.items()}
        self._columns["rounds"] += self._metrics
        marks = stored.get("marks", {})
        # An earlier release's tables lack columns. They are made again as the rounds are replayed.
        self._outdated = stored.get("columns", {}) != self._columns
        if self._outdated and marks:
            marks = {JOURNAL: marks[JOURNAL]}
        self._files = {
            name: GrowingFile(folder / name, tuple(marks.get(name, (0, 0))))
            for name in (JOURNAL, *(f"{table}.csv" for table in COLUMNS))
        }
        self._unwritten: dict[str, list[str]] = {table: [] for table in COLUMNS}
        self._replay = deque(json.loads(line) for line in self._files[JOURNAL].kept.splitlines())
        self._answers: list[Any] = []
        if self._may_not_replay and stored and not self._scores_as_before():
            self._start_again()

    def run_round(
        self,
        shards: Sequence[NDArray[np.int32]],
        t: int,
        owners: Sequence[int],
        downloads: Downloads,
        cheats: Sequence[Cheat | None],
    ) -> LocalLosses:
        def train() -> list[Any]:
            result = self._federation.run_round(shards, t, owners, downloads, cheats)
            return [result.mean.tolist(), result.rms.tolist(), result.reviews, result.malformed]

        # A journal of release 0.1 has the losses alone.
        mean, rms, *verdicts = self._answer(["train", *map(len, shards)], train)
        reviews, malformed = verdicts or ([], 0)
        reviews = [Review(*review) for review in reviews]
        return LocalLosses(np.array(mean), np.array(rms), reviews, malformed)

    def loss_on(self, shard: NDArray[np.int32]) -> float:
        return float(self._answer(["loss", len(shard)], lambda: self._federation.loss_on(shard)))

    def evaluate(self) -> Metrics:
        def score() -> dict[str, Any]:
            return asdict(self._federation.evaluate(self.scored_rows))

        return Metrics(**self._answer(["evaluate"], score))

    def own_scores(self) -> dict[str, float | None]:
        """Score a round's global model by the metrics of `evaluation.metrics`."""
        if not self._metrics:
            return {}
        return dict(self._answer(["own scores"], lambda: self.own_scores_on(self.scored_rows)))

    def own_scores_on(self, rows: NDArray[Any] | None) -> dict[str, float | None]:
        """Score the global model by those metrics on some test records, or with None on all."""
        labels = self._test_labels if rows is None else self._test_labels[rows]
        return own_metrics.score(self._metrics, labels, self._federation.probabilities(rows))

    def record(self, number: int, tables: dict[str, list[Row]]) -> None:
        """Add a round to the tables, then move the checkpoint past it."""
        self._answer(["selected", *(row["vehicle"] for row in tables["selections"])], lambda: None)
        if number <= self.resumed_after and not self._outdated:
            return
        for table, rows in tables.items():
            columns = self._columns[table]
            cells = ([row[column] for column in columns] for row in rows)
            self._unwritten[table].append(csv_text([columns, *cells] if number == 1 else cells))
        # The old tables stay until every one of their rounds has come out the same.
        if number < self.resumed_after:
            return
        for table, texts in self._unwritten.items():
            self._files[f"{table}.csv"].add("".join(texts))
            texts.clear()
        self._files[JOURNAL].add("".join(json.dumps(entry) + "\n" for entry in self._answers))
        self._answers.clear()
        marks = {name: file.mark for name, file in self._files.items()}
        self._stateless = self._stateless and all(state_hash(p) == h for p, h in self._plugins)
        facts = {"revision": REVISION, "round": number, "marks": marks}
        facts |= {"hashes": self._hashes, "stateless": self._stateless, "columns": self._columns}
        write_checkpoint(self._path, facts, self._federation.state())

    def discard(self) -> None:
        """Delete the checkpoint and the journal, which a finished run does not need."""
        with suppress(PermissionError):  # Windows keeps an open file, which then does no harm.
            self._path.unlink()
            self._files[JOURNAL].path.unlink()

    def _answer(self, question: list[Any], work: Callable[[], Any]) -> Any:
        """Take the next answer from the journal. Past its end, do the work and note the answer."""
        if not self._replay:
            self._answers.append([question, work()])
            return self._answers[-1][1]
        asked, answer = self._replay.popleft()
        if asked != question:
            if self._may_not_replay:
                self._start_again()
            raise SimError(
                f"{self._path}: the rounds before the checkpoint no longer come out the same. "
                "A plug-in has changed, or draws random numbers from elsewhere than its rng. "
                "Restore it, or start a new run."
            )
        return answer

    def _restore(self, settings: Settings) -> dict[str, Any]:
        """Restore the model and return the checkpoint's facts, or nothing to start from round 1."""
        stored, state = read_checkpoint(self._path)
        self._may_not_replay = may_not_replay(asdict(settings), stored)
        then, now = stored["hashes"], self._hashes
        if changed := {n for n in then | now if not same_code(then.get(n, ""), now.get(n, ""))}:
            # The reader of a folder now takes files that it used to pass over.
            grown = stored["hashes"].items() < self._hashes.items()
            if grown and may_have_misread(asdict(settings), stored):
                self._start_again()
            raise SimError(
                f"{', '.join(sorted(changed))}: changed since this run began. "
                "Restore the input, or start a new run."
            )
        if missed_corrections(asdict(settings), stored):
            self._keep_old_tables()
            return {}
        if self._plugins and not stored.get("stateless"):
            print(RETRAINING, file=sys.stderr)
            # Nothing is replayed here, so only the tables can show that the rounds will differ.
            sales = self._path.with_name("selections.csv")
            sold_before = stored.get("revision", 0) < SALES and sales.exists()
            if sold_before and has_partial_sales(read_table(sales)):
                self._keep_old_tables()
            return {}
        if self._may_not_replay and state["weights"].nbytes != self.model_bytes:
            self._start_again()
        self._federation.restore(state)
        return stored

    def _scores_as_before(self) -> bool:
        """Tell whether the restored model scores as it did, so that the records are the same."""
        last = next(answer for asked, answer in reversed(self._replay) if asked == ["evaluate"])
        now = self._federation.evaluate(self.scored_rows)
        return isclose(last["log_loss"], now.log_loss, rel_tol=1e-5)

    def _start_again(self) -> NoReturn:
        self._keep_old_tables()
        self._path.unlink()
        raise StartAgain

    def _keep_old_tables(self) -> None:
        """Copy the tables aside, unless an earlier attempt to resume has done so."""
        (kept := self._path.with_name(OLD_TABLES)).mkdir(exist_ok=True)
        for path in self._path.parent.glob("*.csv"):
            if not (kept / path.name).exists():
                with replacing(kept / path.name) as partial:
                    partial.write_bytes(path.read_bytes())


def _scored_rows(evaluation: Evaluation, labels: NDArray[Any]) -> NDArray[Any] | None:
    """Draw the sample of `evaluation.round_records`, which all runs of one split share."""
    if (count := evaluation.round_records) is None or count >= len(labels):
        return None
    return stratified_rows(labels, count, stream(evaluation.split_seed, "scored"))
