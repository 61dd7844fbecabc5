"""The objects of one run, built from its settings: its world, its federation and its provider."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from threadpoolctl import ThreadpoolController

from agents import AgentError, Reports
from agents.behaviours.base import draw_cheats
from agents.common.real_time import Stopwatch
from agents.common.seeds import stream
from agents.provider import Provider
from agents.trading.books import Books
from agents.trading.reputation import Reputation
from agents.trading.rounds import Aggregation, Round
from agents.trading.sellers import Sellers
from agents.world.fleet import World
from learning import Federation, Metrics, baseline
from sim.config.job import OBJECT, Job
from sim.config.parts import build, build_parts, is_plugin, starting_weights
from sim.config.plugins import class_state_hash
from sim.config.settings import Settings
from sim.datasets.base import Dataset
from sim.engine.checkpoint import Checkpoint
from sim.engine.convergence import Stopper, goal_of
from sim.engine.journal import JournaledFederation
from sim.engine.loading import dataset_of
from sim.engine.notes import PrintNote
from sim.engine.preparation import prepare
from sim.engine.recorder import Recorder
from sim.engine.reference import pooled_reference
from sim.engine.summary import summarise
from sim.errors import SimError
from sim.preflight.memory import require_memory
from sim.preflight.notes_after import UNBOUGHT
from sim.preflight.rules import notes_on
from sim.store.files import SUMMARY, write_json
from sim.store.jobs import save_job
from sim.store.round_tables import COLUMNS, Row, round_row
from sim.store.tables import csv_text, read_table

SCRIPT = "script"
"""What a stored run calls its selector, once a caller of `step` has chosen vehicles."""


class RunState:
    """A run between two rounds. The provider's process waits at the next selection.

    Args:
        job: The run as it was asked for.
        given: The parts that the user built, by group.
        dataset: The run's dataset and map, if an earlier run has read them.
        folder: Where the results go, or None. If it has a checkpoint, the rounds replay from that.
        files: Closes the files that the run opens.
        on_note: Receives each note that should not wait for the summary.
    """

    def __init__(
        self,
        job: Job,
        given: Mapping[str, Any],
        dataset: Dataset | None,
        folder: Path | None,
        files: ExitStack,
        on_note: PrintNote,
    ) -> None:
        self.job, self._files, self._watch = job, files, Stopwatch()
        watch, parts = self._watch, build_parts(job.settings, given)
        self._pools = ThreadpoolController()
        files.enter_context(_noting_class_state(parts, on_note))
        with self._threads():
            with watch("inputs"):
                self.dataset = dataset = dataset or dataset_of(job.settings, parts["dataset"])
                require_memory(job.settings, dataset)
            self.federation = federation = _federation(job.settings, dataset, parts)
            with watch("inputs"):
                self._prepared = prepare(
                    job,
                    dataset,
                    parts,
                    list(given),
                    federation.model_bytes,
                    has_folder=bool(folder),
                )
            self.settings = settings = self._prepared.fitted.settings
            if settings.mobility != job.settings.mobility:
                parts["mobility"] = build("mobility", settings.mobility)
            for note in self._prepared.opening_notes:
                on_note(note)
            self._learning = JournaledFederation(federation, settings, dataset.test.labels)
            self._columns = [*COLUMNS["rounds"].split(), *self._learning.metrics]
            self._recorder: Recorder | None = None
            if folder:
                hashes = self._prepared.hashes
                checkpoint = Checkpoint(folder, self._learning, settings, hashes, parts)
                with watch("inputs"):
                    self._recorder = Recorder(folder, self._prepared, checkpoint, files)
            with watch("world"):
                self._world = self._build_world(parts)
            with watch("evaluation"):
                self._pooled = pooled_reference(job, dataset, parts["model"])
                self._baseline = baseline(dataset.train, dataset.test)
            federation.prepare_audit(self._pooled)
            for note in federation.audit_notes:
                on_note(note)
            self._sellers = _sellers(settings, parts, self._world, self._learning, watch)
            self._provider = _provider(settings, parts, self._sellers, self._learning, self._pooled)
            goal = goal_of(settings, self._pooled, self._baseline)
            self._stopper = Stopper(settings.convergence, goal)
            self._closed_rows: list[Row] = []
            self._own_scores: dict[int, dict[str, float | None]] = {}
            with watch("world"):
                self._world.start(self._provider.run(self._record, self._stops_after))

    @property
    def done(self) -> bool:
        """Whether the provider has played its last round."""
        return self._provider.done

    def reports(self) -> Reports:
        """Return what the vehicles report now."""
        return self._provider.reports()

    def checked(self, vehicles: Iterable[int]) -> list[int]:
        """Return a caller's choice of vehicles as a list, or raise `SimError` if it is none."""
        try:
            return self._provider.checked(vehicles)
        except AgentError as error:
            raise SimError(str(error)) from None

    def step(self, vehicles: list[int] | None) -> Row:
        """Play a round, and return its row. After the last round, write the remaining results."""
        recorder = self._recorder
        if recorder and vehicles is not None and self.job.choices.get("selector") != SCRIPT:
            save_job(job := _led_by_script(self.job), recorder.folder)
            self.job = job
        journal = recorder.checkpoint if recorder else None
        with self._threads():
            with self._watch("world"), self._learning.journaled(journal):
                self._world.resume(vehicles)
            if recorder and self.done:
                self._write_results(recorder)
        unsettled = self._provider.unsettled
        return self._row_so_far(unsettled[-1]) if unsettled else dict(self._closed_rows[-1])

    def rounds(self) -> pd.DataFrame:
        """Return the rows so far. They pass through CSV, which gives a stored run's types."""
        rows = [*self._closed_rows, *map(self._row_so_far, self._provider.unsettled)]
        return read_table(StringIO(csv_text([self._columns, *(row.values() for row in rows)])))

    def unbought_notes(self) -> list[str]:
        """Return a note if the market has left much of the offered data unbought."""
        return notes_on(self._sellers.books, [UNBOUGHT])

    def _build_world(self, parts: Mapping[str, Any]) -> World:
        settings, prepared = self.settings, self._prepared
        events = self._recorder and self._recorder.events
        return World(
            prepared.terrain,
            parts["mobility"],
            seed=settings.seed,
            fleet=settings.fleet.for_model(prepared.fitted.workload.weights),
            channel=parts["channel"],
            link=settings.link,
            energy=settings.energy,
            log=settings.log,
            qoi=settings.qoi,
            partition=prepared.partition,
            on_events=self._watch("writing")(events) if events else None,
        )

    def _stops_after(self, aggregation: Aggregation) -> bool:
        # The user's metrics are taken now, since the round may be recorded under a later model.
        with self._watch("evaluation"):
            self._own_scores[aggregation.number] = self._learning.own_scores()
        return self._stopper.stops_after(aggregation)

    def _record(self, done: Round) -> None:
        """Close the books of a round whose contracts have all ended, and write its tables."""
        with self._watch("writing"):
            accounts = self._sellers.books.close(done)
            row = self._as_row(round_row(accounts, self.federation.model_bytes))
            self._closed_rows.append(row)
            del self._own_scores[done.number]
            if self._recorder:
                self._recorder.add(accounts, row)

    def _row_so_far(self, unsettled: Round) -> Row:
        accounts = self._sellers.books.so_far(unsettled)
        return self._as_row(round_row(accounts, self.federation.model_bytes))

    def _as_row(self, cells: Row) -> Row:
        """Add the user's metrics to a round's cells, and give them the table's order."""
        cells = cells | self._own_scores[cells["round"]]
        return {name: np.asarray(cells[name]).item() for name in self._columns}

    def _write_results(self, recorder: Recorder) -> None:
        with self._watch("writing"):
            recorder.finish(self._sellers, self._provider.reputation, self.federation)
        summary = summarise(
            self.job, self._prepared, recorder, self._sellers, self._learning, self._pooled,
            self._baseline,
        )  # fmt: skip
        self._files.close()
        write_json(recorder.folder / SUMMARY, summary)
        recorder.checkpoint.discard()

    @contextmanager
    def _threads(self) -> Iterator[None]:
        """Limit PyTorch and NumPy to the run's threads inside the block."""
        before, count = torch.get_num_threads(), self.job.settings.threads
        torch.set_num_threads(count)
        try:
            with self._pools.limit(limits=count):
                yield
        finally:
            torch.set_num_threads(before)


def _led_by_script(job: Job) -> Job:
    """Return a job that cannot be resumed, and that no comparison takes for its selector's."""
    return replace(
        job,
        settings=replace(job.settings, selector={"_target_": SCRIPT}),
        choices=job.choices | {"selector": SCRIPT},
        code=job.code | {"selector": OBJECT + SCRIPT},
    )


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
    settings: Settings,
    parts: Mapping[str, Any],
    world: World,
    learning: JournaledFederation,
    watch: Stopwatch,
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
        learning=learning,
        learner=settings.learner,
        books=books,
        seed=seed,
        cheats=draw_cheats(parts["behaviour"], size, stream(seed, "cheats")),
        resale=settings.qoi.resale,
        watch=watch,
    )


def _provider(
    settings: Settings,
    parts: Mapping[str, Any],
    sellers: Sellers,
    learning: JournaledFederation,
    pooled: Metrics,
) -> Provider:
    audit = parts["audit"]
    failures = audit.failures if getattr(audit, "reviews_updates", True) else None
    return Provider(
        fleet=sellers,
        selector=parts["selector"],
        mechanism=parts["mechanism"],
        evaluate=learning.evaluate,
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
