"""The main job, to a report, on each kind of real input."""

import numpy as np
import pytest

import sim

YEAR = "accidents.path={}/accidents/RoadSafetyData_Accidents_2015.zip"


@pytest.mark.parametrize(
    ("given", "districts"),
    [
        (["accidents.path={}/accidents/sheffield_1979_2020.csv", "+scenario=noniid_10sv"], 1),
        ([YEAR, "districts.path={}/boundaries/lad_dec2016_uk_bsc.geojson"], 380),
        ([YEAR, "roads.path={}/roads/MRDB_2024_published.shp"], 371),
        (
            [
                YEAR,
                "trace.path={}/traces/bus_gps_east_england_2019-10-01.csv",
                "+scenario=short_trace",
                "rounds=12",
            ],
            None,
        ),
    ],
    ids=["sheffield", "map of 2016", "roads", "buses"],
)
def test_lis_aggregates_updates_in_most_rounds(simulate, real_data, given, districts):
    run = simulate(*(line.format(real_data) for line in given), "output.report=true")
    assert (run.rounds["aggregated"] > 0).mean() > 0.8
    assert districts in (None, run.summary["inputs"]["districts"]["count"])
    assert not run.summary["inputs"]["accidents"]["synthetic"]
    assert (run.folder / "report.html").exists()


@pytest.fixture
def at_full_size(real_data, tmp_path):
    """The mean AUC and share of the pooled skill on 2015's records."""

    def scores(seeds, *given):
        given = [*given, YEAR.format(real_data), "output.events=false", "output.report=false"]
        runs = [
            sim.run(*given, f"seed={seed}", folder=tmp_path / str(seed)).summary for seed in seeds
        ]
        pairs = [(r["final"]["auc"], r["final"]["skill"] / r["pooled"]["skill"]) for r in runs]
        return np.mean(pairs, axis=0)

    return scores


def test_the_papers_method_learns_from_iid_logs(at_full_size):
    auc, share = at_full_size(range(5), "+scenario=iid_10sv")
    assert auc >= 0.57
    assert share > 0


@pytest.mark.parametrize(("scenario", "least"), [("iid_10sv", 0.65), ("noniid_10sv", 0)])
def test_our_method_learns_most_of_what_there_is(at_full_size, scenario, least):
    _, share = at_full_size(range(2), f"+scenario={scenario}", "+method=recommended")
    assert share > least
