"""A run's folder from claim to report. No earlier result is ever written over."""

import shutil
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from agents.garbage import rarely_collected
from sim.config.job import Job
from sim.errors import SimError, explain
from sim.store.files import ERROR, PAGE, PLAN, SETTINGS, SUMMARY, write_text
from sim.store.run import Run

RESULTS = (SETTINGS, PLAN, SUMMARY, "rounds.csv")
WRITTEN = (
    "areas.csv contracts.csv positions.csv purchases.csv qoi.csv routes.csv selections.csv "
    "severity.csv test_records.csv vehicles.csv links.parquet observations.parquet visits.parquet "
    "districts.geojson model.safetensors checkpoint.safetensors journal.jsonl error.txt "
    "report.html figures runs.csv means.csv differences.csv runs.tex means.tex differences.tex"
)


def claim(folder: Path, *, named: bool) -> Path:
    """Make the folder for new results. One that the user did not name gets a number if need be."""
    if named:
        if any((folder / name).exists() for name in RESULTS):
            raise SimError(
                f"{folder} already holds results. Choose another folder, or finish that run "
                f"with resume={folder}."
            )
        if taken := [name for name in WRITTEN.split() if (folder / name).exists()]:
            raise SimError(f"{folder / taken[0]} would be written over. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    for suffix in count(2):
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
        folder = folder.with_name(f"{folder.name.partition('+')[0]}+{suffix}")
    return folder


def start(job: Job, folder: Path, *, show_progress: bool = False) -> Run:
    """A run on its own. If it is refused before its first round, it leaves nothing behind."""
    before = {path.name for path in folder.iterdir()} - {".hydra"}
    job.save(folder)
    try:
        return finish(folder, show_progress=show_progress)
    except Exception as error:
        if not (folder / "rounds.csv").exists() and not isinstance(error, OSError):
            for path in folder.iterdir():
                if path.name not in before:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
            with suppress(OSError):
                folder.rmdir()
        raise


@rarely_collected()
def finish(folder: Path, *, show_progress: bool = False) -> Run:
    """Do whatever the folder's job still lacks. A failure is noted in the folder, and raised."""
    with _alone(folder), _noting_failure(folder):
        settings = Job.load(folder).settings
        if not (folder / SUMMARY).exists():
            from sim.engine.simulation import simulate  # PyTorch is slow to load

            simulate(settings, folder, show_progress=show_progress)
        run = Run(folder)
        if settings.output.report and not (folder / PAGE).exists():
            from sim.report import report_run  # and so is Matplotlib

            report_run(run)
    return run


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise SimError(f"{folder} is in use by another process. Wait for it to end.") from None
    try:
        yield
    finally:
        (folder / ".lock").unlink(missing_ok=True)
        lock.release()


@contextmanager
def _noting_failure(folder: Path) -> Iterator[None]:
    (folder / ERROR).unlink(missing_ok=True)
    try:
        yield
    except (Exception, SystemExit) as error:
        fault = f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}"
        with suppress(OSError):  # a full disk must not hide the cause
            write_text(folder / ERROR, explain(error) or fault)
        raise
