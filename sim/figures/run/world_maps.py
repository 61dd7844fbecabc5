"""Maps of a run's world: its significant areas, its traffic, and where its vehicles drive."""

import textwrap

import numpy as np
import pandas as pd

from sim.comparison.words import KINDS
from sim.figures.base_map import BaseMap, Points
from sim.figures.colour_scale import ColourScale
from sim.figures.labels import format_count, truncate
from sim.figures.layout import FOOTER, PageFigure, set_integer_x_axis
from sim.figures.map_panel import MapPanel, panel_height, single_map
from sim.figures.style import (
    BLUE,
    GREY,
    INK,
    PAGE_WIDTH,
    PALE_BLUE,
    RED,
    LineStyle,
    numbered_style,
    swatch,
)

BOROUGH_CODE = r"E09\d{6}"  # These are the ONS codes of London's boroughs and the City.
LAND_COLOUR = "#E2E2E2"
DOTS: LineStyle = {"markersize": 2.5, "linestyle": "none"}
# With this order a kind keeps its colour from run to run, and short trips lie on top.
KIND_ORDER = {"long_haul": 0, "regional": 1, "local": 2, "high": 0, "medium": 1, "low": 2}
TRAFFIC_LABELS = {
    "aadf": "Summed counts (vehicles a day)",
    "vehicle_miles": "Traffic (vehicle miles)",
    "trace": "Traced vehicles a day",
    "records": "Records",
    "road_metres": "Metres of road",
    "none": "Traffic (unknown, so taken as equal)",
}


def significant_areas(base_map: BaseMap, areas: pd.DataFrame) -> PageFigure:
    """Draw the significant areas and the others. `areas` is the table `areas.csv`."""
    note = textwrap.wrap(london_note(base_map.districts), 60)
    below = 0.13 * len(note) + 0.06 * bool(note)
    panel = single_map(base_map, "Significant areas", 0.46 + below)
    districts = base_map.districts["significant"]
    panel.fill(districts, [PALE_BLUE, RED])
    for y, flag, name, colour in (0.28, True, "Significant", RED), (0.1, False, "Other", PALE_BLUE):
        counts = [format_count((districts == flag).sum(), base_map.unit)]
        if len(areas) != len(districts):
            counts.insert(0, format_count((areas["significant"] == flag).sum(), "area"))
        panel.figure.add_legend(0.15, y + below, [(f"{name}: {', '.join(counts)}", swatch(colour))])
    panel.figure.add_text(0.15, 0.06, "\n".join(note), 7, va="bottom")
    return panel.figure


def london_note(districts: pd.DataFrame) -> str:
    """Say why London is not significant as a whole, if that is because its boroughs count singly.

    `districts` has the properties of `districts.geojson`. On any other map the text is empty.
    """
    in_london = districts["code"].astype(str).str.fullmatch(BOROUGH_CODE)
    boroughs, others = districts[in_london], districts[~in_london]
    singly = len(boroughs) > 1 and not districts["area"].duplicated(keep=False)[in_london].any()
    if not singly or others.empty or boroughs["significant"].all():
        return ""
    # If even their sum is no larger than another area, counting them singly is not the reason.
    busiest = others["area_aadf"].max()
    if not boroughs["area_aadf"].sum() > busiest > 0:
        return ""
    counted = f"{len(boroughs)} boroughs count one by one"
    start = f"London is not significant because its {counted}."
    if boroughs["significant"].any():
        start = f"Only part of London is significant because its {counted}."
    times = boroughs["area_aadf"].sum() / busiest
    return f"{start} Together they have {times:.1f} times the traffic of the busiest other area."


def traffic(base_map: BaseMap, areas: pd.DataFrame, measure: str) -> PageFigure:
    """Draw each area's traffic V_d on a map, and by rank with the cut between the two clusters.

    `areas` is the table `areas.csv`, and `measure` is a key of `TRAFFIC_LABELS`.
    """
    height, unit = max(panel_height(base_map, 2.7), 2.2), TRAFFIC_LABELS[measure]
    figure = PageFigure((PAGE_WIDTH, height + 0.9))
    ranked = areas.sort_values("aadf", ascending=False, kind="stable", ignore_index=True)
    volume, busy = ranked["aadf"], ranked["significant"].astype(bool)
    scale = ColourScale.linear(volume.max())
    panel = MapPanel(figure, base_map, (0.15, 0.6, 2.9, height), "(a) Traffic by area")
    panel.fill(scale.classes(base_map.districts["area_aadf"]), scale.colours)
    scale.draw(figure, 0.15, 0.1, unit)

    cell = (3.3, 0.1, PAGE_WIDTH - 3.3, height + 0.78)
    axes = figure.add_chart(cell, "(b) The two clusters", "Areas, busiest first", unit)
    set_integer_x_axis(axes, len(volume))
    clusters = (volume[busy], "Significant", RED, "^"), (volume[~busy], "Other", BLUE, "o")
    for row, (members, name, colour, marker) in enumerate(clusters):
        if len(members):
            dots: LineStyle = DOTS | {"color": colour, "marker": marker}
            axes.plot(members.index + 1, members, **dots)
            label = f"{name}: {format_count(len(members), 'area')}"
            figure.add_legend(5.3, height + 0.42 - 0.16 * row, [(label, dots)])
    if busy.any() and not busy.all():
        # Two-means clustering puts each area with the nearer of the two means.
        dashes: LineStyle = {"color": GREY, "linestyle": "--", "linewidth": 0.8}
        axes.axhline((volume[busy].mean() + volume[~busy].mean()) / 2, **dashes)
        figure.add_legend(5.3, height + 0.1, [("Midway between means", dashes)])
    axes.set_ylim(0, 1.25 * volume.max() or 1)
    return figure


def routes(base_map: BaseMap, legs: pd.DataFrame) -> PageFigure:
    """Draw where each kind of vehicle drives and stops. `legs` has the columns of `routes.csv`."""
    kinds = sorted(legs.groupby("kind"), key=lambda kind: KIND_ORDER.get(str(kind[0]), 3))
    panel = single_map(base_map, "Where each kind of vehicle goes", FOOTER + 0.18 * len(kinds))
    panel.fill(np.zeros(len(base_map.districts)), [LAND_COLOUR])
    for row, (kind, own_legs) in enumerate(kinds):
        lines, stops = lines_and_stops(base_map, own_legs)
        dots = numbered_style(row) | DOTS | {"markersize": 2.3, "markeredgewidth": 0.25}
        panel.plot(lines, color=dots["color"], linewidth=0.8)
        panel.plot(stops, **dots, markeredgecolor=INK, zorder=2.5)
        vehicles = format_count(own_legs["vehicle"].nunique(), "vehicle")
        style = dots | {"markersize": 4, "linestyle": "-" if len(lines) else "none"}
        y = FOOTER + 0.18 * (len(kinds) - 1 - row)
        name = truncate(KINDS.get(str(kind), str(kind)), 26)
        panel.figure.add_legend(0.15, y, [(f"{name}: {vehicles}", style)])
    return panel.figure


def lines_and_stops(base_map: BaseMap, legs: pd.DataFrame) -> tuple[Points, Points]:
    """Split legs into lines, with a row of NaN between two, and stops, which have one point."""
    points = base_map.project(legs["longitude"], legs["latitude"])
    leg = legs.groupby(["vehicle", "leg"]).ngroup().to_numpy()
    stop = np.bincount(leg)[leg] == 1
    breaks = np.flatnonzero(np.diff(leg[~stop])) + 1
    return np.insert(points[~stop], breaks, np.nan, axis=0), np.unique(points[stop], axis=0)
