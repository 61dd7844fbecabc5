"""Name the columns of a table, find them by a user's spelling, and check the header row."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from maps.io import cells
from maps.io.columns import position_of
from maps.io.table import Table


def headers_of(table: Table, names: Sequence[str] | None) -> list[str]:
    """Give each column a name of its own, as pandas does where a header is empty or repeated."""
    if not (names or table.has_header):
        return [f"column {at + 1}" for at in range(len(table.header))]
    headers: list[str] = []
    for at, written in enumerate(names or table.header):
        name = header = written.strip(cells.PADDING) or f"Unnamed: {at}"
        repeats = 0
        while name in headers:
            repeats += 1
            name = f"{header}.{repeats}"
        headers.append(name)
    return headers


def column_at(name: str, headers: Sequence[str]) -> int | None:
    """Find a header in any spelling. With no header, 3 means "column 3"."""
    position = position_of(name, headers)
    return position_of(f"column {name}", headers) if position is None and name else position


def header_is_data(table: Table) -> bool:
    """Tell whether words of the header come again below it in many of the columns."""
    rows = [list(row) for row in table.head if list(row) != table.header]
    repeats = sum(
        any(map(str.isalpha, name)) and any(row[at : at + 1] == [name] for row in rows)
        for at, name in enumerate(table.header)
    )
    has_figures = any(re.fullmatch(r"-?\d*[.,]\d+", name) for name in table.header)
    return 2 * repeats >= len(table.header) or (repeats > 0 and has_figures)


def starts_with_header(table: Table) -> bool:
    """Tell whether the first row has a word above some column of numbers."""
    for column in zip(*table.head, strict=False):
        words = cells.trim(pa.array(column, pa.large_string()))
        is_word = np.isnan(cells.to_numbers(words, table.decimal))
        if len(column) > 2 and words[0].is_valid and is_word[0] and not is_word[1:].any():
            return True
    return False


def words_of(header: str) -> list[str]:
    """Split a header such as Start_Lat or startLat into its words, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
