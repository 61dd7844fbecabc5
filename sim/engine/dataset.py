"""The records that a run learns from and is scored on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.seeds import stream
from learning import Records
from maps import Inputs, load_inputs
from maps.accidents.categories import CONDITIONS, FEATURES
from sim.config.settings import SOURCES, Evaluation, Settings
from sim.engine.memory import memory_limit, memory_needs, require_memory
from sim.errors import SimError


@dataclass(frozen=True, eq=False)
class Split:
    """The training and test records, with the row of each among all records that were kept."""

    train: Records
    test: Records
    train_rows: NDArray[np.int64]
    test_rows: NDArray[np.int64]


def inputs_of(settings: Settings) -> Inputs:
    """Read the map, traffic, accidents, roads and trace that the settings name."""
    return load_inputs(**_sources(settings))


def check_sweep(jobs: Sequence[Settings], *, on_cluster: bool) -> None:
    """Refuse a job that cannot fit in memory, then read the inputs if all jobs share them.

    A cluster's nodes may have more memory than this machine, which only has to hold the inputs.
    """
    shared = all(_sources(job) == _sources(jobs[0]) for job in jobs)
    for job in [] if on_cluster else jobs:
        require_memory(job)
    if shared and memory_needs(jobs[0])["accidents.count"] <= memory_limit():
        inputs_of(jobs[0])


def _sources(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in SOURCES}


def split(inputs: Inputs, evaluation: Evaluation) -> Split:
    """Hold out the test records. For validation, drop them and hold out as large a share again."""
    table = inputs.accidents.records
    categories = {
        feature: [*names] if feature in CONDITIONS else [*names, "unknown"]
        for feature, names in {"district": tuple(inputs.districts["code"]), **FEATURES}.items()
    }
    records = Records(
        table[list(categories)].to_numpy(np.int32), table["severity"].to_numpy(np.int64), categories
    )
    rows = stream(evaluation.split_seed, "split").permutation(len(table))
    for _ in range(2 if evaluation.split == "validation" else 1):
        held_out, rows = np.split(rows, [round(evaluation.test_share * len(rows))])
    if not len(held_out) or not len(rows):
        raise SimError(
            f"accidents: {len(table)} records are too few to split into training and test records. "
            "Give more, or change evaluation.test_share."
        )
    rows, held_out = np.sort(rows), np.sort(held_out)
    return Split(records.take(rows), records.take(held_out), rows, held_out)
