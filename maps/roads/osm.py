"""Tell the roads in OpenStreetMap's data from its paths, rivers, railways and boundaries."""

import re
from collections import Counter

import geopandas as gpd
import pandas as pd

_PATHS = {
    *("bridleway", "corridor", "cycleway", "escalator", "footway", "path", "pedestrian", "steps"),
}
# These are values of `highway`, and then of `fclass` in Geofabrik's rivers and railways.
_NOT_ROADS = {
    *("abandoned", "construction", "disused", "elevator", "planned", "platform", "proposed"),
    *("razed", "via_ferrata"),
    *("canal", "drain", "funicular", "light_rail", "monorail", "narrow_gauge", "rail", "river"),
    *("stream", "subway", "tram"),
}
# These ways are built for other vehicles. Geofabrik's `fclass` gives a track's grade too.
_NOT_FOR_CARS = {"bus_guideway", "busway", "escape", "raceway", "track"}
_NOT_FOR_CARS |= {f"track_grade{grade}" for grade in range(1, 6)}
# Of these keys, the first that a way has says whether cars may use it.
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv"}
_COMMON_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary", "residential", "service"}
_OTHER_KEYS = ["waterway", "railway", "boundary", "power", "aerialway", "barrier", "natural"]


def only_roads(shapes: gpd.GeoDataFrame, left_out: Counter[str]) -> gpd.GeoDataFrame:
    """Drop the shapes whose OpenStreetMap tags say that cars may not drive on them.

    A file without such tags is returned whole.

    Args:
        shapes: The features of a file, with their attributes.
        left_out: A count of what was left out, by kind, which this adds to.
    """
    # Some exports write the tags in capitals.
    table = shapes.rename(columns=str.lower) if "OSM_ID" in shapes else shapes
    table = table.loc[:, ~table.columns.duplicated()]
    no_value = pd.Series(None, shapes.index, dtype="str")
    highway = table.get("highway", no_value).astype("str").replace("", None)
    # In a user's own file, a column called highway or boundary need not be a tag.
    from_osm = bool({"osm_id", "osmid", "@id", "other_tags"} & set(table.columns))
    tagged = "highway" in table and (from_osm or highway.isin(_COMMON_ROADS | _PATHS).any())
    not_roads = _PATHS | _NOT_ROADS | ({"no"} if tagged else set())
    paths = others = closed = pd.Series(False, shapes.index)
    for column in ("highway", "fclass"):
        values = table.get(column, no_value).astype("str")
        paths = paths | _all_among(values, _PATHS)
        others = others | _all_among(values, not_roads)
        closed = closed | _all_among(values, not_roads | _NOT_FOR_CARS)
    if tagged or from_osm:
        closed = closed | _all_among(_access(table), _CLOSED)

    tags = table[[key for key in _OTHER_KEYS if key in table]].astype("str").replace("", None)
    if tagged:
        others = others | highway.isna()
    elif from_osm and "fclass" not in table:
        others = others | tags.notna().any(axis="columns")

    left_out["footpaths and cycleways"] += int(paths.sum())
    left_out["shapes that are not roads, such as rivers or railways"] += int(
        (others & ~paths).sum()
    )
    left_out["tracks, raceways and roads that are closed to cars"] += int((closed & ~others).sum())
    return shapes[~(others | closed)]


def _all_among(values: pd.Series, words: set[str]) -> pd.Series:
    """Mark the cells that hold only these words.

    OSMnx lists the values of the ways that it joined, as in "['steps', 'footway']".
    """
    found = {value: set(re.findall(r"\w+", value)) for value in values.dropna().unique()}
    return values.isin([value for value, own in found.items() if own and own <= words])


def _access(table: pd.DataFrame) -> pd.Series:
    """Return each way's most specific tag on access for cars, from its column or `other_tags`."""
    access = no_value = pd.Series(None, table.index, dtype="str")
    other_tags = table.get("other_tags", no_value).astype("str")
    for key in _ACCESS_KEYS:
        access = access.fillna(table.get(key, no_value).astype("str").replace("", None))
        access = access.fillna(other_tags.str.extract(f'"{key}"(?:=>|: ?)"([^"]+)"')[0])
    return access
