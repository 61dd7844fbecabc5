"""Maps of a run's records: where they were bought, and their severity."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sim.figures.base_map import BaseMap
from sim.figures.colour_scale import ColourScale
from sim.figures.layout import FOOTER, PageFigure
from sim.figures.map_panel import MapPanel, panel_height, single_map
from sim.figures.style import GREY, PAGE_WIDTH, LineStyle

MIN_RECORDS = 10  # With fewer held-out records, a district's recorded share is mostly noise.
MAP_BOTTOM = FOOTER + 0.5  # The colour bar goes below this height, in inches.


def purchases(base_map: BaseMap, bought: pd.DataFrame) -> PageFigure:
    """Draw how many records came from each district. `bought` is the table `purchases.csv`."""
    records = base_map.sum_by_district(bought, "records")
    scale = ColourScale.logarithmic(np.nanmax(records, initial=0))
    panel = single_map(base_map, "Where the delivered data comes from", MAP_BOTTOM)
    panel.fill(scale.classes(records), scale.colours)
    never = f"never ({np.isnan(records).sum():,})"
    scale.draw(panel.figure, 0.15, FOOTER, f"Records delivered, by {base_map.unit}", never)
    return panel.figure


def severity(base_map: BaseMap, shares: pd.DataFrame, colour: str) -> PageFigure:
    """Draw the share of fatal or serious accidents, as recorded and as the final model predicts it.

    `shares` is the table `severity.csv`, and `colour` is for the dots of the scatter plot.
    """
    missing = "no held-out record"
    if (enough := shares["records"] >= MIN_RECORDS).any():
        shares, missing = shares[enough], f"under {MIN_RECORDS} held-out records"
    percent = shares[["recorded", "predicted"]] * 100
    highest = percent.to_numpy(float).max()
    # A few small districts would otherwise take up most of the scale.
    scale = ColourScale.linear(percent.quantile(0.95).max())
    scale = replace(scale, open_ended=highest > scale.edges[-1])

    height = max(panel_height(base_map, 2.0), 2.2)
    figure = PageFigure((PAGE_WIDTH, MAP_BOTTOM + height + 0.3))
    maps = (0.15, "recorded", "(a) Recorded"), (2.3, "predicted", "(b) Predicted")
    for left, name, title in maps:
        panel = MapPanel(figure, base_map, (left, MAP_BOTTOM, 2.0, height), title)
        panel.fill(scale.classes(100 * base_map.sum_by_district(shares, name)), scale.colours)
    scale.draw(figure, 0.15, FOOTER, "Fatal or serious (% of held-out records)", missing)

    cell = (4.45, FOOTER + height + 0.78 - 2.63, 2.71, 2.63)
    title = f"(c) {base_map.unit.title()} by {base_map.unit}"
    axes = figure.add_chart(cell, title, "Recorded (%)", "Predicted (%)")
    top = 1.05 * highest or 1
    axes.plot([0, top], [0, top], color=GREY, linestyle="--", linewidth=0.8)
    opacity = 0.6 if len(shares) > 50 else 1
    dots: LineStyle = {"markersize": 2.5, "markeredgewidth": 0, "alpha": opacity}
    axes.plot(percent["recorded"], percent["predicted"], "o", color=colour, **dots)
    axes.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top))
    return figure
