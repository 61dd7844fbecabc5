"""A figure laid out in inches. Nothing is measured to be placed, which is what makes it quick."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sim.figures.style import GREY, WIDTH

Box = tuple[float, float, float, float]  # left, bottom, width, height
Line = dict[str, Any]  # keywords for a line and its markers

FOOT = 0.2  # kept free for the stamp on synthetic data
LEFT, RIGHT, BELOW, ABOVE = 0.64, 0.14, 0.42, 0.28  # the room around a chart
DECIMALS = 9  # beyond these lies a solver's rounding, which must not fill a chart
LETTER = 0.068  # the mean width of a character in a key, with some to spare


class Sheet:
    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure((width, height))
        self.width, self.height = width, height
        self.inches = self.figure.dpi_scale_trans

    def text(self, x: float, y: float, text: str, size: float = 7.5, **style: Any) -> None:
        self.figure.text(x, y, text, transform=self.inches, size=size, **style)

    def line(self, x: Sequence[float], y: Sequence[float], **style: Any) -> None:
        self.figure.add_artist(Line2D(x, y, transform=self.inches, **style))

    def boxes(self, boxes: Sequence[Box], **style: Any) -> None:
        corners = [[(x, y), (x + w, y), (x + w, y + h), (x, y + h)] for x, y, w, h in boxes]
        self.figure.add_artist(PolyCollection(corners, transform=self.inches, **style))

    def key(self, x: float, y: float, entries: Sequence[tuple[str, Line]]) -> None:
        """A legend in one row: labels, each with the keywords of its line."""
        for label, style in entries:
            self.line([x, x + 0.14, x + 0.28], [y + 0.04] * 3, **{**style, "markevery": [1]})
            self.text(x + 0.33, y, label)
            x += 0.42 + LETTER * len(label)

    def chart(self, cell: Box, title: str, x: str, y: str) -> Axes:
        """Axes that fill `cell` together with their title and labels."""
        left, bottom = cell[0] + LEFT, cell[1] + BELOW
        width, height = cell[2] - LEFT - RIGHT, cell[3] - BELOW - ABOVE
        axes = self.figure.add_axes(
            (left / self.width, bottom / self.height, width / self.width, height / self.height)
        )
        self.text(left, bottom + height + 0.08, title, 8.5)
        axes.set_xlabel(x)
        axes.set_ylabel(y)
        axes.xaxis.set_label_coords(0.5, -0.24 / height)
        axes.yaxis.set_label_coords(-0.46 / width, 0.5)
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
            axis.set_major_formatter(FuncFormatter(lambda value, _: short(value, digits=6)))
        return axes


def grid(rows: int, columns: int, height: float) -> tuple[Sheet, list[Box]]:
    """A sheet with a row for a key on top, and its cells in reading order."""
    sheet, width = Sheet(WIDTH, FOOT + rows * height + 0.25), WIDTH / columns
    return sheet, [
        (column * width, FOOT + row * height, width, height)
        for row in reversed(range(rows))
        for column in range(columns)
    ]


def count_along(axes: Axes, last: int) -> None:
    """An x axis of whole numbers from 1, such as rounds."""
    locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=True)
    ticks = np.asarray(locator.tick_values(0, max(last, 2)))
    axes.set_xticks(np.unique(np.clip(ticks[ticks <= last], 1, None)))
    margin = max(0.03 * last, 0.4)
    axes.set_xlim(1 - margin, last + margin)


def say(axes: Axes, words: str) -> None:
    """Words in place of a curve that has no values."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])


def short(value: float, digits: int = 3) -> str:
    """A number for an axis or a key: 0.25, 1,200, 35k, 2.5M."""
    size, unit = next(
        (size, unit)
        for least, size, unit in ((1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k"), (0, 1, ""))
        if abs(value) >= least
    )
    rounded = float(f"{round(value / size, 12):.{digits}g}") + 0.0
    return f"{rounded:,g}{unit}".replace("-", "−")


def clipped(text: str, length: int) -> str:
    """A user's name for something, on one line and no longer than there is room for."""
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"
