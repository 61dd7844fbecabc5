"""The tasks of the command line: run, sweep, tune, resume, report, check and map."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from jinja2 import UndefinedError

from agents.common.real_time import rarely_collected
from sim import report
from sim.comparison.sweep import Sweep, load, require_runs
from sim.config.compose import Request
from sim.config.hydra_calls import write_hydra_folder
from sim.config.overrides import as_typed, quoted
from sim.engine.folders import claim, holds, locked
from sim.engine.loading import check_sweep, inputs_of
from sim.engine.preparation import check_inputs
from sim.errors import SimError
from sim.experiments.launch import run_sweep
from sim.experiments.tuning import check_tuning, tune
from sim.preflight.memory import require_memory
from sim.preflight.refusals import check_parts
from sim.report.terminal import describe_run, describe_sweep, resume_command
from sim.simulation import finish, start
from sim.store.files import PLAN, SETTINGS, SUMMARY, TUNING
from sim.store.geography import Geography
from sim.store.run import Run


@dataclass
class Command:
    """One call of the program.

    Attributes:
        keys: The settings that were typed.
        folder: Where its results go, once that is known.
        searching: Whether the search of `task=tune` is under way.
    """

    keys: list[str]
    folder: Path | None = None
    searching: bool = False

    @rarely_collected()
    def run(self, request: Request) -> int:
        """Do what the command line asks, and return the exit code."""
        for job in request.jobs:
            check_parts(job.settings)
        if request.resume is not None:
            return self._resume(request, request.resume)
        if request.task == "report":
            with _stored_results(", ".join(request.results)):
                return self._report_again(request)
        if request.results:
            raise SimError("results: this goes with task=report. To name a folder: hydra.run.dir.")
        if request.task == "tune":
            return self._tune(request)
        if request.task != "run":
            return self._inspect(request)
        return self._sweep(request) if request.sweep else self._single_run(request)

    def _single_run(self, request: Request) -> int:
        job = request.jobs[0]
        # Slurm counts the restarts of a batch script, and gives each the same command again.
        if "SLURM_RESTART_COUNT" in os.environ and holds(request.folder, job):
            return self._finish_run(request.folder)

        def on_claim(folder: Path) -> None:
            self.folder = folder
            write_hydra_folder([*request.arguments, f"hydra.run.dir={quoted(folder)}"])

        named = self._names_folder(request)
        run = start(job, request.folder, named=named, show_progress=True, on_claim=on_claim)
        print(describe_run(run))
        return 0

    def _sweep(self, request: Request) -> int:
        return self._finish_sweep(self._sweep_folder(request), request)

    def _tune(self, request: Request) -> int:
        check_tuning(request, self.keys)
        self.folder = folder = self._sweep_folder(request)
        self.searching = True
        with locked(folder, ".search.lock"):  # The search takes the usual lock itself.
            tests = tune(folder, request)
        self.searching = False
        return self._finish_sweep(folder, tests)

    def _sweep_folder(self, request: Request) -> Path:
        """Check a sweep's inputs, and return a new folder or the named one that it extends."""
        check_sweep([job.settings for job in request.jobs], on_cluster=request.on_cluster)
        plans = (PLAN, TUNING) if request.task == "tune" else (PLAN,)
        begun = any((request.folder / name).exists() for name in plans)
        return request.folder if begun and "hydra.sweep.dir" in self.keys else self._claim(request)

    def _resume(self, request: Request, name: str) -> int:
        more = "To add seeds or levels to a sweep, run it again with hydra.sweep.dir=ITS_FOLDER."
        self._allow_only("resume", ["resume"], more)
        folder = require_runs(name)
        single = (folder / SETTINGS).exists()
        # A fault in a run that still has to train keeps its traceback, since it may be a plug-in's.
        trains = single and not (folder / SUMMARY).exists()
        with nullcontext() if trains else _stored_results(name):
            if single:
                return self._finish_run(folder)
            return self._finish_sweep(folder, replace(request, jobs=[]))

    def _finish_run(self, folder: Path) -> int:
        self.folder = folder
        print(describe_run(finish(folder, show_progress=True)))
        return 0

    def _finish_sweep(self, folder: Path, request: Request) -> int:
        self.folder = folder
        run_sweep(folder, request)
        return _report(Sweep(folder))

    def _report_again(self, request: Request) -> int:
        self._allow_only("task=report", ["task", "results"])
        if not request.results:
            raise SimError("results: task=report needs a folder. Add results=DIR.")
        if len(request.results) == 1:
            return _report(load(request.results[0]))
        # The joint report gets a folder of its own, so that it replaces no sweep's report.
        sweep = Sweep(request.folder, sources=request.results)
        sweep.folder = self._claim(request)
        return _report(sweep)

    def _inspect(self, request: Request) -> int:
        if request.sweep:
            raise SimError(f"task={request.task} cannot be swept. Leave out -m.")
        require_memory(request.jobs[0].settings)
        if request.task == "check":
            print(json.dumps(check_inputs(request.jobs[0]), indent=1))
            return 0
        inputs = inputs_of(request.jobs[0].settings)
        folder = self._claim(request)
        Geography(inputs).save(folder)
        print(f"Map: {report.report_map(folder)}")
        return 0

    def _claim(self, request: Request) -> Path:
        return claim(request.folder, named=self._names_folder(request))

    def _names_folder(self, request: Request) -> bool:
        kind, own, other = "single run", "hydra.run.dir", "hydra.sweep.dir"
        if request.sweep:
            kind, own, other = "sweep", other, own
        if other in self.keys and own not in self.keys:
            raise SimError(f"{other}: a {kind} takes its folder from {own}. Use that.")
        return own in self.keys

    def _allow_only(self, task: str, allowed: list[str], more: str = "") -> None:
        if extra := [k for k in self.keys if k not in allowed and not k.startswith("hydra")]:
            text = f"{extra[0]}: {task} uses the stored settings. Leave this one out. {more}"
            raise SimError(text.strip())

    def advice(self) -> str:
        """Say how to go on, if the command has left unfinished work."""
        folder = self.folder
        if self.searching:
            place = as_typed("hydra.sweep.dir", folder)
            return f"\nWhat was done is kept. To go on, give the same command with {place}"
        begun = folder and any((folder / name).exists() for name in (SETTINGS, PLAN))
        if folder and begun and not (folder / SUMMARY).exists():
            return f"\nWhat was done is kept. To go on: {resume_command(folder)}"
        return ""


@contextmanager
def _stored_results(place: str) -> Iterator[None]:
    """Raise `SimError` if a report misses an entry, however deep in a stored file it should lie."""
    try:
        yield
    except (KeyError, UndefinedError) as error:
        raise SimError(
            f"{place}: the report needs an entry that is not stored ({error}), so a {SUMMARY} or "
            f"{SETTINGS} there is probably damaged. Restore it, or run again."
        ) from None


def _report(results: Run | Sweep) -> int:
    """Draw the report and print its gist. Return 1 if a job of a sweep has failed, else 0."""
    if isinstance(results, Run):
        report.report_run(results)
        print(describe_run(results))
        return 0
    report.report_sweep(results)
    print(describe_sweep(results))
    return 1 if results.failures else 0
