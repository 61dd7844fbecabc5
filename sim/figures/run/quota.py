"""The figure of one vehicle's quality of information: its log, and what its quota still lacks."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from maps.accidents.categories import WEEKDAYS
from sim.figures.base_map import BaseMap
from sim.figures.colour_scale import MISSING_COLOUR, ColourScale
from sim.figures.layout import FOOTER, Box, PageFigure
from sim.figures.map_panel import MapPanel
from sim.figures.run.record_maps import MAP_BOTTOM
from sim.figures.style import BLUE, PAGE_WIDTH, RED, LineStyle, swatch

MAP_WIDTH, MAP_HEIGHT, CHART_LEFT, CHART_WIDTH = 2.05, 2.6, 5.05, 2.0  # These are in inches.


def quota(base_map: BaseMap, qoi: pd.DataFrame) -> PageFigure:
    """Draw a vehicle's log η, its quota Y, the part X that the log fills, and the shortfall.

    X and Y are nearly equal for a good vehicle, so a map of each would show the same. It is their
    difference that lowers ζ. `qoi` is the table `qoi.csv`, which must not be empty.
    """
    figure = PageFigure((PAGE_WIDTH, MAP_BOTTOM + MAP_HEIGHT + 0.3))
    asked = qoi[qoi["y"] > 0].assign(lack=qoi["y"] - qoi["x"])
    logged = base_map.sum_by_district(qoi[qoi["logged"] > 0], "logged")
    lack, y = (base_map.sum_by_district(asked, name) for name in ("lack", "y"))
    focus = base_map.close_up(np.isfinite(y) | np.isfinite(logged))
    counts = ColourScale.for_counts(np.nanmax(logged, initial=0))
    shares = ColourScale(np.array([0.0, 1, 25, 50, 75, 100]), of_lack=True)
    for left, values, scale, title, unit in (
        (0.1, logged, counts, "(a) What it logged, η", "Records (grey: none)"),
        (2.3, 100 * lack / y, shares, "(b) What its quota lacks", "% of Y (grey: not asked for)"),
    ):
        panel = MapPanel(figure, base_map, (left, MAP_BOTTOM, MAP_WIDTH, MAP_HEIGHT), title, focus)
        panel.fill(scale.classes(values), scale.colours)
        scale.draw(figure, left, FOOTER, unit, width=1.9)

    totals = asked.groupby("district")[["x", "y"]].sum()
    totals = totals.sort_values(["x", "y"], ascending=False, kind="stable")
    _add_bars(figure, (CHART_LEFT, MAP_BOTTOM + 1.6, CHART_WIDTH, 1.0), totals)
    by_day = asked.pivot(index="weekday", columns="district", values="lack")
    values = by_day.reindex(index=list(WEEKDAYS), columns=totals.index).to_numpy(float)
    daily = replace(ColourScale.for_counts(asked["y"].max()), of_lack=True)
    _add_heat_map(figure, (CHART_LEFT, MAP_BOTTOM + 0.22, CHART_WIDTH, 1.0), values, daily)
    label = f"{base_map.unit.title()}s ({len(totals):,}), fullest first"
    figure.add_text(CHART_LEFT + CHART_WIDTH / 2, MAP_BOTTOM + 0.08, label, ha="center")
    daily.draw(figure, CHART_LEFT - 0.05, FOOTER, "Records lacking in the day", width=1.95)
    return figure


def _add_bars(figure: PageFigure, box: Box, totals: pd.DataFrame) -> None:
    """Draw a bar for each district, as high as its quota `y` and filled up to `x`."""
    figure.add_title(box, "(c) Held, X, and lacking, Y − X")
    axes = figure.add_plot_area(box, xlim=(0, len(totals)), ylim=(0, 1.35 * totals["y"].max()))
    axes.set_xticks([])
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.set_ylabel("Records", labelpad=2)
    legend: list[tuple[str, LineStyle]] = []
    for name, label, colour in ("y", "Lacking", RED), ("x", "Held", BLUE):
        bars = [(place + 0.05, 0, 0.9, height) for place, height in enumerate(totals[name])]
        figure.add_rectangles(bars, axes, facecolor=colour, edgecolor="none")
        legend.insert(0, (label, swatch(colour)))
    figure.add_legend(box[0] + 0.4, box[1] + box[3] - 0.14, legend)


def _add_heat_map(figure: PageFigure, box: Box, values: np.ndarray, scale: ColourScale) -> None:
    """Draw `values`, of shape [weekdays, districts], as coloured cells with Monday on top."""
    left, bottom, width, height = box
    across, down = width / values.shape[1], height / 7
    figure.add_title(box, "(d) Lacking by weekday")
    figure.add_rectangles([box], facecolor=MISSING_COLOUR, edgecolor="none")
    classes = scale.classes(values)
    for number, colour in enumerate(scale.colours[1:], 1):
        cells = [
            (left + column * across, bottom + (6 - day) * down, across, down)
            for day, column in np.argwhere(classes == number).tolist()
        ]
        figure.add_rectangles(
            cells, facecolor=colour, edgecolor="none", antialiased=False, snap=False
        )
    for day in (0, 2, 4, 6):
        y = bottom + (6.5 - day) * down - 0.035
        figure.add_text(left - 0.05, y, WEEKDAYS[day][:3].title(), 7, ha="right")
