"""Fit a job to its inputs and its channel, for a run and for `task=check`."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from agents.channels.base import depends_on_place
from agents.mobility import WorldInputs
from agents.partitions import Partition
from learning import LearningError
from maps import Inputs
from sim.config.chosen import changes, chosen_settings
from sim.config.job import Job
from sim.config.parts import build, build_parts
from sim.config.settings import Settings
from sim.config.validation import flat
from sim.datasets.base import Dataset
from sim.preflight import Plan, notes_on
from sim.preflight.cycles import count_cycles, flops_per_weight
from sim.preflight.delivery import Workload, delivery_notes, require_time_to_send
from sim.preflight.loading import inspect_inputs, partition_for, terrain_of
from sim.preflight.memory import require_memory
from sim.preflight.provenance import describe, input_hashes
from sim.preflight.radio import ChannelSurvey, survey_of
from sim.preflight.timetable import fit_settings


class Fitted(NamedTuple):
    """The settings that a run uses, and what is known of it before the first round.

    Attributes:
        settings: The settings to run with.
        chosen: Those among them that the run chose, by their dotted names.
        notes: A note that says so, if it chose any.
        workload: The model's size, the link and the protocol.
        warnings: A note if no update could arrive, where that is no error.
    """

    settings: Settings
    chosen: dict[str, Any]
    notes: list[str]
    workload: Workload
    warnings: list[str]


def fit(job: Job, dataset: Dataset, workload: Workload, model: Any) -> Fitted:
    """Fit the settings that the user left alone to the job's trace or city.

    `model` builds the run's module, whose cycles are counted if the settings ask for that.

    Raises:
        SimError: No vehicle could send the model within the deadline, or the count failed.
    """
    typed, samples = chosen_settings(job), len(dataset.train)
    asked, counted = job.settings, []
    if asked.fleet.cycles_per_record == "measured":
        cycles = count_cycles(asked, dataset, model)
        asked = replace(asked, fleet=replace(asked.fleet, cycles_per_record=cycles))
        counted = [f"Training on one record was measured at fleet.cycles_per_record={cycles}."]
    settings, notes = fit_settings(asked, typed, dataset.inputs, samples, workload)
    chosen = changes(dict(flat(asdict(asked))), settings)
    warnings = require_time_to_send(settings, workload)
    return Fitted(settings, chosen, counted + notes, workload, warnings)


class Prepared(NamedTuple):
    """All that is settled before a run's world is built.

    Attributes:
        dataset: The samples and the map, with a note if the partition is not the chosen one.
        partition: The partition to run with.
        terrain: What the world is built on.
        fitted: The settings to run with.
        hashes: The hash of each input, by name.
        notes: The sentences of the rules that apply.
        opening_notes: Those, and what else a user should hear before the first round.
    """

    dataset: Dataset
    partition: Partition
    terrain: WorldInputs
    fitted: Fitted
    hashes: dict[str, str]
    notes: list[str]
    opening_notes: list[str]


def prepare(
    job: Job, dataset: Dataset, parts: Mapping[str, Any], objects: Collection[str], model_bytes: int
) -> Prepared:
    """Lay a run's samples on its map, survey its channel, and fit its settings to both.

    `objects` names the groups whose `parts` the user built.
    """
    partition, dataset = partition_for(job, dataset, parts["partition"])
    terrain = terrain_of(job.settings, dataset, partition)
    survey = survey_of(job.settings, parts["channel"], terrain)
    workload = Workload(model_bytes, survey, parts["protocol"])
    fitted = fit(job, dataset, workload, parts["model"])
    settings = fitted.settings
    flops = flops_per_weight(job, dataset, parts["model"], workload.weights)
    plan = Plan(job=job, dataset=dataset, parts=parts, objects=objects, flops_per_weight=flops)
    notes = notes_on(plan)
    require_memory(settings, dataset, workload.weights)
    doubts = fitted.warnings or delivery_notes(settings, dataset.inputs, workload)
    return Prepared(
        dataset=dataset,
        partition=partition,
        terrain=replace(terrain, schedule=settings.schedule, rounds=settings.rounds),
        fitted=fitted,
        hashes=input_hashes(settings, dataset) | (survey.hashes if survey else {}),
        notes=notes,
        opening_notes=[*notes, *(survey.notes if survey else []), *doubts],
    )


def check_inputs(job: Job) -> dict[str, Any]:
    """Describe a job's inputs, with notes on what a run would choose and what it would lose."""
    inputs, dataset = inspect_inputs(job.settings)
    survey, notes = _survey(job, inputs, dataset), []
    local = inputs.trace or inputs.roads is not None or "cell_m" in inputs.districts.attrs
    parts, measured = build_parts(job.settings), job.settings.fleet.cycles_per_record == "measured"
    if dataset and (local or survey or measured or _changes_delivery(job)):
        # A model that does not fit is no fault of the inputs. A run reports it.
        with suppress(LearningError):
            workload = Workload(_model_bytes(job.settings, dataset), survey, parts["protocol"])
            fitted = fit(job, dataset, workload, parts["model"])
            doubts = fitted.warnings or delivery_notes(fitted.settings, inputs, workload)
            notes = fitted.notes + doubts
    if dataset:
        notes += notes_on(Plan(job=job, dataset=dataset, parts=parts))
    return describe(inputs, dataset, notes, survey)


def _changes_delivery(job: Job) -> bool:
    """Tell whether the user set the link or the timetable, whose defaults leave hours to spare."""
    return any(key.startswith(("link.", "schedule.")) for key in chosen_settings(job))


def _survey(job: Job, inputs: Inputs, dataset: Dataset | None) -> ChannelSurvey | None:
    """Survey the job's channel on the terrain that a run would give it."""
    settings = job.settings
    if not depends_on_place(channel := build("channel", settings.channel)):
        return None
    if dataset:
        partition, _ = partition_for(job, dataset, build("partition", settings.partition))
        return survey_of(settings, channel, terrain_of(settings, dataset, partition))
    terrain = WorldInputs(
        districts=inputs.districts,
        records=inputs.accidents.records,
        schedule=settings.schedule,
        rounds=settings.rounds,
        roads=inputs.roads,
        trace=inputs.trace,
    )
    return survey_of(settings, channel, terrain)


def _model_bytes(settings: Settings, dataset: Dataset) -> int:
    from learning.models.modules import build_model, flatten  # PyTorch is slow to import.

    factory, train = build("model", settings.model), dataset.train
    model = build_model(factory, train.encoding, len(train.classes), settings.learner.hidden)
    return flatten(model.module).nbytes
