"""Maps of the records: where they were bought, how they fill a quota, and what they taught."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from maps.accidents.categories import WEEKDAYS
from sim.figures.base_map import Atlas
from sim.figures.colour_scale import NOTHING, Steps
from sim.figures.layout import FOOT, Box, Line, Sheet
from sim.figures.map_panel import MapPanel, height_for
from sim.figures.run.world_maps import DOTS, column_map
from sim.figures.style import GREY, WIDTH

FEWEST = 10  # held-out records, below which a district's recorded share is mostly noise


def purchases(atlas: Atlas, bought: pd.DataFrame) -> Figure:
    records = atlas.by_district(bought, "records")
    steps = Steps.tenfold(np.nanmax(records, initial=0))
    sheet, panel = column_map(atlas, "Where the bought data comes from", FOOT + 0.5)
    panel.fill(steps.classes(records), steps.colours)
    never = f"never ({np.isnan(records).sum():,})"
    steps.draw_key(sheet, 0.15, FOOT, "Records delivered, by district", never)
    return sheet.figure


def quota(atlas: Atlas, qoi: pd.DataFrame) -> Figure:
    """One vehicle's X and Y: as maps of the week's sums, and as matrices."""
    asked = qoi[qoi["y"] > 0]
    height = max(height_for(atlas, 2.0), 2.5)
    sheet = Sheet(WIDTH, FOOT + 0.5 + height + 0.3)
    weekly = {name: atlas.by_district(asked, name) for name in "xy"}
    steps = Steps.counting(np.nanmax(weekly["y"]))
    focus = atlas.close_up(np.isfinite(weekly["y"]))
    for left, name, title in (0.15, "x", "(a) X: what it holds"), (2.3, "y", "(b) Y: its quota"):
        panel = MapPanel(sheet, atlas, (left, FOOT + 0.5, 2.0, height), title, focus)
        panel.fill(steps.classes(weekly[name]), steps.colours)
    steps.draw_key(sheet, 0.15, FOOT, "Records in the week", "not asked for")

    order = asked.groupby("district")["x"].sum().sort_values(ascending=False, kind="stable").index
    daily = Steps.counting(asked["y"].max())
    tall = (height - 0.55) / 2
    for bottom, name, title in (
        (FOOT + 1.05 + tall, "x", "(c) X by weekday"),
        (FOOT + 0.72, "y", "(d) Y by weekday"),
    ):
        matrix = asked.pivot(index="weekday", columns="district", values=name)
        values = matrix.reindex(index=list(WEEKDAYS), columns=order).to_numpy(float)
        _matrix(sheet, (4.85, bottom, 2.15, tall), values, daily, title)
    sheet.text(5.925, FOOT + 0.58, f"Districts ({len(order):,}), fullest first", ha="center")
    daily.draw_key(sheet, 4.8, FOOT, "Records in the day")
    return sheet.figure


def severity(atlas: Atlas, shares: pd.DataFrame, colour: str) -> Figure:
    """The share of fatal or serious accidents, as recorded and as the final model predicts it."""
    if (shares["records"] >= FEWEST).any():
        shares, nothing = shares[shares["records"] >= FEWEST], f"under {FEWEST} held-out records"
    else:
        nothing = "no held-out record"
    percent = shares[["recorded", "predicted"]] * 100
    highest = percent.to_numpy(float).max()
    # A few small districts would otherwise take up most of the scale.
    steps = Steps.even(percent.quantile(0.95).max())
    steps = Steps(steps.edges, open_ended=highest > steps.edges[-1])

    height = max(height_for(atlas, 2.0), 2.2)
    sheet = Sheet(WIDTH, FOOT + 0.5 + height + 0.3)
    for left, name, title in (
        (0.15, "recorded", "(a) Recorded"),
        (2.3, "predicted", "(b) Predicted"),
    ):
        panel = MapPanel(sheet, atlas, (left, FOOT + 0.5, 2.0, height), title)
        panel.fill(steps.classes(100 * atlas.by_district(shares, name)), steps.colours)
    steps.draw_key(sheet, 0.15, FOOT, "Fatal or serious (% of held-out records)", nothing)

    cell = (4.45, FOOT + height + 0.78 - 2.63, 2.71, 2.63)
    axes = sheet.chart(cell, "(c) District by district", "Recorded (%)", "Predicted (%)")
    top = 1.05 * highest or 1
    axes.plot([0, top], [0, top], color=GREY, linestyle="--", linewidth=0.8)
    dots: Line = DOTS | {
        "marker": "o",
        "markeredgewidth": 0,
        "alpha": 0.6 if len(shares) > 50 else 1,
    }
    axes.plot(percent["recorded"], percent["predicted"], color=colour, **dots)
    axes.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top))
    return sheet.figure


def _matrix(sheet: Sheet, box: Box, values: np.ndarray, steps: Steps, title: str) -> None:
    left, bottom, width, height = box
    across, down = width / values.shape[1], height / 7
    sheet.text(left, bottom + height + 0.08, title, 8.5)
    sheet.boxes([box], facecolor=NOTHING, edgecolor="none")
    classes = steps.classes(values)
    for shade, colour in list(enumerate(steps.colours))[1:]:
        cells = [
            (left + column * across, bottom + (6 - day) * down, across, down)
            for day, column in np.argwhere(classes == shade).tolist()
        ]
        sheet.boxes(cells, facecolor=colour, edgecolor="none", antialiased=False, snap=False)
    for day in (0, 2, 4, 6):
        y = bottom + (6.5 - day) * down - 0.035
        sheet.text(left - 0.05, y, WEEKDAYS[day][:3].title(), 7, ha="right")
