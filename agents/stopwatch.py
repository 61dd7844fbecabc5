"""Measurement of the real time that each activity of a run takes."""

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
