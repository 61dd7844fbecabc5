"""Read SUMO's floating-car data as CSV or Parquet, or as its tool xml2csv converts it.

SUMO writes vehicles, people and containers into the same columns, and names those after whichever
came first. Only a vehicle has a lane, and the others have an edge instead.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from maps.io.cells import Floats, map_distinct, to_text
from maps.io.table import Table
from maps.traces.formats.sumo_xml import parse_seconds
from maps.traces.raw import NOT_A_VEHICLE, NoTraceError, RawTrace, from_table

_KINDS = ("vehicle", "person", "container")
_OTHER_TYPES = ["DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE"]
# With --output.column-header plain. --fcd-output.attributes can leave out the last three.
_PLAIN_HEADER = {"time", "id", "x", "y", "type", "pos", "edge"}
_ATTRIBUTES = _PLAIN_HEADER | {
    *("z", "angle", "speed", "lane", "slope", "signals", "acceleration", "accelerationlat"),
    *("distance", "odometer", "poslat", "speedlat", "leaderid", "leaderspeed", "leadergap"),
    *("vehicle", "tag", "speedrelative", "speedvec", "accelerationvec", "arrivaldelay", "delay"),
    *("personnumber", "containernumber", "route", "waiting", "eclass", "fuel", "electricity"),
    *("co2", "co", "hc", "nox", "pmx", "noise"),
}
_LONGEST_SECONDS = 10**7  # A larger time is a Unix time, and no simulation's.

KNOWN = frozenset(kind + name for kind in _KINDS for name in ("id", "x", "y"))


def recognises(table: Table) -> bool:
    """Tell whether a table has SUMO's columns."""
    return _prefix(table) is not None


def read(table: Table) -> RawTrace:
    """Read the vehicles' fixes, and count those of people and containers as dropped."""
    prefix = _prefix(table) or ""
    time = "timesteptime" if prefix else "time"
    # xml2csv gives people and containers columns of their own.
    other_ids = [key for key in ("personid", "containerid") if key in table.columns]
    other_ids = other_ids if prefix == "vehicle" else []
    signs = [prefix + name for name in ("lane", "edge", "type", "tag")]
    optional = [key for key in signs if key in table.columns]
    other_types = list(_OTHER_TYPES)
    if prefix in _KINDS[1:] and prefix + "type" in optional:
        other_types += table.sample(prefix + "type")[:1]

    def chunks() -> Iterator[pd.DataFrame]:
        ids, x, y = (prefix + name for name in ("id", "x", "y"))
        for chunk in table.chunks([time, ids, x, y, *optional, *other_ids]):
            text = chunk[[ids, *optional, *other_ids]].apply(to_text)
            text = text.reindex(columns=[ids, *signs, *other_ids])
            named_elsewhere = text[ids].isna() & text[other_ids].notna().any(axis="columns")
            yield pd.DataFrame(
                {
                    "vehicle": text[ids],
                    "stamp": _seconds(table, chunk[time]),
                    "x": table.numbers(chunk[x]),
                    "y": table.numbers(chunk[y]),
                    "has_lane": text[prefix + "lane"].notna(),
                    "has_edge": text[prefix + "edge"].notna(),
                    "other": named_elsewhere
                    | text[prefix + "tag"].isin(_KINDS[1:])
                    | text[prefix + "type"].isin(other_types),
                }
            )

    raw = from_table(table, chunks(), "unstated")
    has_lane, other = raw.fixes.pop("has_lane"), raw.fixes.pop("other")
    has_edge, names = raw.fixes.pop("has_edge"), raw.fixes["vehicle"]
    if has_lane.any():
        other = ~has_lane & (other | names.notna())
    elif prefix + "edge" in optional and _are_apart(names[~has_edge], names[has_edge]):
        other |= has_edge
    elif not other_ids and prefix + "tag" not in optional:
        table.note(
            "no row has a lane, so people and containers may be taken for vehicles. "
            "If the run has any, let SUMO put them in a --person-fcd-output."
        )
    if other.all():
        raise NoTraceError(f"{table.name} holds only people and containers, and no vehicle.")
    raw.dropped[NOT_A_VEHICLE] += int(other.sum())
    raw.fixes = raw.fixes[~other].reset_index(drop=True)
    return raw


def _prefix(table: Table) -> str | None:
    """Return the word that starts the headers, which may be empty, or None for another table."""
    keys = set(table.columns)
    for kind in _KINDS:
        if keys >= {"timesteptime", kind + "id", kind + "x", kind + "y"}:
            return kind
    return "" if keys >= _PLAIN_HEADER or _has_sumos_cells(table) else None


def _has_sumos_cells(table: Table) -> bool:
    """Tell a short plain header from that of any other table of positions, by the first rows."""
    if not {"time", "id", "x", "y"} <= set(table.columns) <= _ATTRIBUTES:
        return False
    times, lanes, types, tags = (
        table.sample(key) if key in table.columns else [] for key in ("time", "lane", "type", "tag")
    )
    in_seconds = sum(parse_seconds(time.replace(",", ".")) < _LONGEST_SECONDS for time in times)
    fitting = sum(bool(re.fullmatch(r"(.+_\d+)?", lane)) for lane in lanes)
    return in_seconds > len(times) / 2 and (
        "edge" in table.columns
        or any(tag in _KINDS for tag in tags)
        or fitting > 0.9 * len(lanes)
        or any(re.fullmatch("DEFAULT_[A-Z]+TYPE", name) for name in types)
    )


def _are_apart(without_edge: pd.Series, with_edge: pd.Series) -> bool:
    """Tell whether some ids never have an edge, and the rest always. A mesoscopic run has none."""
    vehicles = without_edge.dropna().unique()
    return bool(len(vehicles)) and not with_edge.isin(vehicles).any()


def _seconds(table: Table, column: pd.Series) -> Floats:
    """Parse SUMO's times, which are seconds or are written with colons."""

    def parse(cells: pd.Series) -> Floats:
        numbers = table.numbers(cells)
        written = [parse_seconds(cell) for cell in to_text(cells).fillna("")]
        return np.where(np.isnan(numbers), written, numbers)

    return map_distinct(column, parse)
