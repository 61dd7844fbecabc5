"""Stored runs and sweeps, as DataFrames."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sim.config.settings import settings_from
from sim.errors import SimError
from sim.store.files import ERROR, PLAN, SETTINGS, read_json


def locate_jobs(folder: Path) -> list[tuple[dict[str, Any], Path | None]]:
    """Each planned job with the folder that has its settings, then any runs beyond the plan."""
    found: dict[str, list[tuple[dict[str, Any], Path | None]]] = {}
    for place in run_folders(folder):
        try:
            job = read_json(place / SETTINGS)
        except SimError:
            job = {"settings": str(place), "overrides": []}  # opening it says what is wrong
        found.setdefault(_identity(job), []).append((job, place))
    planned = read_json(folder / PLAN)["jobs"] if (folder / PLAN).exists() else []
    jobs = []
    for job in planned:
        matches = found.get(_identity(job))
        jobs.append(matches.pop(0) if matches else (job, None))
    return jobs + [match for matches in found.values() for match in matches]


def _identity(job: dict[str, Any]) -> str:
    """With defaults filled in, so that a plan still matches after a release has added a setting."""
    settings = job["settings"]
    with suppress(SimError, ValueError, TypeError):
        settings = asdict(settings_from(settings))
    return json.dumps(settings, sort_keys=True)


def run_folders(folder: Path) -> list[Path]:
    places = [path.parent for path in folder.rglob(SETTINGS)] if folder.is_dir() else []
    shown = [p for p in places if not any(n.startswith(".") for n in p.relative_to(folder).parts)]
    return sorted(shown, key=lambda place: (len(str(place)), str(place)))


def why_unfinished(place: Path | None) -> str:
    if place is None:
        return "It never started."
    if (place / ERROR).exists():
        return (
            (place / ERROR).read_text(encoding="utf-8", errors="replace").split("\n\n")[0].strip()
        )
    return "It stopped before its end, or is still running."
