"""Read the published taxi traces that have no header: T-Drive, San Francisco's and Rome's."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import pyarrow.compute as pc

from maps.io.cells import to_arrow, to_numbers
from maps.io.table import FILE, Table
from maps.traces.raw import Axes, RawTrace, from_table

_NUMBER = r"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?"
_POINT = r"\(\s*(?P<y>[^ )]+) +(?P<x>[^ )]+)\s*\)"


@dataclass(frozen=True)
class TaxiFormat:
    """A table with no header, which is recognised by its first rows.

    Attributes:
        patterns: A regular expression for each cell of a row.
        meaning: What a note says that the columns are taken for, and how to overrule that.
        axes: What its x and y are.
        fixes: A function from the table and a chunk of it to the vehicle, stamp, x and y.
    """

    patterns: tuple[str, ...]
    meaning: str
    axes: Axes
    fixes: Callable[[Table, pd.DataFrame], tuple[object, ...]]

    def recognises(self, table: Table) -> bool:
        """Tell whether a table has no header, and most of its first rows match the patterns."""
        if table.has_header or len(table.header) < len(self.patterns) or not table.head:
            return False
        row = re.compile(r"\s*\n\s*".join(self.patterns), re.IGNORECASE)
        matches = sum(bool(row.fullmatch("\n".join(cells).strip())) for cells in table.head)
        return 2 * matches >= len(table.head)

    def read(self, table: Table) -> RawTrace:
        """Read joined tables of this format."""
        table.note(f"there is no header, so the columns are taken as {self.meaning}")
        chunks = (
            pd.DataFrame(
                dict(zip(("vehicle", "stamp", "x", "y"), self.fixes(table, chunk), strict=True))
            )
            for chunk in table.chunks(table.columns)
        )
        return from_table(table, chunks, self.axes)


def _tdrive(table: Table, rows: pd.DataFrame) -> tuple[object, ...]:
    return table.text(rows["#1"]), rows["#2"], table.numbers(rows["#3"]), table.numbers(rows["#4"])


def _cabs(table: Table, rows: pd.DataFrame) -> tuple[object, ...]:
    vehicle = rows[FILE].str.removeprefix("new_")  # The cab "abc" has the file new_abc.txt.
    return vehicle, *(table.numbers(rows[key]) for key in ("#4", "#2", "#1"))


def _rome(table: Table, rows: pd.DataFrame) -> tuple[object, ...]:
    y, x = pc.extract_regex(to_arrow(rows["#3"]), _POINT).flatten()
    return table.text(rows["#1"]), rows["#2"], to_numbers(x, "."), to_numbers(y, ".")


FORMATS = (
    TaxiFormat(
        (r".+", r"\d+[-/.]\d+[-/.]\d+[ T]\d+:\d\d.*", _NUMBER, _NUMBER),
        "T-Drive's: vehicle, time, longitude, latitude. "
        "If that is wrong, list them in trace.columns.",
        "unstated",
        _tdrive,
    ),
    TaxiFormat(
        (r"-?\d\d?[.,]\d+", _NUMBER, "[01]", r"\d{9,10}(?:[.,]0*)?"),
        "those of the San Francisco cabs: latitude, longitude, occupancy, time, with a file for "
        "each vehicle. If that is wrong, list them in trace.columns.",
        "degrees",
        _cabs,
    ),
    TaxiFormat(
        (r".+", r".+", r"point ?\(.*\)"),
        "those of Rome's taxis: vehicle, time and POINT(latitude longitude). "
        "If longitude comes first, give each a column of its own.",
        "degrees",
        _rome,
    ),
)
