"""Read the floating-car data that `sumo --fcd-output` writes as XML."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from maps.io.archives import Source
from maps.io.formats import markup
from maps.traces.raw import NOT_A_VEHICLE, RawTrace, gather

ROOT = "fcd-export"

_FIXES_PER_CHUNK = 200_000

Fix = tuple[str | None, float, float, float]  # (vehicle, seconds, x, y)


def read(source: Source) -> RawTrace:
    """Read the vehicles' fixes, and count those of people and containers as dropped."""
    dropped = Counter[str]()
    fixes = _vehicle_fixes(markup.elements(source), dropped)

    def chunks() -> Iterator[pd.DataFrame]:
        # Frames take far less memory than tuples, so the fixes are converted as they come.
        while chunk := list(itertools.islice(fixes, _FIXES_PER_CHUNK)):
            yield pd.DataFrame(chunk, columns=["vehicle", "time", "x", "y"])

    return RawTrace(source.name, gather(source.name, chunks()), "local", dropped=dropped)


def parse_seconds(text: str) -> float:
    """Parse plain seconds, or the [days:]hours:minutes:seconds of --human-readable-time."""
    parts = zip(reversed(text.split(":")), (1, 60, 3600, 86400), strict=False)
    return sum(markup.number(part) * unit for part, unit in parts)


def _vehicle_fixes(elements: Iterator[markup.Element], dropped: Counter[str]) -> Iterator[Fix]:
    """Yield each vehicle's fix, and count the people and containers."""
    time = math.nan
    for tag, attributes in elements:
        if tag == "vehicle":
            x, y = markup.number(attributes.get("x", "")), markup.number(attributes.get("y", ""))
            yield attributes.get("id"), time, x, y
        elif tag == "timestep":
            time = parse_seconds(attributes.get("time", ""))
        elif tag in ("person", "container"):
            dropped[NOT_A_VEHICLE] += 1
