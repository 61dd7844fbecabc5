"""`dataset=table`: learn one column of any table from its other columns."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
from annotated_types import Ge

from learning.data.samples import Samples
from learning.data.tables import Columns
from maps.io.paths import as_list
from maps.io.repeats import hash_numbers, repeated
from maps.io.table import filter_rows
from sim.datasets.assemble import held_out_note
from sim.datasets.base import Context, Dataset, Positions, split_rows
from sim.datasets.image_formats.folders import part_named
from sim.datasets.table.features import FeatureFitter
from sim.datasets.table.guesses import Kind
from sim.datasets.table.labels import check_labels, label_notes, read_labels
from sim.datasets.table.places import place_rows
from sim.datasets.table.reading import StackedTable, load_table
from sim.datasets.table.times import time_zone
from sim.errors import SimError


@dataclass(frozen=True, kw_only=True)
class Table:
    """The settings of `dataset=table`. Columns are named as the file writes them.

    Attributes:
        path: A file, a folder, a pattern or a list of those. Their rows are stacked.
        label: The column that holds each row's class.
        features: The columns to learn from. By default they are all that can help.
        exclude: Columns not to learn from.
        categories: Columns to read as categories, whatever they look like.
        numbers: Columns to read as numbers, whatever they look like.
        max_categories: The most values of one column that get an input each.
        columns: The names of the columns in their order, for a file with no header.
        place: Whether a table with coordinates and a time is placed where its rows happened.
        x: The column of longitudes or eastings. By default it is found by its header.
        y: The column of latitudes or northings, likewise.
        date: The column of dates, with or without a time, or those of year, month and day.
        weekday: The column of weekdays, for a table with no dates.
        time: The column of times of day, likewise.
        crs: The system of `x` and `y`, if they are neither degrees nor the British grid.
        timezone: The place's time zone, for times that are written in UTC or with an offset.
    """

    path: str | list[str] | None = None
    label: str | None = None
    features: str | list[str] | None = None
    exclude: str | list[str] | None = None
    categories: str | list[str] | None = None
    numbers: str | list[str] | None = None
    max_categories: Annotated[int, Ge(2)] = 200
    columns: list[str] | None = None
    place: bool = True
    x: str | None = None
    y: str | None = None
    date: str | list[str] | None = None
    weekday: str | None = None
    time: str | None = None
    crs: str | None = None
    timezone: str | None = None

    def load(self, context: Context) -> Dataset:
        """Read the table, place its rows if it says where and when, and encode its columns.

        Raises:
            SimError: A setting is missing, the label cannot be learned, or memory is short.
            InputError: A file cannot be read, or lacks a column that a setting names.
        """
        if self.path is None:
            raise SimError(
                "dataset=table needs a table. Set dataset.path to its file, and dataset.label to "
                "the column of classes."
            )
        if self.timezone:
            time_zone(self.timezone)
        cure = f"Give fewer rows or columns than {self.path} has."
        reserve = partial(context.require_memory, cure=cure)
        table = load_table(self.path, label=self.label, names=self.columns, reserve=reserve)
        headers, kinds, chosen = self._candidates(table)
        labels, classes = read_labels(table)
        check_labels(table, _counts(labels[labels >= 0], classes))
        notes = list(table.notes)
        if len(empty := np.flatnonzero(labels < 0)):
            notes.append(
                f"Rows with no {table.label} are left out: {len(empty):,} "
                f"({table.name_rows(empty)}). NA, N/A and NULL count as empty, so rename a class "
                "that is called that."
            )
        if {"train", "test"} <= {part_named(name) for name, _ in table.tables}:
            reason = "The tables named train and test are stacked, and their split is not kept"
            notes.append(held_out_note(context, reason))

        placing = None
        if self.place:
            placing = place_rows(
                table,
                labels >= 0,
                context,
                notes,
                x=self.x,
                y=self.y,
                crs=self.crs,
                date=as_list(self.date),
                time=self.time,
                weekday=self.weekday,
                timezone=self.timezone,
            )
        reasons = {"no label": labels < 0} | (placing.reasons if placing else {})
        kept, dropped = filter_rows(len(labels), reasons)
        rows = np.flatnonzero(kept)
        present, labels = np.unique(labels[rows], return_inverse=True)
        classes = [classes[at] for at in present]
        check_labels(table, _counts(labels, classes), kept=", in the rows with a place and time,")
        train, test = split_rows(len(rows), context.evaluation, name=f"dataset.path: {table.name}")
        trained = np.bincount(labels[train], minlength=len(classes))
        notes += label_notes(table.label, classes, trained)

        if placing and placing.clock:
            kinds.setdefault(placing.clock, "time")
        fitter = FeatureFitter(table, rows[train], rows[test], labels[train], self.max_categories)
        encoding = Columns(fitter.fit(headers, kinds, chosen))
        reserve(2 * 4 * len(kept) * len(encoding.features))  # The split copies the 4-byte values.
        values = encoding.store(table.frame)
        notes += [*fitter.notes(), *_repeat_notes(table, rows)]
        return Dataset(
            name=table.name,
            inputs=placing.inputs if placing else context.read_map(),
            train=Samples(values[rows[train]], labels[train], tuple(classes), encoding),
            test=Samples(values[rows[test]], labels[test], tuple(classes), encoding),
            train_rows=train,
            test_rows=test,
            places=placing.places.take(rows[train]).reset_index(drop=True) if placing else None,
            dropped=table.dropped | dropped,
            notes=notes,
            hashes=table.hashes,
        )

    def _candidates(self, table: StackedTable) -> tuple[list[str], dict[str, Kind], set[str]]:
        """Return the columns to consider, the kinds that were set, and all that were asked for."""
        features, exclude, categories, numbers = (
            [table.column(name, f"dataset.{setting}") for name in as_list(getattr(self, setting))]
            for setting in ("features", "exclude", "categories", "numbers")
        )
        if table.label in features:
            raise SimError(
                f"dataset.features: {table.label} is the label, so a model would only copy it. "
                "Take it out of the list."
            )
        if both := [name for name in categories if name in numbers]:
            raise SimError(
                f"{both[0]} is in both dataset.categories and dataset.numbers. Keep it in one."
            )
        wanted = dict.fromkeys(table.frame.columns if self.features is None else features)
        headers = [name for name in wanted if name != table.label and name not in exclude]
        kinds: dict[str, Kind] = dict.fromkeys(categories, "category")
        kinds.update(dict.fromkeys(numbers, "number"))
        return headers, kinds, {*features, *kinds}


def _counts(labels: Positions, classes: list[str]) -> dict[str, int]:
    return dict(zip(classes, np.bincount(labels, minlength=len(classes)).tolist(), strict=True))


def _repeat_notes(table: StackedTable, rows: Positions) -> list[str]:
    """Note rows that come twice, since a model may then be tested on one that it trained on."""
    hashes = np.zeros(len(rows), np.uint64)
    for name, column in table.frame.items():
        is_text = isinstance(column.dtype, pd.CategoricalDtype)
        hashes += hash_numbers(
            str(name), (column.cat.codes if is_text else column).to_numpy()[rows]
        )
    if (count := np.count_nonzero(repeated(hashes))) <= len(rows) / 100:
        return []
    return [
        f"{count:,} of {len(rows):,} rows equal an earlier one in every column, and are kept. "
        "Check that no row is given twice, which would flatter the test scores."
    ]
