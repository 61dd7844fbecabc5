"""The figures of a run's classes: samples, where they lie, who delivered them, and accuracy."""

import math
import unicodedata
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.font_manager import findfont, get_font
from matplotlib.image import BboxImage
from matplotlib.transforms import Bbox, TransformedBbox
from numpy.typing import NDArray

from sim.figures.base_map import BaseMap
from sim.figures.colour_scale import ColourScale
from sim.figures.labels import truncate
from sim.figures.layout import (
    FOOTER,
    LEFT,
    LETTER_WIDTH,
    PageFigure,
    chart_grid,
    set_integer_x_axis,
)
from sim.figures.map_panel import add_scale_bar, thumbnail
from sim.figures.run.record_maps import MAP_BOTTOM, MIN_RECORDS
from sim.figures.style import (
    COLOURS,
    DASHED,
    GREY,
    INK,
    PAGE_WIDTH,
    PLUGIN_COLOURS,
    RC_PARAMS,
    LineStyle,
    swatch,
)

MAX_CLASSES, MAX_VEHICLES = 48, 60  # A figure has room to name and to show this many.
CLASS_COLOURS = (*COLOURS[:6], *COLOURS[7:], *PLUGIN_COLOURS[:4])
MIX_TITLE = "The class mix of the selected vehicles"
NAME_LENGTH, ROW_HEIGHT = 22, 0.14  # in characters, and in inches


class Classes:
    """The classes of a run, and those among them that a figure has room for.

    Attributes:
        table: The table `classes.csv`. A class is known by its row.
        shown: The rows of the `MAX_CLASSES` commonest classes, in the table's order.
        selection: Words that say so, which are empty if all classes are shown.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.shown = np.sort(np.argsort(-table["train"].to_numpy(), kind="stable")[:MAX_CLASSES])
        some = f"The commonest {MAX_CLASSES} of {len(table):,}"
        self.selection = some if len(table) > MAX_CLASSES else ""

    def labels(self, length: int = NAME_LENGTH) -> list[str]:
        """Name each class in at most `length` characters.

        One whose name cannot be drawn, or is cut to that of another, goes by its number, as "#7".
        """
        names = [truncate(name, length, keep_end=True) for name in self._drawable_names]
        repeated = pd.Series(names).duplicated(keep=False)
        return [
            truncate(f"#{row} {whole}", length) if repeated[row] or not whole else names[row]
            for row, whole in enumerate(self._drawable_names)
        ]

    def counts(self, table: pd.DataFrame, by: str) -> pd.DataFrame:
        """Sum a table's `records`, with a row for each `by` and a column for each class."""
        rows = table["class"].map({name: row for row, name in enumerate(self.table["class"])})
        sums = table["records"].groupby([table[by], rows]).sum().unstack(fill_value=0)
        return sums.reindex(columns=range(len(self.table)), fill_value=0)

    @cached_property
    def _drawable_names(self) -> list[str]:
        """Each name, or nothing if the font lacks a letter or it is written from right to left."""
        font = get_font(findfont(RC_PARAMS["font.family"]))

        def can_draw(letter: str) -> bool:
            backwards = unicodedata.bidirectional(letter) in ("R", "AL")
            return letter.isspace() or (font.get_char_index(ord(letter)) > 0 and not backwards)

        return [name if all(map(can_draw, name)) else "" for name in self.table["class"].fillna("")]


def samples(classes: Classes, images: NDArray[np.uint8], labels: NDArray[np.integer]) -> PageFigure:
    """Draw a strip of images for each class. `images` is [n, channels, height, width]."""
    present = np.unique(labels)
    columns = 1 if len(present) <= 3 else 2 if len(present) <= 16 else 4
    slots, width = (8 if columns <= 2 else 4), (PAGE_WIDTH - 0.1) / columns
    side, rows = (width - 0.1) / slots, math.ceil(len(present) / columns)
    figure = PageFigure((PAGE_WIDTH, FOOTER + rows * (side + 0.2) + 0.05))
    names = classes.labels(int(width / LETTER_WIDTH) - 2)
    size = 0.95 * side * np.array(images.shape[:1:-1]) / max(images.shape[2:])
    # Anything but a colour image is shown by its first channel, in grey.
    channels = [0, 1, 2] if images.shape[1] in (3, 4) else [0, 0, 0]
    for place, label in enumerate(present):
        row, column = divmod(place, columns)
        left, bottom = 0.1 + column * width, FOOTER + (rows - 1 - row) * (side + 0.2)
        figure.add_text(left, bottom + size[1] + 0.04, names[label])
        for slot, image in enumerate(images[labels == label][:slots]):
            box = Bbox.from_bounds(left + slot * side, bottom, *size)
            picture = BboxImage(TransformedBbox(box, figure.dpi_scale_trans), origin="upper")
            picture.set(data=image[channels].transpose(1, 2, 0), interpolation="nearest")
            figure.add_artist(picture)
    return figure


def class_maps(base_map: BaseMap, classes: Classes, placed: pd.DataFrame) -> PageFigure:
    """Draw a map for each class, of its share of every district's samples.

    `placed` is the table `class_map.csv`.
    """
    counts = classes.counts(placed, "district").reindex(base_map.districts["code"], fill_value=0)
    totals = counts.sum(axis=1).to_numpy(float)
    # The shares of a few samples are mostly noise, unless leaving them out would empty the map.
    least = MIN_RECORDS if np.median(totals[totals > 0]) >= MIN_RECORDS else 1
    totals[totals < least] = np.nan
    percent = 100 * counts.to_numpy()[:, classes.shown] / totals[:, None]
    scale = ColourScale.linear(min(np.nanquantile(percent, 0.98, axis=0).max(), 100))
    scale = replace(scale, open_ended=np.nanmax(percent) > scale.edges[-1])

    count = len(classes.shown)
    shape = np.clip(base_map.bounds.height / base_map.bounds.width, 0.3, 2)
    columns = min(count, max(3, math.ceil(math.sqrt(1.4 * count * shape))), 8)
    rows = math.ceil(count / columns)
    width = (PAGE_WIDTH - 0.2) / math.ceil(count / rows)
    height = min(shape * (width - 0.1), 2.8)
    figure = PageFigure((PAGE_WIDTH, MAP_BOTTOM + rows * (height + 0.25) + 0.05))
    names = classes.labels(int(width / LETTER_WIDTH) - 1)
    for place, label in enumerate(classes.shown):
        row, column = divmod(place, math.ceil(count / rows))
        left, bottom = 0.15 + column * width, MAP_BOTTOM + (rows - 1 - row) * (height + 0.25)
        figure.add_text(
            left + (width - 0.1) / 2, bottom + height + 0.05, names[label], 7, ha="center"
        )
        shades = scale.classes(percent[:, place])
        box = (left, bottom, width - 0.1, height)
        inches_per_km = thumbnail(figure, base_map, box, shades, scale.colours)
    missing = f"under {least} samples" if least > 1 else "no samples"
    title = f"The class's share of the {base_map.unit}'s samples (%)"
    scale.draw(figure, 0.15, FOOTER, title, missing if np.isnan(totals).any() else "")
    figure.add_text(PAGE_WIDTH - 0.15, FOOTER + 0.15, classes.selection, ha="right")
    add_scale_bar(figure, 3.9, FOOTER + 0.18, inches_per_km, min(width / 2, 0.9))
    return figure


def class_mix(classes: Classes, mix: pd.DataFrame) -> PageFigure:
    """Draw each class's share of what each vehicle delivered, beside its share of all samples.

    `mix` is the table `class_mix.csv`, which must not be empty.
    """
    counts = classes.counts(mix, "vehicle").to_numpy(float)
    largest = counts[np.argsort(-counts.sum(axis=1), kind="stable")[:MAX_VEHICLES]]
    shares = largest / largest.sum(axis=1, keepdims=True)
    shares = shares[np.lexsort((-shares.max(axis=1), shares.argmax(axis=1)))]
    overall = classes.table["train"].to_numpy() / classes.table["train"].sum()
    percent = 100 * np.vstack([overall, shares])
    # A gap sets the column of all samples apart from the vehicles'.
    lefts = np.append(-max(1, len(shares) / 25) - 1, np.arange(len(shares)))
    draw = _stacked_bars if len(overall) <= len(CLASS_COLOURS) else _heat_map
    figure, axes = draw(classes, percent, lefts)
    axes.set(xlim=(lefts[0] - 0.1, len(shares)))
    axes.set_xticks([lefts[0] + 0.5], ["All"])
    some = f"{len(shares):,} of {len(counts):,}" if len(shares) < len(counts) else len(counts)
    axes.set_xlabel(f"Vehicles that delivered ({some}), in order of their commonest class")
    return figure


def class_accuracy(classes: Classes, overall: float, colour: str) -> PageFigure:
    """Draw the final model's accuracy on each class, beside how much of each was delivered."""
    table = classes.table
    accuracy = 100 * table["accuracy"].to_numpy(float)
    train, delivered = (100 * table[n] / max(table[n].sum(), 1) for n in ("train", "delivered"))
    dots: LineStyle = {"color": colour, "marker": "o", "linestyle": "none"}
    whole = [("Accuracy on all classes", DASHED)]
    if len(table) > MAX_CLASSES:
        figure, cells = chart_grid(1, 2, 2.4, [("A class", dots), *whole])
        ranked = np.sort(accuracy[np.isfinite(accuracy)])[::-1]
        left = figure.add_chart(cells[0], "(a) Accuracy", "Classes, best first", "Right (%)")
        left.plot(np.arange(1, len(ranked) + 1), ranked, **dots, markersize=2)
        set_integer_x_axis(left, len(ranked))
        label = "Share of the delivered samples (%)"
        right = figure.add_chart(cells[1], "(b) Against what was delivered", label, "Right (%)")
        right.plot(delivered, accuracy, **dots, markersize=2)
        for axes in left, right:
            axes.axhline(100 * overall, **DASHED)
            axes.set_ylim(-3, 103)
        return figure

    names, rows = classes.labels(), np.arange(len(table))
    margin, height = _name_margin(names), max(ROW_HEIGHT * 1.2 * len(table), 0.7)
    width = (PAGE_WIDTH - margin - 0.5) / 2
    figure = PageFigure((PAGE_WIDTH, FOOTER + height + 0.95))
    rings: LineStyle = dots | {"color": INK, "markersize": 6, "fillstyle": "none", "mew": 0.6}
    legend = [*whole, ("Delivered", dots), ("All training samples", rings)]
    figure.add_legend(LEFT, figure.get_figheight() - 0.18, legend)
    boxes = [(x, FOOTER + 0.4, width, height) for x in (margin, margin + width + 0.3)]
    left, right = (figure.add_plot_area(box, ylim=(len(table) - 0.4, -0.6)) for box in boxes)
    figure.add_title(boxes[0], "(a) Accuracy by class")
    left.barh(rows, np.nan_to_num(accuracy), 0.7, color=colour)
    left.axvline(100 * overall, **DASHED)
    for row in np.flatnonzero(~(accuracy > 0)).tolist():
        words = "0" if accuracy[row] == 0 else "no held-out sample"
        left.text(1, row, words, va="center", size=6.5, color=GREY)
    left.set(xlim=(0, 100), xlabel="Right answers (%)")
    _name_rows(left, names)
    figure.add_title(boxes[1], "(b) The samples by class")
    right.plot(delivered, rows, **dots, clip_on=False)
    right.plot(train, rows, **rings)
    top = 1.1 * max(train.max(), delivered.max())
    right.set(xlim=(0, top), xlabel="Share of the samples (%)", yticks=[])
    return figure


def _stacked_bars(
    classes: Classes, percent: np.ndarray, lefts: np.ndarray
) -> tuple[PageFigure, Axes]:
    """Draw [columns, classes] shares as a bar for each column, with the first class on top."""
    names = classes.labels()
    legend_width = _name_margin(names) + 0.4
    figure = PageFigure((PAGE_WIDTH, FOOTER + 2.9))
    cell = (0, FOOTER, PAGE_WIDTH - legend_width, 2.9)
    axes = figure.add_chart(cell, MIX_TITLE, "", "Samples (%)")
    bottoms = 100 - percent.cumsum(axis=1)
    for row, name in enumerate(names):
        bars = zip(lefts, bottoms[:, row], percent[:, row], strict=True)
        boxes = [(x + 0.05, y, 0.9, height) for x, y, height in bars]
        figure.add_rectangles(boxes, axes, facecolor=CLASS_COLOURS[row], edgecolor="none")
        figure.add_legend(cell[2], FOOTER + 2.52 - 0.18 * row, [(name, swatch(CLASS_COLOURS[row]))])
    axes.set_ylim(0, 100)
    return figure, axes


def _heat_map(classes: Classes, percent: np.ndarray, lefts: np.ndarray) -> tuple[PageFigure, Axes]:
    """Draw [columns, classes] shares as coloured cells, for more classes than there are colours."""
    labels, percent = classes.labels(), percent[:, classes.shown]
    names = [labels[row] for row in classes.shown]
    margin, height = _name_margin(names), ROW_HEIGHT * len(names)
    figure = PageFigure((PAGE_WIDTH, FOOTER + height + 1.2))
    box = (margin, FOOTER + 0.9, PAGE_WIDTH - margin - 0.15, height)
    figure.add_title(box, MIX_TITLE)
    figure.add_text(PAGE_WIDTH - 0.15, FOOTER + 0.15, classes.selection, ha="right")
    axes = figure.add_plot_area(box, ylim=(len(names), 0))
    scale = ColourScale.for_shares(percent.max())
    shades = scale.classes(np.where(percent > 0, percent, np.nan))
    for shade, colour in enumerate(scale.colours):
        cells = [(lefts[column], row, 1, 1) for column, row in np.argwhere(shades == shade)]
        figure.add_rectangles(cells, axes, facecolor=colour, edgecolor="white", linewidth=0.3)
    _name_rows(axes, names, 0.5)
    scale.draw(figure, margin, FOOTER, "Share of the column's samples (%)", "none")
    return figure, axes


def _name_margin(names: list[str]) -> float:
    """Return the inches that the longest name needs, even if its letters are wide."""
    return 0.2 + max(
        LETTER_WIDTH * (len(name) + 0.4 * sum(map(str.isupper, name))) for name in names
    )


def _name_rows(axes: Axes, names: list[str], offset: float = 0) -> None:
    """Write the names left of the axes. Plain text is much quicker to draw than as many ticks."""
    axes.set_yticks([])
    transform = axes.get_yaxis_transform()
    for row, name in enumerate(names):
        axes.text(-0.012, row + offset, name, size=7, ha="right", va="center", transform=transform)
