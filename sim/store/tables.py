"""CSV tables, with the same bytes on every system, and files that grow round by round."""

import csv
import io
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from sim.errors import SimError
from sim.store.files import defuse, unreadable, write_text

TEXT_COLUMNS = (
    "district", "name", "kind", "outcome", "weekday", "class", "behaviour",
    "method", "settings", "error",
)  # fmt: skip


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Format rows as CSV. Floats keep their full precision, and None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(defuse, row) for row in rows)
    return text.getvalue()


def write_table(path: Path, table: pd.DataFrame) -> None:
    cells = table.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    write_text(path, csv_text([list(table.columns), *cells.tolist()]))


def read_table(path: Path | io.StringIO) -> pd.DataFrame:
    """Read one of our CSV tables, keeping a code such as 007 as text, or raise `SimError`."""
    try:
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
        )
    except (OSError, ValueError) as error:
        raise unreadable(Path(str(path)), error) from None
    for column in table.columns.intersection(list(TEXT_COLUMNS)):
        table[column] = table[column].str.removeprefix("'")
    return table


class GrowingFile:
    """A file that is only added to, and that can be cut back to where a checkpoint saw it.

    Attributes:
        mark: Its length in bytes and its CRC-32, which a checkpoint stores.
        kept: The bytes up to the mark that it was opened with.
    """

    def __init__(self, path: Path, mark: tuple[int, int] = (0, 0)) -> None:
        self.path, self.mark = path, mark
        size, checksum = mark
        self.kept = path.read_bytes()[:size] if size and path.exists() else b""
        if (len(self.kept), zlib.crc32(self.kept)) != (size, checksum):
            raise SimError(
                f"{path} has changed since the checkpoint. Restore it, or delete "
                "checkpoint.safetensors to resume from round 1."
            )

    def add(self, text: str) -> None:
        """Write text at the mark, over anything that a stopped run left, and force it to disk."""
        size, checksum = self.mark
        data = text.encode()
        with self.path.open("r+b" if size else "wb") as file:
            file.seek(size)
            file.write(data)
            file.truncate()
            os.fsync(file.fileno())
        self.mark = size + len(data), zlib.crc32(data, checksum)
