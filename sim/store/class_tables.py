"""The tables on a dataset's classes, which are written at the end of a run for its report."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from agents.trading.books import Accounts
from learning.data.records import Data
from sim.store.files import replacing
from sim.store.geography import Geography
from sim.store.tables import write_table

# The report shows a few samples of each of the first classes.
IMAGES_PER_CLASS, ROWS_PER_CLASS, CLASSES_SHOWN = 8, 2, 50


class ClassMix:
    """Counts by class the samples that each vehicle has delivered.

    Attributes:
        delivered: [classes] the counts of each vehicle, by its number.
    """

    def __init__(self, train: Data) -> None:
        self._train = train
        self.delivered: dict[int, np.ndarray] = defaultdict(self._none)

    def add(self, accounts: Accounts) -> None:
        """Count the samples that truly went into a round's accepted updates."""
        for outcome, sale in zip(accounts.round.outcomes, accounts.sales, strict=True):
            if outcome.delivered and sale.is_useful:
                self.delivered[outcome.vehicle] += _counts(self._train, sale.shard)

    def write(self, folder: Path, test: Data, chances: np.ndarray) -> None:
        """Write class_mix.csv, and classes.csv with the accuracy of [test, classes] `chances`."""
        names = self._train.classes
        rows = [
            (vehicle, names[label], self.delivered[vehicle][label])
            for vehicle in sorted(self.delivered)
            for label in np.flatnonzero(self.delivered[vehicle])
        ]
        columns = ["vehicle", "class", "records"]
        write_table(folder / "class_mix.csv", pd.DataFrame(rows, columns=columns))
        table = pd.DataFrame({"class": names, "train": _counts(self._train), "test": _counts(test)})
        table["delivered"] = sum(self.delivered.values(), self._none())
        table["accuracy"] = _counts(test, chances.argmax(axis=1) == test.labels) / table["test"]
        write_table(folder / "classes.csv", table)

    def _none(self) -> np.ndarray:
        return np.zeros(len(self._train.classes), np.int64)


def write_class_map(folder: Path, train: Data, placed: pd.DataFrame, places: Geography) -> None:
    """Write how many training samples of each class lie in each district."""
    table = placed.groupby(["district", "label"]).size().reset_index(name="records")
    table["district"] = np.array(places.codes)[table["district"]]
    table.insert(1, "class", np.array(train.classes)[table.pop("label")])
    write_table(folder / "class_map.csv", table)


def write_samples(folder: Path, train: Data) -> None:
    """Write the first samples of each class: images to samples.npz, and others to samples.csv."""
    shape = train.encoding.shape
    images = len(shape) == 3 and shape[0] in (1, 3)
    count = IMAGES_PER_CLASS if images else ROWS_PER_CLASS
    labels = range(min(len(train.classes), CLASSES_SHOWN))
    shown = train.take(np.concatenate([np.flatnonzero(train.labels == n)[:count] for n in labels]))
    if images:
        with replacing(folder / "samples.npz") as partial, partial.open("wb") as file:
            np.savez_compressed(file, images=_as_bytes(shown), labels=shown.labels)
        return
    table = shown.encoding.readable(shown.values)
    table.insert(0, "class", np.array(train.classes)[shown.labels], allow_duplicates=True)
    write_table(folder / "samples.csv", table)


def _as_bytes(images: Data) -> np.ndarray:
    """Return images as bytes. Floats, which may have been normalised, are stretched to fit."""
    if images.values.dtype == np.uint8:
        return images.values
    floats = images.encoding.expand(images.values)
    return np.asarray(np.interp(floats, [floats.min(), floats.max()], [0, 255]), np.uint8)


def _counts(data: Data, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    return np.bincount(data.labels[rows], minlength=len(data.classes))
