"""The map of radio cover, with its stations, some routes, and the places where uploads failed."""

from itertools import pairwise
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from sim.figures.base_map import BaseMap
from sim.figures.labels import format_number
from sim.figures.layout import FOOTER, PageFigure
from sim.figures.map_panel import MapPanel, panel_height
from sim.figures.run.world_maps import lines_and_stops
from sim.figures.style import INK, PAGE_WIDTH, LineStyle, swatch
from sim.store.run import read_arrays
from sim.store.tables import read_table

NO_LINK = "#FBF3E4"
SHADES = ("#DCECF6", "#C3DEF0", "#A5CCE7", "#82B6DC", "#5A9BCE")  # They run from slow to fast.
ROUND_RATES = np.outer(10.0 ** np.arange(-4, 6), [1, 2, 5]).ravel()
MARK: LineStyle = {"linestyle": "none", "markeredgecolor": "white", "markeredgewidth": 0.5}
STATION: LineStyle = MARK | {
    "marker": "^",
    "color": "#0B3C68",
    "markersize": 4,
    "markeredgewidth": 0,
}
MISSED: LineStyle = MARK | {"marker": "o", "color": "#C8102E", "markersize": 6.5}
FAILED: LineStyle = MARK | {
    "marker": "X",
    "color": "#FFC20A",
    "markersize": 5,
    "markeredgecolor": INK,
}
ROUTE: LineStyle = {"color": "#4B2E6B", "linewidth": 0.55, "alpha": 0.75}
CROWD = 150  # With more marks of one kind than these, they shrink.
MAX_STATIONS = 1500  # More would hide the cover.
MAP_WIDTH, LEGEND_LEFT, LINE = 5.0, 5.3, 0.19  # These lengths are in inches.


class StoredCover(NamedTuple):
    """A run's `cover.npz` and `stations.csv`.

    Attributes:
        longitude: Of each point of a grid, with shape [rows, columns].
        latitude: Of the same points.
        megabits: The rate of a lone transfer there. It is 0 with no link, and NaN off the map.
        stations: The longitude and latitude of each station. A user's channel may have none.
    """

    longitude: NDArray[np.float64]
    latitude: NDArray[np.float64]
    megabits: NDArray[np.float64]
    stations: pd.DataFrame


def read_cover(folder: Path) -> StoredCover | None:
    """Read a run's cover, or return None if its channel has none. Damage raises `SimError`."""
    path, stations = folder / "cover.npz", folder / "stations.csv"
    if not path.exists():
        return None
    longitude, latitude, megabits = read_arrays(path, "longitude", "latitude", "megabits")
    if np.isnan(megabits).all():
        return None
    none = pd.DataFrame(columns=["longitude", "latitude"])
    return StoredCover(
        longitude, latitude, megabits, read_table(stations) if stations.exists() else none
    )


def cover_map(
    base_map: BaseMap,
    cover: StoredCover,
    legs: pd.DataFrame,
    activities: pd.DataFrame | None,
    title: str = "Radio cover, and where updates were lost",
) -> PageFigure:
    """Draw the cover. `legs` is as `routes.csv`, and `activities` is from `activities_of`."""
    height = min(max(panel_height(base_map, MAP_WIDTH), 3.4), 6.0)
    figure = PageFigure((PAGE_WIDTH, FOOTER + height + 0.3))
    box = (0.15, FOOTER, MAP_WIDTH, height)
    panel = MapPanel(figure, base_map, box, title)

    edges = _rate_classes(cover.megabits)
    colours = [NO_LINK, *(SHADES[n] for n in np.linspace(0, 4, len(edges) + 1).round().astype(int))]
    # Points off the map take their nearest neighbour's rate, so that colour reaches the border.
    nearest = distance_transform_edt(
        np.isnan(cover.megabits), return_distances=False, return_indices=True
    )
    rates = cover.megabits[tuple(nearest)]
    grid = base_map.project(cover.longitude.ravel(), cover.latitude.ravel())
    classes = np.where(rates > 0, np.digitize(rates, edges) + 1, 0)
    panel.shade(grid.reshape(*rates.shape, 2), classes, colours)

    entries: list[tuple[str, LineStyle]] = []
    if len(lines := lines_and_stops(base_map, legs)[0]):
        panel.plot(lines, **ROUTE)
        entries.append(("Routes of a few vehicles", ROUTE | {"linewidth": 0.8}))
    marks: list[tuple[str, pd.DataFrame, LineStyle]] = []
    if len(cover.stations) > MAX_STATIONS:
        entries.append((f"{len(cover.stations):,} stations, not shown", {"linestyle": "none"}))
    elif len(cover.stations):
        marks.append(("Stations", cover.stations, STATION))
    if activities is not None:
        marks.append(("Missed updates", activities[activities["missed"]], MISSED))
        marks.append(("Failed uploads", activities[activities["failed_upload"]], FAILED))
    for label, places, style in marks:
        scale = max((CROWD / max(len(places), CROWD)) ** 0.35, 0.3)
        sizes = {name: scale * style[name] for name in ("markersize", "markeredgewidth")}
        points = base_map.project(places["longitude"], places["latitude"])
        panel.plot(points, **style | sizes, zorder=3)
        entries.append((f"{label}: {len(places):,}", style))

    y = FOOTER + height - 0.25
    figure.add_text(LEGEND_LEFT, y, "Rate (Mbit/s)", weight="bold")
    unlinked = (cover.megabits == 0).sum() / np.isfinite(cover.megabits).sum()
    labels = [f"No link ({unlinked:.0%} of the map)", *_rate_labels(edges)]
    swatches = [(text, swatch(colour, 9)) for text, colour in zip(labels, colours, strict=True)]
    for group in swatches[::-1], entries:
        for entry in group:
            y -= LINE
            figure.add_legend(LEGEND_LEFT, y, [entry])
        y -= LINE
    return figure


def _rate_classes(megabits: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return up to four round rates that split the covered places into classes, on a log scale."""
    rates = megabits[megabits > 0]
    if not len(rates):
        return np.array([])
    low, high = np.quantile(rates, [0.03, 0.97])
    edges = ROUND_RATES[(low < ROUND_RATES) & (high >= ROUND_RATES)]
    return np.asarray(edges[:: max(ceil(len(edges) / (len(SHADES) - 1)), 1)])


def _rate_labels(edges: NDArray[np.float64]) -> list[str]:
    """Name each class of rates, from the slowest."""
    if not len(edges):
        return ["With a link"]
    names = [format_number(edge) for edge in edges]
    between = [f"{low} to {high}" for low, high in pairwise(names)]
    return [f"Under {names[0]}", *between, f"{names[-1]} or more"]
