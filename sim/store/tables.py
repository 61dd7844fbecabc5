"""CSV tables, with the same bytes on every system, and files that grow round by round."""

import csv
import io
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from sim.errors import SimError
from sim.store.files import defuse, unreadable, write_text

TEXT_COLUMNS = ("district", "name", "kind", "outcome", "weekday")


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Floats keep their full precision, and None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(defuse, row) for row in rows)
    return text.getvalue()


def write_table(path: Path, table: pd.DataFrame) -> None:
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    write_text(path, csv_text([list(table.columns), *cells]))


def read_table(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
        )
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    for column in table.columns.intersection(list(TEXT_COLUMNS)):
        table[column] = table[column].str.removeprefix("'")
    return table


class GrowingFile:
    """A file that is only added to. Its `mark` says how far it had come, and with which bytes."""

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
        """Whatever a stopped run wrote past the mark is written over."""
        size, checksum = self.mark
        data = text.encode()
        with self.path.open("r+b" if size else "wb") as file:
            file.seek(size)
            file.write(data)
            file.truncate()
        self.mark = size + len(data), zlib.crc32(data, checksum)
