"""One run: build its objects from the settings, play its rounds, and write its folder."""

import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from agents.mobility import Terrain
from agents.provider import Provider
from agents.rounds import Round
from agents.stopwatch import Stopwatch
from agents.world import World
from learning import Federation, baseline, pooled
from maps import Inputs
from maps.io.cache import digest
from sim.config.job import Job
from sim.config.parts import build_parts, is_plugin
from sim.config.plugins import class_state_hash
from sim.config.settings import Convergence, Settings
from sim.engine.dataset import Split, inputs_of, split
from sim.engine.memory import require_memory
from sim.engine.summary import summarise
from sim.store import map_tables
from sim.store.checkpoint import Progress
from sim.store.events import EventFiles
from sim.store.files import SETTINGS, SUMMARY, write_json, write_text
from sim.store.geography import Geography
from sim.store.round_tables import rows_of


def simulate(job: Job, folder: Path, given: Mapping[str, Any], show_progress: bool) -> None:
    """Run to the end, from the folder's checkpoint if it has one, and write the results.

    `given` has the parts that the caller has built already, by group.
    """
    settings, watch, parts = job.settings, Stopwatch(), build_parts(job.settings, given)
    with _threads(settings.threads), _noting_class_state(parts), ExitStack() as files:
        with watch("inputs"):
            require_memory(settings)
            inputs = inputs_of(settings)
            require_memory(settings, inputs)
            records, places = split(inputs, settings.evaluation), Geography(inputs)
        federation = Federation(
            records.train,
            records.test,
            learner=settings.learner,
            trainer=parts["trainer"],
            aggregator=parts["aggregator"],
            model=parts["model"],
            seed=settings.seed,
        )
        # Edited settings are a changed input too.
        hashes = inputs.hashes | {SETTINGS: digest(folder / SETTINGS)}
        progress = Progress(folder, federation, settings, hashes, parts)
        events = None
        if settings.output.events:
            events = EventFiles(folder, inputs, records.train_rows, files)
            write_text(
                folder / "test_records.csv", "\n".join(["record", *map(str, records.test_rows), ""])
            )
        with watch("world"):
            world = World(
                terrain_of(settings, inputs, records),
                parts["mobility"],
                seed=settings.seed,
                fleet=settings.fleet,
                link=settings.link,
                log=settings.log,
                qoi=settings.qoi,
                on_events=watch("writing")(events) if events else None,
            )
        with watch("evaluation"):
            reference = pooled(records.train, records.test, seed=settings.evaluation.split_seed)
        provider = Provider(
            world=world,
            selector=parts["selector"],
            mechanism=parts["mechanism"],
            learning=progress,
            learner=settings.learner,
            terms=settings.market,
            learners=settings.learners,
            seed=settings.seed,
            pooled=reference,
            watch=watch,
        )
        example = _play(provider, progress, places, settings.convergence, show_progress)
        with watch("writing"):
            if events:
                events.flush()
            places.save(folder)
            map_tables.write_vehicles(folder, provider)
            map_tables.write_routes(folder, world, places)
            map_tables.write_qoi(folder, example, world, places)
            map_tables.write_severity(folder, records.test, federation.probabilities(), places)
            federation.save(folder / "model.safetensors")
        final, base_rates = federation.evaluate(), baseline(records.train, records.test)
        summary = summarise(job, folder, inputs, records, provider, final, base_rates)
    write_json(folder / SUMMARY, summary)
    progress.discard()


def terrain_of(settings: Settings, inputs: Inputs, records: Split) -> Terrain:
    """Gather what the world is built on. Vehicles can see the training records alone."""
    return Terrain(
        districts=inputs.districts,
        records=inputs.accidents.records.iloc[records.train_rows],
        schedule=settings.schedule,
        rounds=settings.rounds,
        iid=settings.log.iid,
        roads=inputs.roads,
        trace=inputs.trace,
    )


def _play(
    provider: Provider, progress: Progress, places: Geography, until: Convergence, show: bool
) -> Round | None:
    """Play and record the rounds, and return the last one that selected a vehicle."""
    world, watch = provider.world, provider.watch
    losses: deque[float] = deque(maxlen=until.patience)
    example: Round | None = None

    def on_round(done: Round) -> bool:
        nonlocal example
        with watch("writing"):
            progress.record(done.number, rows_of(done, places, progress.model_bytes))
        bar.update()
        if done.outcomes:
            example = done
        if done.loss is not None:
            losses.append(done.loss)
        settled = len(losses) == until.patience and max(losses) - min(losses) <= until.tolerance
        return until.stop and settled

    bar = tqdm(total=world.terrain.rounds, unit="round", disable=not show, file=sys.stderr)
    with bar, watch("world"):
        world.run(provider.run(on_round))
    return example


@contextmanager
def _noting_class_state(parts: Mapping[str, Any]) -> Iterator[None]:
    """Tell the user of a plug-in that changes its class, which the next run would inherit."""
    plugins = [part for g, part in parts.items() if g != "model" and is_plugin(g, type(part))]
    before = list(map(class_state_hash, plugins))
    yield
    for part, state in zip(plugins, before, strict=True):
        if class_state_hash(part) != state:
            print(
                f"Note: {type(part).__name__} seems to keep state on its class, so later runs in "
                "this process start from it. Set that state on self in __init__.",
                file=sys.stderr,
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
