"""Real time: measuring what each activity of a run takes, and saving on garbage collection."""

import gc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Stopwatch:
    """Adds up real time by activity. Time in a nested activity does not count for the outer one.

    Attributes:
        seconds: The total so far, by the activity's name.
    """

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, activity: str) -> Iterator[None]:
        """Time a `with` block, or a decorated function, under the name `activity`."""
        began, counted = perf_counter(), sum(self.seconds.values())
        try:
            yield
        finally:
            nested = sum(self.seconds.values()) - counted
            self.seconds[activity] += perf_counter() - began - nested


@contextmanager
def rarely_collected() -> Iterator[None]:
    """Raise the collector's threshold for a block or a decorated function, and then restore it.

    At the default threshold, searching the fleet's routes for cycles takes a fifth of the time.
    """
    before = gc.get_threshold()
    gc.set_threshold(200_000, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)
