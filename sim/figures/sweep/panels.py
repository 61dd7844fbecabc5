"""The frame of a sweep's line charts.

Each level of the study's main factors is a line, and each setting of the other factors is a panel.
"""

import math
import textwrap
from collections.abc import Sequence
from copy import copy
from itertools import chain, count

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from sim.comparison.contrasts import groups_of
from sim.comparison.study import Study, WordedStudy
from sim.comparison.words import in_words
from sim.figures import style
from sim.figures.labels import truncate
from sim.figures.layout import TICK_STEPS, PageFigure
from sim.figures.style import PAGE_WIDTH, LineStyle

MAX_PANELS, MAX_LINES = 24, 16
CROWDED = 5  # With more lines than these, panels are wider, lines thinner and bands fainter.
# These lengths are in inches.
LEFT, RIGHT, BOTTOM, GAP = 0.68, 0.12, 0.62, 0.16
TEXT_HEIGHT, CHARACTER_WIDTH = 0.145, 0.066


class Panels:
    """Which conditions of a study go in which panel, and the style of each one's line.

    Attributes:
        study: The study, whose conditions are referred to by their index.
        groups: The conditions of each panel.
        legend: The name and style of each line.
        styles: The line style of each condition that is drawn.
        by_round: Whether charts by round are fair, which they are not between protocols.
        left_out: The number of conditions for which there is no room.
    """

    def __init__(self, study: Study) -> None:
        self.study = study = WordedStudy(study)
        groups = groups_of(study.conditions, study.main_factors)[:MAX_PANELS]
        lines = condition_styles(study, list(chain(*groups)), study.main_factors)
        self._names = {c: name for c, (name, _) in lines.items()}
        self.legend = dict(list(dict(lines.values()).items())[:MAX_LINES])
        self.styles = {c: line for c, (name, line) in lines.items() if name in self.legend}
        self.groups = [kept for group in groups if (kept := [c for c in group if c in self.styles])]
        self.by_round = not any(map(study.mixes_protocols, self.groups))
        self.left_out = len(study.conditions) - len(self.styles)

    def priced(self) -> "Panels | None":
        """Return the same panels without the conditions that have no market, if any is left."""
        part = copy(self)
        part.styles = {c: line for c, line in self.styles.items() if self.study.priced[c]}
        part.groups = [
            kept for group in self.groups if (kept := [c for c in group if c in part.styles])
        ]
        names = {self._names[c] for c in part.styles}
        part.legend = {name: line for name, line in self.legend.items() if name in names}
        return part if part.groups else None

    def figure(self, x_label: str, y_label: str, legend: dict[str, LineStyle]) -> PageFigure:
        """Make a figure with empty axes for each of `groups`, in order and on shared scales."""
        panels = len(self.groups)
        rows = math.ceil(panels / (2 if len(self.legend) > CROWDED and panels <= 8 else 4))
        columns = math.ceil(panels / rows)
        width = (PAGE_WIDTH - LEFT - RIGHT - GAP * (columns - 1)) / columns
        height = {1: 2.7, 2: 1.85}.get(columns, 1.65)
        titles = [self._title(group[0], width) for group in self.groups]
        above = TEXT_HEIGHT * max(title.count("\n") + bool(title) for title in titles) + 0.18

        figure = PageFigure()
        top = _add_legend(figure, legend)
        total = top + rows * (above + height) + BOTTOM
        figure.set_size_inches(PAGE_WIDTH, total)
        for place, title in enumerate(titles):
            row, column = divmod(place, columns)
            corner = (LEFT + column * (width + GAP), total - top - (row + 1) * (above + height))
            first = figure.axes[0] if place else None
            axes = figure.add_plot_area((*corner, width, height), sharex=first, sharey=first)
            axes.set_title(title, pad=4)
            axes.tick_params(labelleft=column == 0, labelbottom=place + columns >= panels)
            integers = MaxNLocator(5, steps=TICK_STEPS, integer=True, min_n_ticks=1)
            axes.xaxis.set(major_locator=integers, major_formatter=ScalarFormatter())
        middle = (BOTTOM + (total - top - above - BOTTOM) / 2) / total
        figure.text(0.12 / PAGE_WIDTH, middle, y_label, rotation=90, ha="center", va="center")
        figure.add_text((LEFT + PAGE_WIDTH - RIGHT) / 2, 0.24, x_label, 8, ha="center")
        return figure

    def _title(self, condition: int, inches: float) -> str:
        """Name the setting of a condition's panel, wrapped to a width of `inches`."""
        name = self.study.label(condition, self.study.other_factors(self.study.main_factors)[::-1])
        letters = int(inches / CHARACTER_WIDTH)
        parts = name.replace(", ", ",\n").splitlines()
        if len(name) > letters >= max(map(len, parts)) and len(parts) <= 4:
            return "\n".join(parts)
        return textwrap.fill(name, letters, max_lines=4, placeholder="…")


def condition_styles(
    study: Study, conditions: Sequence[int], factors: Sequence[int]
) -> dict[int, tuple[str, LineStyle]]:
    """Return each condition's name and line style, by its levels of `factors`.

    Where nothing varies, the one line is named after its selector.
    """
    selectors = {c: study.first_run(c).choices["selector"] for c in conditions}
    # A style follows the name that is typed, whatever words the study has for it.
    typed = {c: Study.label(study, c, factors) or selectors[c] for c in conditions}
    styles = distinct_styles(list(dict.fromkeys(typed.values())))
    return {
        c: (study.label(c, factors) or in_words("selector", selectors[c]), styles[typed[c]])
        for c in conditions
    }


def distinct_styles(names: Sequence[str]) -> dict[str, LineStyle]:
    """Give each name a line style with a colour of its own, as long as there are colours left.

    A method keeps its usual style unless that colour is taken, and built-in methods choose first.
    A name such as `learner.rate=0.1` has no usual style.
    """
    styles: dict[str, LineStyle] = {}
    spare = (style.numbered_style(n, style.COLOURS + style.PLUGIN_COLOURS) for n in count())
    for name in sorted(names, key=lambda name: name not in style.STYLE_INDEX):
        taken = {each["color"] for each in styles.values()}
        method = name.partition(", ")[0]
        styles[name] = next(spare) if "=" in method else style.method_style(method)
        while styles[name]["color"] in taken and len(taken) < MAX_LINES:
            styles[name] = next(spare)
    return {name: styles[name] for name in names}


def _add_legend(figure: PageFigure, entries: dict[str, LineStyle]) -> float:
    """Put a legend at the top of a page-wide figure, and return its height in inches."""
    labels = [truncate(label, 80, keep_end=True) for label in entries]
    widths = [CHARACTER_WIDTH * len(label) + 0.5 for label in labels]
    fitting = [n for n in range(1, len(labels) + 1) if _width_of(widths, n) < PAGE_WIDTH] or [1]
    rows, columns = min((math.ceil(len(labels) / n), n) for n in fitting)
    handles = [Line2D([], [], **each) for each in entries.values()]
    spacing = {"ncols": columns, "columnspacing": 1.2, "handlelength": 2.6}
    legend = figure.legend(handles, [""] * len(labels), loc="upper center", **spacing)
    # The labels are set afterwards, because a legend hides one that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return 0.155 * rows + 0.06


def _width_of(widths: list[float], columns: int) -> float:
    """Return the width of a legend whose entries fill `columns` in turn, as Matplotlib's do."""
    return float(sum(column.max() for column in np.array_split(widths, columns)))
