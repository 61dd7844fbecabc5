"""A page credits the public data that we supply, and claims nothing for a user's own files."""

from types import SimpleNamespace

import pytest

from sim.report.sources import data_credit

ONS, DFT, OS = "Office for National Statistics", "Department for Transport", "OS data"


def run_with(districts="map.gpkg", traffic="counts.csv", accidents="crashes.csv", measure="aadf"):
    """Stand in for a run that read these paths. None is our default for that input."""
    paths = {"districts": districts, "traffic": traffic, "accidents": accidents}
    inputs = {"traffic": {"measure": measure}, "accidents": {"synthetic": accidents is None}}
    inputs |= {"districts": {"cell_m": None}, "dataset": {"credit": None}}
    settings = {name: {"path": path} for name, path in paths.items()}
    return SimpleNamespace(settings=settings, summary={"inputs": inputs})


@pytest.mark.parametrize(
    ("runs", "credited"),
    [
        ([run_with(None, None, None)], {ONS, DFT, OS}),
        ([run_with(districts=None)], {ONS, OS}),
        ([run_with(traffic=None)], {DFT}),
        ([run_with(accidents=None)], {DFT}),
        ([run_with(traffic="dft")], {DFT}),
        ([run_with(districts=None, traffic=None, measure="trace")], {ONS, OS}),
        ([run_with(accidents="dft")], {DFT}),
        ([run_with(), run_with(districts=None), run_with(traffic=None)], {ONS, DFT, OS}),
    ],
)
def test_each_publisher_is_credited_where_its_data_is_used(runs, credited):
    credit = data_credit(runs)
    assert {name for name in (ONS, DFT, OS) if name in credit} == credited
    assert credit.count("Open Government Licence v3.0") == 1


@pytest.mark.parametrize(
    "runs",
    [[], [run_with()], [run_with(accidents=["a.csv", "b.csv"], traffic=None, measure="none")]],
)
def test_nothing_is_claimed_for_a_users_own_files(runs):
    assert data_credit(runs) == ""


def test_a_public_dataset_keeps_its_credit_and_a_map_of_cells_needs_none():
    run = run_with(districts=None, traffic=None, accidents=None, measure="trace")
    run.summary["inputs"] |= {
        "accidents": None,
        "districts": {"cell_m": 200},
        "dataset": {"synthetic": True, "credit": "The digits are by A and B."},
    }
    assert data_credit([run, run]) == "The digits are by A and B."
