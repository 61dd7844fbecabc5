import numpy as np
import pandas as pd
import pytest

from maps.errors import InputError
from maps.traces import fixes
from maps.traces.fixes import trace_positions
from maps.traces.load import TraceSource, load_trace

HEADER = "vehicle_id,timestamp,lon,lat"
DAY = 86_400


def drive(*stamps, vehicle=7, step=0.004):
    """Rows of a vehicle that goes east by `step` degrees a fix, which is 315 m by default."""
    return [f"{vehicle},{stamp},{10.044 + step * n:.6f},45.02" for n, stamp in enumerate(stamps)]


US_DATES = ["3/2/2021 11:59:00 PM", "3/2/2021 11:59:30 PM", "3/3/2021 12:00:00 AM"]


@pytest.mark.parametrize(
    ("rows", "span", "note", "setting", "overruled"),
    [
        (drive(155900, 155930, 160000, 160030), (57540, 57630), "as HHMMSS", "seconds", 160030),
        (drive(*range(0, 2000, 100), step=13e-6), (0, 1.9), "as milliseconds", "seconds", 1900),
        (
            drive(*US_DATES, "3/3/2021 12:00:30 AM"),
            (172740, 172830),
            "as month first",
            "day_first",
            30 * DAY + 30,
        ),
        (
            drive("3/2/2021 08:00:00", "3/2/2021 08:00:30"),
            (2 * DAY + 28800, 2 * DAY + 28830),
            "month first (2021-03-02) would fit as well",
            "month_first",
            DAY + 28830,
        ),
        (drive(0, 100, 200), (0, 200), "would fit as well", "hhmmss", 120),
    ],
)
def test_rival_times(read, rows, span, note, setting, overruled):
    """The plausible reading is taken, and the note names the setting that takes the other."""
    trace = read(HEADER, *rows)
    assert (trace.start, trace.end) == span
    (said,) = trace.describe()["notes"]
    assert note in said
    assert f"trace.time_format={setting}." in said
    trace = read(HEADER, *rows, time_format=setting)
    assert trace.end == overruled
    assert not any("are read as" in said for said in trace.notes)


@pytest.mark.parametrize("seed", range(4))
def test_random_fleets_in_each_unit(read, seed):
    """Uneven reports in any order give the same legs in seconds, milliseconds and HHMMSS."""
    random = np.random.default_rng(seed)
    gaps = random.integers(1, [5, 20, 60, 110][seed], (3, 40))
    seconds = (random.integers(20 * 3600) + gaps.cumsum(axis=1)).ravel()
    metres = (gaps * random.uniform(0.5, 2, gaps.shape)).cumsum(axis=1).ravel()
    table = pd.DataFrame(
        {"id": np.repeat([1, 2, 3], 40), "lon": 10.01 + metres / 78_600, "lat": 45}
    )
    clock = seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60
    plain, *others = (
        read(table.assign(time=time).sample(frac=1, random_state=seed).to_csv(index=False))
        for time in (seconds, seconds * 1000, clock)
    )
    assert (plain.start, plain.end, plain.notes) == (seconds.min(), seconds.max(), [])
    for trace in others:
        pd.testing.assert_frame_equal(trace.legs, plain.legs)


def test_a_row_of_totals(read):
    """One number that is no time does not turn HHMMSS into seconds."""
    trace = read(HEADER, *drive(155900, 155930, 160000, 160030), "Total,631860,40.2,180.08")
    assert (trace.start, trace.end) == (57540, 57630)


def test_seconds_that_only_look_like_something_else(read):
    """Jitter is no drive in milliseconds, bursts are no clock, and fractions no Excel days."""
    jitter = np.random.default_rng(0).normal(10.04, 2e-5, 50)
    parked = read(HEADER, *(f"7,{70 * n},{x},45.02" for n, x in enumerate(jitter)))
    assert parked.end == 70 * 49
    assert "fit no better" in parked.notes[0]
    assert read(HEADER, *drive(*range(50), *range(3600, 3650), step=1e-4)).end == 3649
    assert read(HEADER, *drive(36000.1234, 36030.1234, 36060.1234)).end == 36060.1234


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 3, 0, 1], [2, 0, 3, 1]])
@pytest.mark.parametrize(
    "stamps",
    [
        ["23:59:00", "23:59:30", "00:00:00", "00:00:30"],
        ["235900", "235930", "000000", "000030"],
        [86340, 86370, 0, 30],
    ],
)
def test_midnight(read, stamps, order):
    """A clock counts on past midnight in any order of rows, also for a vehicle that starts late."""
    late = drive(*stamps[2:], vehicle=8)
    trace = read(HEADER, *np.array(drive(*stamps))[order], *late)
    assert (trace.start, trace.end, trace.describe()["present"]) == (DAY - 60, DAY + 30, 1)
    assert any("passes midnight" in note for note in trace.notes)


def test_whole_days(read):
    """One whole day stays one day in any order, and rows in order count each midnight."""
    stamps = pd.date_range("2021-03-01", periods=3 * 144, freq="10min").strftime("%H:%M")
    rows = drive(*stamps, step=1e-5)
    one_day = read(HEADER, *np.random.default_rng(0).permutation(rows[:144]), gap_seconds=600)
    assert (one_day.start, one_day.end, one_day.notes) == (0, DAY - 600, [])
    assert read(HEADER, *rows, gap_seconds=600).end == 3 * DAY - 600


def test_dates_across_files(halves, write, tmp_path):
    """One file's 13 March settles the order for the rest, unless the files differ."""
    write(HEADER, *drive("3/12/2021 08:00", "3/12/2021 08:01"), name="a.csv")
    write(HEADER, *drive("3/13/2021 08:00", "3/13/2021 08:01"), name="b.csv")
    trace = load_trace(TraceSource(path=str(tmp_path)), halves)
    assert trace.end - trace.start == DAY + 60
    write(HEADER, *drive("12/3/2021 08:00", "14/3/2021 08:01"), name="a.csv")
    write(HEADER, *drive(1615795200, 1615795260), name="c.csv")  # 15 March at 08:00
    trace = load_trace(TraceSource(path=str(tmp_path)), halves)
    assert trace.end - trace.start == 3 * DAY + 60


def test_time_of_day_beside_a_date(read):
    """Seconds of the day are not taken for Excel's days, and the setting names their unit."""
    rows = drive(*(f"2021-03-02,{second}" for second in range(36_000, 36_300, 10)), step=1e-3)
    assert read("id,date,time,lon,lat", *rows).start == DAY + 36_000
    assert read("id,date,time,lon,lat", *rows, time_format="milliseconds").start == DAY + 36


TWO_TAXIS = [(n // 2, "ab"[n % 2], 30 * (n // 2), 10.01 + n % 2 / 15 + n / 1e3) for n in range(8)]


def test_ids_that_are_no_vehicles(read):
    """A row number or a count within each vehicle gives way to the column that fixes follow."""
    counted = [f"{n},{taxi},{time},{x},45.02" for n, taxi, time, x in TWO_TAXIS]
    numbered = [f"{row}{line[1:]}" for row, line in enumerate(counted)]
    for rows in (counted, numbered):
        trace = read("id,taxi,time,lon,lat", *rows)
        assert trace.names == ["a", "b"]
        assert "the column taxi" in trace.notes[0]
        assert "trace.columns" in trace.notes[0]
    with pytest.raises(InputError, match=r"id differs in every row.*trace\.columns"):
        read("id,Wagen,time,lon,lat", *numbered)
    assert read("id,Wagen,time,lon,lat", *numbered, columns={"vehicle": "Wagen"}).notes == []


def test_snapshots(halves, write, tmp_path):
    """An id that never repeats in a file is still a vehicle if each file is one moment."""
    for time in (0, 30, 60):
        rows = [f"{n},{time},{10.01 + n / 50 + time / 1e4},45.02" for n in range(3)]
        write("id,time,lon,lat", *rows, name=f"{time}.csv")
    write("time,lon,lat", "5,10.01,45.01", "9,10.01,45.01", name="events.csv")
    trace = load_trace(TraceSource(path=str(tmp_path)), halves)
    assert trace.names == ["0", "1", "2"]
    assert "events.csv has no column for the vehicle" in trace.notes[0]


def test_columns_with_no_header(read):
    """An unknown layout is refused with the cure, which works as a list or by position."""
    rows = [f"45.02|{x}|ok|{taxi}|{time}" for _, taxi, time, x in TWO_TAXIS]
    with pytest.raises(InputError, match=r"5 columns and no header.*trace\.columns=\["):
        read(*rows)
    for columns in (
        ["lat", "lon", "_", "vehicle", "time"],
        {"y": 1, "x": 2, "vehicle": 4, "time": 5},
    ):
        trace = read(*rows, columns=columns)
        assert (trace.names, trace.end) == (["a", "b"], 90)


def test_swapped_coordinates(read, write):
    """The refusal says that swapping fits the map, and its cure works."""
    rows = [f"7,{30 * n},45.02,{10.044 + n * 0.004}" for n in range(4)]
    with pytest.raises(InputError, match=r"swapping.*fits the map.*{longitude:lat,latitude:lon}"):
        read(HEADER, *rows)
    trace = read(HEADER, *rows, columns={"longitude": "lat", "latitude": "lon"})
    assert list(trace.legs["district"]) == [0, 1]
    for header in (HEADER, "id,time,x,y"):
        beijing = write(header, "7,0,39.9,116.4", "7,30,39.9,116.401")
        with pytest.raises(InputError, match=r"latitudes such as 116\.4.*swapped"):
            trace_positions(TraceSource(path=beijing))


def test_a_few_metres_are_not_degrees(read, plain):
    """Positions that would be valid degrees are metres if the speeds say so."""
    trace = read("id,time,x,y", "7,0,5,2", "7,1,7,2", "7,2,11,2", on=plain)
    assert (trace.legs["x"][0], trace.end) == (5, 2)


def test_sparse_reports(read):
    """Little presence is reported with a gap that cures it."""
    rows = drive(0, *range(60, 3700, 300), step=0.002)
    facts = read(HEADER, *rows).describe()
    assert facts["present"] == pytest.approx(60 / 3660, abs=1e-4)
    assert "present for 2%" in facts["notes"][0]
    assert "trace.gap_seconds=360" in facts["notes"][0]
    facts = read(HEADER, *rows, gap_seconds=360).describe()
    assert (facts["present"], facts["notes"]) == (1, [])
    with pytest.raises(InputError, match=r"trace\.gap_seconds=360"):
        read(HEADER, *rows[1:])


def test_breaks_and_jumps(read):
    """A night off is not blamed on the interval, and two vehicles under one id show as jumps."""
    shifts = read(HEADER, *drive(*range(0, 300, 30), *range(9000, 9300, 30), step=0.001))
    assert "breaks in service" in shifts.notes[0]
    rows = [f"7,08:00:{5 * n:02},{10.01 + 0.05 * (n % 3 == 0)},45.02" for n in range(9)]
    assert "jump" in read(HEADER, *rows).notes[0]


def test_positions_before_the_map(write, halves, monkeypatch):
    """Fixes at (0, 0) are counted and left out, and the files are parsed once for all uses."""
    path = write(HEADER, *drive(0, 30, 60), "7,10,0,0", "7,20,0.0,0.0")
    positions = trace_positions(TraceSource(path=path))
    assert (positions.crs, list(positions.x)) == ("EPSG:4326", [10.044, 10.048, 10.052])
    monkeypatch.delattr(fixes, "read_raw_traces")
    trace = load_trace(TraceSource(path=path, gap_seconds=40), halves)
    assert trace.dropped == {"no position": 2}
    assert "2 fixes lie at (0, 0)" in trace.notes[0]


def test_hhmmss_beside_a_date_just_after_midnight(read):
    """With their zeros lost, most of these times would pass for HHMM."""
    stamps = [f"20210302,{time}" for time in (2300, 2330, 2400, 2430)]
    trace = read("vehicle_id,date,time,lon,lat", *drive(*stamps))
    assert (trace.start, trace.end) == (DAY + 23 * 60, DAY + 24 * 60 + 30)


@pytest.mark.parametrize("stamps", [(210302080000, 210302080030), (202103020800, 202103020801)])
def test_dates_of_twelve_figures_are_not_unix_times(read, stamps):
    with pytest.raises(InputError, match="lack the century or the seconds"):
        read(HEADER, *drive(*stamps))


def test_times_in_an_unknown_unit_are_doubted(read):
    """Minutes make the vehicle too fast, and microseconds too slow."""
    assert "vehicles cruise at 63" in " ".join(read(HEADER, *drive(0, 0.5, 1, 1.5)).notes)
    with pytest.raises(InputError, match="times may be misread"):
        read(HEADER, *drive(0, 30_000_000, 60_000_000))


def test_x_and_y_across_the_date_line(write):
    rows = [f"a,{30 * n},{x},-16.8" for n, x in enumerate((179.996, 179.999, -179.998, -179.995))]
    assert trace_positions(TraceSource(path=write("id,t,x,y", *rows))).crs == "EPSG:4326"


def test_hemisphere_in_its_own_column(write):
    rows = ["a,0,22.9,S,43.2,W", "a,30,22.9,S,43.203,W"]
    found = trace_positions(TraceSource(path=write("id,t,lat,N/S,lon,E/W", *rows)))
    assert (found.x[0], found.y[0]) == (-43.2, -22.9)


def test_a_route_or_a_trip_taken_for_the_vehicle_is_noted(read):
    west, east = drive(0, 30, 60), drive(0, 30, 60, step=-0.004)
    assert "such as a route" in read("id,time,lon,lat", *west[1:], *east[1:]).notes[0]
    assert "trip_id is taken for the vehicle" in read("trip_id,time,lon,lat", *west).notes[0]
