"""Jobs on disk: a run's settings.json, a sweep's plan, and which folder holds which job."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sim.config.job import Job
from sim.config.settings import canonical_json, result_settings, settings_from
from sim.errors import SimError
from sim.store.files import JOB_ENTRIES, PLAN, SETTINGS, read_json, require_entries, write_json
from sim.store.upgrades import with_defaults

Stored = dict[str, Any]
"""A job as JSON holds it."""


def save_job(job: Job, folder: Path) -> None:
    write_json(folder / SETTINGS, asdict(job))


def load_job(folder: Path) -> Job:
    return job_from(read_json(folder / SETTINGS), folder / SETTINGS)


def job_from(stored: Stored, source: Path) -> Job:
    """Check a job that was read from the file `source`, or raise `SimError`."""
    try:
        settings = settings_from(stored["settings"])
        return Job(settings, stored["overrides"], stored["choices"], stored.get("code", {}))
    except (KeyError, TypeError, SimError) as error:
        raise SimError(f"{source} is damaged ({error}). Restore it, or run again.") from None


def read_plan(folder: Path) -> list[Stored]:
    jobs: list[Stored] = read_json(folder / PLAN)["jobs"] if (folder / PLAN).exists() else []
    for job in jobs:
        require_entries(folder / PLAN, job, JOB_ENTRIES)
    return jobs


def extend_plan(folder: Path, jobs: Sequence[Job]) -> None:
    """Add jobs to a sweep's plan, and leave those that it has as they were stored."""
    write_json(folder / PLAN, {"jobs": [*read_plan(folder), *map(asdict, jobs)]})


def locate_jobs(folder: Path) -> list[tuple[Stored, Path | None]]:
    """Pair each planned job with the folder that has its settings, then add any unplanned runs."""
    found: dict[str, list[tuple[Stored, Path | None]]] = defaultdict(list)
    for place in run_folders(folder):
        try:
            job = read_json(place / SETTINGS)
        except SimError:
            job = {"settings": str(place), "overrides": []}  # Opening it says what is wrong.
        found[identity(job)].append((job, place))
    planned = []
    for job in read_plan(folder):
        matches = found[identity(job)]
        planned.append(matches.pop(0) if matches else (job, None))
    return planned + [match for matches in found.values() for match in matches]


def folders_of(jobs: Sequence[Job], sweep: Path) -> list[Path | None]:
    """Return the folder of each job within a sweep, or None for one that never started."""
    places = {identity(job, results_only=True): place for job, place in locate_jobs(sweep)}
    return [places.get(identity(asdict(job), results_only=True)) for job in jobs]


def identity(job: Stored, *, results_only: bool = False) -> str:
    """Return a text that is equal for equal settings, whichever release stored them.

    With `results_only` it ignores the settings that change no result, such as `threads`.
    """
    settings = job["settings"]
    with suppress(KeyError, TypeError, ValueError, AttributeError):  # The job may be damaged.
        settings = with_defaults(settings)
        settings = result_settings(settings) if results_only else settings
    return canonical_json(settings)


def run_folders(folder: Path) -> list[Path]:
    """List the runs in and below a folder, in order of number, without hidden folders."""
    places = [path.parent for path in folder.rglob(SETTINGS)] if folder.is_dir() else []
    shown = [p for p in places if not any(n.startswith(".") for n in p.relative_to(folder).parts)]
    return sorted(shown, key=lambda place: (len(str(place)), str(place)))
