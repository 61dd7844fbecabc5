import json

import numpy as np
import pytest

from maps import (
    AccidentSource,
    DistrictSource,
    InputError,
    TraceSource,
    TrafficSource,
    load_inputs,
)
from maps.io.coordinates import Points

FEW = AccidentSource(count=500)
SHEFFIELD, BEIJING = (-1.47, 53.38), (116.4, 39.9)


@pytest.fixture
def drive(write):
    """Writes a trace of a vehicle for each place, which drives 0.01° east from it in a minute."""

    def drive(*places):
        rows = [
            f"v{n},{30 * step},{x + step / 200},{y}"
            for n, (x, y) in enumerate(places)
            for step in range(3)
        ]
        return TraceSource(path=write("vehicle,time,longitude,latitude", *rows, name="trace.csv"))

    return drive


def rows_at(*places):
    return Points(*np.array(places, float).T, "EPSG:4326", "rows.csv")


def test_no_accidents():
    inputs = load_inputs(accidents=None)
    facts = json.loads(json.dumps(inputs.describe()))
    assert (facts["accidents"], len(inputs.accidents.records)) == (None, 0)
    assert (facts["districts"]["on_earth"], facts["districts"]["cell_m"]) == (True, None)
    assert "accident_model.json" not in inputs.hashes


def test_a_trace_is_its_own_traffic(write):
    """In six hours, three vehicles pass through the west, and one of them goes east and returns."""
    rows = ["a,0,0,0", "a,100,1500,0", "a,200,0,0", "b,0,0,0", "b,9,90,0"]
    rows += ["c,0,0,0", "c,9,90,0", "c,21591,0,0", "c,21600,90,0"]
    trace = TraceSource(path=write("vehicle,time,x,y", *rows))
    inputs = load_inputs(trace=trace, districts=DistrictSource(cell_m=1000), accidents=FEW)
    assert list(inputs.districts["aadf"]) == [4 * 4, 4 * 1]
    assert list(inputs.districts["significant"]) == [True, False]
    facts = inputs.describe()
    assert (facts["districts"]["on_earth"], facts["districts"]["crs"]) == (False, None)
    assert "the trace's own" in facts["traffic"]["notes"][0]


def test_where_a_trace_lies(drive):
    """Britain keeps its districts unless cells are asked for. Any other place gets cells."""
    assert list(load_inputs(trace=drive(SHEFFIELD), accidents=FEW).districts["name"]) == [
        "Sheffield"
    ]
    for trace, size in [(SHEFFIELD, 200), (BEIJING, None)]:
        inputs = load_inputs(
            trace=drive(trace), districts=DistrictSource(cell_m=size), accidents=FEW
        )
        assert inputs.describe()["districts"]["cell_m"] == (size or 100)
        assert inputs.trace.legs["present"].all()
        assert len(inputs.accidents.records) == 500


def test_a_trace_partly_in_britain(drive):
    trace = drive((1.3, 51.14), (1.85, 50.93), (1.9, 50.93))  # Dover and Calais
    inputs = load_inputs(trace=trace, accidents=FEW)
    assert list(inputs.districts["name"]) == ["Dover"]
    assert "Only 33% of the trace" in inputs.notes[0]
    assert load_inputs(trace=trace, accidents=None).districts.attrs["cell_m"]


def test_metres_of_the_national_grid(write):
    trace = TraceSource(path=write("id,t,x,y", "a,0,435000,387000", "a,60,435500,387000"))
    inputs = load_inputs(trace=trace, accidents=FEW)
    assert list(inputs.districts["name"]) == ["Sheffield"]
    assert "read as the British National Grid" in inputs.notes[0]


def test_own_map_abroad(town_source, write):
    """A trace is the traffic there too, except for accidents, whose traffic stays equal."""
    trace = TraceSource(path=write("id,t,x,y", "a,0,399500,5815000", "a,60,400500,5815000"))
    for accidents, measure in [(None, "trace"), (FEW, "none")]:
        inputs = load_inputs(districts=town_source, accidents=accidents, trace=trace)
        assert inputs.traffic.measure == measure


def test_counts_on_cells(drive, write):
    """Counts take the place of the trace's traffic, and a cell without one stays on the map."""
    counts = TrafficSource(path=write("longitude,latitude,aadf", "116.4,39.9,700"))
    inputs = load_inputs(trace=drive(BEIJING), traffic=counts, accidents=None)
    assert list(inputs.districts["aadf"]) == [700] + [0] * 8


def test_rows_of_a_table():
    """Rows narrow the British map. Elsewhere they get cells, and stand in for the traffic."""
    inputs = load_inputs(accidents=None, points=rows_at(*[SHEFFIELD] * 300, (-5.05, 50.26)))
    assert list(inputs.districts["name"]) == ["Sheffield"]
    inputs = load_inputs(accidents=None, points=rows_at(*[BEIJING] * 30, (116.402, 39.9)))
    assert list(inputs.districts["aadf"]) == [30, 1]
    assert "in proportion to the rows of rows.csv" in inputs.describe()["traffic"]["notes"][0]


def test_refusals(town_source, write):
    with pytest.raises(InputError, match=r"rows.csv \(longitude 116.4.* lies off the map"):
        load_inputs(districts=town_source, accidents=None, points=rows_at(BEIJING))
    plain = TraceSource(path=write("id,t,x,y", "a,0,0,0", "a,60,500,0"))
    with pytest.raises(InputError, match="the map is in plain metres"):
        load_inputs(trace=plain, accidents=None, points=rows_at(BEIJING))
    with pytest.raises(InputError, match=r"districts\.cell_m is the size"):
        load_inputs(districts=DistrictSource(cell_m=500))
    with pytest.raises(InputError, match=r"Set traffic\.path too"):
        load_inputs(traffic=TrafficSource(columns={"flow": "cars"}))
