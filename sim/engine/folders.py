"""A run's folder, from claiming it to freeing it. No earlier result is ever written over."""

import re
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from sim.config.job import OBJECT, Job
from sim.config.overrides import as_typed
from sim.config.parts import import_class
from sim.config.plugins import same_code, source_hash, source_hashes
from sim.errors import SimError, explain
from sim.store.files import (
    CHECKPOINT,
    ERROR,
    RESULTS,
    SETTINGS,
    SUMMARY,
    TENSORBOARD,
    WRITTEN,
    read_json,
    write_text,
)
from sim.store.jobs import identity, load_job, save_job

LOCK = ".lock"


def claim(folder: Path, *, named: bool) -> Path:
    """Make the folder for new results, and return it.

    If the user `named` it and it is taken, this raises `SimError`. Otherwise it gets a number.
    """
    if named:
        require_free(folder)
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    for suffix in count(2):
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
        folder = folder.with_name(re.sub(r"(\+\d+)?$", f"+{suffix}", folder.name, count=1))
    return folder


def is_free(folder: Path) -> bool:
    """Tell whether new results would write over nothing in the folder."""
    return not any((folder / name).exists() for name in WRITTEN)


def require_free(folder: Path) -> None:
    """Raise `SimError` if new results would write over something in the folder."""
    if any((folder / name).exists() for name in RESULTS):
        raise SimError(
            f"{folder} already holds results. Choose another folder, or finish that run "
            f"with {as_typed('resume', folder)}."
        )
    if taken := [name for name in WRITTEN if (folder / name).exists()]:
        raise SimError(f"{folder / taken[0]} would be written over. Choose another folder.")


def holds(folder: Path, job: Job) -> bool:
    """Tell whether a run with this job's settings has been started in the folder."""
    path = folder / SETTINGS
    return path.exists() and identity(read_json(path)) == identity(asdict(job))


@contextmanager
def new_run(
    job: Job, folder: Path, *, named: bool, on_claim: Callable[[Path], None] = lambda folder: None
) -> Iterator[Path]:
    """Claim a folder, store the job there, and hold the folder for the block.

    A run that is refused or closed before its first round removes what it wrote, and nothing else.
    `on_claim` is called with the folder once no other process can write there.
    """
    existed = named and folder.exists()
    folder, refused = claim(folder, named=named), False
    try:
        with locked(folder):
            require_free(folder)  # Another run may have begun and ended since the claim.
            before = _early_files(job, folder)
            try:
                on_claim(folder)
                save_job(job, folder)
                with _noting_failure(folder):
                    yield folder
            except (Exception, GeneratorExit) as error:
                # After a fault of the disk, the stored settings are enough to resume from.
                worth_keeping = SETTINGS if isinstance(error, OSError) else "rounds.csv"
                if refused := not (folder / worth_keeping).exists():
                    _remove(path for path in _early_files(job, folder) if path not in before)
                raise
    finally:
        if refused:
            _remove([folder / LOCK] if existed else [folder / LOCK, folder])


def _early_files(job: Job, folder: Path) -> list[Path]:
    """List what a run writes before its first round, with each folder after its files."""
    patterns = [SETTINGS, ERROR, ".hydra/config.yaml", ".hydra/hydra.yaml", ".hydra/overrides.yaml"]
    patterns += [".hydra"]
    if job.settings.output.tensorboard:
        patterns += [f"{TENSORBOARD}/events.out.tfevents.*", TENSORBOARD]
    return [path for pattern in patterns for path in folder.glob(pattern)]


def _remove(paths: Iterable[Path]) -> None:
    """Delete files, and folders that are empty."""
    for path in paths:
        with suppress(OSError):
            path.rmdir() if path.is_dir() else path.unlink()


@contextmanager
def stored_run(folder: Path, job: Job | None = None) -> Iterator[Job]:
    """Hold a run's folder for the block, and yield its job. A failure is noted in the folder.

    `job` is a sweep's job, which is stored first unless the folder has it already.
    """
    with locked(folder):
        if job and not holds(folder, job):
            if (folder / SETTINGS).exists():
                raise SimError("Another job has this folder. Give each its own hydra.sweep.subdir.")
            require_free(folder)
            save_job(job, folder)
        with _noting_failure(folder):
            job = load_job(folder)
            yield job if (folder / SUMMARY).exists() else _with_current_code(job, folder)


def has_results(folder: Path) -> bool:
    """Tell whether a run has finished, or has a checkpoint to go on from."""
    return (folder / SUMMARY).exists() or (folder / CHECKPOINT).exists()


def _with_current_code(job: Job, folder: Path) -> Job:
    """Check the plug-ins of a run that has begun. One that has not takes them as they are now."""
    if has_results(folder) or any(code.startswith(OBJECT) for code in job.code.values()):
        require_same_code(job, folder)
    elif job.code != (code := source_hashes(job.settings)):
        save_job(job := replace(job, code=code), folder)
    return job


def require_same_code(job: Job, folder: Path) -> None:
    """Raise `SimError` if a plug-in is no longer the one that the stored job began with."""
    for group, stored in job.code.items():
        target = getattr(job.settings, group)["_target_"]
        if stored.startswith(OBJECT):
            raise SimError(
                f"{folder}: its {group} was a Python object that its settings cannot build again, "
                "so it cannot be resumed. Run your script again."
            )
        if not same_code(stored, source_hash(import_class(group, target))):
            raise SimError(
                f"{folder}: the source of {target} has changed since this began, and old and new "
                "code must not be mixed. Restore it, or use another folder for the new code. In a "
                "sweep, you can also move the old code's runs out and resume."
            )


@contextmanager
def locked(folder: Path, name: str = LOCK) -> Iterator[None]:
    """Keep other processes out of the folder, or raise `SimError` if one is at work there."""
    lock = FileLock(folder / name, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise SimError(f"{folder} is in use by another process. Wait for it to end.") from None
    try:
        yield
    finally:
        lock.release()
    # Windows refuses to delete an open file. After a failure the file stays, since another process
    # may have just locked it to resume.
    with suppress(OSError):
        (folder / name).unlink()


@contextmanager
def _noting_failure(folder: Path) -> Iterator[None]:
    (folder / ERROR).unlink(missing_ok=True)
    try:
        yield
    except (Exception, SystemExit) as error:
        fault = f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}"
        with suppress(OSError):  # A full disk must not hide the cause.
            write_text(folder / ERROR, explain(error) or fault)
        raise
