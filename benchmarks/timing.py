"""How every benchmark measures, and the row that it reports."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One comparison. `met` is None where there is no target."""

    work: str
    measured: str
    ratio: float | None = None
    target: str = ""
    met: bool | None = None


def in_turns(
    rivals: Mapping[str, Callable[[], object]], *, repeats: int, warm_up: bool = True
) -> dict[str, float]:
    """Median seconds of each rival. They take turns, so a busy spell costs all alike."""
    if warm_up:
        for work in rivals.values():
            work()
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(repeats):
        for name, work in rivals.items():
            start = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times) for name, times in seconds.items()}
