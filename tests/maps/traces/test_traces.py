import gzip
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from maps.districts.locate import locate
from maps.errors import InputError
from maps.traces.load import TraceSource, load_trace

ROW = 5_815_000
TUESDAY_NINE = 86_400 + 9 * 3600


@pytest.fixture
def drive(town, write):
    """Follows one vehicle along the town's middle, given its (seconds, km from the west edge)."""

    def drive(*fixes, **settings):
        rows = [f"van,{time},{380_000 + 1000 * km},{ROW}" for time, km in fixes]
        return load_trace(TraceSource(path=write("id,time,x,y", *rows), **settings), town)

    return drive


def story(trace):
    return trace.legs[["district", "enter", "leave", "moving", "present"]].round(2).values.tolist()


def fcd(*steps):
    body = [
        f'<timestep time="{t}"><vehicle id="a" x="{x}" y="{y}"/></timestep>' for t, x, y in steps
    ]
    return "\n".join(["<fcd-export>", *body, "</fcd-export>"])


def test_crossings_are_interpolated(drive):
    """Between two fixes a vehicle crosses each border when the straight line does."""
    assert story(drive((0, 8), (1600, 24), gap_seconds=2000)) == [
        [0, 0, 200, True, True],
        [1, 200, 1200, True, True],
        [2, 1200, 1600, True, True],
    ]


def test_stops_and_gaps(drive):
    """Like fixes merge, standing is parking, and silence is absence at the last known place."""
    trace = drive((0, 1), (60, 2), (120, 3), (180, 3), (900, 15), (960, 16))
    assert story(trace) == [
        [0, 0, 120, True, True],
        [0, 120, 180, False, True],
        [0, 180, 900, False, False],
        [1, 900, 960, True, True],
    ]
    assert (trace.start, trace.end) == (0, 960)


def test_leaving_the_map_and_jumping(drive):
    """Beyond the map's edge a vehicle is absent, and a leap is never driven."""
    assert story(drive((0, 29), (100, 34), (200, 39))) == [
        [2, 0, 20, True, True],
        [2, 20, 200, False, False],
    ]
    assert story(drive((0, 1), (10, 25), (20, 25)))[0] == [0, 0, 10, False, False]


def test_within(drive):
    """Narrowed to a region, districts are renumbered and the rest is absence."""
    trace = drive((0, 8), (1600, 24), gap_seconds=2000).within(np.array([1]))
    assert trace.legs[["district", "present"]].values.tolist() == [
        [0, False],
        [0, True],
        [0, False],
    ]
    with pytest.raises(InputError, match="enters the region"):
        drive((0, 1), (60, 2)).within(np.array([2]))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("timestamp", "2019-10-01T09:00:00+01:00", "2019-10-01T08:01:00Z"),
        ("time", "01/10/2019 09:00", "01/10/2019 09:01"),
        ("date,time", "1 Oct 2019,9:00 am", "1 Oct 2019,9:01 am"),
        ("time", "1569920400", "1569920460"),
        ("time", "1569920400000", "1569920460000"),
        ("time", "20191001090000", "20191001090100"),
        ("time", "43739.375", "43739.3756944"),
        ("seconds", "118800", "118860"),
    ],
)
def test_times(town, write, header, first, second):
    """Each spelling of Tuesday at nine gives the same second of the week, on the local clock."""
    path = write(f"Vehicle ID,{header},Lat,Lon", f"7,{second},52.48,13.31", f"7,{first},52.48,13.3")
    trace = load_trace(TraceSource(path=path), town)
    assert story(trace) == [[0, TUESDAY_NINE, TUESDAY_NINE + 60, True, True]]


def test_every_fix_is_accounted_for(town, write):
    """Repeats, holes, a receiver's (0, 0) and a vehicle seen once are counted."""
    good = ["a,0,13.3,52.48", "a,9,13.3,52.48"]
    bad = [good[0], ",1,13.3,52.48", "a,,13.3,52.48", "a,5,0,0", "b,5,13.3,52.48"]
    trace = load_trace(TraceSource(path=write("id,time,lon,lat", *good, *bad)), town)
    assert (trace.names, trace.read, list(trace.dropped.values())) == (["a"], 7, [1] * 5)


def test_random_walks(town, write):
    """In any row order, legs are unbroken and put a vehicle where its fixes do."""
    random = np.random.default_rng(1)
    walks = [
        pd.DataFrame(
            {
                "id": f"v{n}",
                "time": random.integers(30, 130, 200).cumsum(),
                "x": 390_000 + random.normal(0, 600, 200).cumsum(),
                "y": ROW + random.normal(0, 100, 200).cumsum(),
            }
        )
        for n in range(6)
    ]
    path = write(pd.concat(walks).sample(frac=1, random_state=0).to_csv(index=False))
    legs = load_trace(TraceSource(path=path), town).legs
    for walk, (_, own) in zip(walks, legs.groupby("vehicle"), strict=True):
        assert [*own["enter"], walk["time"].max()] == [walk["time"].min(), *own["leave"]]
        assert (own["leave"] > own["enter"]).all()
        at_fix = own.iloc[np.searchsorted(own["enter"], walk["time"], side="right") - 1]
        truth = locate(town, walk["x"], walk["y"], snap=0)
        sure = at_fix["present"].to_numpy() & (truth >= 0)
        assert (at_fix["district"].to_numpy() == truth)[sure].all()


def test_sumo_frames(town, write, tmp_path):
    """Local metres are placed by the network or the settings, and degrees need neither."""
    local = fcd((0, 9500, 50), ("00:01:40", 10_500, 50))
    packed = tmp_path / "fcd.xml.gz"
    packed.write_bytes(gzip.compress(local.encode()))
    location = f'<location netOffset="-380000,-{ROW}" projParameter="+proj=utm +zone=33"/>'
    network = write(f"<net>{location}</net>", name="town.net.xml")
    for settings in ({"network": network}, {"offset": [-380_000, -ROW], "crs": "EPSG:32633"}):
        trace = load_trace(TraceSource(path=str(packed), **settings), town)
        assert story(trace) == [[0, 0, 50, True, True], [1, 50, 100, True, True]]
    with pytest.raises(InputError, match=r"x 9500 to 10500.*trace\.network"):
        load_trace(TraceSource(path=str(packed)), town)
    degrees = write(fcd((0, 13.3, 52.48), (60, 13.31, 52.48)), name="geo.xml")
    assert story(load_trace(TraceSource(path=degrees), town)) == [[0, 0, 60, True, True]]


def test_real_sumo(britain, write, tmp_path):
    """A car that SUMO drives from Sheffield to Rotherham crosses once, in metres as in degrees."""
    tools = Path(pytest.importorskip("sumo").SUMO_HOME) / "bin"
    nodes = '<node id="a" x="-1.44" y="53.395"/><node id="b" x="-1.37" y="53.425"/>'
    write(f"<nodes>{nodes}</nodes>", name="n.xml")
    write('<edges><edge id="e" from="a" to="b" speed="20"/></edges>', name="e.xml")
    write(
        '<routes><vehicle id="car" depart="5"><route edges="e"/></vehicle></routes>', name="r.xml"
    )
    for command in (
        "netconvert -n n.xml -e e.xml --proj.utm -o city.net.xml",
        "sumo -n city.net.xml -r r.xml --fcd-output metres.xml",
        "sumo -n city.net.xml -r r.xml --fcd-output degrees.xml --fcd-output.geo",
    ):
        tool, *options = command.split()
        run = [tools / tool, *options, "--xml-validation", "never"]
        subprocess.run(run, cwd=tmp_path, check=True, capture_output=True)
    network = str(tmp_path / "city.net.xml")
    metres, degrees = (
        load_trace(TraceSource(path=str(tmp_path / name), network=network), britain).legs
        for name in ("metres.xml", "degrees.xml")
    )
    assert list(britain["name"][metres["district"]]) == ["Sheffield", "Rotherham"]
    assert metres["enter"][0] == 5
    assert list(metres["leave"]) == pytest.approx(list(degrees["leave"]), abs=0.05)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("t.xml", '<!DOCTYPE x [<!ENTITY a "b">]><fcd-export>&a;</fcd-export>', "entities"),
        ("t.xml", fcd((0, 13.3, 52.48))[:-9], "cut off"),
        ("t.xml", "<net/>", "not floating-car data"),
        ("t.xml", fcd(), "no vehicle"),
        ("t.csv", "id,lon,lat\na,13.3,52.48", "no column for the time"),
        ("t.csv", "id,time,lon,lat\na,noon,13.3,52.48", "no time"),
        ("t.csv", "id,time,lon,lat\na,0,13.3,52.48\na,600,13.3,52.48", "gap_seconds"),
        ("t.csv", "id,time,lon,lat\na,0,103.8,1.3", r"longitude 103\.800.*map \(longitude 13\.2"),
    ],
)
def test_refusals(town, write, name, text, cause):
    """A trace that cannot be replayed is refused with the cause."""
    with pytest.raises(InputError, match=cause):
        load_trace(TraceSource(path=write(text, name=name)), town)


def test_swelling_xml(town, tmp_path):
    """A small archive that unpacks to endless padding is refused early."""
    file = tmp_path / "fcd.xml.gz"
    file.write_bytes(gzip.compress(b"<fcd-export>") + gzip.compress(b" " * 2**20) * 2000)
    with pytest.raises(InputError, match="without a tag"):
        load_trace(TraceSource(path=str(file)), town)


def test_real_traces(britain, real_data):
    """The buses are all read and start on Tuesday morning. The foreign SUMO runs are refused."""
    folder = real_data / "traces"
    trace = load_trace(TraceSource(path=str(folder / "bus_gps_*.csv")), britain)
    facts = trace.describe()
    assert (facts["read"], facts["vehicles"], facts["dropped"]["repeated"]) == (60_393, 411, 3)
    assert trace.start == pytest.approx(TUESDAY_NINE, abs=600)
    with pytest.raises(InputError, match=r"longitude 120\.99.*off the map"):
        load_trace(TraceSource(path=str(folder / "sumo_fcd_geo_manila.xml")), britain)
    with pytest.raises(InputError, match="local metres"):
        load_trace(TraceSource(path=str(folder / "sumo_fcd_xy_circles.xml")), britain)
