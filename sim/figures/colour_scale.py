"""Stepped colour scales, which read the same in colour, in grey and to the colour-blind."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from sim.figures.layout import LETTER, Sheet, short

NOTHING = "#D4D4D4"


@dataclass(frozen=True)
class Steps:
    """Classes between `edges`. Class 0 is for NaN, and the last takes whatever lies above."""

    edges: NDArray[np.float64]
    open_ended: bool = False
    exact: bool = False  # each class is one whole number

    @classmethod
    def even(cls, top: float) -> Self:
        return cls(np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, top or 1), float))

    @classmethod
    def counting(cls, top: float) -> Self:
        """For whole numbers, with a class for each while they are few."""
        return cls(np.arange(max(top, 1) + 2.0), exact=True) if top <= 7 else cls.even(top)

    @classmethod
    def tenfold(cls, top: float) -> Self:
        """Powers of ten from 1, for counts."""
        return cls(10.0 ** np.arange(np.floor(np.log10(max(top, 1))) + 2))

    @property
    def colours(self) -> list[str]:
        shades = colormaps["viridis"](np.linspace(0.92, 0.05, len(self.edges) - 1))
        return [NOTHING, *map(to_hex, shades)]

    def classes(self, values: ArrayLike) -> NDArray[np.intp]:
        numbers = np.asarray(values, float)
        return np.where(np.isnan(numbers), 0, np.digitize(numbers, self.edges[1:-1]) + 1)

    def draw_key(
        self, sheet: Sheet, x: float, y: float, label: str, nothing: str | None = None
    ) -> None:
        """A bar 2.1 inches wide and 0.4 high with its words, then the grey of `nothing`."""
        width = 2.1 / (len(self.edges) - 1)
        starts = x + 0.05 + width * np.arange(len(self.edges))
        boxes = [(start, y + 0.14, width, 0.1) for start in starts[:-1]]
        colours = self.colours[1:]
        if nothing:
            boxes.append((x + 2.45, y + 0.14, 0.3, 0.1))
            colours.append(NOTHING)
            sheet.text(x + 2.45, y + 0.02, nothing, 7)
        sheet.boxes(boxes, facecolor=colours, edgecolor="face", linewidth=0.3)
        sheet.text(x, y + 0.3, label)
        marks = [short(edge) for edge in self.edges]
        if self.open_ended:
            marks[-1] = "more"
        if self.exact:
            starts, marks = starts[:-1] + width / 2, marks[:-1]
        stride = 1 + (LETTER * max(map(len, marks)) > width)
        for start, mark in list(zip(starts, marks, strict=True))[::stride]:
            sheet.text(start, y + 0.02, mark, 7, ha="center")
