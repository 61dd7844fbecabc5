"""Read the roads of a SUMO network, a .net.xml file."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from maps.errors import InputError
from maps.io.coordinates import LOCAL
from maps.io.crs import parse_crs
from maps.io.formats import markup
from maps.io.formats.sumo_network import network_location

# A lane is a road if it is open to any of these classes of vehicle.
_ROAD_VEHICLES = {"passenger", "private", "taxi", "bus", "coach", "delivery", "truck"}
_FURTHEST = 1e8  # metres; a larger coordinate is a fault

Shape = list[tuple[float, float]]


def is_network(file: Path) -> bool:
    """Tell whether a file is a SUMO network, and raise `InputError` if it is damaged XML."""
    if ".xml" not in [suffix.lower() for suffix in file.suffixes[-2:]]:
        return False
    return next(markup.elements(file))[0] == "net"


def read_network(file: Path, crs: str | None, left_out: Counter[str]) -> gpd.GeoDataFrame:
    """Read a line from junction to junction for each edge that cars, buses or lorries may use.

    Args:
        file: The network, which may be compressed.
        crs: A coordinate system that overrules the network's own.
        left_out: A count of what was left out, by kind, which this adds to.

    Returns:
        The lines, which are in `LOCAL` if the network has no projection.

    Raises:
        InputError: The file is damaged, or has no road.
    """
    location = network_location(file, setting="roads.path")
    if crs:
        location = replace(location, crs=parse_crs(crs, setting="roads.crs"))
    edges: list[tuple[dict[str, str], list[str]]] = []  # An edge, and the shapes of its road lanes.
    junctions: dict[str, Shape] = {}
    lanes: list[str] = []
    for tag, attributes in markup.elements(file):
        if tag == "edge":
            lanes = []
            if attributes.get("function", "normal") == "normal":  # Others lie inside junctions.
                edges.append((attributes, lanes))
        elif tag == "lane" and _is_road(attributes):
            lanes.append(attributes.get("shape", ""))
        elif tag == "junction" and "id" in attributes:
            junctions[attributes["id"]] = _shape(f"{attributes.get('x')},{attributes.get('y')}")

    shapes = []
    for edge, lanes in edges:
        if not lanes:
            left_out["edges that are closed to cars, buses and lorries"] += 1
        elif len(shape := _line_of(edge, lanes[0], junctions)) > 1:
            shapes.append(shape)
        else:
            left_out["edges that have no usable shape"] += 1
    if not shapes:
        raise InputError(
            f"{file} has no usable edge that a car, a bus or a lorry may drive on. "
            "Give roads.path a network of roads, as netconvert or netgenerate writes it."
        )
    xy = np.concatenate(shapes)
    x, y, own = location.place(xy[:, 0], xy[:, 1])
    line = np.repeat(np.arange(len(shapes)), list(map(len, shapes)))
    return gpd.GeoDataFrame(geometry=shapely.linestrings(x, y, indices=line), crs=own or LOCAL)


def _is_road(lane: dict[str, str]) -> bool:
    """Tell whether a lane is open to a car, a bus or a lorry."""
    if allowed := set(lane.get("allow", "").split()):
        return bool(allowed & {"all", *_ROAD_VEHICLES})
    barred = set(lane.get("disallow", "").split())
    return "all" not in barred and bool(_ROAD_VEHICLES - barred)


def _line_of(edge: dict[str, str], lane: str, junctions: dict[str, Shape]) -> Shape:
    """Return an edge's points. Lanes stop short of a junction, so the line is drawn on to it."""
    start, end = (junctions.get(edge.get(side, ""), []) for side in ("from", "to"))
    # An edge with no shape of its own runs straight between its junctions.
    middle = _shape(edge.get("shape", "" if start and end else lane))
    points = [*start, *middle, *end]
    return [point for at, point in enumerate(points) if not at or point != points[at - 1]]


def _shape(text: str) -> Shape:
    """Parse points written as "x,y x,y,z". If any is malformed, return none."""
    try:
        points = [(float(x), float(y)) for x, y, *_ in (part.split(",") for part in text.split())]
    except ValueError:
        return []
    return points if all(math.hypot(*point) < _FURTHEST for point in points) else []
