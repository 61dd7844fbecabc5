"""A rough estimate of a run's memory, so that a hopeless size is refused at the start."""

from contextlib import suppress
from itertools import pairwise
from math import ceil, prod
from pathlib import Path

import psutil

from sim.config.parts import learns_accidents
from sim.config.settings import Settings
from sim.datasets.base import Dataset
from sim.errors import SimError

# These are rough bytes at the peak. The first three fit the benchmarks of large files and fleets.
PER_RECORD, PER_VEHICLE, PER_SIGHTING, PER_CONTRACT = 230, 15_000, 80, 400
PER_CLASS = 16  # The metrics keep a few numbers for each class of a test sample.
# An average vehicle logs this share of one district's weekly records, and this much more for each
# hour that a record stays visible.
SEEN_WHILE_DRIVING, SEEN_PER_VISIBLE_HOUR = 0.2, 0.9


def require_memory(settings: Settings, dataset: Dataset | None = None, weights: int = 0) -> None:
    """Raise `SimError`, naming the setting to lower, if the run cannot fit in this machine."""
    needs, limit = memory_needs(settings, dataset, weights), memory_limit()
    if (total := sum(needs.values())) > limit:
        raise SimError(
            f"This run would need about {total / 1e9:,.0f} GB of memory, and there are "
            f"{limit / 1e9:,.0f}. Lower {max(needs, key=lambda name: needs[name])}."
        )


def memory_needs(
    settings: Settings, dataset: Dataset | None = None, weights: int = 0
) -> dict[str, float]:
    """Estimate the peak bytes by the setting that drives them.

    The estimate improves once the `dataset` is read, and once the model's `weights` are counted.
    """
    accidents = learns_accidents(settings)
    synthetic = settings.accidents.count if accidents and settings.accidents.path is None else 0
    records = len(dataset.train) + len(dataset.test) if dataset else synthetic
    districts = len(dataset.inputs.districts) if dataset else 400
    stored = 0 if accidents or not dataset else dataset.train.values[0].nbytes
    vehicles = settings.fleet.size if settings.trace.path is None else 0
    learners = min(settings.learners, vehicles or settings.learners)
    seen = SEEN_WHILE_DRIVING + SEEN_PER_VISIBLE_HOUR * settings.log.visible_minutes / 60
    weeks = settings.qoi.window_minutes / 10080
    minutes = settings.schedule.warmup_minutes + settings.rounds * settings.schedule.round_minutes
    log_size = records * min(min(seen, 50) / districts, 1) * min(weeks, minutes / 10080)
    learner, types = settings.learner, settings.market.types
    inputs = prod(dataset.train.encoding.shape) if dataset else (districts + 60) * accidents
    classes = len(dataset.train.classes) if dataset else 3
    # A convolution shares its weights, so only its own widths count before it is built.
    convolves = "channels" in settings.model
    widths = [1 if convolves else inputs, *_widths(settings), classes]
    weights = weights or sum(a * b for a, b in pairwise(widths))
    steps = learner.steps_on(ceil(log_size))
    return {
        "accidents.count": records * PER_RECORD * accidents,
        "the number of samples or classes": records
        * (PER_RECORD + stored + classes * PER_CLASS)
        * (not accidents),
        "fleet.size": vehicles * (PER_VEHICLE + log_size * PER_SIGHTING),
        "learners or learner.hidden": (learners + 2) * weights * 24,
        "learner.epochs" if learner.epochs else "learner.steps": learners
        * steps
        * min(learner.batch_size, log_size + 1)
        * 60,
        "market.types": types * (learners * PER_CONTRACT + types * 200),
    }


def _widths(settings: Settings) -> list[int]:
    """Return the widths of the model's dense layers, as far as the settings tell them."""
    ours = settings.model.get("_target_") in ("learning.Mlp", "learning.Cnn")
    return list(settings.model.get("hidden", [])) if ours else settings.learner.hidden


def memory_limit() -> int:
    """Return the bytes of memory that this machine has."""
    limit = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):  # A container may allow less.
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit
