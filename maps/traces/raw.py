"""The `RawTrace` that every reader returns: fixes as a file writes them, before any guess."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from maps.errors import InputError
from maps.io import limits
from maps.io.table import Table

Axes = Literal["degrees", "grid", "unstated", "local"]

NOT_A_VEHICLE = "not a vehicle"


class NoTraceError(InputError):
    """A file can be read, but is no trace. Among other files, it is skipped with a note."""


@dataclass(eq=False)
class RawTrace:
    """The fixes of one file, or of many files of one layout.

    Attributes:
        name: What messages call the files.
        fixes: The columns x and y, vehicle (text), and either time (seconds from the start of a
            simulation) or stamp. A stamp is text that is yet to be parsed, with or without a date
            column beside it, or a number that is known to be seconds.
        axes: What x and y are: degrees, the metres of a grid, unstated, or a simulator's local
            metres. The last two may also turn out to be degrees.
        decimal: The decimal mark of the stamps.
        rivals: If the vehicle is in doubt, the columns of `fixes` that may hold it, by the header
            that the file gives them. The column file holds the names of the files.
        continuous: Whether the format describes all movement, so that a silence is no absence.
        dropped: The number of rows that the reader left out, for each reason.
        notes: Sentences on anything that the reader guessed or doubts.
    """

    name: str
    fixes: pd.DataFrame
    axes: Axes
    decimal: str = "."
    rivals: dict[str, str] = field(default_factory=dict)
    continuous: bool = False
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)


def gather(name: str, chunks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join chunks of fixes, and raise `InputError` as soon as they are too many, or if none."""
    kept, count = [], 0
    for chunk in chunks:
        kept.append(chunk)
        limits.check(name, count := count + len(chunk), limits.FIXES, "fixes")
    if not count:
        raise NoTraceError(f"{name} holds no vehicle's position.")
    return pd.concat(kept, ignore_index=True)


def from_table(table: Table, chunks: Iterable[pd.DataFrame], axes: Axes) -> RawTrace:
    """Gather the chunks that a reader makes of a table, with the table's own notes and losses."""
    fixes = gather(table.name, chunks)
    dropped = Counter(table.dropped)
    return RawTrace(table.name, fixes, axes, table.decimal, dropped=dropped, notes=table.notes)
