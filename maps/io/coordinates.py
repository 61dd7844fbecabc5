"""The one reader of coordinates, for every input: their headers, their gaps and their system."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely

from maps.errors import InputError
from maps.io.cells import Floats, Mask
from maps.io.crs import DEGREES, NATIONAL_GRID, WEB_MERCATOR, Crs, transform

LOCAL = "+proj=eqc +R=6371000 +units=m +type=crs"
"""The system of a map in plain metres. It lets libraries work, and means no place on Earth."""

PAIRS = (("easting", "northing"), ("longitude", "latitude"), ("x", "y"))
SYSTEM_NAMES: dict[str | None, str] = {
    DEGREES: "longitude and latitude",
    NATIONAL_GRID: "the British National Grid",
    WEB_MERCATOR: "Web Mercator metres",
    None: "the map's own metres",
}
HEADERS = {
    "easting": "easting eastings",
    "northing": "northing northings",
    "longitude": "longitude lon long lng",
    "latitude": "latitude lat",
    "x": "x pointx xcoord xcoordinate",
    "y": "y pointy ycoord ycoordinate",
}
"""The usual header keys of each coordinate, for a `ColumnFinder`. A reader may add its own."""


@dataclass(frozen=True, eq=False)
class Points:
    """The positions of some data, from which a map can be chosen or made.

    Attributes:
        x: The eastings or longitudes, with shape (points,). NaN marks a missing position.
        y: The northings or latitudes, likewise.
        crs: Their coordinate system, or None for plain metres. On a map, those are the map's own.
        name: What messages call the data, such as a file's name.
    """

    x: Floats
    y: Floats
    crs: Crs = None
    name: str = "the data"

    @property
    def on_earth(self) -> bool:
        """Whether the positions are tied to the Earth."""
        return self.crs is not None and self.crs != LOCAL

    @property
    def known(self) -> Mask:
        """Whether each position is real. On the Earth, 0, 0 is what a lost receiver reports."""
        known: Mask = np.isfinite(self.x) & np.isfinite(self.y)
        return known & ((self.x != 0) | (self.y != 0)) if self.on_earth else known

    @property
    def valid_as_degrees(self) -> Mask:
        """Whether each position could be a longitude, which may run to 360, and a latitude."""
        return (np.abs(self.x) <= 360) & (np.abs(self.y) <= 90)

    def without_placeholders(self) -> "Points":
        """Return the points with NaN for 0, 0 and -1, -1, which tables write for "not known"."""
        given = ~np.isnan(self.x + self.y) & ~((self.x == self.y) & np.isin(self.x, (0, -1)))
        return replace(self, x=np.where(given, self.x, np.nan), y=np.where(given, self.y, np.nan))

    def sample(self, most: int = 5000) -> "Points":
        """Return an even sample of the known positions."""
        rows = np.flatnonzero(self.known)
        rows = rows[:: len(rows) // most + 1]
        return replace(self, x=self.x[rows], y=self.y[rows])

    def swapped(self) -> "Points":
        """Return the points with x and y exchanged, to test whether a file has them so."""
        return replace(self, x=self.y, y=self.x)

    def middle(self) -> tuple[float, float]:
        """Return the median x and y, which are NaN if no position is given."""
        given = self.without_placeholders()
        if np.isnan(given.x).all():
            return np.nan, np.nan
        return float(np.nanmedian(given.x)), float(np.nanmedian(given.y))

    def guess_system(self) -> str | None:
        """Guess from their size which system a bare x and y are in. None means a map's metres."""
        east, north = np.nan_to_num(self.middle())
        if abs(east) <= 180 and abs(north) <= 90:
            return DEGREES
        is_web_map_of_britain = -1e6 < east < 2e5 and 6.4e6 < north < 8.7e6
        return WEB_MERCATOR if is_web_map_of_britain else None

    def on(self, districts: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
        """Return x and y in a map's metres.

        Raises:
            InputError: The points lie on the Earth, and the map is in plain metres.
        """
        if self.on_earth and districts.crs == LOCAL:
            raise InputError(
                f"{self.name} lies on the Earth ({self.extent()}), but the map is in plain metres. "
                "Place the trace or roads with trace.crs or roads.crs."
            )
        return transform(self.x, self.y, self.crs or districts.crs, districts.crs)

    def extent(self) -> str:
        """Describe where the points lie, for a message."""
        if not self.on_earth:
            return (
                f"x {np.nanmin(self.x):.0f} to {np.nanmax(self.x):.0f} m, "
                f"y {np.nanmin(self.y):.0f} to {np.nanmax(self.y):.0f} m"
            )
        longitude, latitude = transform(self.x, self.y, self.crs, DEGREES)
        if np.isnan(longitude).all():
            return "no place on Earth"
        return (
            f"longitude {np.nanmin(longitude):.3f} to {np.nanmax(longitude):.3f}, "
            f"latitude {np.nanmin(latitude):.3f} to {np.nanmax(latitude):.3f}"
        )


def map_extent(districts: gpd.GeoDataFrame) -> str:
    """Describe where a map or a set of roads lies, in degrees or in plain metres."""
    x, y = shapely.get_coordinates(districts.geometry.to_numpy()).T
    return Points(x, y, districts.crs).extent()
