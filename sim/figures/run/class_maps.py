"""The small maps that show where each class of a run's training samples lies."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from sim.figures.base_map import BaseMap
from sim.figures.colour_scale import ColourScale
from sim.figures.layout import FOOTER, LETTER_WIDTH, PageFigure
from sim.figures.map_panel import add_scale_bar, thumbnail
from sim.figures.run.classes import Classes
from sim.figures.run.record_maps import MAP_BOTTOM, MIN_RECORDS
from sim.figures.style import PAGE_WIDTH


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

    count, shape = (
        len(classes.shown),
        np.clip(base_map.bounds.height / base_map.bounds.width, 0.3, 2),
    )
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
