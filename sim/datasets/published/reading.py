"""Read the files of a published set into one array of images, with their labels and parts."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maps.errors import list_some
from maps.io.archives import Source
from maps.io.cache import Entry
from sim.datasets.image_formats.arrays import pair_arrays, read_idx, read_npy
from sim.datasets.image_formats.batch import NO_LABEL, Batch, Expected, make_batch
from sim.datasets.image_formats.cifar import read_binary_batch, read_python_batch
from sim.datasets.image_formats.parquet import read_parquet
from sim.datasets.image_formats.pixel_table import read_pixel_tables
from sim.datasets.published.files import part_of
from sim.errors import SimError

Parts = Iterator[tuple[str | None, Batch]]
"""Batches, each with the name of its part if that is known."""

_READERS = {
    "binary batch": read_binary_batch,
    "Python batch": read_python_batch,
    "Parquet": read_parquet,
}


def read_images(form: str, sources: list[Source], expected: Expected, notes: list[str]) -> Entry:
    """Return the arrays "images", "labels" and "is_test", with the "dropped" counts and "notes".

    Raises:
        SimError: If no image has a label.
    """
    named = [source for source in sources if part_of(source.name) in ("train", "test")] or sources
    if rest := [source.name for source in sources if source not in named]:
        notes.append(f"Passed over {list_some(rest)}, not named as train or test.")
    dropped: dict[str, int] = {}
    parts = [
        (part == "test", _usable(batch, dropped, notes))
        for part, batch in _read(form, named, expected)
    ]
    parts.sort(key=lambda part: part[0])
    count = sum(len(batch.labels) for _, batch in parts)
    if not count:
        raise SimError(
            f"dataset.path: {list_some([source.name for source in named])} has no readable image "
            "with a label. Give the file of training images, such as Kaggle's train.csv."
        )
    images = np.empty((count, *expected.shape), np.uint8)
    arrays: dict[str, NDArray[Any]] = {
        "images": np.concatenate([batch.images for _, batch in parts], out=images),
        "labels": np.concatenate([batch.labels for _, batch in parts]),
        "is_test": np.concatenate([np.full(len(batch.labels), test) for test, batch in parts]),
    }
    return arrays, {"dropped": dropped, "notes": notes}


def _read(form: str, sources: list[Source], expected: Expected) -> Parts:
    """Read files that all have one form."""
    if form == "IDX":
        yield from _read_idx_pairs(sources, expected)
    elif form == "npy":
        yield from _read_npy_pairs(sources, expected)
    elif form == "table":
        for source in sources:
            yield from ((part_of(source.name), b) for b in read_pixel_tables(source, expected))
    else:
        for source in sources:
            with source.open() as stream:
                batch = _READERS[form](source.name, stream, _limited(expected, source))
            yield part_of(source.name), batch


def _limited(expected: Expected, source: Source) -> Expected:
    """Check the size that a header states against the limit too, before anything is unpacked."""

    def reserve(size: int) -> None:
        if source.depth:  # A plain file with such a header is merely cut off.
            source.check_size(size)
        expected.reserve(size)

    return replace(expected, reserve=reserve)


def _read_idx_pairs(sources: list[Source], expected: Expected) -> Parts:
    """Join each part's file of images to its file of labels."""
    parts = defaultdict(list)
    for source in sources:
        with source.open() as stream:
            array = read_idx(source.name, stream, _limited(expected, source))
        parts[part_of(source.name)].append((source.name, array))
    for part, arrays in parts.items():
        arrays.sort(key=lambda named: -named[1].ndim)
        names = [name for name, _ in arrays]
        if [array.ndim > 1 for _, array in arrays] != [True, False]:
            raise SimError(
                f"dataset.path has {list_some(names)}, where each part needs one IDX file of "
                "images and one of labels. Put the four files of the set in a folder of their own."
            )
        yield part, make_batch(" with ".join(names), arrays[0][1], arrays[1][1], expected.shape)


def _read_npy_pairs(sources: list[Source], expected: Expected) -> Parts:
    """Join each array of images in an .npz to its array of labels."""

    def read(name: str) -> NDArray[Any]:
        with by_name[name].open() as stream:
            return read_npy(name, stream, _limited(expected, by_name[name]))

    by_name = {source.name: source for source in sources}
    for images, labels in pair_arrays(list(by_name)):
        name = f"{images} with {labels.rpartition('/')[2]}"
        yield part_of(images), make_batch(name, read(images), read(labels), expected.shape)


def _usable(batch: Batch, dropped: dict[str, int], notes: list[str]) -> Batch:
    """Leave out the images that are unreadable or have no label, and count and name them."""
    notes += batch.notes
    kept = np.ones(len(batch.labels), bool)
    unlabelled = np.setdiff1d(np.flatnonzero(batch.labels == NO_LABEL), batch.unreadable).tolist()
    for reason, rows in {"unreadable image": batch.unreadable, "no label": unlabelled}.items():
        if rows:
            kept[rows] = False
            dropped[reason] = dropped.get(reason, 0) + len(rows)
            which = list_some([str(row + 1) for row in rows])
            which = f"all {len(rows):,} images" if len(rows) == len(kept) else f"image {which}"
            notes.append(f"Left out ({reason}): {which} of {batch.name}.")
    return batch if kept.all() else Batch(batch.name, batch.images[kept], batch.labels[kept])
