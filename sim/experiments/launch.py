"""Sweeps: handing their jobs to Hydra, which runs them here, on all cores or on Slurm."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from sim.config.compose import Request, compose, job_of
from sim.config.groups import GROUPS
from sim.config.hydra_calls import launcher_for, our_configs
from sim.config.job import Job
from sim.config.overrides import quoted, with_custom
from sim.engine.folders import has_results, is_free, locked, require_same_code
from sim.engine.notes import PrintNote, print_note_once
from sim.errors import SimError, explain
from sim.experiments.workers import end_with
from sim.simulation import finish
from sim.store.files import PAGE, PLAN, SETTINGS, SUMMARY
from sim.store.jobs import extend_plan, identity, job_from, load_job, locate_jobs, save_job

# By default Slurm refuses an array of more than 1,001 jobs (its MaxArraySize).
LARGEST_ARRAY = 1000


def run_sweep(folder: Path, request: Request) -> None:
    """Finish the jobs that a sweep's folder has, then add and run the request's other jobs."""
    with locked(folder), _scratch(folder, ".notes-") as printed:
        if (folder / SETTINGS).exists():
            raise SimError(f"{folder} holds a single run. Choose another folder for the sweep.")
        on_note = partial(print_note_once, printed)
        located = locate_jobs(folder)
        known = {identity(job, results_only=True) for job, _ in located}
        new = [job for job in request.jobs if identity(asdict(job), results_only=True) not in known]
        old = [(load_job(p) if p else job_from(job, folder / PLAN), p) for job, p in located]
        waiting = [(job, place) for job, place in old if not _is_done(job, place)]
        to_train = [job for job, place in waiting if not (place and (place / SUMMARY).exists())]
        _require_one_version(old, [*to_train, *request.jobs])
        done = f", beside {len(old) - len(waiting)} that are done" if old else ""
        print(f"{len(waiting) + len(new)} jobs in {folder}{done}", file=sys.stderr)
        if new:
            extend_plan(folder, new)
        if waiting:
            places = [place or _new_folder(folder, job) for job, place in waiting]
            lines = [[f"resume={quoted(place.absolute())}"] for place in places]
            with _scratch(folder, ".resume-") as for_hydra:
                _launch(for_hydra, lines, 0, request, on_note)
        if new:
            taken = [int(path.name) for path in folder.iterdir() if old and path.name.isdecimal()]
            lines = [with_custom(job.overrides) for job in new]
            _launch(folder, lines, max(taken, default=-1) + 1, request, on_note)


def _is_done(job: Job, place: Path | None) -> bool:
    wanted = [SUMMARY, PAGE] if job.settings.output.report else [SUMMARY]
    return place is not None and all((place / name).exists() for name in wanted)


def _require_one_version(stored: list[tuple[Job, Path | None]], wanted: list[Job]) -> None:
    """Raise `SimError` if a wanted job's plug-in was edited after it gave results in the sweep."""
    used = {getattr(job.settings, g).get("_target_") for job in wanted for g in GROUPS}
    for job, place in stored:
        code = {g: h for g, h in job.code.items() if getattr(job.settings, g)["_target_"] in used}
        if place and has_results(place):
            require_same_code(replace(job, code=code), place)


def _new_folder(sweep: Path, job: Job) -> Path:
    """Give a planned job that never started the first free number, and return its folder."""
    place = next(sweep / str(n) for n in count() if is_free(sweep / str(n)))
    place.mkdir(exist_ok=True)
    save_job(job, place)
    return place


@contextmanager
def _scratch(sweep: Path, prefix: str) -> Iterator[Path]:
    """Yield a temporary folder. It lies inside the sweep, because a cluster's nodes must see it."""
    with TemporaryDirectory(prefix=prefix, dir=sweep, ignore_cleanup_errors=True) as name:
        yield Path(name).absolute()


@our_configs()
def _launch(
    folder: Path, jobs: list[list[str]], first: int, request: Request, on_note: PrintNote
) -> None:
    """Run each list of overrides as a job. Their folders are numbered from `first`."""
    place = f"hydra.sweep.dir={quoted(folder.absolute())}"
    config = compose([*request.arguments, "hydra.mode=MULTIRUN", place])
    size = config.hydra.sweeper.max_batch_size or (
        LARGEST_ARRAY if request.on_cluster else len(jobs)
    )
    # A cluster's jobs go on without this process. Those on this machine must not.
    sweep = os.getpid() if config.hydra.launcher._target_.endswith(".LocalLauncher") else None
    with launcher_for(config, partial(_run_job, on_note, sweep)) as launcher:
        if hasattr(launcher, "joblib"):  # This also reaches the workers that get no job.
            launcher.joblib.update(initializer=end_with, initargs=(os.getpid(),))
        for start in range(0, len(jobs), size):
            try:
                launcher.launch(jobs[start : start + size], initial_job_idx=first + start)
            except Exception as error:  # The later jobs and the sweep's report are still owed.
                print(f"The launcher failed: {explain(error) or error}", file=sys.stderr)


def _run_job(on_note: PrintNote, sweep: int | None, config: DictConfig) -> None:
    """Do one job of a sweep, and print how it went. A failure does not stop the other jobs.

    `sweep` is the id of a process that this one must not outlive.
    """
    if sweep:
        end_with(sweep)
    folder = Path(config.resume or HydraConfig.get().runtime.output_dir)
    job: Job | str = ""
    try:
        job = load_job(folder) if config.resume else job_of(config)
        # A job that Slurm has requeued finds its own settings in the folder, and goes on.
        run = finish(folder, job=None if config.resume else job, on_note=on_note)
        outcome = f"done, {run.summary['rounds']} rounds"
    except (Exception, SystemExit) as error:
        # Submitit exits so after it has requeued the job. A return would mark the job as done.
        if "SUBMITIT_FOLDER" in os.environ and isinstance(error, SystemExit) and error.code == -1:
            raise
        outcome = f"FAILED: {explain(error) or repr(error)}"
    with suppress(OSError):
        print(f"job {folder.name} [{job}] {outcome}", file=sys.stderr, flush=True)
