import csv

import pandas as pd
import pytest

from maps.districts.load import load_districts
from maps.districts.names import match_districts, territory_of
from maps.io.paths import EMBEDDED


def names_of(districts, *labels):
    return [districts["name"].get(row) for row in match_districts(districts, labels)]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Sheffield", ["E08000019", "E08000039", "215", " SHEFFIELD "]),
        ("Hillingdon", ["EHEATHROW", "57"]),
        ("Folkestone and Hythe", ["Shepway", "Folkestone & Hythe"]),
        ("City of Edinburgh", ["Edinburgh, City of", "Edinburgh (City of)", "Edinburgh"]),
        ("Isle of Anglesey", ["Ynys Môn"]),
        ("Bournemouth, Christchurch and Poole", ["Poole", "E07000048"]),
        ("City of London", ["city of london"]),
        (None, ["London", "Kent", "E06000063", "-1", "", "Atlantis"]),
    ],
)
def test_labels(britain, name, labels):
    """Old and new labels find their district. One that spans several, or none, finds nothing."""
    assert names_of(britain, *labels) == [name] * len(labels)


def test_every_change_has_ground():
    """No entry of the list of changes points at a misspelt district."""
    with (EMBEDDED / "changes.csv").open(encoding="utf-8") as file:
        named = [n for row in csv.DictReader(file) for n in row["districts"].split("|")]
    assert [name for name in named if not territory_of(name)] == []


def test_other_maps(town, wards_source):
    """Other maps answer to their own labels, and a ward is not the town whose name it shares."""
    assert names_of(town, "b", "Kopenick", "215") == ["Mitte", "Köpenick", None]
    assert names_of(load_districts(wards_source), "2", "553") == ["Riverside", None]


def test_older_map(map_of_2016):
    """On an older map old districts stay apart, and their merger is too wide to match."""
    found = names_of(map_of_2016, "643", "Christchurch", "E06000058", "S12000049")
    assert found == ["Poole", "Christchurch", None, "Glasgow City"]


def test_official_changes(britain, real_data):
    """Each merger and new code in ONS's list puts the old ground within the new."""
    changes = pd.read_csv(real_data / "boundaries/lad_changes_2018_2025.csv").dropna()
    changes = changes[~changes["newcd"].str.startswith("E47")]
    assert len(changes) > 40
    for old, new in changes[["oldcd", "newcd"]].values:
        assert frozenset() < territory_of(old) <= territory_of(new)


def test_stats19_numbers(britain, real_data):
    """All of STATS19's district numbers are placed, but for four districts that were split."""
    listed = pd.read_csv(real_data / "codes/local_authority_district.csv", dtype=str)
    lost = listed["label"][match_districts(britain, list(listed["code"])) < 0]
    assert set(lost) == {"Boothferry", "Glyndwr", "Lliw Valley", "Dumbarton", "Code deprecated"}
