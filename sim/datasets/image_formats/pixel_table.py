"""Read Kaggle's CSV files, in which each row holds an image's pixels and its label."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from maps.errors import list_some
from maps.io import cells
from maps.io.archives import Source
from maps.io.formats import tables_in
from maps.io.table import Columns, Table, header_key
from sim.datasets.image_formats.batch import FETCH_AGAIN, NO_LABEL, Batch, Expected, make_batch
from sim.errors import SimError

_LABEL_HEADERS = ("label", "labels", "class", "target", "digit", "y")
_ROW_NUMBER = re.compile(r"|id|index|unnamed\d*")
_PIXEL_NAME = re.compile(r"(?:pixel|px)?[ _.]?([0-9]{1,4})", re.IGNORECASE)
_CURE = "Give a table with a column label and one column for each pixel."


def read_pixel_tables(source: Source, expected: Expected) -> list[Batch]:
    """Read the tables of pixels in a file. Where one has no labels, each is `NO_LABEL`.

    Raises:
        SimError: If there is no table, one has the wrong columns, or a row lacks a pixel.
    """
    tables = tables_in(source, _LABEL_HEADERS, None)
    if batches := [_read_table(table, expected) for table in tables]:
        return batches
    raise SimError(
        f"{source.name} is not a table, an IDX, .npz or Parquet file, or a batch of CIFAR. If it "
        "is damaged, fetch it again. For a folder of image files, use dataset=images."
    )


def _read_table(table: Table, expected: Expected) -> Batch:
    """Read one table, and keep each block of pixels as bytes."""
    label, pixels = _find_columns(table, expected.size)
    images, labels, count = [], [], 0
    for block in table.blocks():
        grid = _to_numbers(table, [block[position] for position in pixels])
        if len(broken := np.flatnonzero(np.isnan(grid).any(axis=1))):
            raise SimError(
                f"{table.name}: image {count + broken[0] + 1:,} lacks a number for some pixels. "
                "If the file is cut off, fetch it again. Otherwise mend that row."
            )
        levels = np.clip(grid, 0, 255).astype(np.uint8)
        images.append(levels if (levels == grid).all() else grid)  # `make_batch` judges others.
        expected.reserve(images[-1].nbytes)
        labels.append(
            np.full(len(grid), NO_LABEL) if label is None else _labels(table, block[label])
        )
        count += len(grid)
    if table.dropped:
        raise SimError(f"{table.name} is cut off within image {count + 1:,}. {FETCH_AGAIN}")
    if not count:
        raise SimError(f"{table.name} has a header and no rows. {_CURE}")
    batch = make_batch(table.name, np.concatenate(images), np.concatenate(labels), expected.shape)
    return replace(batch, notes=table.notes + batch.notes)


def _find_columns(table: Table, size: int) -> tuple[int | None, list[int]]:
    """Return the position of the labels, if there are any, and the positions of the pixels."""
    keys = [header_key(cell) for cell in table.header]
    if table.has_header:
        used = [position for position, key in enumerate(keys) if not _ROW_NUMBER.fullmatch(key)]
    else:  # Rows may end in a delimiter.
        used = [at for at in range(len(keys)) if at < size or any(table.sample(table.key_at(at)))]
    label = next((position for position in used if keys[position] in _LABEL_HEADERS), None)
    if label is None and len(used) == size + 1:
        label, end = _guess_label(table, used)
        table.note(f"no column is named label, so the {end} is taken for it.")
    pixels = [position for position in used if position != label]
    if len(numbered := _numbered_columns(table, pixels)) == size:
        if rest := [table.header[position] for position in pixels if position not in numbered]:
            table.note(f"these columns are not pixels, and are passed over: {list_some(rest)}.")
        pixels = numbered
    if len(pixels) != size:
        names = [cell[:20] for cell in table.header]
        listed = f" ({list_some(names, 3)})" if table.has_header else ""
        raise SimError(
            f"{table.name} has {len(names):,} columns{listed}, but this dataset's images have "
            f"{size:,} values. {_CURE}"
        )
    return label, pixels


def _numbered_columns(table: Table, positions: list[int]) -> list[int]:
    """Return the columns named as pixel7 is, by number. Tools may sort pixel10 before pixel2."""
    matches = {at: _PIXEL_NAME.fullmatch(table.header[at].strip()) for at in positions}
    return [at for _, at in sorted((int(match[1]), at) for at, match in matches.items() if match)]


def _guess_label(table: Table, used: list[int]) -> tuple[int, str]:
    """Take the first column for the labels, unless only the last has several digits in it."""

    def has_digits(position: int) -> bool:
        sample = pa.array(table.sample(table.key_at(position)), pa.large_string())
        found = set(cells.to_numbers(sample, table.decimal).tolist())
        return len(found) > 1 and found <= set(range(10))

    is_last = has_digits(used[-1]) and not has_digits(used[0])
    return (used[-1], "last") if is_last else (used[0], "first")


def _to_numbers(table: Table, columns: Columns) -> NDArray[np.float32]:
    """Parse columns of text into [rows, columns] numbers, with NaN where a cell is no number."""
    grid = np.empty((len(columns), len(columns[0])), np.float32)
    for numbers, text in zip(grid, columns, strict=True):
        try:
            numbers[:] = text.cast(pa.int16()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            numbers[:] = np.clip(cells.to_numbers(text, table.decimal), -1e30, 1e30)
    return grid.T


def _labels(table: Table, column: pa.Array) -> NDArray[np.float32]:
    """Parse a column of labels, with NaN for an empty cell."""
    labels = _to_numbers(table, [column])[:, 0]
    if words := cells.trim(column.filter(np.isnan(labels))).drop_null().to_pylist():
        raise SimError(f"{table.name} has the label {words[0][:40]!r}. Give numbers from 0 to 9.")
    return labels
