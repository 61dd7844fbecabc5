"""Choose the map of a run: the user's own, Great Britain's, or cells laid over the data."""

import geopandas as gpd

from maps.districts.grid import lay_cells, share_in_britain
from maps.districts.load import DistrictSource, load_districts
from maps.errors import InputError
from maps.io.coordinates import Points

# Data stays on the British map if this share of it lies there. Accidents are British, so a run
# that learns from them needs far less.
_MOSTLY, PARTLY = 0.5, 0.01


def choose_map(
    source: DistrictSource, points: Points | None, *, has_accidents: bool, real_accidents: bool
) -> gpd.GeoDataFrame:
    """Return the whole map, in the form that `load_districts` gives.

    Args:
        source: The `districts` settings.
        points: Where the data lies that decides the map, if any does.
        has_accidents: Whether the run learns from accidents.
        real_accidents: Whether those come from a file.

    Raises:
        InputError: The map cannot be read, or `districts.cell_m` does not apply.
    """
    if points is None:
        if source.cell_m:
            raise InputError(
                "districts.cell_m is the size of the cells laid over a trace, roads or a table "
                "with coordinates. Give one of those and no districts.path, or leave it out."
            )
        return load_districts(source)

    british, notes = share_in_britain(points), []
    # Real accidents need a place on Earth. On the British map, the reader says how to give one.
    misplaced = real_accidents and not points.on_earth
    if not misplaced and (source.cell_m or british < (PARTLY if has_accidents else _MOSTLY)):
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
