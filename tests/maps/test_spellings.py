"""Every input reads the same spellings of a time and of a place. The rows are invented."""

import numpy as np
import pandas as pd
import pytest

from learning.data import table_cells
from maps import AccidentSource, TraceSource
from maps.accidents.load import load_accidents
from maps.io.times import DAY
from maps.stations.load import load_stations
from maps.traces.load import load_trace
from maps.traffic.load import TrafficSource, load_traffic
from sim.datasets.table.coordinates import find_points
from sim.datasets.table.guesses import date_forms, time_forms
from sim.datasets.table.reading import load_table
from sim.datasets.table.times import find_times

# Wednesday 16 January 2019, when the British clock showed UTC, at 17:42 and at 17:43.
MOMENTS = pd.to_datetime(["2019-01-16 17:42", "2019-01-16 17:43"])
WEDNESDAY, SECONDS = 2, [63_720, 63_780]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%Hh%M", "%H%M", "%H%M%S", "0 days %H:%M:%S"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%a %d %b %Y", "43481"]
STAMPS = ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.000+00:00", "%d/%m/%Y %H:%M", "%Y%m%d%H%M%S"]
UNIX = np.array([1_547_660_520, 1_547_660_580])
TIMES = {
    **{form: {"date": "2019-01-16", "time": MOMENTS.strftime(form)} for form in CLOCKS},
    **{form: {"date": MOMENTS.strftime(form), "time": ["17:42", "17:43"]} for form in DATES},
    **{form: {"timestamp": MOMENTS.strftime(form)} for form in STAMPS},
    "Unix seconds": {"timestamp": UNIX},
    "Unix milliseconds": {"timestamp": 1000 * UNIX},
    "Excel's days": {"timestamp": ["43481.7375", "43481.73819444"]},
}
# Two points in the middle of Leeds, the first at 430,000 east and 433,800 north.
LONGITUDES, LATITUDES = [-1.5461, -1.5462], [53.7996, 53.7997]
GRID = [430_000, 429_993], [433_800, 433_811]
PLACES = {
    "degrees": {"Longitude": LONGITUDES, "Latitude": LATITUDES},
    "short headers": {"lat": LATITUDES, "LNG": LONGITUDES},
    "decimal commas": {"lon": ["-1,5461", "-1,5462"], "lat": ["53,7996", "53,7997"]},
    "typeset minus": {"long": ["−1.5461", "−1.5462"], "lat": LATITUDES},
    "grid": {"Easting": GRID[0], "Northing": GRID[1]},
    "thousands marks": {"easting": ["430 000", "429 993"], "northing": ["433 800", "433 811"]},
    "bare x and y": {"X": GRID[0], "Y": GRID[1]},
    "a GIS export": {"POINT_X": GRID[0], "POINT_Y": GRID[1]},
}


@pytest.fixture
def save(tmp_path):
    """Saves two rows that are at once accidents, fixes, counts, stations and a table."""

    def save(columns):
        rows = pd.DataFrame({"vehicle": 1, "severity": "Slight", "aadf": [5, 7], **columns})
        rows.to_csv(tmp_path / "rows.csv", sep=";", index=False)
        return str(tmp_path / "rows.csv")

    return save


@pytest.mark.parametrize("spelling", TIMES)
def test_every_input_reads_a_time_alike(spelling, save, britain):
    path = save(TIMES[spelling] | PLACES["degrees"])
    records = load_accidents(AccidentSource(path=path), britain).records
    assert (set(records["weekday"]), list(records["second"])) == ({WEDNESDAY}, SECONDS)

    fixes = load_trace(TraceSource(path=path), britain).fixes
    assert list(fixes["time"] - WEDNESDAY * DAY) == SECONDS

    table = load_table(path, label="severity")
    weekdays, seconds, _ = find_times(table, [], date=[], time=None, weekday=None, timezone=None)
    assert (set(weekdays), list(seconds)) == ({WEDNESDAY}, SECONDS)

    # A saved model reads new rows by the forms that it stored.
    dates = table.frame["date" if "date" in table.frame else "timestamp"]
    forms, _ = date_forms(dates, ".")
    assert list(table_cells.days(dates, forms, ".")) == list(UNIX // DAY)
    times = table.frame.get("time", dates)
    forms = forms if times is dates else time_forms(times, ".")
    assert list(table_cells.hours(times, forms, ".")) == [17, 17]


@pytest.mark.parametrize("spelling", PLACES)
def test_every_input_reads_a_place_alike(spelling, save, britain):
    path = save(PLACES[spelling] | {"timestamp": MOMENTS})
    leeds = britain.index[britain["name"] == "Leeds"][0]
    assert set(load_accidents(AccidentSource(path=path), britain).records["district"]) == {leeds}

    flows = load_traffic(TrafficSource(path=path), britain).flows
    assert flows.set_index("district")["aadf"][leeds] == 12

    fixes = load_trace(TraceSource(path=path), britain).fixes
    stations = load_stations(path, britain, range_m=1000).points[::-1]
    points = find_points(load_table(path, label="severity"), [], x=None, y=None, crs=None)
    for found in (fixes[["x", "y"]].T, stations.T, points.on(britain)):
        np.testing.assert_allclose(found, GRID, atol=30)


@pytest.mark.parametrize("setting", [{"crs": "EPSG:32630"}, {"offset": [10, 20]}])
def test_a_setting_for_metres_is_said_to_leave_degrees_alone(setting, save, britain):
    path = save(PLACES["degrees"] | {"timestamp": MOMENTS})
    trace, plain = (load_trace(TraceSource(path=path, **given), britain) for given in (setting, {}))
    pd.testing.assert_frame_equal(trace.fixes, plain.fixes)
    (note,) = set(trace.notes) - set(plain.notes)
    assert f"trace.{next(iter(setting))} had no effect" in note
