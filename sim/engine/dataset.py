"""The records that a run learns from and is judged on."""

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
from sim.errors import SimError


@dataclass(frozen=True, eq=False)
class Split:
    """`train_rows` and `test_rows` are positions among the records that were kept."""

    train: Records
    test: Records
    train_rows: NDArray[np.int64]
    test_rows: NDArray[np.int64]


def inputs_of(settings: Settings) -> Inputs:
    return load_inputs(**_sources(settings))


def require_shared_inputs(jobs: Sequence[Settings]) -> None:
    """Read the inputs now if all jobs share them, since a bad one would fail every job."""
    if all(_sources(job) == _sources(jobs[0]) for job in jobs):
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
