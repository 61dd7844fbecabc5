"""Maps of the world: its significant areas, its traffic, and how its vehicles drive."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sim.figures.base_map import Atlas, Points
from sim.figures.colour_scale import Steps
from sim.figures.layout import FOOT, Line, Sheet, clipped, count_along
from sim.figures.map_panel import MapPanel, height_for
from sim.figures.style import BLUE, COLOURS, GREY, INK, MARKERS, RED, WIDTH

COLUMN = 3.5  # inches: one column of a journal's page
QUIET, LAND = "#A6CEE3", "#E2E2E2"
SWATCH: Line = {"linewidth": 6, "solid_capstyle": "butt"}
DOTS: Line = {"markersize": 2.5, "linestyle": "none"}
# A kind keeps its colour from run to run, and short trips lie on top.
KIND_ORDER = {"long_haul": 0, "regional": 1, "local": 2, "high": 0, "medium": 1, "low": 2}
MEASURES = {
    "aadf": "Summed AADF (vehicles a day)",
    "vehicle_miles": "Traffic (vehicle miles)",
    "none": "Traffic (unknown, so taken as equal)",
}


def column_map(atlas: Atlas, title: str, key: float) -> tuple[Sheet, MapPanel]:
    """A sheet of one column, with `key` inches free below its map."""
    height = height_for(atlas, COLUMN - 0.3)
    sheet = Sheet(COLUMN, key + height + 0.3)
    return sheet, MapPanel(sheet, atlas, (0.15, key, COLUMN - 0.3, height), title)


def significant_areas(atlas: Atlas, areas: pd.DataFrame) -> Figure:
    sheet, panel = column_map(atlas, "Significant areas", 0.46)
    districts = atlas.districts["significant"]
    panel.fill(districts, [QUIET, RED])
    for y, wanted, name, colour in (0.28, True, "Significant", RED), (0.1, False, "Other", QUIET):
        counts = (areas["significant"] == wanted).sum(), (districts == wanted).sum()
        label = f"{name}: {counted(counts[0], 'area')}, {counted(counts[1], 'district')}"
        sheet.key(0.15, y, [(label, {"color": colour, **SWATCH})])
    return sheet.figure


def traffic(atlas: Atlas, areas: pd.DataFrame, measure: str) -> Figure:
    """V_d on the map, and in order with the cut between the two clusters."""
    height = max(height_for(atlas, 2.7), 2.2)
    sheet = Sheet(WIDTH, height + 0.9)
    volume = areas.sort_values("aadf", ascending=False, kind="stable", ignore_index=True)
    steps = Steps.even(volume["aadf"].max())
    panel = MapPanel(sheet, atlas, (0.15, 0.6, 2.9, height), "(a) Traffic by area")
    panel.fill(steps.classes(atlas.districts["area_aadf"]), steps.colours)
    steps.draw_key(sheet, 0.15, 0.1, MEASURES[measure])

    cell = (3.3, 0.1, WIDTH - 3.3, height + 0.78)
    axes = sheet.chart(cell, "(b) The two clusters", "Areas, busiest first", MEASURES[measure])
    count_along(axes, len(volume))
    busy = volume["significant"].astype(bool)
    for row, (members, name, colour, marker) in enumerate(
        [(volume[busy], "Significant", RED, "^"), (volume[~busy], "Other", BLUE, "o")]
    ):
        if len(members):
            style: Line = DOTS | {"color": colour, "marker": marker}
            axes.plot(members.index + 1, members["aadf"], **style)
            label = f"{name}: {counted(len(members), 'area')}"
            sheet.key(5.3, height + 0.42 - 0.16 * row, [(label, style)])
    if busy.any() and not busy.all():
        # Two-means puts each area with the nearer of the two means.
        cut = (volume["aadf"][busy].mean() + volume["aadf"][~busy].mean()) / 2
        dashes: Line = {"color": GREY, "linestyle": "--", "linewidth": 0.8}
        axes.axhline(cut, **dashes)
        sheet.key(5.3, height + 0.1, [("Midway between means", dashes)])
    axes.set_ylim(0, 1.25 * volume["aadf"].max() or 1)
    return sheet.figure


def routes(atlas: Atlas, legs: pd.DataFrame) -> Figure:
    """The stored legs of each kind of vehicle: lines where they are lines, and else points."""
    kinds = sorted(legs.groupby("kind"), key=lambda kind: KIND_ORDER.get(str(kind[0]), 3))
    sheet, panel = column_map(atlas, "Where each kind of vehicle goes", FOOT + 0.18 * len(kinds))
    panel.fill(np.zeros(len(atlas.districts)), [LAND])
    looks = zip(kinds, cycle(COLOURS), cycle(MARKERS))
    for row, ((kind, own), colour, marker) in enumerate(looks):
        lines, stops = lines_and_stops(atlas, own)
        dots = {"color": colour, "marker": marker, "markersize": 2.3, "markeredgewidth": 0.25}
        panel.plot(lines, color=colour, linewidth=0.8)
        panel.plot(stops, **dots, markeredgecolor=INK, linestyle="none", zorder=2.5)
        label = f"{clipped(str(kind), 26)}: {counted(own['vehicle'].nunique(), 'vehicle')}"
        style = {**dots, "markersize": 4, "linestyle": "-" if len(lines) else "none"}
        sheet.key(0.15, FOOT + 0.18 * (len(kinds) - 1 - row), [(label, style)])
    return sheet.figure


def lines_and_stops(atlas: Atlas, legs: pd.DataFrame) -> tuple[Points, Points]:
    """The legs of several points, parted by NaN, and the legs of one."""
    points = atlas.project(legs["longitude"], legs["latitude"])
    leg = legs.groupby(["vehicle", "leg"]).ngroup().to_numpy()
    alone = np.bincount(leg)[leg] == 1
    breaks = np.flatnonzero(np.diff(leg[~alone])) + 1
    return np.insert(points[~alone], breaks, np.nan, axis=0), np.unique(points[alone], axis=0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
