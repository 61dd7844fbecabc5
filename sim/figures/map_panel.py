"""One map in a figure, with its scale bar and, where it needs one, an inset of London."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.colors import ListedColormap, NoNorm
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox
from numpy.typing import ArrayLike, NDArray

from sim.figures.base_map import BaseMap, Points
from sim.figures.labels import format_number
from sim.figures.layout import Box, PageFigure
from sim.figures.style import COLUMN_WIDTH, GREY, INK

INSET_WIDTH = 0.36  # This is a share of the map's longer side.
SCALE_BAR_HEIGHT = 0.2  # So many inches are kept free below the map.
FRAME: dict[str, Any] = {"facecolor": "none", "edgecolor": INK, "linewidth": 0.5, "zorder": 3}


class _View(NamedTuple):
    """The main map or its inset. `box` is in inches, and `visible` has an entry for each ring."""

    km_to_inches: Affine2D
    box: Bbox
    rings: list[Points]
    visible: NDArray[np.bool_]


class MapPanel:
    """A map that is drawn straight onto a figure. It needs no ticks, so it has no axes.

    Args:
        figure: The figure to draw on.
        base_map: The districts.
        box: The place of the map and its scale bar, in inches.
        title: The text above the map.
        focus: The area to show, in km. By default it is the whole map.
    """

    def __init__(
        self, figure: PageFigure, base_map: BaseMap, box: Box, title: str, focus: Bbox | None = None
    ) -> None:
        self.figure, self._base_map = figure, base_map
        left, bottom, width, height = box
        figure.add_title(box, title)
        area, inset = (focus, None) if focus else _place_inset(base_map)
        frame = Bbox.from_bounds(left, bottom + SCALE_BAR_HEIGHT, width, height - SCALE_BAR_HEIGHT)
        to_inches = _fit(area, frame)
        rings = base_map.fine_rings if focus else base_map.coarse_rings
        visible = base_map.rings_in(frame.transformed(to_inches.inverted()))
        self._views = [_View(to_inches, frame, rings, visible)]
        if focus:
            figure.add_rectangles([frame.bounds], **FRAME)
        if inset and (london := base_map.london):
            frame, visible = inset.transformed(to_inches), base_map.rings_in(london)
            self._views.append(_View(_fit(london, frame), frame, base_map.fine_rings, visible))
            figure.add_rectangles([frame.bounds, london.transformed(to_inches).bounds], **FRAME)
            figure.add_text(frame.x0, frame.y1 + 0.04, "London", 7)
        add_scale_bar(figure, left, bottom + 0.06, to_inches.get_matrix()[0, 0], width / 4)

    def fill(self, classes: ArrayLike, colours: Sequence[str]) -> None:
        """Paint the districts. `classes` has an index into `colours` for each of them."""
        for view in self._views:
            shapes = _shapes(self._base_map, view, classes, colours)
            shapes.set(edgecolor="white", linewidth=0.2)
            self._add(view, shapes)

    def shade(self, grid: Points, classes: NDArray[np.intp], colours: Sequence[str]) -> None:
        """Paint a cell around each point of a grid, as far as the districts reach.

        Args:
            grid: The points in km, with shape [rows, columns, 2].
            classes: An index into `colours` for each point.
            colours: The colour of each class.
        """
        wider = np.pad(grid, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
        corners = (wider[:-1, :-1] + wider[1:, 1:]) / 2
        for view in self._views:
            land = _compound_path(view.rings, view.visible)
            # The cells hide the inner half of this line, and with it all borders but the map's.
            self._add(view, PathCollection([land], facecolor="none", edgecolor=GREY, linewidth=1))
            # As shapes, the cells would make a PDF of several megabytes.
            cells = QuadMesh(corners, antialiased=False, edgecolors="none", rasterized=True)
            cells.set(array=classes, cmap=ListedColormap(list(colours)), norm=NoNorm())
            self._add(view, cells)
            cells.set_clip_path(land, cells.get_transform())

    def plot(self, points: Points, **style: Any) -> None:
        """Draw a line or markers through `points`, in km. A row of NaN breaks the line."""
        for view in self._views:
            self._add(view, Line2D(points[:, 0], points[:, 1], **style))

    def _add(self, view: _View, artist: Artist) -> None:
        """Add an artist whose coordinates are in km, clipped to the view."""
        artist.set_transform(view.km_to_inches + self.figure.dpi_scale_trans)
        artist.set_clip_box(TransformedBbox(view.box, self.figure.dpi_scale_trans))
        self.figure.add_artist(artist, clip=False)


def thumbnail(
    figure: PageFigure, base_map: BaseMap, box: Box, classes: ArrayLike, colours: Sequence[str]
) -> float:
    """Paint a small map with no borders, inset or scale bar, and return its inches to the km.

    `classes` has an index into `colours` for each district.
    """
    frame, rings = Bbox.from_bounds(*box), base_map.rough_rings
    view = _View(_fit(base_map.bounds, frame), frame, rings, np.ones(len(rings), bool))
    shapes = _shapes(base_map, view, classes, colours)
    # An edge in the district's own colour closes the gaps that simplifying leaves.
    shapes.set(edgecolor="face", linewidth=0.25, joinstyle="bevel")
    shapes.set_transform(view.km_to_inches + figure.dpi_scale_trans)
    figure.add_artist(shapes)
    return float(view.km_to_inches.get_matrix()[0, 0])


def add_scale_bar(
    figure: PageFigure, x: float, y: float, inches_per_km: float, inches: float
) -> None:
    """Draw the longest bar of a round distance that is no longer than `inches`."""
    most = inches / inches_per_km
    power = 10 ** np.floor(np.log10(most))
    km = max(step * power for step in (0.5, 1, 2, 5) if step * power <= most)
    end = x + km * inches_per_km
    figure.add_line([x, end], [y, y], color=INK, linewidth=1, solid_capstyle="butt")
    label = f"{format_number(km)} km" if km >= 1 else f"{format_number(1000 * km)} m"
    figure.add_text(end + 0.05, y - 0.03, label, 7)


def single_map(base_map: BaseMap, title: str, legend_height: float) -> MapPanel:
    """Make a figure of one column that holds one map, with `legend_height` inches free below it."""
    height = panel_height(base_map, COLUMN_WIDTH - 0.3)
    figure = PageFigure((COLUMN_WIDTH, legend_height + height + 0.3))
    return MapPanel(figure, base_map, (0.15, legend_height, COLUMN_WIDTH - 0.3, height), title)


def panel_height(base_map: BaseMap, width: float) -> float:
    """Return the height in inches that suits a map `width` inches wide, avoiding extreme shapes."""
    area, _ = _place_inset(base_map)
    return width * min(max(area.height / area.width, 0.5), 1.45) + SCALE_BAR_HEIGHT


def _shapes(
    base_map: BaseMap, view: _View, classes: ArrayLike, colours: Sequence[str]
) -> PathCollection:
    """Return the districts of a view, each in the colour of its class."""
    of_ring = np.asarray(classes, int)[base_map.ring_districts]
    # One path for a whole class is far cheaper to draw than one for each district.
    used = np.unique(of_ring[view.visible])
    paths = [_compound_path(view.rings, view.visible & (of_ring == each)) for each in used]
    return PathCollection(paths, facecolor=[colours[each] for each in used])


def _compound_path(rings: list[Points], wanted: NDArray[np.bool_]) -> Path:
    """Join the wanted rings. `Path.make_compound_path` is slower, as it needs a path for each."""
    rings = [rings[number] for number in np.flatnonzero(wanted)]
    sizes = np.array([len(ring) for ring in rings])
    codes = np.full(sizes.sum(), Path.LINETO)
    codes[sizes.cumsum() - sizes], codes[sizes.cumsum() - 1] = Path.MOVETO, Path.CLOSEPOLY
    return Path(np.concatenate(rings), codes)


def _place_inset(base_map: BaseMap) -> tuple[Bbox, Bbox | None]:
    """Place London's inset off the east coast, where it covers no land and widens the map least.

    Returns:
        The area that holds both map and inset, and the inset's own area if there is one, in km.
    """
    if base_map.london is None:
        return base_map.bounds, None
    west, south, east, north = base_map.bounds.extents
    width = INSET_WIDTH * max(base_map.bounds.size)
    height = width * base_map.london.height / base_map.london.width
    gap, rings = 0.05 * width, base_map.ring_bounds

    def coast(bottom: float) -> float:
        """Return how far east the land reaches beside an inset with this lower edge."""
        beside = (rings[:, 3] > bottom - gap) & (rings[:, 1] < bottom + height + 3 * gap)
        return float(rings[beside, 2].max(initial=west)) + gap

    bottom = min(np.linspace(south, max(north - height - 3 * gap, south), 25), key=coast)
    inset = Bbox.from_bounds(max(coast(bottom), east - width), bottom, width, height)
    return Bbox.from_extents(west, south, inset.x1, max(north, inset.y1 + 3 * gap)), inset


def _fit(area: Bbox, box: Bbox) -> Affine2D:
    """Return the transform that centres `area`, in km, in `box`, in inches, as large as it fits."""
    scale = min(box.width / area.width, box.height / area.height)
    centred = Affine2D().translate(-(area.x0 + area.x1) / 2, -(area.y0 + area.y1) / 2)
    return centred.scale(scale).translate(box.x0 + box.width / 2, box.y0 + box.height / 2)
