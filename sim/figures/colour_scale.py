"""Colour scales in discrete classes, which also read well in grey and to the colour-blind."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from sim.figures.labels import format_number
from sim.figures.layout import LETTER_WIDTH, TICK_STEPS, PageFigure

MISSING_COLOUR = "#D4D4D4"


@dataclass(frozen=True)
class ColourScale:
    """A colour for each class of values. Class 0 is for NaN.

    Attributes:
        edges: The rising bounds of the other classes. The last class also takes larger values.
        open_ended: Whether the legend says "more" in place of the last edge.
        integers: Whether each class is one whole number.
        of_lack: Whether the values are a shortfall, which is drawn in reds.
    """

    edges: NDArray[np.float64]
    open_ended: bool = False
    integers: bool = False
    of_lack: bool = False

    @classmethod
    def linear(cls, top: float) -> Self:
        """Make up to six classes of equal width that cover 0 to `top`."""
        return cls(np.asarray(MaxNLocator(6, steps=TICK_STEPS).tick_values(0, top or 1), float))

    @classmethod
    def for_counts(cls, top: float) -> Self:
        """Make a class for each whole number from 0 to `top`, or a linear scale beyond 7."""
        return cls(np.arange(max(top, 1) + 2.0), integers=True) if top <= 7 else cls.linear(top)

    @classmethod
    def for_shares(cls, top: float) -> Self:
        """Make six classes of percentages from 0 to `top`, which are finer for the small ones."""
        edges = np.outer(10.0 ** np.arange(-4, 3), [1, 2, 5]).ravel()
        end = max(int(np.searchsorted(edges, min(top, 100))) + 1, 6)
        return cls(np.append(0, edges[end - 6 : end]))

    @classmethod
    def logarithmic(cls, top: float) -> Self:
        """Make a class for each power of ten from 1 to `top`."""
        return cls(10.0 ** np.arange(np.floor(np.log10(max(top, 1))) + 2))

    @property
    def colours(self) -> list[str]:
        """The colour of each class, from class 0."""
        name, first, last = ("YlOrRd", 0.04, 0.95) if self.of_lack else ("viridis", 0.92, 0.05)
        shades = colormaps[name](np.linspace(first, last, len(self.edges) - 1))
        return [MISSING_COLOUR, *map(to_hex, shades)]

    def classes(self, values: ArrayLike) -> NDArray[np.intp]:
        """Return the class of each value, in the shape of `values`."""
        numbers = np.asarray(values, float)
        return np.where(np.isnan(numbers), 0, np.digitize(numbers, self.edges[1:-1]) + 1)

    def draw(
        self,
        figure: PageFigure,
        x: float,
        y: float,
        title: str,
        missing: str = "",
        width: float = 2.1,
    ) -> None:
        """Draw the scale as a colour bar, `width` by 0.4 inches, with its lower left at (x, y).

        If `missing` is given, it labels a swatch of class 0 to the right of the bar.
        """
        step = width / (len(self.edges) - 1)
        places = x + 0.05 + step * np.arange(len(self.edges))
        boxes = [(left, y + 0.14, step, 0.1) for left in places[:-1]]
        colours = self.colours[1:]
        if missing:
            boxes.append((x + width + 0.35, y + 0.14, 0.3, 0.1))
            colours.append(MISSING_COLOUR)
            figure.add_text(x + width + 0.35, y + 0.02, missing, 7)
        figure.add_rectangles(boxes, facecolor=colours, edgecolor="face", linewidth=0.3)
        figure.add_text(x, y + 0.3, title)
        labels = [format_number(edge) for edge in self.edges]
        if self.open_ended:
            labels[-1] = "more"
        if self.integers:
            places, labels = places[:-1] + step / 2, labels[:-1]
        stride = 2 if LETTER_WIDTH * max(map(len, labels)) > step else 1
        for place, label in zip(places[::stride], labels[::stride], strict=True):
            figure.add_text(place, y + 0.02, label, 7, ha="center")
