"""Settle a run before its first round. `task=check` takes the same path, and then stops."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Any

from agents.mobility import WorldInputs
from agents.partitions import Partition
from learning import LearningError
from sim.config.given_settings import changes, chosen_settings
from sim.config.job import Job
from sim.config.parts import build_parts
from sim.config.settings import Settings
from sim.config.validation import flat
from sim.datasets.base import Dataset
from sim.engine.loading import inspect_inputs, partition_for, terrain_of, terrain_with
from sim.engine.provenance import describe, input_hashes
from sim.preflight.cycles import count_cycles, flops_per_weight
from sim.preflight.memory import require_memory
from sim.preflight.notes_before import FORECAST, NOTES_BEFORE
from sim.preflight.plan import Fitted, Plan
from sim.preflight.radio import survey_of
from sim.preflight.rules import notes_on
from sim.preflight.timetable import fit_settings
from sim.preflight.workload import Workload


@dataclass(frozen=True, kw_only=True, eq=False)
class Prepared(Plan):
    """A plan, with all that is needed to build its world.

    Attributes:
        partition: The partition to run with.
        terrain: What the world is built on.
        hashes: The hash of each input, by name.
    """

    partition: Partition
    terrain: WorldInputs
    hashes: dict[str, str]

    @cached_property
    def notes(self) -> list[str]:
        """The notes that the summary keeps."""
        return notes_on(self, NOTES_BEFORE)

    @cached_property
    def opening_notes(self) -> list[str]:
        """All that a user should hear before the first round. It raises a rule's refusal."""
        guesses = survey.channel.notes if (survey := self.workload.survey) else []
        return [*self.notes, *guesses, *notes_on(self, [FORECAST])]


def prepare(
    job: Job,
    dataset: Dataset,
    parts: Mapping[str, Any],
    objects: Collection[str],
    model_bytes: int,
    *,
    has_folder: bool = True,
) -> Prepared:
    """Lay a run's samples on its map, survey its channel, and fit its settings to both.

    `objects` names the groups whose `parts` the user built.

    Raises:
        SimError: The run has no cover, or cannot fit in memory.
    """
    asked, inputs, counted = job.settings, dataset.inputs, []
    partition, dataset = partition_for(job, dataset, parts["partition"])
    terrain = terrain_of(asked, dataset, partition)
    survey = survey_of(asked, parts["channel"], terrain)
    if asked.fleet.cycles_per_record == "measured":
        cycles = count_cycles(asked, dataset, parts["model"])
        asked = replace(asked, fleet=replace(asked.fleet, cycles_per_record=cycles))
        counted = [f"Training on one record was measured at fleet.cycles_per_record={cycles}."]
    workload = Workload(asked, model_bytes, survey, parts["protocol"], inputs.trace)
    settings, notes = fit_settings(workload, chosen_settings(job), inputs, len(dataset.train))
    chosen = changes(dict(flat(asdict(asked))), settings)
    require_memory(settings, dataset, workload.weights)
    return Prepared(
        job=job,
        dataset=dataset,
        parts=parts,
        fitted=Fitted(replace(workload, settings=settings), chosen, counted + notes),
        objects=objects,
        flops_per_weight=flops_per_weight(job, dataset, parts["model"], workload.weights),
        has_folder=has_folder,
        partition=partition,
        terrain=replace(terrain, schedule=settings.schedule, rounds=settings.rounds),
        hashes=input_hashes(settings, dataset) | (survey.channel.hashes if survey else {}),
    )


def check_inputs(job: Job) -> dict[str, Any]:
    """Describe a job's inputs, with the notes that a run would print before its first round."""
    settings, parts = job.settings, build_parts(job.settings)
    inputs, dataset = inspect_inputs(settings)
    if dataset is None:
        terrain = terrain_with(settings, inputs, inputs.accidents.records)
        return describe(inputs, None, [], survey_of(settings, parts["channel"], terrain))
    try:
        weights, faults = _count_weights(settings, dataset, parts["model"]), []
    except LearningError as error:  # A model that does not fit is no fault of the inputs.
        parts["model"], weights = None, _count_weights(settings, dataset, None)
        faults = [f"This check assumes model=network, since a run would stop. {error}"]
    run = prepare(job, dataset, parts, (), 4 * weights)
    described = describe(inputs, run.dataset, run.fitted.notes, run.workload.survey)
    return described | {"notes": [*dict.fromkeys(described["notes"] + run.opening_notes + faults)]}


def _count_weights(settings: Settings, dataset: Dataset, model: Any) -> int:
    encoding, classes, hidden = (
        dataset.train.encoding,
        dataset.train.classes,
        settings.learner.hidden,
    )
    if model is None:  # The paper's network needs no PyTorch, which is slow to import.
        return sum((a + 1) * b for a, b in pairwise([prod(encoding.shape), *hidden, len(classes)]))
    from learning.models.modules import build_model, flatten

    return len(flatten(build_model(model, encoding, len(classes), hidden).module))
