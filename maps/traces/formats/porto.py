"""Read Porto's taxis: a row a trip, with its Unix start and a polyline of a point each 15 s."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from maps.io.cells import to_arrow, to_numbers, to_text
from maps.io.table import Table
from maps.traces.raw import RawTrace, from_table

KNOWN = frozenset({"taxiid", "timestamp", "polyline"})

_INTERVAL = 15.0  # seconds
_MILLISECONDS_FROM = 1e11  # pandas saves Unix times in milliseconds.
_PAIR = r"\[[^\[\],]+,[^\[\],]+\]"


def recognises(table: Table) -> bool:
    """Tell whether a table has Porto's columns."""
    return set(table.columns) >= KNOWN


def read(table: Table) -> RawTrace:
    """Read a table with those columns. A trip with no readable point counts as one dropped fix."""
    table.note(f"the points of a POLYLINE are taken to be {_INTERVAL:g} s apart, as in Porto.")
    dropped = Counter[str]()

    def chunks() -> Iterator[pd.DataFrame]:
        incomplete = 0
        for chunk in table.chunks([*KNOWN, *{"missingdata"} & set(table.columns)]):
            lines = pc.replace_substring(to_arrow(chunk["polyline"]), " ", "")
            readable = pc.match_substring_regex(lines, rf"^\[{_PAIR}(,{_PAIR})*\]$").fill_null(
                False
            )
            dropped["trip has no readable points"] += readable.false_count
            trips = chunk[readable.to_numpy(zero_copy_only=False)]
            if "missingdata" in trips:
                incomplete += to_text(trips["missingdata"]).str.lower().isin(["true", "1"]).sum()
            cells = pc.split_pattern(lines.filter(readable), ",")
            numbers = to_numbers(pc.utf8_trim(cells.flatten(), "[]"), ".")
            points = pc.list_value_length(cells).to_numpy() // 2
            trip = np.repeat(np.arange(len(trips)), points)
            along = np.arange(len(trip)) - (np.cumsum(points) - points)[trip]
            start = table.numbers(trips["timestamp"])
            start = np.where(start > _MILLISECONDS_FROM, start / 1000, start)
            yield pd.DataFrame(
                {
                    "vehicle": to_text(trips["taxiid"]).array.take(trip),
                    "stamp": start[trip] + _INTERVAL * along,
                    "x": numbers[0::2],
                    "y": numbers[1::2],
                }
            )
        if incomplete:
            table.note(f"{incomplete:,} trips have MISSING_DATA, so some points come too early.")

    raw = from_table(table, chunks(), "degrees")
    raw.dropped += dropped
    return raw
