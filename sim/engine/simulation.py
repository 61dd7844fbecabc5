"""One run: build its objects from the settings, play its rounds, and write its folder."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from agents.behaviours.base import draw_cheats
from agents.books import Books
from agents.provider import Provider
from agents.reputation import Reputation
from agents.rounds import Aggregation
from agents.seeds import stream
from agents.selectors import IGNORE_MOTION
from agents.sellers import Sellers
from agents.stopwatch import Stopwatch
from agents.world import World
from learning import Federation, Metrics, baseline
from learning.audits import NoAudit
from maps.io.cache import digest
from sim.config.job import Job
from sim.config.parts import build, build_parts, is_plugin, starting_weights
from sim.config.plugins import class_state_hash
from sim.config.settings import Settings
from sim.datasets.base import Dataset
from sim.engine.convergence import Stopper, goal_of
from sim.engine.dataset import dataset_of, partition_for, terrain_of
from sim.engine.delivery import Workload
from sim.engine.fitting import fit, opening_notes, preflight_notes
from sim.engine.memory import require_memory
from sim.engine.notes import PrintNote
from sim.engine.provenance import input_hashes
from sim.engine.radio import survey_of
from sim.engine.recorder import Recorder
from sim.engine.reference import pooled_reference
from sim.engine.summary import summarise
from sim.store.checkpoint import Progress, StartAgain
from sim.store.cover import write_cover
from sim.store.events import EventFiles
from sim.store.files import SETTINGS, SUMMARY, write_json
from sim.store.geography import Geography
from sim.store.tensorboard import tensorboard_log


def simulate(
    job: Job, folder: Path, given: Mapping[str, Any], show_progress: bool, on_note: PrintNote
) -> None:
    """Run to the end, from the folder's checkpoint if it has one, and write the results.

    `given` has the parts that the caller has built already, by group. `on_note` receives each
    note that should not wait for the summary.
    """
    try:
        _simulate(job, folder, given, show_progress, on_note)
    except StartAgain:
        _simulate(job, folder, given, show_progress, on_note)


def _simulate(
    job: Job, folder: Path, given: Mapping[str, Any], show_progress: bool, on_note: PrintNote
) -> None:
    watch, parts = Stopwatch(), build_parts(job.settings, given)
    with _threads(job.settings.threads), _noting_class_state(parts, on_note), ExitStack() as files:
        with watch("inputs"):
            dataset = dataset_of(job.settings, parts.pop("dataset"))
            require_memory(job.settings, dataset)
            partition, dataset = partition_for(job, dataset, parts["partition"])
        federation = _federation(job.settings, dataset, parts)
        with watch("inputs"):
            terrain = terrain_of(job.settings, dataset, partition)
            survey = survey_of(job.settings, parts["channel"], terrain)
            workload = Workload(federation.model_bytes, survey, parts["protocol"])
            fitted = fit(job, dataset, workload, parts["model"])
            notes = preflight_notes(job, dataset, parts, list(given), workload.weights)
            if (settings := fitted.settings).mobility != job.settings.mobility:
                parts["mobility"] = build("mobility", settings.mobility)
            require_memory(settings, dataset, fitted.workload.weights)
            terrain = replace(terrain, schedule=settings.schedule, rounds=settings.rounds)
            places = Geography(dataset.inputs)
        for note in notes + opening_notes(fitted, dataset.inputs):
            on_note(note)
        hashes = input_hashes(settings, dataset) | (survey.hashes if survey else {})
        # Edited settings are a changed input too.
        guarded = hashes | {SETTINGS: digest(folder / SETTINGS)}
        progress = Progress(folder, federation, settings, guarded, parts, dataset.test.labels)
        events = (
            EventFiles(folder, terrain, dataset.train_rows, files)
            if settings.output.events
            else None
        )
        with watch("world"):
            world = World(
                terrain,
                parts["mobility"],
                seed=settings.seed,
                fleet=settings.fleet.for_model(fitted.workload.weights),
                channel=parts["channel"],
                link=settings.link,
                energy=settings.energy,
                log=settings.log,
                qoi=settings.qoi,
                partition=partition,
                on_events=watch("writing")(events) if events else None,
            )
        with watch("evaluation"):
            reference = pooled_reference(job, dataset, parts["model"])
            base_rates = baseline(dataset.train, dataset.test)
        federation.prepare_audit(reference)
        for note in federation.audit_notes:
            on_note(note)
        sellers = _sellers(settings, parts, world, progress, watch)
        provider = _provider(settings, parts, sellers, progress, reference)
        log = files.enter_context(tensorboard_log(folder)) if settings.output.tensorboard else None
        recorder = Recorder(folder, dataset, places, progress, sellers, log)
        stopper = Stopper(settings.convergence, goal_of(settings, reference, base_rates))
        _play(world, provider, recorder, stopper, show_progress)
        with watch("writing"):
            recorder.finish(provider.reputation, federation, events)
            if survey:
                write_cover(folder, survey.cover, places)
        summary = summarise(job, fitted, recorder, federation, reference, base_rates, hashes)
    write_json(folder / SUMMARY, summary | {"notes": summary["notes"] + notes})
    progress.discard()


def _federation(settings: Settings, dataset: Dataset, parts: Mapping[str, Any]) -> Federation:
    return Federation(
        dataset.train,
        dataset.test,
        learner=settings.learner,
        trainer=parts["trainer"],
        aggregator=parts["aggregator"],
        model=parts["model"],
        seed=settings.seed,
        weights=starting_weights(settings.model),
        device=settings.device,
        compression=settings.compression,
        audit=parts["audit"],
        cheating=bool(parts["behaviour"].members()),
    )


def _sellers(
    settings: Settings, parts: Mapping[str, Any], world: World, progress: Progress, watch: Stopwatch
) -> Sellers:
    """Draw the vehicles' costs and behaviours, and build their side of the rounds."""
    seed, size = settings.seed, len(world.vehicles)
    books = Books(
        unit_costs=settings.market.draw_costs(size, stream(seed, "costs")),
        joule_price=settings.energy.price,
        meter=world.meter,
        records=len(world.terrain.records),
    )
    return Sellers(
        world=world,
        learning=progress,
        learner=settings.learner,
        books=books,
        seed=seed,
        cheats=draw_cheats(parts["behaviour"], size, stream(seed, "cheats")),
        resale=settings.qoi.resale,
        reports_motion=type(parts["selector"]) not in IGNORE_MOTION,
        watch=watch,
    )


def _provider(
    settings: Settings,
    parts: Mapping[str, Any],
    sellers: Sellers,
    progress: Progress,
    pooled: Metrics,
) -> Provider:
    audit = parts["audit"]
    failures = None if type(audit) is NoAudit else audit.failures
    return Provider(
        fleet=sellers,
        selector=parts["selector"],
        mechanism=parts["mechanism"],
        evaluate=progress.evaluate,
        terms=settings.market,
        schedule=settings.schedule,
        first_round=sellers.world.terrain.first_round,
        rounds=settings.rounds,
        learners=settings.learners,
        seed=settings.seed,
        pooled=pooled,
        protocol=parts["protocol"],
        reputation=Reputation(failures=failures, ban_rounds=audit.ban_rounds),
        pays_by_contribution=audit.pay == "contribution",
        watch=sellers.watch,
    )


def _play(
    world: World, provider: Provider, recorder: Recorder, stopper: Stopper, show: bool
) -> None:
    """Play and record the rounds, until the last one or an early stop."""
    watch = provider.watch

    def stops_after(aggregation: Aggregation) -> bool:
        with watch("evaluation"):
            recorder.score(aggregation)
        bar.update()
        return stopper.stops_after(aggregation)

    bar = tqdm(total=world.terrain.rounds, unit="round", disable=not show, file=sys.stderr)
    with bar, watch("world"):
        world.run(provider.run(watch("writing")(recorder.add), stops_after))


@contextmanager
def _noting_class_state(parts: Mapping[str, Any], on_note: PrintNote) -> Iterator[None]:
    """Tell the user of a plug-in that changes its class, which the next run would inherit."""
    built = {group: part for group, part in parts.items() if group not in ("model", "dataset")}
    plugins = [part for group, part in built.items() if is_plugin(group, type(part))]
    before = list(map(class_state_hash, plugins))
    yield
    for part, state in zip(plugins, before, strict=True):
        if class_state_hash(part) != state:
            on_note(
                f"{type(part).__name__} seems to keep state on its class, so later runs in this "
                "process start from it. Set that state on self in __init__."
            )


@contextmanager
def _threads(count: int) -> Iterator[None]:
    """Limit PyTorch and NumPy to `count` threads inside the block."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        with threadpool_limits(count):
            yield
    finally:
        torch.set_num_threads(before)
