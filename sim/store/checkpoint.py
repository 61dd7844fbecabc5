"""Stopping and going on.

SimPy's processes and a user's selector cannot be stored, but they depend on the seed alone. So a
resumed run plays its rounds again from the start, while a journal answers in place of the model.
At the checkpoint the stored model takes over.
"""

import json
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from learning import Federation, LocalLosses, Metrics
from sim.errors import SimError
from sim.store.files import FORMAT, replacing, versioned
from sim.store.round_tables import COLUMNS, Row
from sim.store.tables import GrowingFile, csv_text

CHECKPOINT, JOURNAL = "checkpoint.safetensors", "journal.jsonl"


class Progress:
    """A run's growing tables and checkpoint. To the provider it stands in for the federation."""

    def __init__(self, folder: Path, federation: Federation, hashes: dict[str, str]) -> None:
        self._path, self._federation, self._hashes = folder / CHECKPOINT, federation, hashes
        self.model_bytes = federation.model_bytes
        fresh: dict[str, Any] = {"round": 0, "marks": {}}
        stored = self._restore() if self._path.exists() else fresh
        self.resumed_after: int = stored["round"]
        self._files = {
            name: GrowingFile(folder / name, tuple(stored["marks"].get(name, (0, 0))))
            for name in (JOURNAL, *(f"{table}.csv" for table in COLUMNS))
        }
        self._replay = deque(json.loads(line) for line in self._files[JOURNAL].kept.splitlines())
        self._answers: list[Any] = []

    def run_round(
        self, shards: Sequence[NDArray[np.int32]], t: int, owners: Sequence[int]
    ) -> LocalLosses:
        def train() -> list[list[float]]:
            losses = self._federation.run_round(shards, t, owners)
            return [losses.mean.tolist(), losses.rms.tolist()]

        mean, rms = self._answer(["train", *map(len, shards)], train)
        return LocalLosses(np.array(mean), np.array(rms))

    def loss_on(self, shard: NDArray[np.int32]) -> float:
        return float(self._answer(["loss", len(shard)], lambda: self._federation.loss_on(shard)))

    def evaluate(self) -> Metrics:
        return Metrics(**self._answer(["evaluate"], lambda: asdict(self._federation.evaluate())))

    def record(self, number: int, tables: dict[str, list[Row]]) -> None:
        """Add a round to the tables, then move the checkpoint past it."""
        self._answer(["selected", *(row["vehicle"] for row in tables["selections"])], lambda: None)
        if number <= self.resumed_after:
            return
        for table, rows in tables.items():
            columns = COLUMNS[table].split()
            cells = ([row[column] for column in columns] for row in rows)
            self._files[f"{table}.csv"].add(csv_text([columns, *cells] if number == 1 else cells))
        self._files[JOURNAL].add("".join(json.dumps(entry) + "\n" for entry in self._answers))
        self._answers.clear()
        marks = {name: file.mark for name, file in self._files.items()}
        facts = {"format": FORMAT, "round": number, "marks": marks, "hashes": self._hashes}
        with replacing(self._path) as partial:
            partial.write_bytes(save(self._federation.state(), {"sim": json.dumps(facts)}))

    def discard(self) -> None:
        """A finished run needs no checkpoint."""
        self._path.unlink()
        self._files[JOURNAL].path.unlink()

    def _answer(self, question: list[Any], work: Callable[[], Any]) -> Any:
        if not self._replay:
            self._answers.append([question, work()])
            return self._answers[-1][1]
        asked, answer = self._replay.popleft()
        if asked != question:
            raise SimError(
                f"{self._path}: the rounds before the checkpoint no longer come out the same. "
                "A plug-in has changed, or draws random numbers from elsewhere than its rng. "
                "Restore it, or start a new run."
            )
        return answer

    def _restore(self) -> dict[str, Any]:
        try:
            with safe_open(self._path, "numpy") as file:
                stored = versioned(self._path, (file.metadata() or {}).get("sim", ""))
                state = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        except SafetensorError:
            raise SimError(f"{self._path} is damaged. Delete it to resume from round 1.") from None
        if changed := {name for name, _ in stored["hashes"].items() ^ self._hashes.items()}:
            raise SimError(
                f"{', '.join(sorted(changed))}: changed since this run began. "
                "Restore the input, or start a new run."
            )
        self._federation.restore(state)
        return stored
