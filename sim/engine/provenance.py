"""What a run has read, for its summary and for `task=check`: a description, and the hashes."""

from pathlib import Path
from typing import Any

import numpy as np

from maps import Inputs
from maps.io.cache import digest
from sim.comparison.measures import FACTS, MEASURES
from sim.config.overrides import PRESETS
from sim.config.own_metrics import import_metrics
from sim.config.parts import starting_weights
from sim.config.plugins import source_hash
from sim.config.settings import Settings
from sim.datasets.base import Dataset
from sim.preflight.radio import ChannelSurvey
from sim.store.round_tables import COLUMNS


def input_hashes(settings: Settings, dataset: Dataset) -> dict[str, str]:
    """Return the hash of all that a run reads, by name: files, weights and the user's metrics."""
    targets, weights = settings.evaluation.metrics, starting_weights(settings.model)
    # Any setting may become a column of a sweep's tables.
    columns = [*COLUMNS["rounds"].split(), *FACTS, *MEASURES, *vars(settings), *PRESETS]
    functions = import_metrics(targets, taken=[*columns, "condition", "inputs", "code"])
    metrics = dict(zip(targets, map(source_hash, functions.values()), strict=True))
    start = {"model.weights": digest(Path(weights))} if weights else {}
    files = {f"dataset {name}": value for name, value in dataset.hashes.items()}
    return dataset.inputs.hashes | files | start | metrics


def describe(
    inputs: Inputs, dataset: Dataset | None, notes: list[str], survey: ChannelSurvey | None = None
) -> dict[str, Any]:
    """Summarise the inputs and the dataset as plain JSON values, with `notes` on the timetable."""
    described = inputs.describe()
    if survey:
        described |= {
            "stations": survey.describe(),
            "notes": [*inputs.notes, *survey.channel.notes],
        }
    if trace := described["trace"]:
        described["trace"] = trace | {"notes": [*trace["notes"], *notes]}
    if dataset is None:
        return described | {"dataset": None}
    classes, labels = dataset.train.classes, np.append(dataset.train.labels, dataset.test.labels)
    counts = np.bincount(labels, minlength=len(classes))
    described["dataset"] = {
        "name": dataset.name,
        "synthetic": dataset.synthetic,
        "train": len(dataset.train),
        "test": len(dataset.test),
        "classes": dict(zip(classes, counts.tolist(), strict=True)),
        "kind": dataset.train.encoding.kind,
        "shape": list(dataset.train.encoding.shape),
        "placed": dataset.places is not None,
        "dropped": dataset.dropped,
        "credit": dataset.credit,
        "notes": dataset.notes,
    }
    return described | {"notes": [*described["notes"], *dataset.notes, *notes]}
