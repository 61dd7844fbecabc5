"""Control of Python's garbage collector, which otherwise slows a large fleet down."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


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
