"""Old and new names and codes of British districts, authorities and regions.

Every label stands for a piece of ground: a set of 2019 districts and of the older districts
that merged into them. Two labels of any vintage are compared by their ground.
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

Ground = frozenset[str]

_FILLER = re.compile(r"\b(the|city of|county of|(london|royal) borough of)\b|\bcity$")


def match_districts(
    districts: gpd.GeoDataFrame, labels: Sequence[str], *, stats19: bool = False
) -> NDArray[np.int32]:
    """The row of the one district that each label means, or -1.

    A label is a code or name of this map, an ONS code, a STATS19 district number, or an older
    or newer name. One that is unknown, or spans several districts of this map, gives -1.
    With `stats19`, the labels' numbers are known not to be a British map's own ids.
    """
    codes = {str(code).casefold(): row for row, code in enumerate(districts["code"])}
    named = defaultdict(list)
    for row, name in enumerate(districts["name"]):
        named[name_key(name)].append(row)
    grounds = grounds_of(districts)

    if stats19 and districts.crs == NATIONAL_GRID:
        codes = {code: row for code, row in codes.items() if not code.isdigit()}
        named = defaultdict(list, {key: rows for key, rows in named.items() if not key.isdigit()})

    def match(label: str) -> int:
        own = codes.get(label.casefold(), -1)
        # On a map of British districts, a bare number is STATS19's and not the map's row id.
        if own >= 0 and not (label.isdigit() and grounds[own]):
            return own
        if len(rows := named.get(name_key(label), [])) == 1:
            return rows[0]
        if ground := ground_of(label):
            rows = [row for row, held in enumerate(grounds) if ground <= held]
            return rows[0] if len(rows) == 1 else -1
        return own

    found = {label: match(str(label).strip()) for label in set(labels)}
    return np.array([found[label] for label in labels], dtype=np.int32)


def ground_of(label: str) -> Ground:
    """The ground that a code or name stands for; empty if it is unknown."""
    return _gazetteer().get(name_key(label), frozenset())


def grounds_of(districts: gpd.GeoDataFrame) -> list[Ground]:
    """The ground of each row of a map; empty for one that is no British district, as a ward."""
    if districts.crs != NATIONAL_GRID:
        return [frozenset()] * len(districts)
    by_code = [frozenset() if code.isdigit() else ground_of(code) for code in districts["code"]]
    by_name = [frozenset() if name.isdigit() else ground_of(name) for name in districts["name"]]
    # A ward may share its name with a far-off district, so names count only if most are known.
    for grounds in (by_code, by_name):
        if sum(map(bool, grounds)) > len(districts) / 2:
            return [own or other for own, other in zip(grounds, by_name, strict=True)]
    return [frozenset()] * len(districts)


def name_key(label: str) -> str:
    """A label without what spellings differ in: case, accents, punctuation and 'City of'."""
    text = unicodedata.normalize("NFKD", label).casefold().replace("&", "and").strip()
    if "of london" not in text:  # the City is not the region
        text = _FILLER.sub("", text).strip() or text
    key = "".join(filter(str.isalnum, text))
    return text if text.startswith("-") or not key else key


@cache
def _gazetteer() -> dict[str, Ground]:
    columns = ["code", "name", "authority", "authority_name", "region"]
    table = pq.ParquetFile(EMBEDDED / "districts.parquet").read(columns).to_pylist()
    members: dict[str, set[str]] = defaultdict(set)
    for district in table:
        for label in district.values():
            members[name_key(label)].add(district["code"])

    parts: dict[str, set[str]] = defaultdict(set)
    with (EMBEDDED / "changes.csv").open(encoding="utf-8", newline="") as file:
        for change in csv.DictReader(file):
            labels = [name_key(label) for label in change["labels"].split("|")]
            ground = set().union(*(members[name_key(n)] for n in change["districts"].split("|")))
            if change["relation"] == "in":
                (whole,) = ground
                parts[whole].add(labels[0])
                ground = {labels[0]}
            members.update(dict.fromkeys(labels, ground))

    known = {
        label: frozenset(ground).union(*(parts.get(whole, ()) for whole in ground))
        for label, ground in members.items()
    }
    numbers = json.loads((EMBEDDED / "stats19_numbers.json").read_text(encoding="utf-8"))
    return known | {str(n): known[name] for name, listed in numbers.items() for n in listed}
