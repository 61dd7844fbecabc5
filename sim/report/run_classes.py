"""The part of a run's report that is about its classes: the figures, and the page's tables."""

import csv
from collections.abc import Iterator
from typing import Any

from sim.comparison.datasets import dataset_of, label_kind
from sim.figures.base_map import BaseMap
from sim.figures.layout import PageFigure
from sim.figures.run import classes as draw
from sim.store.files import FORMULA_STARTS, unreadable
from sim.store.run import Run, read_arrays

MAX_ROWS, MAX_COLUMNS = 24, 20  # The page shows this much of samples.csv.


def class_figures(run: Run, base_map: BaseMap, colour: str) -> Iterator[tuple[str, PageFigure]]:
    """Yield the name and figure of all that tells something about this run's classes.

    Labels that have a map of their own get more only where the vehicles' classes differ.
    """
    if (table := run.table("classes")).empty:
        return
    classes, kind = draw.Classes(table), label_kind(run)
    mapped = kind.by_district and run.choices["partition"] == "recorded"
    if (path := run.folder / "samples.npz").exists():
        yield "samples", draw.samples(classes, *read_arrays(path, "images", "labels"))
    if not run.summary["dealt"] and not mapped:
        yield "class_map", draw.class_maps(base_map, classes, run.table("class_map"))
    if not (mapped and run.settings["log"]["iid"]) and len(mix := run.table("class_mix")):
        yield "class_mix", draw.class_mix(classes, mix)
    if not kind.imbalanced:
        accuracy = run.summary["final"]["accuracy"]
        yield "class_accuracy", draw.class_accuracy(classes, accuracy, colour)


def class_rows(run: Run) -> list[dict[Any, Any]]:
    """Return the rows of `classes.csv`, with None for an accuracy that is undefined."""
    if (table := run.table("classes")).empty:
        return []
    table = table.assign(name=list(dataset_of(run)["classes"]))
    return table.astype(object).where(table.notna(), None).to_dict("records")


def sample_rows(run: Run) -> list[list[str]]:
    """Return the header and the first rows of `samples.csv` as text, or nothing for images."""
    if not (path := run.folder / "samples.csv").exists():
        return []
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.reader(file))[: MAX_ROWS + 1]
    except (OSError, ValueError, csv.Error) as error:
        raise unreadable(path, error) from None
    return [[*map(_as_typed, row[:MAX_COLUMNS]), *["…"] * (len(row) > MAX_COLUMNS)] for row in rows]


def _as_typed(cell: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a cell."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
