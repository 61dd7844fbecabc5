"""One map on a sheet, with its scale bar and, where it needs one, an inset of London."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox
from numpy.typing import ArrayLike, NDArray

from sim.figures.base_map import Atlas, Points, Window, span, window_of
from sim.figures.layout import Box, Sheet, short
from sim.figures.style import INK

INSET = 0.36  # London's width, as a part of the map's longer side
BAR = 0.2  # inches below the map, for its scale bar
FRAME = {"facecolor": "none", "edgecolor": INK, "linewidth": 0.5, "zorder": 3}


class View(NamedTuple):
    place: Affine2D  # from km to inches
    box: Bbox
    rings: list[Points]
    shown: NDArray[np.bool_]


class MapPanel:
    """The whole map in `box`, or the part around `focus`. It needs no ticks, so it has no Axes."""

    def __init__(
        self, sheet: Sheet, atlas: Atlas, box: Box, title: str, focus: Window | None = None
    ) -> None:
        self._sheet, self._atlas = sheet, atlas
        left, bottom, width, height = box
        sheet.text(left, bottom + height + 0.08, title, 8.5)
        frame, inset = (focus, None) if focus else _arrange(atlas)
        room = Bbox.from_bounds(left, bottom + BAR, width, height - BAR)
        place = _fitting(frame, room.bounds)
        seen = window_of(place.inverted().transform(room.get_points()))
        self._views = [
            View(place, room, atlas.fine if focus else atlas.rings, atlas.touching(seen))
        ]
        if focus:
            sheet.boxes([room.bounds], **FRAME)
        if atlas.london and inset:
            shown = Bbox.from_extents(*inset).transformed(place)
            source = Bbox.from_extents(*atlas.london).transformed(place)
            zoom = _fitting(atlas.london, shown.bounds)
            self._views.append(View(zoom, shown, atlas.fine, atlas.touching(atlas.london)))
            sheet.boxes([shown.bounds, source.bounds], **FRAME)
            sheet.text(shown.x0, shown.y1 + 0.04, "London", 7)
        self._scale_bar(left, bottom + 0.06, place.get_matrix()[0, 0], width / 4)

    def fill(self, classes: ArrayLike, colours: Sequence[str]) -> None:
        """Paint each district in the colour that its class, a whole number, picks."""
        of_ring = np.asarray(classes, int)[self._atlas.owner]
        for view in self._views:
            # One path for a whole class is far cheaper than one for each district.
            used = np.unique(of_ring[view.shown])
            paths = [_joined(view.rings, view.shown & (of_ring == each)) for each in used]
            faces = [colours[each] for each in used]
            self._add(view, PathCollection(paths, facecolor=faces, edgecolor="white", lw=0.2))

    def plot(self, points: Points, **style: Any) -> None:
        """A line or markers through points in km. A row of NaN breaks the line."""
        for view in self._views:
            self._add(view, Line2D(points[:, 0], points[:, 1], **style))

    def _add(self, view: View, artist: Artist) -> None:
        artist.set_transform(view.place + self._sheet.inches)
        artist.set_clip_box(TransformedBbox(view.box, self._sheet.inches))
        self._sheet.figure.add_artist(artist, clip=False)

    def _scale_bar(self, x: float, y: float, inches_per_km: float, room: float) -> None:
        most = room / inches_per_km
        power = 10 ** np.floor(np.log10(most))
        km = max(step * power for step in (0.5, 1, 2, 5) if step * power <= most)
        end = x + km * inches_per_km
        self._sheet.line([x, end], [y, y], color=INK, linewidth=1, solid_capstyle="butt")
        self._sheet.text(end + 0.05, y - 0.03, f"{short(km)} km", 7)


def height_for(atlas: Atlas, width: float) -> float:
    """The height of a panel in which the map is `width` wide, within reason."""
    (west, south, east, north), _ = _arrange(atlas)
    return width * min(max((north - south) / (east - west), 0.5), 1.45) + BAR


def _joined(rings: list[Points], wanted: NDArray[np.bool_]) -> Path:
    rings = [rings[number] for number in np.flatnonzero(wanted)]
    sizes = np.array([len(ring) for ring in rings])
    codes = np.full(sizes.sum(), Path.LINETO)
    codes[sizes.cumsum() - sizes], codes[sizes.cumsum() - 1] = Path.MOVETO, Path.CLOSEPOLY
    return Path(np.concatenate(rings), codes)


def _arrange(atlas: Atlas) -> tuple[Window, Window | None]:
    """The frame of map and inset, and the inset's place: off the east coast, covering no land."""
    if atlas.london is None:
        return atlas.window, None
    west, south, east, north = atlas.window
    width = INSET * span(atlas.window)
    height = width * (atlas.london[3] - atlas.london[1]) / (atlas.london[2] - atlas.london[0])
    gap, boxes = 0.05 * width, atlas.boxes

    def coast(low: float) -> float:
        beside = (boxes[:, 3] > low - gap) & (boxes[:, 1] < low + height + 3 * gap)
        return float(boxes[beside, 2].max(initial=west)) + gap

    low = float(min(np.linspace(south, max(north - height - 3 * gap, south), 25), key=coast))
    left = max(coast(low), east - width)
    inset = (left, low, left + width, low + height)
    return (west, south, inset[2], max(north, inset[3] + 3 * gap)), inset


def _fitting(window: Window, box: Box) -> Affine2D:
    """From km to inches, with the window as large as it can be in the middle of the box."""
    west, south, east, north = window
    left, bottom, width, height = box
    scale = min(width / (east - west), height / (north - south))
    centred = Affine2D().translate(-(west + east) / 2, -(south + north) / 2)
    return centred.scale(scale).translate(left + width / 2, bottom + height / 2)
