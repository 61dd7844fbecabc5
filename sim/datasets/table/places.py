"""Place the rows of a table on the map and in the week, where it says where and when they were."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from maps import Inputs
from maps.districts.grid import share_in_britain
from maps.districts.locate import locate
from maps.io.cells import Mask
from maps.io.times import BRITISH_ZONE
from sim.datasets.base import Context
from sim.datasets.table.coordinates import find_points
from sim.datasets.table.reading import StackedTable
from sim.datasets.table.times import find_times
from sim.errors import SimError

_NOT_PLACED = "The rows are not placed where they happened, as {}."


@dataclass(frozen=True, eq=False)
class Placing:
    """Where and when a table's rows happened.

    Attributes:
        inputs: The map that they lie on.
        places: The district, weekday and second of every row.
        reasons: A mask of the rows that each reason leaves with no place or time.
        clock: The column of times of day, if one was used.
    """

    inputs: Inputs
    places: pd.DataFrame
    reasons: dict[str, Mask]
    clock: str | None


def place_rows(
    table: StackedTable,
    labelled: Mask,
    context: Context,
    notes: list[str],
    *,
    x: str | None,
    y: str | None,
    crs: str | None,
    date: Sequence[str],
    time: str | None,
    weekday: str | None,
    timezone: str | None,
) -> Placing | None:
    """Find each row's district and time of week, or return None with a note that says why not.

    Args:
        table: The table.
        labelled: Marks the rows that have a label. The others do not shape the map.
        context: The run, which reads the map.
        notes: A list that gains a sentence on each guess.
        x: The column of longitudes or eastings.
        y: The column of latitudes or northings.
        crs: Their coordinate system.
        date: The column of dates, or those of year, month and day.
        time: The column of times of day.
        weekday: The column of weekdays.
        timezone: The place's time zone.

    Raises:
        InputError: A named column is missing or holds something else.
        SimError: No row lies in the region.
    """
    doubts: list[str] = []
    points = find_points(table, doubts, x=x, y=y, crs=crs)
    if points is None:
        cause = "no coordinates were found. If it has some, set dataset.x and dataset.y"
        notes += [_NOT_PLACED.format(f"in {table.name} {cause}"), *doubts]
        return None
    zone = timezone or (BRITISH_ZONE if share_in_britain(points) >= 0.5 else None)
    weekdays, seconds, clock = find_times(
        table, doubts, date=date, time=time, weekday=weekday, timezone=zone
    )
    reasons = {
        "no coordinates": np.isnan(points.x),
        "no date": weekdays < 0,
        "no time": np.isnan(seconds),
    }
    usable = labelled & ~np.logical_or.reduce(list(reasons.values()))
    if 2 * usable.sum() < labelled.sum():
        lacking = {reason: (mask & labelled).sum() for reason, mask in reasons.items()}
        cause = " and ".join(f"{n:,} have {reason}" for reason, n in lacking.items() if n)
        notes.append(
            _NOT_PLACED.format(f"of the {labelled.sum():,} in {table.name}, {cause}")
            + " If other columns hold those, set dataset.x, dataset.y, dataset.date or "
            "dataset.time."
        )
        return None

    points.x[~usable] = points.y[~usable] = np.nan
    inputs = context.read_map(points=points)
    districts = locate(inputs.districts, *points.on(inputs.districts))
    reasons["outside the region"] = districts < 0
    if (districts < 0).all():
        raise SimError(
            f"dataset.path: no row of {table.name} ({points.extent()}) lies in the region. "
            "Choose another districts.region, or set dataset.place=false."
        )
    notes += doubts
    if lost := np.count_nonzero(labelled & (districts < 0)):
        notes.append(
            f"Rows with no place on the map or no time are left out: {lost:,}. To keep them, "
            "set dataset.place=false."
        )
    places = {
        "district": districts.astype(np.int16),
        "weekday": weekdays,
        "second": np.nan_to_num(seconds).astype(np.int32),
    }
    return Placing(inputs, pd.DataFrame(places), reasons, clock)
