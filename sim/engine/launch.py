"""Handing jobs to Hydra, which runs them here, on all cores or on Slurm."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from sim.config.compose import job_of, quoted
from sim.config.job import Job
from sim.engine.folders import finish
from sim.errors import SimError, explain
from sim.store.files import PAGE, PLAN, SETTINGS, SUMMARY, write_json
from sim.store.jobs import locate_jobs


def under_hydra(work: Callable[[DictConfig], None], arguments: Sequence[str]) -> None:
    """Hydra's main reads its arguments from `sys.argv` alone."""
    with patch.object(sys, "argv", ["python -m sim", *arguments]):
        hydra.main(config_path="pkg://conf", config_name="config", version_base="1.3")(work)()


def start_sweep(jobs: Sequence[Job], folder: Path, arguments: Sequence[str]) -> None:
    write_json(folder / PLAN, {"jobs": [job.plain() for job in jobs]})
    _launch(folder, arguments)


def resume_sweep(folder: Path, arguments: Sequence[str]) -> None:
    """Do the jobs that are missing or unfinished. `arguments` may choose a launcher."""
    free = (folder / str(n) for n in count() if not (folder / str(n) / SETTINGS).exists())
    waiting = []
    for job, place in locate_jobs(folder):
        if place is None:
            place = next(free)
            place.mkdir(exist_ok=True)
            Job.from_plain(job, folder / PLAN).save(place)
        drawn = (place / PAGE).exists() or not Job.load(place).settings.output.report
        if not ((place / SUMMARY).exists() and drawn):
            waiting.append(quoted(place.absolute()))
    if waiting:
        # Inside the sweep, because a cluster's nodes must see it.
        scratch = Path(tempfile.mkdtemp(prefix=".resume-", dir=folder))
        try:
            _launch(scratch, [*arguments, f"resume={','.join(waiting)}"])
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _launch(folder: Path, arguments: Sequence[str]) -> None:
    # A launcher that loses a job prints why and exits. The sweep's report is still owed.
    with suppress(SystemExit):
        under_hydra(_job, ["-m", *arguments, f"hydra.sweep.dir={quoted(folder.absolute())}"])


def _job(config: DictConfig) -> None:
    """One job of a sweep. It never raises, for Hydra would then drop the jobs after it."""
    folder = Path(config.resume or HydraConfig.get().runtime.output_dir)
    try:
        if not config.resume:
            if (folder / SETTINGS).exists():
                raise SimError("Another job has this folder. Give each its own hydra.sweep.subdir.")
            job_of(config).save(folder)
        outcome = f"done, {finish(folder).summary['rounds']} rounds"
    except (Exception, SystemExit) as error:
        outcome = f"FAILED: {explain(error) or repr(error)}"
    with suppress(OSError, SimError):
        print(f"job {folder.name} [{Job.load(folder)}] {outcome}", file=sys.stderr, flush=True)
