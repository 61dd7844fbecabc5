"""The main job, to a report, on each kind of real input."""

import pytest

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
