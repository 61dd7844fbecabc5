"""A folder's districts, projected and simplified once for all of its maps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import Proj

from sim.store.files import unreadable

Points = NDArray[np.float64]
Window = tuple[float, float, float, float]  # west, south, east, north, in km

LONDON = ((-0.53, 0.35), (51.27, 51.71))  # the longitudes and latitudes of two corners
COARSE, FINE = 700, 4000  # outlines are true to one part in so many of the map's longer side


class Atlas:
    """Outlines in km, on an equal-area projection about the map's own centre.

    Attributes:
        districts: The properties of districts.geojson.
        rings: Every outline, true to about a pixel of the whole map. Holes run the other way round.
        fine: The same outlines for a closer view.
        owner: The district of each ring, as a row of `districts`.
        boxes: The window of each ring.
        london: London's window, on a map so large that its boroughs need an inset.
    """

    def __init__(self, folder: Path) -> None:
        self.districts, rings, self.owner = _read(folder / "districts.geojson")
        degrees = np.concatenate(rings)
        # A mean of angles, since a map may straddle the 180th meridian.
        longitude = np.angle(np.exp(1j * np.radians(degrees[::16, 0])).mean(), deg=True)
        self._projection = Proj(
            proj="laea", lon_0=longitude, lat_0=degrees[:, 1].mean(), ellps="WGS84", units="km"
        )
        ring = np.repeat(np.arange(len(rings)), [len(points) for points in rings])
        lines = np.asarray(shapely.linestrings(self.project(*degrees.T), indices=ring))
        self.boxes: Points = shapely.bounds(lines)
        self.window = window_of(self.boxes.reshape(-1, 2))

        self.london = self._find_london()
        self.rings = _simplified(lines, span(self.window) / COARSE)
        self.fine = _simplified(lines, span(self.window) / FINE)

    def project(self, longitude: ArrayLike, latitude: ArrayLike) -> Points:
        degrees = np.asarray(longitude, float), np.asarray(latitude, float)
        return np.column_stack(self._projection(*degrees))

    def touching(self, window: Window) -> NDArray[np.bool_]:
        """Which rings may show in `window`."""
        inside = (self.boxes[:, 2:] >= window[:2]) & (self.boxes[:, :2] <= window[2:])
        return np.asarray(inside.all(axis=1))

    def close_up(self, wanted: NDArray[np.bool_]) -> Window | None:
        """A window on some districts, unless the whole map and its inset would show them better."""
        rings = wanted[self.owner]
        window = window_of(self.boxes[rings].reshape(-1, 2))
        if span(window) > 0.6 * span(self.window):
            return None
        if self.london and rings[self.touching(self.london)].any():
            return None if span(window) > 3 * span(self.london) else window
        margin = span(self.window) / 40
        return window[0] - margin, window[1] - margin, window[2] + margin, window[3] + margin

    def by_district(self, table: pd.DataFrame, column: str) -> Points:
        """The sum of a column for each district of the map. One without rows has NaN."""
        sums = table[column].astype(float).groupby(table["district"]).sum()
        return np.asarray(sums.reindex(self.districts["code"]), np.float64)

    def _find_london(self) -> Window | None:
        """By place, since a user's map may have any codes."""
        window = window_of(self.project(*LONDON))
        within = (self.boxes[:, :2] >= window[:2]) & (self.boxes[:, 2:] <= window[2:])
        boroughs = len(set(self.owner[within.all(axis=1)]))
        return window if boroughs >= 5 and span(self.window) > 4 * span(window) else None


def window_of(points: Points) -> Window:
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return west, south, east, north


def span(window: Window) -> float:
    return max(window[2] - window[0], window[3] - window[1])


def _simplified(lines: NDArray[np.object_], tolerance: float) -> list[Points]:
    simple = shapely.simplify(lines, tolerance, preserve_topology=False)
    sizes = shapely.get_num_coordinates(simple)
    return np.split(shapely.get_coordinates(simple), np.cumsum(sizes)[:-1])


def _read(path: Path) -> tuple[pd.DataFrame, list[Points], NDArray[np.intp]]:
    """Only rings are needed, which come several times faster than a GeoDataFrame."""
    rings, owner = [], []
    try:
        features = json.loads(path.read_bytes())["features"]
        for row, feature in enumerate(features):
            shape = feature["geometry"]
            parts = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
            own = [np.array(ring)[:, :2] for part in parts for ring in part if ring]
            rings += own
            owner += [row] * len(own)
        districts = pd.DataFrame([feature["properties"] for feature in features])
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise unreadable(path, error) from None
    return districts, rings, np.array(owner)
