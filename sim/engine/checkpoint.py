"""Checkpoints: save a run after each round, and resume it.

SimPy's processes and a user's selector cannot be stored, but they depend on the seed alone. So a
resumed run plays its rounds again from the start, while a journal gives the answers that the model
gave. At the checkpoint the stored model takes over.
"""

import json
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from math import isclose
from pathlib import Path
from typing import Any, NoReturn

from numpy.typing import NDArray

from maps.io.cache import digest
from sim.config.parts import is_plugin
from sim.config.plugins import same_code, state_hash
from sim.config.settings import Settings
from sim.engine.journal import JournaledFederation
from sim.errors import SimError, StartAgain
from sim.store.checkpoint_file import read_checkpoint, write_checkpoint
from sim.store.files import CHECKPOINT, JOURNAL, OLD_TABLES, SETTINGS, replacing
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


class Checkpoint:
    """A run's growing tables, its journal and the file that holds its model.

    Args:
        folder: The run's folder. If that has a checkpoint, the run goes on from there.
        learning: The global model, which is restored from the checkpoint.
        settings: The run's settings.
        hashes: The hash of each input, by name. A checkpoint with other hashes is refused.
        parts: The run's parts, by group.

    Attributes:
        resumed_after: The last round that the checkpoint covered, or 0.
    """

    def __init__(
        self,
        folder: Path,
        learning: JournaledFederation,
        settings: Settings,
        hashes: dict[str, str],
        parts: dict[str, Any],
    ) -> None:
        self._path, self._federation = folder / CHECKPOINT, learning.federation
        # Edited settings are a changed input too.
        self._hashes = hashes | {SETTINGS: digest(folder / SETTINGS)}
        # These are skipped while the journal answers, so any state of their own would be lost.
        skipped = [parts[g] for g in REPLAYED if is_plugin(g, type(parts[g]))]
        self._plugins = [(part, state_hash(part)) for part in skipped]
        self._stateless = True
        # This is true of a checkpoint from before a correction. If it fails, the run starts again.
        self._may_not_replay = False
        stored = self._restore(settings) if self._path.exists() else {}
        self.resumed_after: int = stored.get("round", 0)
        self._columns = {table: names.split() for table, names in COLUMNS.items()}
        self._columns["rounds"] += learning.metrics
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
        if self._may_not_replay and stored and not self._scores_as_before(learning.scored_rows):
            self._start_again()

    def record(self, number: int, tables: dict[str, list[Row]]) -> None:
        """Add a round to the tables, then move the checkpoint past it."""
        self.answer(["selected", *(row["vehicle"] for row in tables["selections"])], lambda: None)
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

    def answer(self, question: list[Any], work: Callable[[], Any]) -> Any:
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
        if self._may_not_replay and state["weights"].nbytes != self._federation.model_bytes:
            self._start_again()
        self._federation.restore(state)
        return stored

    def _scores_as_before(self, rows: NDArray[Any] | None) -> bool:
        """Tell whether the restored model scores as it did, so that the records are the same."""
        last = next(answer for asked, answer in reversed(self._replay) if asked == ["evaluate"])
        now = self._federation.evaluate(rows)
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
