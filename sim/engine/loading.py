"""Load a run's dataset together with its map, and lay its samples on that map."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.common.seeds import stream
from agents.mobility import WorldInputs
from agents.partitions import Partition, Recorded, Regional
from agents.partitions.base import placed
from maps import Inputs, load_inputs
from maps.io.archives import check_packed
from sim.config.job import Job
from sim.config.overrides import key_of
from sim.config.parts import build, learns_accidents, starting_weights
from sim.config.settings import SOURCES, Evaluation, Settings
from sim.datasets.accidents import split
from sim.datasets.base import Dataset, Source
from sim.errors import SimError
from sim.preflight.memory import memory_limit, memory_needs, require_memory


@dataclass(frozen=True)
class _Context:
    """The `Context` that a dataset loads in, made from a run's settings."""

    settings: Settings

    @property
    def evaluation(self) -> Evaluation:
        return self.settings.evaluation

    def read_map(self, **options: Any) -> Inputs:
        sources = _sources(self.settings)
        if not learns_accidents(self.settings):
            sources["accidents"] = None
        return load_inputs(**sources | options)

    def require_memory(self, size: float, cure: str) -> None:
        if size + sum(memory_needs(self.settings).values()) > (limit := memory_limit()):
            raise SimError(
                f"dataset: it would need about {size / 1e9:,.1f} GB of memory beside the rest of "
                f"the run, and there are {limit / 1e9:,.1f}. {cure}"
            )


def dataset_of(settings: Settings, source: Source | None = None) -> Dataset:
    """Load the dataset that the settings name, or that of a `source` which is built already."""
    require_memory(settings)
    if (weights := starting_weights(settings.model)) and Path(weights).is_file():
        check_packed(Path(weights))  # What torch.save writes is a zip.
    source = source or build("dataset", settings.dataset)
    return source.load(_Context(settings))


def inputs_of(settings: Settings) -> Inputs:
    """Read the map, traffic, accidents, roads and trace that the settings name."""
    return inspect_inputs(settings)[0]


def inspect_inputs(settings: Settings) -> tuple[Inputs, Dataset | None]:
    """Read the inputs and the dataset, which is None for accidents that are too few to split."""
    if not learns_accidents(settings):
        dataset = dataset_of(settings)
        return dataset.inputs, dataset
    inputs = _Context(settings).read_map()
    with suppress(SimError):
        return inputs, split(inputs, settings.evaluation)
    return inputs, None


def partition_for(job: Job, dataset: Dataset, chosen: Partition) -> tuple[Partition, Dataset]:
    """Return the run's partition, and the dataset with a note if that is not the chosen one.

    Only once a table is read is it known to have no places. It then takes `regional`, unless the
    user asked for `recorded`.
    """
    if type(chosen) is not Recorded or dataset.places is not None:
        return chosen, dataset
    if "partition" in map(key_of, job.overrides):
        return chosen, dataset
    note = "The samples have no place and time of their own, so partition=regional lays them out."
    return Regional(), replace(dataset, notes=[*dataset.notes, note])


def terrain_of(settings: Settings, dataset: Dataset, partition: Partition) -> WorldInputs:
    """Lay the training samples on the map, since vehicles can see no others."""
    inputs, labels = dataset.inputs, dataset.train.labels.astype(np.int64)
    records = placed(
        partition, labels, inputs.districts, dataset.places, stream(settings.seed, "places")
    )
    return terrain_with(settings, inputs, records)


def terrain_with(settings: Settings, inputs: Inputs, records: pd.DataFrame) -> WorldInputs:
    """Gather what the world is built on, for `records` that have a place and a time."""
    return WorldInputs(
        districts=inputs.districts,
        records=records,
        schedule=settings.schedule,
        rounds=settings.rounds,
        iid=settings.log.iid,
        roads=inputs.roads,
        trace=inputs.trace,
    )


def check_sweep(jobs: Sequence[Settings], *, on_cluster: bool) -> None:
    """Refuse a job that cannot fit in memory, then read the inputs if all jobs share them.

    A cluster's nodes may have more memory than this machine, which only has to hold the accidents.
    """
    first = jobs[0]
    shared = all((_sources(job), job.dataset) == (_sources(first), first.dataset) for job in jobs)
    for job in [] if on_cluster else jobs:
        require_memory(job)
    if on_cluster and not learns_accidents(first):
        return
    if shared and memory_needs(first)["accidents.count"] <= memory_limit():
        inputs_of(first)


def same_inputs(one: Settings, other: Settings) -> bool:
    """Tell whether two runs have the same map, and the same training and test samples."""
    return all(getattr(one, n) == getattr(other, n) for n in (*SOURCES, "dataset", "evaluation"))


def _sources(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in SOURCES}
