"""Figures whose parts are placed in inches, measured from the lower left corner.

Matplotlib's own layout engines measure every label before they place it. Fixed places are much
quicker to draw.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sim.figures.labels import format_number
from sim.figures.style import PAGE_WIDTH, LineStyle

Box = tuple[float, float, float, float]  # The left, bottom, width and height, in inches.

# These lengths are in inches.
FOOTER = 0.2  # This strip is kept free for the stamp on synthetic data.
LEFT, RIGHT, BELOW, ABOVE = 0.64, 0.14, 0.42, 0.28  # A chart's labels go in these margins.
LETTER_WIDTH = 0.068  # This is a little more than the mean width of a legend's characters.

DECIMALS = 9  # Values are rounded to these, or a solver's rounding error could fill a chart.
TICK_STEPS = (1, 2, 5, 10)


class PageFigure(Figure):
    """A Matplotlib figure with methods that place text, lines and charts in inches.

    Keywords that a method gathers in `style` go to the Matplotlib artist that it makes.
    """

    def add_text(self, x: float, y: float, text: str, size: float = 7.5, **style: Any) -> None:
        """Write `text` at (x, y). Its `size` is in points."""
        self.text(x, y, text, transform=self.dpi_scale_trans, size=size, **style)

    def add_title(self, box: Box, title: str) -> None:
        """Write `title` above the upper left corner of `box`."""
        self.add_text(box[0], box[1] + box[3] + 0.08, title, 8.5)

    def add_line(self, x: Sequence[float], y: Sequence[float], **style: Any) -> None:
        """Draw a line through the points (x, y)."""
        self.add_artist(Line2D(x, y, transform=self.dpi_scale_trans, **style))

    def add_rectangles(self, boxes: Sequence[Box], axes: Axes | None = None, **style: Any) -> None:
        """Draw a rectangle for each box. With `axes`, the boxes are in their units."""
        corners = [[(x, y), (x + w, y), (x + w, y + h), (x, y + h)] for x, y, w, h in boxes]
        if axes:
            axes.add_collection(PolyCollection(corners, **style), autolim=False)
        else:
            self.add_artist(PolyCollection(corners, transform=self.dpi_scale_trans, **style))

    def add_legend(self, x: float, y: float, entries: Sequence[tuple[str, LineStyle]]) -> None:
        """Draw a legend in one row from (x, y). Each entry is a label and the style of its line."""
        for label, style in entries:
            self.add_line([x, x + 0.14, x + 0.28], [y + 0.04] * 3, **{**style, "markevery": [1]})
            self.add_text(x + 0.33, y, label)
            x += 0.42 + LETTER_WIDTH * len(label)

    def add_plot_area(self, box: Box, **options: Any) -> Axes:
        """Add axes that fill `box`, with few ticks and compact numbers on them."""
        axes = self.add_axes(tuple(box / np.tile(self.get_size_inches(), 2)), **options)
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(5, steps=TICK_STEPS, min_n_ticks=3))
            axis.set_major_formatter(lambda value, _: format_number(value, digits=6))
        return axes

    def add_chart(self, cell: Box, title: str, x_label: str, y_label: str) -> Axes:
        """Add axes that fill `cell` together with their title and labels."""
        width, height = cell[2] - LEFT - RIGHT, cell[3] - BELOW - ABOVE
        box = (cell[0] + LEFT, cell[1] + BELOW, width, height)
        self.add_title(box, title)
        axes = self.add_plot_area(box, xlabel=x_label, ylabel=y_label)
        axes.xaxis.set_label_coords(0.5, -0.24 / height)
        axes.yaxis.set_label_coords(-0.46 / width, 0.5)
        return axes


def chart_grid(
    rows: int, columns: int, row_height: float, legend: Sequence[tuple[str, LineStyle]]
) -> tuple[PageFigure, list[Box]]:
    """Make a page-wide figure with `legend` on top, and return it with its cells in reading order.

    `row_height` is in inches.
    """
    figure = PageFigure((PAGE_WIDTH, FOOTER + rows * row_height + 0.25))
    width = PAGE_WIDTH / columns
    figure.add_legend(0.2, figure.get_figheight() - 0.18, legend)
    return figure, [
        (column * width, FOOTER + row * row_height, width, row_height)
        for row in reversed(range(rows))
        for column in range(columns)
    ]


def set_integer_x_axis(axes: Axes, last: int) -> None:
    """Give `axes` an x axis of the whole numbers from 1 to `last`, such as rounds."""
    ticks = np.asarray(MaxNLocator(5, steps=TICK_STEPS, integer=True).tick_values(0, max(last, 2)))
    axes.set_xticks(np.unique(np.clip(ticks[ticks <= last], 1, None)))
    margin = max(0.03 * last, 0.4)
    axes.set_xlim(1 - margin, last + margin)
