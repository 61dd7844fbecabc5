import io
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from maps.errors import InputError
from maps.io import limits
from maps.traces.fixes import trace_positions
from maps.traces.load import TraceSource, load_trace

# One vehicle drives from West to East on Tuesday 2 March 2021, from 08:00:00 to 08:01:30.
LONGITUDES = [10.044, 10.048, 10.052, 10.056]
CLOCKS = ["08:00:00", "08:00:30", "08:01:00", "08:01:30"]
UNIX = 1_614_672_000
DRIVE = list(zip(CLOCKS, range(UNIX, UNIX + 91, 30), LONGITUDES, strict=True))


def rows(pattern, order=1):
    return "".join(pattern.format(c=c, u=u, x=x, n=u - UNIX) + "\n" for c, u, x in DRIVE[::order])


def gpx(name):
    points = rows('<trkpt lat="45.02" lon="{x}"><ele>3</ele><time>2021-03-02T{c}Z</time></trkpt>')
    return (
        '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
        "<metadata><name>Export</name><time>2030-01-01T00:00:00Z</time></metadata>"
        f"<trk>{name and f'<name>{name}</name>'}<trkseg>{points}</trkseg></trk></gpx>"
    )


GOOD = "vehicle_id,timestamp,lon,lat\n" + rows("7,2021-03-02 {c},{x},45.02")
LIKE_GOOD = {
    "7.txt": rows("7,2021-03-02 {c},{x},45.02"),
    "new_7.txt": rows("45.02 {x} 0 {u}", order=-1),
    "track.gpx": gpx("7"),
    "7.gpx": gpx(""),
    "7.csv": "time,lat,lon\n" + rows("{u},45.02,{x}"),
    "row_id.csv": "id,taxi,timestamp,lon,lat\n" + rows("{n},7,2021-03-02 {c},{x},45.02"),
    "tagged.csv": "<id>,<time>,<lon>,<lat>\n" + rows("7,{u},{x},45.02"),
}
ROME = rows("7;2021-03-02 {c}.250000+01;POINT(45.02 {x})")
POLYLINE = str([[x, 45.02] for x in LONGITUDES]).replace(" ", "")
PORTO = f'"TRIP_ID","TAXI_ID","TIMESTAMP","POLYLINE"\n"1","7","{UNIX}","{POLYLINE}"\n'
NS2 = (
    "$node_(0) set X_ 0.0\n$node_(0) set Y_ 0.0\n"
    '$ns_ at 0.0 "$node_(0) setdest 300.0 0.0 10.0"\n'
    '$ns_ at 30.0 "$node_(0) setdest 600.0 0.0 10.0"\n'
)
STEP = '<timestep time="{0}"><vehicle id="7" x="{0}0" y="0"/></timestep>'
SUMO_XML = f"<fcd-export>{''.join(map(STEP.format, (0, 30, 60, 90)))}</fcd-export>"
SUMO_CSV = "timestep_time;vehicle_id;vehicle_x;vehicle_y\n" + rows("{n};7;{n}0;0")
EVERY_FORMAT = {
    **LIKE_GOOD,
    **{"rome.txt": ROME, "porto.csv": PORTO, "ns2.tcl": NS2},
    **{"fcd.xml": SUMO_XML, "fcd.csv": SUMO_CSV},
}


def story(trace):
    return trace.legs[["district", "enter", "leave", "moving"]].round(3).values.tolist()


@pytest.mark.parametrize("name", LIKE_GOOD)
def test_one_drive_in_many_formats(read, name):
    """Each format gives the legs of the plain table."""
    good, trace = read(GOOD), read(LIKE_GOOD[name], name=name)
    assert (good.start, good.end, list(good.legs["district"])) == (115_200, 115_290, [0, 1])
    assert (good.notes, trace.names, trace.read, trace.dropped) == ([], ["7"], 4, {})
    pd.testing.assert_frame_equal(trace.legs, good.legs)


def test_rome(read):
    """Points have the latitude first, and times keep their fraction and their local clock."""
    trace = read(ROME, name="rome.txt")
    assert (trace.start, trace.end, list(trace.legs["district"])) == (115200.25, 115290.25, [0, 1])


def test_porto(read):
    """A polyline has a point each 15 s, and trips with no readable points are counted."""
    trace = read(PORTO + f'2,7,{UNIX},[]\n3,7,{UNIX},"[[10.0,45.0],[10.1]]"')
    assert (trace.names, trace.start, trace.end) == (["7"], 115_200, 115_245)
    assert (trace.read, trace.dropped) == (6, {"trip has no readable points": 2})
    assert read(PORTO.replace(str(UNIX), f"{UNIX}000")).end == 115_245


def test_columns_split_by_spaces(read):
    """The columns x and y may be degrees, which a note says."""
    trace = read("time id x y speed\n" + rows("{n} 7 {x} 45.02 10.5"), name="trace.txt")
    assert (trace.names, trace.start, trace.end) == (["7"], 0, 90)
    assert "taken as degrees" in trace.notes[0]


@pytest.mark.parametrize(("name", "metres"), [("ns2.tcl", 600), ("fcd.xml", 900), ("fcd.csv", 900)])
def test_plain_metres(write, plain, name, metres):
    """A simulator's metres have no system, and a map in plain metres takes them as they are."""
    net = write('<net><location netOffset="5,5" projParameter="!"/></net>', name="grid.net.xml")
    for network in (None, net):
        source = TraceSource(path=write(EVERY_FORMAT[name], name=name), network=network)
        positions = trace_positions(source)
        assert (positions.on_earth, positions.x.min(), positions.x.max()) == (False, 0, metres)
        assert story(load_trace(source, plain)) == [[0, 0, 45, True], [1, 45, metres / 10, True]]


def test_ns2_follows_its_commands(read, plain):
    """A node waits after it arrives, turns where a new command finds it, and is never silent."""
    trace = read(
        "# nodes: 2\n$god_ set-dist 0 1 1\n$node_(1) set X_ 5\n$node_(1) set Y_ 5",
        "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(0) set Z_ 0",
        '$ns_ at 700 "$node_(0) setdest 4000 0 5"',
        '$ns_ at 100 "$node_(0) setdest 300 0 1"',
        '$ns_ at 800 "$node_(0) setdest 0 0 10"',
        '$ns_ at 900 "$node_(0) setdest 900 0 1',
        name="movement.txt",
        on=plain,
    )
    assert story(trace) == [
        [0, 100, 400, True],
        [0, 400, 700, False],
        [0, 700, 730, True],
        [1, 730, 835, True],
        [0, 835, 880, True],
    ]
    assert (trace.describe()["present"], trace.vehicles_read) == (1, 2)
    assert trace.dropped["unreadable command"] == 1


def test_people_in_sumo_tables(read):
    """A row with no lane is no vehicle, even under a vehicle's id or headers that say person."""
    header = "timestep_time;KIND_id;KIND_x;KIND_y;KIND_type;KIND_lane;KIND_edge\n"
    body = rows("{n};car0;10.01;45.01;tourist;;e2\n{n};car0;{x};45.02;DEFAULT_VEHTYPE;e1_0;")
    for kind in ("vehicle", "person"):
        trace = read(header.replace("KIND", kind) + body)
        assert (trace.names, trace.dropped) == (["car0"], {"not a vehicle": 4})
        assert list(trace.legs["district"]) == [0, 1]
    # A mesoscopic run has no lanes, which leaves only the default types.
    body = rows("{n};w;10.01;45.01;DEFAULT_PEDTYPE;;e2\n{n};car0;{x};45.02;bus;;e1")
    trace = read(header.replace("KIND", "vehicle") + body)
    assert trace.names == ["car0"]
    assert "people and containers may be taken for vehicles" in trace.notes[0]


@pytest.mark.parametrize(
    ("columns", "person", "car"),
    [
        ("angle;type;speed;pos;lane;slope", "90;ped;1;0;;0", "90;bus;9;5;e_0;0"),
        ("type;speed", "DEFAULT_PEDTYPE;1", "bus;9"),
        ("lane", "", "e_0"),
        ("edge", "e", ""),
        ("edge;tag", "e;person", "e;vehicle"),
    ],
)
def test_people_under_any_plain_header(read, columns, person, car):
    """SUMO writes these for --output.column-header plain and a choice of attributes."""
    text = f"time;id;x;y;{columns}\n" + rows(
        f"{{n}};w;10.01;45.01;{person}\n{{n}};car0;{{x}};45.02;{car}"
    )
    trace = read(text)
    assert (trace.names, trace.dropped) == (["car0"], {"not a vehicle": 4})
    named = read(text, columns={"vehicle": "id"})
    assert (len(named.names), "SUMO's people" in " ".join(named.notes)) == (2, True)


def test_a_table_with_columns_of_its_own_keeps_its_degrees(read):
    trace = read("time;id;x;y;edge;lon;lat\n" + rows("{n};a;5000;{n};e;{x};45.02"))
    assert list(trace.legs["district"]) == [0, 1]


@pytest.mark.parametrize(("column", "cell"), [("lane", "2"), ("edge", "e")])
def test_a_gap_in_a_column_of_another_table_is_no_person(read, column, cell):
    gap = "\n1;a;10.044;45.02;"
    trace = read(f"time;id;x;y;{column}\n" + rows(f"{{n}};a;{{x}};45.02;{cell}").rstrip() + gap, "")
    assert (trace.describe()["kept"], trace.dropped) == (5, {})


@pytest.mark.parametrize("packing", ["folder", "zip", "tar.gz"])
@pytest.mark.parametrize(
    ("files", "names"),
    [
        (dict.fromkeys(["new_a.txt", "new_b.txt"], LIKE_GOOD["new_7.txt"]), ["a", "b"]),
        (dict.fromkeys(["a/gps.csv", "b/gps.csv"], LIKE_GOOD["7.csv"]), ["a gps", "b gps"]),
        (dict.fromkeys(["a.gpx", "b.gpx"], gpx("Track")), ["a Track", "b Track"]),
        ({"7.txt": LIKE_GOOD["7.txt"], "8.txt": rows("8,2021-03-02 {c},{x},45.03")}, ["7", "8"]),
    ],
)
def test_a_file_for_each_vehicle(halves, tmp_path, packing, files, names):
    """Folders and archives keep their vehicles apart, and say which files they skip."""
    files = {**files, "_cabs.txt": '<cab id="a"/>\n<cab id="b"/>\n', "empty.txt": ""}
    path = tmp_path / f"fleet.{packing}"
    for name, text in files.items():
        (tmp_path / "fleet.folder" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "fleet.folder" / name).write_text(text)
    if packing == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in files.items():
                archive.writestr(name, text)
    elif packing == "tar.gz":
        with tarfile.open(path, "w:gz") as archive:
            archive.add(tmp_path / "fleet.folder", "fleet")
    trace = load_trace(TraceSource(path=str(path)), halves)
    assert (trace.names, trace.read, trace.end - trace.start) == (names, 8, 90)
    assert sum(note.startswith("Skipped") for note in trace.notes) == 2


def test_cut_off_table(tmp_path, halves):
    """A row in which the file stops is counted and noted."""
    (file := tmp_path / "cut.csv").write_text(GOOD + "7,2021-03-02 08:02:00,10.0")
    trace = load_trace(TraceSource(path=str(file)), halves)
    assert (trace.read, trace.dropped, trace.end) == (5, {"cut off": 1}, 115_290)
    assert "cut off" in trace.notes[0]


@pytest.mark.parametrize("name", EVERY_FORMAT)
def test_limit_on_fixes(write, monkeypatch, name):
    """No format reads on past the limit."""
    monkeypatch.setattr(limits, "FIXES", 2)
    with pytest.raises(InputError, match="limit of 2 "):
        trace_positions(TraceSource(path=write(EVERY_FORMAT[name] + "\n\n", name="big" + name)))


def test_limits_on_archives_and_entities(read, tmp_path, monkeypatch):
    """GPX expands no entity, and an archive's small files cannot fill the memory."""
    with pytest.raises(InputError, match="entities"):
        read('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', name="t.gpx")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in "abc":
            archive.writestr(f"{name}.csv", GOOD)
    (tmp_path / "t.zip").write_bytes(buffer.getvalue())
    monkeypatch.setattr(limits, "IN_MEMORY_BYTES", 2 * len(GOOD))
    with pytest.raises(InputError, match="too large"):
        trace_positions(TraceSource(path=str(tmp_path / "t.zip")))


SEEDS = 16


def mutate(random, data):
    """Cut, repeat, overwrite or replace a few stretches of some bytes."""
    words = [
        b"",
        b"nan",
        b"1e308",
        b"-1e99",
        b"inf",
        b"0",
        b"-",
        b'"',
        b"\n",
        b",",
        b"<",
        b"\xff\0",
    ]
    for _ in range(random.integers(1, 4)):
        start = random.integers(len(data) + 1)
        end = start + random.choice([0, 1, 2, 5, 40, 1000])
        stretch = [random.bytes(3), data[start:end] * 3, *words][random.integers(len(words) + 2)]
        data = data[:start] + stretch + data[end:]
    return data


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", EVERY_FORMAT)
def test_any_bytes(tmp_path, halves, plain, name):
    """Damaged and random bytes end in sound legs or an InputError."""
    districts = plain if name.startswith(("ns2", "fcd")) else halves
    refused = 0
    for seed in range(SEEDS):
        random = np.random.default_rng([seed, *name.encode()])
        data = mutate(random, EVERY_FORMAT[name].encode()) if seed else random.bytes(300)
        (file := tmp_path / name).write_bytes(data)
        try:
            trace = load_trace(TraceSource(path=str(file)), districts)
        except InputError:
            refused += 1
            continue
        assert np.isfinite(trace.legs[["enter", "leave", "x", "y"]]).all(axis=None), data
        assert (trace.legs["leave"] > trace.legs["enter"]).all(), data
        assert 2 <= trace.describe()["kept"] <= trace.read, data
    assert 0 < refused < SEEDS


@pytest.fixture
def run_sumo(write, tmp_path):
    """Runs SUMO's tools beside a road from West to East, with a car, a person and a container."""
    home = Path(pytest.importorskip("sumo").SUMO_HOME)
    nodes = '<node id="a" x="10.04" y="45.02"/><node id="b" x="10.06" y="45.02"/>'
    write(f"<nodes>{nodes}</nodes>", name="n.xml")
    write('<edges><edge id="e" from="a" to="b" speed="20"/></edges>', name="e.xml")
    write(
        '<routes><person id="7" depart="0"><walk edges="e" arrivalPos="30"/></person>',
        '<container id="box" depart="0"><tranship edges="e" arrivalPos="30"/></container>',
        '<vehicle id="7" depart="5"><route edges="e"/></vehicle></routes>',
        name="r.xml",
    )

    def run_sumo(command):
        tool, *options = command.split()
        if tool.endswith(".py"):
            start = [sys.executable, home / "tools" / tool]
        else:
            start = [home / "bin" / tool, "--xml-validation", "never"]
        subprocess.run([*start, *options], cwd=tmp_path, check=True, capture_output=True)

    return run_sumo


@pytest.mark.parametrize("rotation", [0, 30])
def test_real_sumo_outputs(run_sumo, halves, tmp_path, rotation):
    """SUMO's XML and CSV give one drive over the border, in any coordinates and if rotated."""
    run_sumo(f"netconvert -n n.xml -e e.xml --proj.utm --proj.rotate {rotation} -o first.net.xml")
    run_sumo("netconvert -s first.net.xml -o again.net.xml")  # This one forgets the angle.
    traces = []
    for file, option, network in [
        ("local.xml", "", "first"),
        ("local.csv", "-H --output.column-header plain", "again"),
        ("utm.csv", "--fcd-output.utm", "first"),
        ("geo.xml.gz", "--fcd-output.geo", "again"),
    ]:
        run_sumo(f"sumo -n first.net.xml -r r.xml --fcd-output {file} {option}")
        source = TraceSource(
            path=str(tmp_path / file), network=str(tmp_path / f"{network}.net.xml")
        )
        traces.append(load_trace(source, halves))
    first = traces[0]
    assert (first.names, first.start, list(first.legs["district"])) == (["7"], 5, [0, 1])
    # The border halves the road.
    assert first.legs["leave"][0] == pytest.approx((first.start + first.end) / 2, abs=2)
    for trace in traces:
        assert trace.dropped["not a vehicle"] == first.dropped["not a vehicle"] > 0
        assert trace.describe()["kept"] == first.end - first.start + 1
        assert list(trace.legs["leave"]) == pytest.approx(list(first.legs["leave"]), abs=0.05)
        assert any("rotated by 30" in note for note in trace.notes) == bool(rotation)


def test_real_sumo_exports(run_sumo, halves, plain, tmp_path):
    """UTM output needs no network on a map of its zone, and the ns-2 export lags by one step."""
    run_sumo("netconvert -n n.xml -e e.xml --proj.utm -o city.net.xml")
    run_sumo("sumo -n city.net.xml -r r.xml --fcd-output utm.xml --fcd-output.utm")
    run_sumo("sumo -n city.net.xml -r r.xml --fcd-output fcd.xml")
    run_sumo("traceExporter.py --fcd-input fcd.xml --ns2mobility-output ns2.tcl")
    utm, fcd, ns2 = (
        load_trace(TraceSource(path=str(tmp_path / name)), districts)
        for name, districts in [("utm.xml", halves), ("fcd.xml", plain), ("ns2.tcl", plain)]
    )
    assert (list(utm.legs["district"]), utm.end) == ([0, 1], fcd.end)
    moving = ns2.legs[ns2.legs["moving"]]
    assert list(moving["leave"]) == pytest.approx(list(fcd.legs["leave"] + 1), abs=0.1)
