"""A rough estimate of a run's memory, so that a hopeless size is refused at the start."""

from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import psutil

from maps import Inputs
from sim.config.settings import Settings
from sim.errors import SimError

# These are rough bytes at the peak. The first three fit the benchmarks of large files and fleets.
PER_RECORD, PER_VEHICLE, PER_SIGHTING, PER_CONTRACT = 230, 15_000, 80, 400
# An average vehicle logs this share of one district's weekly records, and this much more for each
# hour that a record stays visible.
SEEN_WHILE_DRIVING, SEEN_PER_VISIBLE_HOUR = 0.2, 0.9


def require_memory(settings: Settings, inputs: Inputs | None = None) -> None:
    """Raise `SimError`, naming the setting to lower, if the run cannot fit in this machine."""
    needs, limit = memory_needs(settings, inputs), memory_limit()
    if (total := sum(needs.values())) > limit:
        raise SimError(
            f"This run would need about {total / 1e9:,.0f} GB of memory, and there are "
            f"{limit / 1e9:,.0f}. Lower {max(needs, key=lambda name: needs[name])}."
        )


def memory_needs(settings: Settings, inputs: Inputs | None = None) -> dict[str, float]:
    """Estimate the peak bytes by the setting that drives them, also before the inputs are read."""
    synthetic = settings.accidents.count if settings.accidents.path is None else 0
    records = len(inputs.accidents.records) if inputs else synthetic
    districts = len(inputs.districts) if inputs else 400
    vehicles = settings.fleet.size if settings.trace.path is None else 0
    learners = min(settings.learners, vehicles or settings.learners)
    seen = SEEN_WHILE_DRIVING + SEEN_PER_VISIBLE_HOUR * settings.log.visible_minutes / 60
    weeks = settings.qoi.window_minutes / 10080
    minutes = settings.schedule.warmup_minutes + settings.rounds * settings.schedule.round_minutes
    log_size = records * min(min(seen, 50) / districts, 1) * min(weeks, minutes / 10080)
    learner, types = settings.learner, settings.market.types
    widths = [districts + 60, *learner.hidden, 3]
    weights = sum(a * b for a, b in pairwise(widths))
    return {
        "accidents.count": records * PER_RECORD,
        "fleet.size": vehicles * (PER_VEHICLE + log_size * PER_SIGHTING),
        "learners or learner.hidden": (learners + 2) * weights * 24,
        "learner.steps": learners * learner.steps * min(learner.batch_size, log_size + 1) * 60,
        "market.types": types * (learners * PER_CONTRACT + types * 200),
    }


def memory_limit() -> int:
    """Return the bytes of memory that this machine has."""
    limit = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):  # A container may allow less.
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit
