"""`python -m sim`: read the command line, do its task, and say how it went."""

import argparse
import json
import sys
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from sim.comparison.sweep import Sweep, load
from sim.config.compose import Request, quoted, request_of
from sim.engine.dataset import inputs_of, require_shared_inputs
from sim.engine.folders import claim, finish, start
from sim.engine.launch import resume_sweep, start_sweep, under_hydra
from sim.engine.memory import require_memory
from sim.errors import SimError, explain
from sim.report.terminal import resume_argument, run_closing, sweep_closing
from sim.store.files import PLAN, SETTINGS, SUMMARY
from sim.store.geography import Geography
from sim.store.run import Run

HYDRA_FLAGS = {"-c", "--cfg", "-i", "--info", "--hydra-help", "--version", "-sc"}


class _Command:
    """One call of the program. `folder` is where its results go, once that is known."""

    def __init__(self, arguments: Sequence[str]) -> None:
        parser = argparse.ArgumentParser(prog="python -m sim", add_help=False)
        parser.add_argument("-m", "--multirun", action="store_true")
        parser.add_argument("-cd", "--config-dir")
        parser.add_argument("overrides", nargs="*")
        self.options = parser.parse_intermixed_args(arguments)
        self.keys = [line.partition("=")[0].lstrip("+") for line in self.options.overrides]
        self.folder: Path | None = None

    def run(self) -> int:
        options = self.options
        request = request_of(
            options.overrides, multirun=options.multirun, config_dir=options.config_dir
        )
        if request.resume is not None:
            return self._resume(request)
        if request.task == "report":
            self._only("task=report", "task", "results")
            if request.results is None:
                raise SimError("results: task=report needs a folder. Add results=DIR.")
            return _report(load(request.results))
        if request.results is not None:
            raise SimError("results: this goes with task=report. To name a folder: hydra.run.dir.")
        if request.task != "run":
            return self._inspect(request)
        if request.sweep:
            require_shared_inputs([job.settings for job in request.jobs])
        self.folder = folder = self._claim(request)
        if request.sweep:
            print(f"{len(request.jobs)} jobs in {folder}", file=sys.stderr)
            start_sweep(request.jobs, folder, request.arguments)
            return _report(Sweep(folder))
        # Hydra leaves its usual .hydra/ in the folder. The work stays out here with its errors.
        under_hydra(lambda _: None, [*request.arguments, f"hydra.run.dir={quoted(folder)}"])
        print(run_closing(start(request.jobs[0], folder, show_progress=True)))
        return 0

    def _claim(self, request: Request) -> Path:
        own, other = ("hydra.sweep.dir", "hydra.run.dir")[:: 1 if request.sweep else -1]
        if other in self.keys and own not in self.keys:
            kind = "sweep" if request.sweep else "single run"
            raise SimError(f"{other}: a {kind} takes its folder from {own}. Use that.")
        return claim(request.folder, named=own in self.keys)

    def _inspect(self, request: Request) -> int:
        if request.sweep:
            raise SimError(f"task={request.task} cannot be swept. Leave out -m.")
        require_memory(request.jobs[0].settings)
        inputs = inputs_of(request.jobs[0].settings)
        if request.task == "check":
            print(json.dumps(inputs.describe(), indent=1))
            return 0
        from sim.report import report_map

        folder = self._claim(request)
        Geography(inputs).save(folder)
        print(f"Map: {report_map(folder)}")
        return 0

    def _resume(self, request: Request) -> int:
        self._only("resume", "resume")
        self.folder = folder = Path(str(request.resume)).expanduser()
        if (folder / SETTINGS).exists():
            print(run_closing(finish(folder, show_progress=True)))
            return 0
        load(folder)  # refuses a folder without runs
        resume_sweep(folder, [line for line in request.arguments if "resume=" not in line[:9]])
        return _report(Sweep(folder))

    def _only(self, task: str, *allowed: str) -> None:
        if extra := [k for k in self.keys if k not in allowed and not k.startswith("hydra")]:
            raise SimError(f"{extra[0]}: {task} uses the stored settings. Leave this one out.")

    def advice(self) -> str:
        folder = self.folder
        begun = folder and any((folder / name).exists() for name in (SETTINGS, PLAN))
        if folder and begun and not (folder / SUMMARY).exists():
            return f"\nWhat was done is kept. To go on: python -m sim {resume_argument(folder)}"
        return ""


def _report(results: Run | Sweep) -> int:
    from sim.report import report_run, report_sweep

    if isinstance(results, Run):
        report_run(results)
        print(run_closing(results))
        return 0
    report_sweep(results)
    print(sweep_closing(results))
    return 1 if results.failures else 0


def _help() -> None:
    """Hydra lists the choices. Its listing of the settings would lose their comments."""
    try:
        under_hydra(lambda _: None, ["--help"])
    finally:
        text = (files("conf") / "config.yaml").read_text(encoding="utf-8")
        print(text[text.index("task:") : text.index("\nhydra:")])


def main(arguments: Sequence[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        _help()
    if HYDRA_FLAGS & {argument.partition("=")[0] for argument in arguments}:
        under_hydra(lambda _: None, arguments)
        return 0
    command = _Command(arguments)
    try:
        return command.run()
    except KeyboardInterrupt:
        print(f"\nStopped.{command.advice()}", file=sys.stderr)
        return 130
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        advice = command.advice() if isinstance(error, OSError) else ""
        print(f"Error: {message}{advice}", file=sys.stderr)
        return 1
