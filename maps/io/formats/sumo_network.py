"""Find where a SUMO network lies on Earth, from the <location> near the top of its .net.xml."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyproj

from maps.errors import InputError
from maps.io.cells import Floats
from maps.io.crs import DEGREES, parse_crs, transform
from maps.io.formats import markup

_ROTATION = re.compile(r'<proj\.rotate value="([^"]*)"')
_NEAR = 0.05  # degrees by which a network's middle may miss the place that it was made from


@dataclass(frozen=True)
class Location:
    """How a network's metres relate to the Earth.

    Attributes:
        offset: The x and y that SUMO added to the projected coordinates.
        crs: The projection, or None if the network has none.
        bounds: The west, south, east and north of the network in its own metres, if stated.
        rotation: The clockwise degrees by which `netconvert --proj.rotate` turned the longitudes
            and latitudes about (0, 0), before it projected them.
    """

    offset: list[float]
    crs: pyproj.CRS | None
    bounds: list[float] | None
    rotation: float = 0.0

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats, pyproj.CRS | None]:
        """Return points of the network as x, y and their system, which is None off the Earth."""
        if self.crs is None:
            return x, y, None
        x, y = x - self.offset[0], y - self.offset[1]
        if not self.rotation:
            return x, y, self.crs
        return *self.turn_back(*transform(x, y, self.crs, DEGREES)), pyproj.CRS(DEGREES)

    def turn_back(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """Undo the rotation, which SUMO leaves in even when it writes degrees."""
        cos, sin = math.cos(math.radians(self.rotation)), math.sin(math.radians(self.rotation))
        return longitude * cos - latitude * sin, longitude * sin + latitude * cos


def network_location(file: Path, *, setting: str) -> Location:
    """Read the location of a network.

    Raises:
        InputError: The file, which `setting` names, is not a SUMO network.
    """
    rotation = None
    for tag, attributes in markup.elements(file, comments=True):
        if tag == markup.COMMENT and (option := _ROTATION.search(attributes["text"])):
            rotation = _numbers(option[1], 1)  # Only the comment with the options records it.
        elif tag == "location" and (offset := _numbers(attributes.get("netOffset", ""), 2)):
            projection = attributes.get("projParameter", "!")
            crs = None if projection in ("!", "-") else parse_crs(projection, setting=setting)
            location = Location(offset, crs, _numbers(attributes.get("convBoundary", ""), 4))
            if crs is None:
                return location
            original = _numbers(attributes.get("origBoundary", ""), 4)
            angle = rotation[0] if rotation else _unstated_rotation(location, original)
            return replace(location, rotation=angle)
    raise InputError(
        f"{setting}: {file} has no <location> with a netOffset. Give SUMO's .net.xml file."
    )


def _unstated_rotation(location: Location, original: list[float] | None) -> float:
    """Return the whole degrees that turn a network back to the place it was made from, or 0.

    A rotated network that netconvert has saved again no longer records its angle.
    """
    if not location.bounds or not original or np.abs(original).max() > 180:
        return 0.0
    x, y = np.reshape(location.bounds, (2, 2)).mean(axis=0) - location.offset
    middle = transform([x], [y], location.crs, DEGREES)
    west, south, east, north = original
    for angle in sorted(range(-179, 181), key=abs):
        (longitude,), (latitude,) = replace(location, rotation=angle).turn_back(*middle)
        if west - _NEAR < longitude < east + _NEAR and south - _NEAR < latitude < north + _NEAR:
            return float(angle)
    return 0.0


def _numbers(text: str, count: int) -> list[float] | None:
    """Parse the first `count` numbers between commas, or return None if there are fewer."""
    try:
        numbers = [float(part) for part in text.split(",")[:count]]
    except ValueError:
        return None
    return numbers if len(numbers) == count and math.isfinite(sum(numbers)) else None
