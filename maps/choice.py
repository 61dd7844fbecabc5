"""Choose the map of a run: the user's own, Great Britain's, or cells laid over the data."""

from dataclasses import replace

import geopandas as gpd
import shapely

from maps.accidents.load import AccidentSource
from maps.districts.cells import lay_cells, share_in_britain
from maps.districts.load import DistrictSource, load_districts
from maps.errors import InputError
from maps.io.coordinates import Points
from maps.io.crs import NATIONAL_GRID
from maps.traces.fixes import trace_positions
from maps.traces.load import TraceSource

# Data stays on the British map if this share of it lies there. Accidents are British, so a run
# that learns from them needs far less.
_MOSTLY, _PARTLY = 0.5, 0.01


def choose_map(
    source: DistrictSource,
    accidents: AccidentSource | None,
    trace: TraceSource,
    roads: gpd.GeoDataFrame | None,
    points: Points | None,
) -> gpd.GeoDataFrame:
    """Return the whole map, in the form that `load_districts` gives.

    With no `districts.path`, the trace decides where the run takes place. Failing that the roads
    do, and then the points of a table.

    Args:
        source: The `districts` settings.
        accidents: Where the accidents come from, if the run has any.
        trace: The `trace` settings.
        roads: The lines that `read_roads` gave, if any.
        points: Where the rows of a table lie, if the run has one with coordinates.

    Raises:
        InputError: The map or the trace cannot be read, or `districts.cell_m` does not apply.
    """
    notes: list[str] = []
    if source.path is not None:
        points = None
    elif trace.path is not None:
        points = _trace_points(trace, notes)
    elif roads is not None:
        x, y = shapely.get_coordinates(roads.geometry.to_numpy()).T
        points = Points(x, y, roads.crs, roads.attrs["file"].name)
    if points is None:
        if source.cell_m:
            raise InputError(
                "districts.cell_m is the size of the cells laid over a trace, roads or a table "
                "with coordinates. Give one of those and no districts.path, or leave it out."
            )
        return load_districts(source)

    british = share_in_britain(points)
    # Real accidents need a place on Earth. On the British map, the reader says how to give one.
    misplaced = bool(accidents and accidents.path) and not points.on_earth
    if not misplaced and (source.cell_m or british < (_PARTLY if accidents else _MOSTLY)):
        whole = lay_cells(points, source.cell_m)
    else:
        whole = load_districts(source)
        if 0 < british < 0.9:
            notes.append(
                f"Only {british:.0%} of {points.name} lies on the map of Great Britain. "
                "Set districts.cell_m to lay cells over all of it instead."
            )
    whole.attrs["notes"] = [*notes, *whole.attrs["notes"]]
    return whole


def _trace_points(trace: TraceSource, notes: list[str]) -> Points:
    """Return where a trace lies. A table's metres are the National Grid's if they fit Britain."""
    points = trace_positions(trace)
    on_grid = replace(points, crs=NATIONAL_GRID)
    if points.crs is None and share_in_britain(on_grid) >= _PARTLY:
        notes.append(
            "The trace names no coordinate system, and is read as the British National Grid, "
            "which it fits. Set trace.crs if it is in another."
        )
        return on_grid
    return points
