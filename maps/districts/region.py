"""Which districts of a map take part: those that the user names, or those where the data is."""

import difflib
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maps.districts.load import load_districts
from maps.districts.locate import locate
from maps.districts.names import ground_of, grounds_of, name_key
from maps.errors import InputError
from maps.io.crs import NATIONAL_GRID

Mask = NDArray[np.bool_]

_STRAY_SHARE = 0.01  # of all records, at most
_STRAY_DISTRICT = 0.02  # of the records in a typical record's district, at most
_SURELY_SOME = 30  # expected records; a country with none is not in the file


def named_region(districts: gpd.GeoDataFrame, labels: Sequence[str]) -> Mask:
    """The districts in any of these districts, authorities, English regions or countries."""
    own = districts[["code", "name", "authority", "authority_name"]]
    keys = own.map(name_key).to_numpy()
    inside = np.zeros(len(districts), dtype=bool)
    for label in labels:
        found = np.asarray((keys == name_key(label)).any(axis=1))
        if not found.any():
            found = _lying_in(districts, label)
        if not found.any():
            close = difflib.get_close_matches(label.title(), np.unique(own.to_numpy()), n=1)
            raise InputError(
                f"districts.region: this map has no '{label}'. "
                + (f"Did you mean '{close[0]}'? " if close else "")
                + "Give names or codes of districts, authorities, English regions or countries."
            )
        inside |= found
    return inside


def region_of_records(
    districts: gpd.GeoDataFrame, placed: pd.Series, flows: pd.DataFrame
) -> tuple[Mask, bool]:
    """Where a file's accidents lie, given the district of each, and if that is local.

    Were the file to cover the map, its records would spread roughly as the distance driven
    does. It is local if, strays apart, it reaches under half the districts that it then would.
    """
    records = np.bincount(placed, minlength=len(districts))
    distance = np.bincount(flows["district"], flows["distance"], len(districts))
    ordered = np.sort(records)
    so_far = np.cumsum(ordered)
    typical = ordered[np.searchsorted(so_far, so_far[-1] / 2)]
    too_many = ordered[np.searchsorted(so_far, _STRAY_SHARE * so_far[-1], side="right")]
    core = records >= max(min(too_many, _STRAY_DISTRICT * typical), 1)

    expected = so_far[-1] * distance / distance.sum()
    if core.sum() < 0.5 * (1 - np.exp(-expected)).sum():
        return core, True
    inside = np.ones(len(districts), dtype=bool)
    for country in ("England", "Scotland", "Wales"):
        rows = _lying_in(districts, country)
        if expected[rows].sum() > _SURELY_SOME and not records[rows].any():
            inside[rows] = False
    return inside, False


def _lying_in(districts: gpd.GeoDataFrame, label: str) -> Mask:
    ground, grounds = ground_of(label), grounds_of(districts)
    if ground and districts.crs == NATIONAL_GRID and not any(grounds):
        britain, middle = load_districts(), districts.representative_point()
        beneath = [*grounds_of(britain), frozenset()]
        grounds = [beneath[row] for row in locate(britain, middle.x, middle.y)]
    return np.array([bool(own & ground) for own in grounds])
