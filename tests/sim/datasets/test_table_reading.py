"""Reading any table of events, and finding where and when they happened. The rows are invented."""

import numpy as np
import pandas as pd
import pytest

from maps import InputError
from sim.datasets.table.coordinates import find_points
from sim.datasets.table.reading import load_table
from sim.datasets.table.times import find_times


@pytest.fixture
def write(tmp_path):
    """Writes lines to a file and gives its path."""

    def write(*lines, name="table.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return str(tmp_path / name)

    return write


@pytest.fixture
def events(write):
    """Reads some lines, after giving each a label."""

    def events(header, *rows):
        return load_table(write(f"{header};kind", *(f"{row};a" for row in rows)), label="kind")

    return events


def test_tables_are_stacked_by_their_headers_each_with_its_own_decimal_mark(write, tmp_path):
    write("Kind;Size;Code", "a;1,5;1,25", "b;1.234;2", name="1.csv")
    write("code,kind,size,new", "x,01,1.234,7.5", name="2.csv")
    write("other,columns", "1,2", name="3.csv")
    read = load_table(str(tmp_path), label="kind")
    assert read.frame.astype(object).fillna("").to_dict("list") == {
        "Kind": ["a", "b", "01"],
        "Size": [1.5, 1234, 1.234],
        "Code": ["1,25", "2", "x"],
        "new": ["", "", 7.5],
    }
    assert read.name_rows(np.array([1, 2])) == "data row 2 of 1.csv; data row 1 of 2.csv"
    assert read.notes[0] == "Skipped: 3.csv has no column 'kind'."
    assert read.notes[1].endswith("rows: new.")


def test_a_table_is_parsed_once_until_it_changes(write, monkeypatch):
    path = write("kind,size,size,", "a,1,é,", "b,,3,", name="once.csv")
    first = load_table(path, label="kind")
    assert list(first.frame) == list(pd.read_csv(path))
    with monkeypatch.context() as patch:
        patch.delattr("sim.datasets.table.reading.offer_tables")
        pd.testing.assert_frame_equal(load_table(path, label="kind").frame, first.frame)
    assert len(load_table(write("kind,size", "a,1", name="once.csv"), label="kind").frame) == 1


def test_a_file_with_only_a_header_is_refused(write):
    with pytest.raises(InputError, match=r"table\.csv has a header but no rows"):
        load_table(write("kind,size"), label="kind")


@pytest.mark.parametrize(
    ("lines", "settings", "expected"),
    [
        (("lat;long", "48,86;2,34"), {}, (2.34, 48.86, "EPSG:4326")),
        (("endLat;startLat;startLon", "1.5;48.86;2.34"), {}, (2.34, 48.86, "EPSG:4326")),
        (
            ("LINREFX;LINREFY;XGCSWGS84;YGCSWGS84", "612054;5969634;10,5;53,5"),
            {},
            (10.5, 53.5, "EPSG:4326"),
        ),
        (("X;Y", "360680;173762"), {}, (360680, 173762, "EPSG:27700")),
        (("Easting;Northing;lon;lat", "400000;300000;7.4;46.9"), {}, (7.4, 46.9, "EPSG:4326")),
        (("x_utm;y_utm", "440123;4475170"), {"crs": "EPSG:25830"}, (440123, 4475170, "EPSG:25830")),
        (("a;b", "440123;4475170"), {"x": "a", "y": "b"}, (440123, 4475170, None)),
    ],
)
def test_coordinates_are_found_with_their_system(events, lines, settings, expected):
    notes = []
    points = find_points(events(*lines), notes, **{"x": None, "y": None, "crs": None} | settings)
    assert (points.x[0], points.y[0], points.crs) == expected
    assert "are taken for" in notes[0]


def test_degrees_fill_the_gaps_of_the_british_grid_and_zeros_are_no_place(events):
    # The grid's true origin is at 2° W, so a point on that meridian lies near 400 km east.
    read = events("Easting;Northing;lon;lat", "431000;433000;-1.53;53.79", ";;-2.0;53.0", "0;0;0;0")
    points = find_points(read, [], x=None, y=None, crs=None)
    np.testing.assert_allclose(points.x, [431_000, 400_000, np.nan], atol=200)


# 16 January 2019 was a Wednesday.
@pytest.mark.parametrize(
    ("lines", "settings", "weekday", "hour"),
    [
        (("crash_date;crash_time", "2019-01-16T00:00:00.000;17:30"), {}, 2, 17.5),
        (("End_Time;Start_Time", "2019-01-17 01:10:00;01/16/2019 05:30 PM"), {}, 2, 17.5),
        (("jour;mois;an;hrmn", "16;1;19;1730"), {}, 2, 17.5),
        (("UWOCHENTAG;USTUNDE", "4;17"), {}, 2, 17),
        (("d;t", "Wed;17.30"), {"weekday": "d", "time": "t"}, 2, 17.5),
        (("DATE_;TIME", "2019/01/15 23:00:00+00;922"), {}, 2, 9 + 22 / 60),
        (("timestamp", "1547659800"), {}, 2, 17.5),
        (("when", "2019-01-17T02:30:00Z"), {"timezone": "America/New_York"}, 2, 21.5),
    ],
)
def test_the_time_of_week_is_found(events, lines, settings, weekday, hour):
    unset = {"date": [], "time": None, "weekday": None, "timezone": None}
    weekdays, seconds, _ = find_times(events(*lines), [], **unset | settings)
    assert (weekdays[0], seconds[0] / 3600) == pytest.approx((weekday, hour))


@pytest.mark.parametrize(
    ("lines", "doubt"),
    [
        (("date", "03/04/2019 17:30"), "read day first"),
        (("date", "2019-01-16T17:30:00Z"), "are in UTC"),
        (("weekday;hour", "4;17", "2;9"), "count from 1 for Sunday"),
    ],
)
def test_a_guess_about_times_is_stated(events, lines, doubt):
    notes = []
    find_times(events(*lines), notes, date=[], time=None, weekday=None, timezone=None)
    assert doubt in notes[0]
