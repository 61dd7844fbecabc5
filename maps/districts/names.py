"""Match old and new names and codes of British districts, authorities and regions.

Every name or code stands for a territory: a set of 2019 districts, together with the older
districts that merged into them. Labels from different years are compared by their territories.
"""

import csv
import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import geopandas as gpd
import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from maps.io.crs import NATIONAL_GRID
from maps.io.paths import EMBEDDED

Territory = frozenset[str]

_FILLER = re.compile(r"\b(the|city of|county of|(london|royal) borough of)\b|\bcity$")


def match_districts(
    districts: gpd.GeoDataFrame, labels: Sequence[str], *, stats19: bool = False
) -> NDArray[np.int32]:
    """Return the row of the one district that each label means.

    A label that is unknown, or that spans several districts of this map, gives -1.

    Args:
        districts: The map.
        labels: Codes or names of this map, ONS codes, STATS19 numbers, or older or newer names.
        stats19: Whether numbers are known to be STATS19's, and so are not a British map's own ids.
    """
    codes = {str(code).casefold(): row for row, code in enumerate(districts["code"])}
    named = defaultdict(list)
    for row, name in enumerate(districts["name"]):
        named[name_key(name)].append(row)
    territories = territories_of(districts)

    if stats19 and districts.crs == NATIONAL_GRID:
        codes = {code: row for code, row in codes.items() if not code.isdigit()}
        named = defaultdict(list, {key: rows for key, rows in named.items() if not key.isdigit()})

    def match(label: str) -> int:
        own = codes.get(label.casefold(), -1)
        # On a map of British districts, a bare number is STATS19's and not the map's row id.
        if own >= 0 and not (label.isdigit() and territories[own]):
            return own
        if len(rows := named.get(name_key(label), [])) == 1:
            return rows[0]
        if territory := territory_of(label):
            rows = [row for row, held in enumerate(territories) if territory <= held]
            return rows[0] if len(rows) == 1 else -1
        return own

    found = {label: match(str(label).strip()) for label in set(labels)}
    return np.array([found[label] for label in labels], dtype=np.int32)


def territory_of(label: str) -> Territory:
    """Return the territory that a code or name stands for, which is empty if it is unknown."""
    return _gazetteer().get(name_key(label), frozenset())


def territories_of(districts: gpd.GeoDataFrame) -> list[Territory]:
    """Return the territory of each row of a map. It is empty for a ward or a place abroad."""
    if districts.crs == NATIONAL_GRID:
        by_code, by_name = (
            [frozenset() if label.isdigit() else territory_of(label) for label in districts[column]]
            for column in ("code", "name")
        )
        # A ward may share its name with a far-off district, so labels count only if most are known.
        for found in (by_code, by_name):
            if sum(map(bool, found)) > len(districts) / 2:
                return [own or other for own, other in zip(found, by_name, strict=True)]
    return [frozenset()] * len(districts)


def name_key(label: str) -> str:
    """Reduce a label to a key that ignores case, accents, punctuation and words like "City of"."""
    text = unicodedata.normalize("NFKD", label).casefold().replace("&", "and").strip()
    if "of london" not in text:  # The City of London must stay apart from the region.
        text = _FILLER.sub("", text).strip() or text
    key = "".join(filter(str.isalnum, text))
    return text if text.startswith("-") or not key else key


def british_labels() -> list[str]:
    """List the names and ONS codes that `territory_of` knows, as they are spelled."""
    districts, changes = _embedded_tables()
    current = [label for district in districts for label in district.values()]
    return current + [label for change in changes for label in change["labels"].split("|")]


def _embedded_tables() -> tuple[list[dict[str, str]], list[dict[str, str]]]:
    """Read the labels of the 2019 districts, and the rows of `changes.csv`."""
    columns = ["code", "name", "authority", "authority_name", "region"]
    districts = pq.ParquetFile(EMBEDDED / "districts.parquet").read(columns).to_pylist()
    with (EMBEDDED / "changes.csv").open(encoding="utf-8", newline="") as file:
        return districts, list(csv.DictReader(file))


@cache
def _gazetteer() -> dict[str, Territory]:
    """Build the territory of every known label, keyed by `name_key`."""
    districts, changes = _embedded_tables()
    members: dict[str, set[str]] = defaultdict(set)
    for district in districts:
        for label in district.values():
            members[name_key(label)].add(district["code"])

    parts: dict[str, set[str]] = defaultdict(set)
    for change in changes:
        labels = [name_key(label) for label in change["labels"].split("|")]
        territory = set().union(*(members[name_key(n)] for n in change["districts"].split("|")))
        if change["relation"] == "in":  # An older district that merged is a part of its successor.
            (whole,) = territory
            parts[whole].add(labels[0])
            territory = {labels[0]}
        members.update(dict.fromkeys(labels, territory))

    known = {
        label: frozenset(territory).union(*(parts.get(whole, ()) for whole in territory))
        for label, territory in members.items()
    }
    numbers = json.loads((EMBEDDED / "stats19_numbers.json").read_text(encoding="utf-8"))
    return known | {str(n): known[name] for name, listed in numbers.items() for n in listed}
