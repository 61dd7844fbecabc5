import bz2
import gzip
import random
import struct

import geopandas as gpd
import pytest
from shapely import LineString

from maps import InputError, RoadSource, load_inputs
from maps.roads.lines import road_network
from maps.roads.load import read_roads

# Each way runs east for 0.06°, which is 4.7 km at this latitude.
WAYS = [
    ("highway", "primary"),
    ("waterway", "river"),
    ("railway", "rail"),
    ("boundary", "administrative"),
    ("highway", "footway"),
    ("highway", "proposed"),
]
UTM = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
CROSSING = """
<edge id=":b_0" function="internal"><lane shape="495,-2 502,5"/></edge>
<edge id="ab" from="a" to="b"><lane allow="pedestrian" shape="5,-5 495,-5"/>
  <lane disallow="pedestrian" shape="5,-2 495,-2"/></edge>
<edge id="ba" from="b" to="a"><lane shape="495,2 5,2"/></edge>
<edge id="bc" from="b" to="c" shape="500,30,7 500,400,9"><lane allow="bus" shape="502,30 502,400"/>
</edge>
<edge id="rail" from="a" to="c"><lane allow="tram rail" shape="0,0 500,400"/></edge>
<junction id="a" x="0" y="0"/><junction id="b" x="500" y="0"/><junction id="c" x="500" y="400"/>
"""
ONE_LANE = '<edge id="e" from="a" to="b"><lane id="e_0" shape="0,0 900,0"/></edge>'


def network(body, offset="0.00,0.00", projection="!"):
    return f'<net><location netOffset="{offset}" projParameter="{projection}"/>{body}</net>'


def osm_xml(ways=WAYS, remark=""):
    """The nodes are in falling order, as an editor saves new ones."""
    nodes = [
        f'<node id="{2 * n + end + 1}" lat="{45.01 + n / 100:.2f}" lon="{10.02 + 0.06 * end:.2f}"/>'
        for n in range(len(ways))
        for end in (0, 1)
    ]
    lines = [
        f'<way id="{n + 1}"><nd ref="{2 * n + 1}"/><nd ref="{2 * n + 2}"/>'
        f'<tag k="{k}" v="{v}"/></way>'
        for n, (k, v) in enumerate(ways)
    ]
    body = "\n".join([*nodes[::-1], *lines, remark])
    return f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}</osm>'.encode()


def osm_pbf():
    """The same ways in OpenStreetMap's protocol buffers, with no compression."""

    def varint(n):
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    def message(*fields):
        return b"".join(
            varint(tag << 3) + varint(value)
            if isinstance(value, int)
            else varint(tag << 3 | 2) + varint(len(value)) + value
            for tag, value in fields
        )

    def block(kind, data):
        blob = message((1, data))
        header = message((1, kind), (3, len(blob)))
        return struct.pack(">I", len(header)) + header + blob

    # Signed numbers are stored doubled, and a way's nodes as differences.
    nodes = [
        message((1, 2 * (2 * n + end + 1)), (8, 2 * (4501 + n) * 10**5), (9, 2 * lon * 10**5))
        for n in range(len(WAYS))
        for end, lon in enumerate((1002, 1008))
    ]
    ways = [
        message((1, n + 1), (2, varint(2 * n + 1)), (3, varint(2 * n + 2)), (8, refs))
        for n in range(len(WAYS))
        for refs in [varint(2 * (2 * n + 1)) + varint(2)]
    ]
    strings = message((1, b""), *((1, text.encode()) for way in WAYS for text in way))
    groups = message(*((1, node) for node in nodes)), message(*((3, way) for way in ways))
    data = message((1, strings), *((2, group) for group in groups))
    return block(b"OSMHeader", message((4, b"OsmSchema-V0.6"))) + block(b"OSMData", data)


@pytest.fixture
def city(tmp_path):
    """Loads a road file with no map."""

    def city(name, data, **settings):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return load_inputs(roads=RoadSource(path=str(tmp_path / name), **settings), accidents=None)

    return city


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("town.osm", osm_xml()),
        ("town.osm.xml.gz", gzip.compress(osm_xml())),
        ("town.osm.bz2", bz2.compress(osm_xml())),
        ("town.osm.pbf", osm_pbf()),
    ],
    ids=["xml", "gzip", "bzip2", "pbf"],
)
def test_openstreetmap(city, name, data):
    """Only the road is driven on, and the other ways are counted."""
    roads = city(name, data).describe()["roads"]
    assert (roads["lines"], roads["km"]) == (1, 4.7)
    assert "left out 1 footpaths" in roads["notes"][0]
    assert "left out 4 shapes that are not roads" in roads["notes"][1]


def test_openstreetmap_with_faults(city):
    with pytest.raises(InputError, match=r"holds no roads. It has 2 shapes that are not roads"):
        city("rivers.osm", osm_xml(WAYS[1:3]))
    cut = city("cut.osm", osm_xml(remark="<remark> runtime error: Query timed out </remark>"))
    assert "partial download" in cut.describe()["roads"]["notes"][0]


def test_osmnx(tmp_path):
    """Both directions of a street are one line. A joined way is a road if any part of it is."""
    street, lane, stairs = (LineString([(0, y), (300, y + 400), (300, y + 900)]) for y in range(3))
    classes = ["primary", "primary", "['footway', 'residential']", "['steps', 'footway']"]
    edges = gpd.GeoDataFrame(
        {"highway": classes}, geometry=[street, street.reverse(), lane, stairs], crs=32633
    )
    edges.to_file(tmp_path / "graph.gpkg", layer="edges")
    edges.set_geometry(edges.centroid).to_file(tmp_path / "graph.gpkg", layer="nodes")
    assert list(read_roads(RoadSource(path=str(tmp_path / "graph.gpkg"))).length) == [1000, 1000]


def test_own_column_called_highway(tmp_path):
    """An empty cell is no reason to drop a line of a file that is not OpenStreetMap's."""
    lines = [LineString([(0, y), (100, y)]) for y in (0, 50)]
    frame = gpd.GeoDataFrame({"highway": ["A1", None]}, geometry=lines, crs=32633)
    frame.to_file(tmp_path / "own.gpkg")
    assert len(read_roads(RoadSource(path=str(tmp_path / "own.gpkg")))) == 2


def test_sumo_network(city):
    """Edges meet at their junctions, count once for both directions, and pass through each cell."""
    inputs = city("grid.net.xml.gz", gzip.compress(network(CROSSING).encode()))
    assert list(inputs.roads.length) == [500, 400]
    assert not inputs.describe()["districts"]["on_earth"]
    assert inputs.districts["aadf"].sum() == 900
    graph = road_network(inputs.roads, inputs.districts)
    assert set(graph.component) == {0}
    assert set(graph.district) == set(inputs.districts.index)


def test_sumo_network_on_earth(city):
    """The offset and projection place a network, and roads.crs gives one that has none."""
    offset = "-582000.00,-4985000.00"
    for inputs in (
        city("town.net.xml", network(ONE_LANE, offset, UTM)),
        city("bare.net.xml", network(ONE_LANE, offset), crs="EPSG:32632"),
    ):
        bounds = inputs.roads.to_crs(32632).total_bounds
        assert bounds == pytest.approx([582_000, 4_985_000, 582_900, 4_985_000], abs=0.1)
        assert inputs.describe()["roads"]["km"] == 0.9


def test_sumo_network_off_the_earth(town_source, write):
    roads = RoadSource(path=write(network(ONE_LANE), name="grid.net.xml"))
    with pytest.raises(InputError, match=r"has no projection.*roads\.crs"):
        load_inputs(districts=town_source, roads=roads, accidents=None)


def test_any_damage_to_a_network(tmp_path):
    """A damaged network gives lines of a finite length or an InputError, and nothing else."""
    rng, file = random.Random(0), tmp_path / "damaged.net.xml"
    pieces = [b"", b",", b" ", b"nan", b"1e999", b"-", b'"', b"<", b"\xff", b"9" * 40, b"<lane/>"]
    read = 0
    for _ in range(300):
        data = bytearray(network(CROSSING, projection=rng.choice(["!", UTM])).encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 3, 30])] = rng.choice(pieces)
        file.write_bytes(data)
        try:
            lengths = read_roads(RoadSource(path=str(file))).geometry.to_numpy()
        except InputError:
            continue
        read += 1
        assert all(0 < line.length < 1e9 for line in lengths)
    assert 30 < read < 270


@pytest.mark.parametrize(
    ("columns", "kept"),
    [({"OSM_ID": [1, 2], "HIGHWAY": ["primary", None]}, 1), ({"highway": ["yes", "no"]}, 2)],
)
def test_tags_in_capitals_and_a_column_that_is_no_tag(tmp_path, columns, kept):
    lines = [LineString([(10, y), (10.1, y)]) for y in (45, 45.1)]
    gpd.GeoDataFrame(columns, geometry=lines, crs="EPSG:4326").to_file(tmp_path / "roads.gpkg")
    assert len(read_roads(RoadSource(path=str(tmp_path / "roads.gpkg")))) == kept


def test_ways_with_no_nodes(write):
    way = '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way>'
    with pytest.raises(InputError, match="Overpass query"):
        read_roads(RoadSource(path=write(f'<osm version="0.6">{way}</osm>', name="ways.osm")))


@pytest.mark.parametrize("form", ["osm", "columns"])
def test_ways_that_cars_may_not_use_are_counted(write, tmp_path, form):
    """The most specific tag decides, as OpenStreetMap's rules of access have it."""
    ways = [
        {"highway": "primary"},
        {"highway": "service", "access": "no", "motorcar": "yes"},
        {"highway": "residential", "motor_vehicle": "destination", "hgv:access": "no"},
        {"highway": "escalator"},
        {"highway": "raceway"},
        {"highway": "track"},
        {"highway": "service", "access": "private"},
        {"highway": "residential", "access": "yes", "motor_vehicle": "no"},
    ]
    nodes = [f'<node id="{n + 1}" lat="45.0{n // 2}" lon="10.{n % 2}"/>' for n in range(16)]
    elements = [
        f'<way id="{n + 1}"><nd ref="{2 * n + 1}"/><nd ref="{2 * n + 2}"/>'
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for n, tags in enumerate(ways)
    ]
    path = write('<osm version="0.6">', *nodes, *elements, "</osm>", name="ways.osm")
    if form == "columns":
        lines = [LineString([(10, 45 + n / 100), (10.1, 45 + n / 100)]) for n in range(8)]
        gpd.GeoDataFrame(ways, geometry=lines, crs=4326).to_file(path := tmp_path / "ways.gpkg")
    roads = read_roads(RoadSource(path=str(path)))
    assert list(roads.bounds["miny"]) == pytest.approx([45, 45.01, 45.02])
    paths, closed = roads.attrs["notes"]
    assert "left out 1 footpaths" in paths
    assert "left out 4 tracks, raceways and roads that are closed to cars" in closed
