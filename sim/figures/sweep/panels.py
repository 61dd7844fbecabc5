"""The frame of a sweep's figures: rivals side by side, in a panel for each other setting."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sim.comparison.contrasts import groups_of
from sim.comparison.study import Study
from sim.figures.layout import short
from sim.figures.style import COLOURS, DASHES, MARKERS, PLACES, PLUGIN_COLOURS, WIDTH, line_of

MOST_PANELS, MOST_RIVALS = 24, 16
CROWD = 5  # more rivals than these get wider panels, thinner lines and fainter bands
LEFT, RIGHT, BOTTOM, GAP, LINE = 0.68, 0.12, 0.52, 0.16, 0.145  # inches
CHARACTER = 0.066  # the width of an average one, in inches

STEPS = (1, 2, 5, 10)

Style = dict[str, Any]


class Panels:
    """`groups` has the conditions of each panel. `left_out` counts those that did not fit."""

    def __init__(self, study: Study) -> None:
        self.study = study
        groups = groups_of(study.conditions, study.rivals)[:MOST_PANELS]
        self._names = [
            study.name(c, study.rivals) or next(iter(runs.values())).choices["selector"]
            for c, runs in enumerate(study.runs)
        ]
        rivals = list(dict.fromkeys(self._names[c] for group in groups for c in group))
        self._styles = styles_of(rivals[:MOST_RIVALS])
        self.groups = [[c for c in group if self._names[c] in self._styles] for group in groups]
        self.groups = [group for group in self.groups if group]
        self.drawn = [condition for group in self.groups for condition in group]
        self.left_out = len(study.conditions) - len(self.drawn)

    def style(self, condition: int) -> Style:
        return self._styles[self._names[condition]]

    def figure(
        self, x: str, y: str, references: dict[str, Style] | None = None
    ) -> tuple[Figure, list[tuple[Axes, list[int]]]]:
        """Empty panels on shared scales, each with its conditions. Places are fixed, for speed."""
        count = len(self.groups)
        rows = math.ceil(count / (2 if len(self._styles) > CROWD and count <= 8 else 4))
        columns = math.ceil(count / rows)
        width = (WIDTH - LEFT - RIGHT - GAP * (columns - 1)) / columns
        height = {1: 2.7, 2: 1.85}.get(columns, 1.65)
        titles = [self._title(group[0], width) for group in self.groups]
        above = LINE * max(title.count("\n") + 1 for title in titles) + 0.18
        keys = {**self._styles, **(references or {})}
        labels = [shortened(label, 80) for label in keys]
        across = int((WIDTH - 0.2) // (CHARACTER * max(map(len, labels)) + 0.5)) or 1
        fits = CHARACTER * sum(map(len, labels)) + 0.5 * len(keys) < WIDTH
        lines = 1 if fits else math.ceil(len(keys) / across)
        top = 0.155 * lines + 0.06
        total = top + rows * (above + height) + BOTTOM

        figure = Figure((WIDTH, total))
        panels: list[tuple[Axes, list[int]]] = []
        for place, (group, title) in enumerate(zip(self.groups, titles, strict=True)):
            row, column = divmod(place, columns)
            left = LEFT + column * (width + GAP)
            bottom = total - top - (row + 1) * (above + height)
            first = panels[0][0] if panels else None
            box = (left / WIDTH, bottom / total, width / WIDTH, height / total)
            axes = figure.add_axes(box, sharex=first, sharey=first)
            axes.set_title(title, pad=4)
            axes.tick_params(labelleft=column == 0, labelbottom=place + columns >= count)
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=STEPS, integer=True, min_n_ticks=1))
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=STEPS, min_n_ticks=3))
            axes.yaxis.set_major_formatter(lambda value, _: short(value, digits=6))
            panels.append((axes, group))
        middle = (BOTTOM + (total - top - above - BOTTOM) / 2) / total
        figure.text(0.12 / WIDTH, middle, y, rotation=90, ha="center", va="center")
        figure.text((LEFT + WIDTH - RIGHT) / 2 / WIDTH, 0.14 / total, x, ha="center")
        handles = [Line2D([], [], **style) for style in keys.values()]
        legend = figure.legend(
            handles,
            [""] * len(keys),
            loc="upper center",
            ncols=math.ceil(len(keys) / lines),
            columnspacing=1.2,
            handlelength=2.6,
        )
        # Set afterwards, because a legend hides a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        return figure, panels

    def _title(self, condition: int, inches: float) -> str:
        name = self.study.name(condition, self.study.others(self.study.rivals)[::-1])
        return "\n".join(textwrap.wrap(name, int(inches / CHARACTER), max_lines=4, placeholder="…"))


def styles_of(names: Sequence[str]) -> dict[str, Style]:
    """Each method's own line, and a colour not yet taken for a number or a clash."""
    styles: dict[str, Style] = {}
    spare = _spare_lines()
    for name in sorted(names, key=lambda name: name not in PLACES):
        taken = {style["color"] for style in styles.values()}
        method = name.partition(", ")[0]
        style = next(spare) if "=" in method else line_of(method)
        while style["color"] in taken and len(taken) < MOST_RIVALS:
            style = next(spare)
        styles[name] = style
    return {name: styles[name] for name in names}


def shortened(text: str, length: int) -> str:
    """On one line, and with both ends, since long names tend to differ in their last part."""
    text = " ".join(text.split())
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


def _spare_lines() -> Iterator[Style]:
    lines = zip(cycle((*COLOURS, *PLUGIN_COLOURS)), cycle(DASHES), cycle(MARKERS))
    return ({"color": c, "linestyle": dashes, "marker": marker} for c, dashes, marker in lines)
