"""A run that can be stepped. `sim.run`, the command line and sweeps are loops over its `step`."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from weakref import finalize

import pandas as pd
from tqdm import tqdm

from agents import Reports
from agents.common.real_time import rarely_collected
from sim.config.job import Job
from sim.config.objects import copies_of, job_with_objects
from sim.config.overrides import key_of
from sim.datasets.base import Dataset
from sim.engine.folders import is_free, new_run, stored_run
from sim.engine.loading import same_inputs
from sim.engine.notes import PrintNote, print_note
from sim.errors import SimError, StartAgain
from sim.preflight.refusals import check_parts
from sim.report import report_run
from sim.store.files import PAGE, SUMMARY
from sim.store.run import Run

if TYPE_CHECKING:
    from torch import nn


class Simulation:
    """A run that is played a round at a time.

    Args:
        *overrides: Settings as on the command line, such as "rounds=5" or "+scenario=iid_5sv".
        folder: Where the results go. With None, no result is written.
        **parts: Objects of your own, as for `run`.

    Attributes:
        folder: That folder as a `Path`, or None. Once the run is done, `load` opens it.

    Raises:
        SimError: If a setting is wrong, or the folder already holds results.
    """

    _holds_folder = True

    def __init__(self, *overrides: str, folder: str | Path | None = None, **parts: Any) -> None:
        job, asked = job_with_objects(overrides, parts)
        check_parts(job.settings, copies_of(parts))
        folder = asked if folder is None and "hydra.run.dir" in map(key_of, overrides) else folder
        self._overrides, self._parts = overrides, copies_of(parts)
        self._on_note: PrintNote = cache(print_note)  # A reset does not repeat a note.
        # The caller may change directory between two steps.
        self._begin(job, None if folder is None else Path(folder).absolute(), named=True)

    @property
    def done(self) -> bool:
        """Whether the last round has been played."""
        return self._state.done

    @property
    def reports(self) -> Reports:
        """What a selector sees before the next round. Reading it changes nothing."""
        self._require_next_round()
        return self._state.reports()

    @property
    def rounds(self) -> pd.DataFrame:
        """The table `rounds.csv` so far. It is complete once the run is done."""
        return self._state.rounds()

    @property
    def model(self) -> "nn.Module":
        """A copy of the global model, as a PyTorch module."""
        return self._state.federation.module()

    def step(self, vehicles: Iterable[int] | None = None) -> dict[str, Any]:
        """Play one round, and return its row of `rounds.csv`.

        Under `protocol=buffered`, the row's money, bytes and joules count only those of the round's
        contracts that have ended.

        Args:
            vehicles: Up to `reports.places` different numbers from `reports.vehicles.index`. Each
                vehicle that was asked for its `reports.loss` then costs one download. With None,
                the run's selector chooses.

        Raises:
            SimError: If the run has ended, or a vehicle is unknown, repeated or not eligible. The
                run is then as it was.
        """
        self._require_next_round()
        chosen = None if vehicles is None else self._state.checked(vehicles)
        with self._ending_on_error():
            row = self._state.step(chosen)
            if self.done:
                self._conclude()
                self._files.close()
        return row

    def reset(self, seed: int | None = None) -> None:
        """Start again before round 1, with the inputs that are already read.

        If the folder holds results, the new run gets a numbered one beside it: see `folder`.

        Args:
            seed: The seed of the new run. By default it stays as it is.
        """
        overrides = self._overrides
        if seed is not None:
            overrides = (*(line for line in overrides if key_of(line) != "seed"), f"seed={seed}")
        job, _ = job_with_objects(overrides, self._parts)
        earlier, self._overrides = self._state, overrides
        dataset = earlier.dataset if same_inputs(job.settings, earlier.job.settings) else None
        self.close()
        self._begin(
            job, self.folder, named=bool(self.folder and is_free(self.folder)), dataset=dataset
        )

    def close(self) -> None:
        """Stop the run, and free its folder. `resume=` finishes a run that its selector led."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _begin(
        self,
        job: Job,
        folder: Path | None,
        *,
        named: bool = False,
        dataset: Dataset | None = None,
    ) -> None:
        """Build the run, and drive up to its first selection."""
        from sim.engine.run_state import RunState  # PyTorch is slow to import.

        self._files = ExitStack()
        self._close = finalize(self, _abandon, self._files)
        with self._ending_on_error():
            if folder and self._holds_folder:
                folder = self._files.enter_context(new_run(job, folder, named=named))
            self.folder, parts = folder, copies_of(self._parts)
            files = self._files.enter_context(ExitStack())
            self._state: RunState = RunState(job, parts, dataset, folder, files, self._on_note)

    def _conclude(self) -> None:
        """Say what a script would otherwise never hear, and draw the report."""
        for note in self._state.unbought_notes():
            self._on_note(note)
        if self.folder:
            _reported(self.folder)

    def _require_next_round(self) -> None:
        if not self._close.alive or self.done:
            state = "has played its last round" if self.done else "was closed, or has failed"
            raise SimError(f"The run {state}. Call reset() to start again.")

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        """Let an error close the run's files, which note it in the folder."""
        try:
            with rarely_collected():
                yield
        except BaseException:
            self._close.detach()
            with self._files:
                raise


class _StoredSimulation(Simulation):
    """The simulation of a job whose folder the caller holds. It goes on from any checkpoint."""

    _holds_folder = False

    def __init__(self, job: Job, folder: Path, parts: Mapping[str, Any], note: PrintNote) -> None:
        self._parts, self._on_note = dict(parts), note
        self._begin(job, folder)

    def _conclude(self) -> None:
        """Leave that to the caller, once its progress bar has closed."""


def start(
    job: Job,
    folder: Path,
    *,
    named: bool = True,
    parts: Mapping[str, Any] = {},
    show_progress: bool = False,
    on_claim: Callable[[Path], None] = lambda folder: None,
) -> Run:
    """Do a new run, in a folder that `new_run` claims. `parts` has the user's objects, by group."""
    with new_run(job, folder, named=named, on_claim=on_claim) as folder:
        _play(run := _StoredSimulation(job, folder, parts, print_note), show_progress)
        if not show_progress:  # The command line ends with all of a run's notes.
            for note in run._state.unbought_notes():
                print_note(note)
        return _reported(folder)


def finish(
    folder: Path,
    *,
    job: Job | None = None,
    show_progress: bool = False,
    on_note: PrintNote = print_note,
) -> Run:
    """Do whatever the folder's job still lacks. `job` is a sweep's job, which is stored first."""
    with stored_run(folder, job) as job:
        while not (folder / SUMMARY).exists():
            with suppress(StartAgain):
                _play(_StoredSimulation(job, folder, {}, on_note), show_progress)
        return _reported(folder)


@rarely_collected()
def _reported(folder: Path) -> Run:
    """Open a finished run, and draw its report if that is wanted and missing."""
    run = Run(folder)
    if run.settings["output"]["report"] and not (folder / PAGE).exists():
        report_run(run)
    return run


def _play(run: Simulation, show_progress: bool) -> None:
    rounds = run._state.settings.rounds
    with run, tqdm(total=rounds, unit="round", disable=not show_progress, file=sys.stderr) as bar:
        while not run.done:
            run.step()
            bar.update()


def _abandon(files: ExitStack) -> None:
    """Close a run's files as an interrupt would, so that none of them passes for complete."""
    with suppress(GeneratorExit), files:
        raise GeneratorExit
