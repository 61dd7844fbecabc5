import gzip
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from maps import InputError
from maps.io.coordinates import LOCAL
from maps.stations.load import OFF_THE_MAP, load_stations

UTM = "EPSG:32633"
METRES = np.array([[391_000.0, 5_820_000], [393_500, 5_818_200], [396_000, 5_823_000]])
DEGREES = np.column_stack(Transformer.from_crs(UTM, 4326, always_xy=True).transform(*METRES.T))
CITY = gpd.GeoDataFrame(geometry=[shapely.box(390_000, 5_815_000, 400_000, 5_825_000)], crs=UTM)
PLAIN = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 900, 900)], crs=LOCAL)
OPENCELLID = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"
)


def load(path, districts=CITY, **options):
    return load_stations(path, districts, range_m=2000, **options)


@pytest.fixture
def written(tmp_path):
    def write(header, rows, form="{},{}"):
        lines = [header] * bool(header) + [form.format(*row) for row in rows]
        (tmp_path / "masts.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "masts.csv"

    return write


@pytest.mark.parametrize(
    ("header", "rows", "options", "note"),
    [
        ("Longitude,Latitude", DEGREES, {}, None),
        ("lat,lng", DEGREES[:, ::-1], {}, None),
        ("x,y", DEGREES, {}, "taken for longitude and latitude"),
        ("x,y", METRES, {}, "taken for the map's own metres"),
        ("easting,northing", METRES, {"crs": UTM}, None),
        ("a,b", DEGREES, {"columns": {"longitude": "a", "latitude": 2}}, None),
        ("", DEGREES[:, ::-1], {"columns": ["latitude", "longitude"]}, None),
    ],
)
def test_a_table_is_read_and_its_guesses_are_stated(written, header, rows, options, note):
    stations = load(written(header, rows), **options)
    assert stations.points == pytest.approx(METRES, abs=0.01)
    assert note in stations.notes[0] if note else stations.notes == []


@pytest.mark.parametrize("header", [OPENCELLID, "", "Cells of Berlin\n"])
def test_opencellid_counts_each_mast_once(tmp_path, header):
    rows = [
        f"{radio},262,1,77,{cell},0,{lon:.6f},{lat:.6f},1000,5,1,1500000000,1600000000,0\n"
        for cell, (lon, lat) in enumerate(DEGREES)
        for radio in ("GSM", "LTE", "NR")
    ]
    (file := tmp_path / "262.csv.gz").write_bytes(gzip.compress((header + "".join(rows)).encode()))
    stations = load(file)
    assert stations.points == pytest.approx(METRES, abs=0.2)
    assert stations.dropped["on the mast of another"] == 6


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp", "a.parquet", "a.kml", "a.zip"])
def test_a_map_format_is_read(tmp_path, name):
    shapes = gpd.GeoDataFrame(geometry=shapely.points(DEGREES), crs=4326)
    if name == "a.parquet":
        shapes.to_crs(3857).to_parquet(tmp_path / name)
    elif name == "a.zip":
        (tmp_path / "parts").mkdir()
        shapes.to_file(tmp_path / "parts/a.shp")
        shutil.make_archive(tmp_path / "a", "zip", tmp_path / "parts")
    else:
        shapes.to_file(tmp_path / name, driver="KML" if name == "a.kml" else None)
    stations = load(tmp_path / name)
    assert stations.points == pytest.approx(METRES, abs=0.01)
    assert ("a.prj" in stations.hashes) == (name == "a.shp")


def test_only_the_masts_of_openstreetmap_are_stations(tmp_path):
    tags = ['k="man_made" v="mast"', 'k="amenity" v="cafe"', 'k="man_made" v="tower"']
    nodes = [
        f'<node id="{at}" lon="{lon:.7f}" lat="{lat:.7f}"><tag {tag}/></node>'
        for at, ((lon, lat), tag) in enumerate(zip(DEGREES, tags, strict=True), 1)
    ]
    (tmp_path / "a.osm").write_text(f'<osm version="0.6">{"".join(nodes)}</osm>')
    stations = load(tmp_path / "a.osm")
    assert stations.points == pytest.approx(METRES[[0, 2]], abs=0.05)
    assert sum(stations.dropped.values()) == 1


def test_every_row_is_kept_or_counted(written):
    beyond = Transformer.from_crs(UTM, 4326, always_xy=True).transform(401_000, 5_820_000)
    stations = load(written("lon,lat", [*DEGREES, beyond, (2.35, 48.85), (0, 0), ("n/a", 52)]))
    assert len(stations.points) == 4
    assert stations.dropped == {"with no usable position": 2, OFF_THE_MAP: 1}
    assert "kept 4 of 7 rows" in stations.notes[0]
    assert "1 of 4 stations lie off the map, but are kept" in stations.notes[1]


def test_plain_metres_stay_as_they_are(written, tmp_path):
    assert load(written("x,y", [(0, 0), (50, 20)]), PLAIN).points.tolist() == [[0, 0], [50, 20]]
    (tmp_path / "a.geojson").write_text(shapely.to_geojson(shapely.Point(500, 400)))
    assert load(tmp_path / "a.geojson", PLAIN).points.tolist() == [[500, 400]]
    with pytest.raises(InputError, match="the map is in plain metres"):
        load(written("lon,lat", DEGREES), PLAIN)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("lon,lat", [(2.35, 48.85)], r"every station .*longitude 2\.350.* off the map"),
        ("lon,lat", DEGREES[:, ::-1], "two coordinates swapped"),
        ("lon,lat", METRES, r"\(391000, .*\) is no place in degrees"),
        ("lon,lat", [("east", "north")], "not numbers"),
        ("lon,lat", [], "has no rows"),
        ("a,b", DEGREES, r"Its columns are a, b.*channel\.columns"),
        ("", DEGREES, r"channel\.columns=\[longitude,latitude\]"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(written, header, rows, message):
    with pytest.raises(InputError, match=message):
        load(written(header, rows))


def test_a_map_of_areas_is_refused(tmp_path):
    CITY.to_file(tmp_path / "a.gpkg")
    with pytest.raises(InputError, match="holds no points"):
        load(tmp_path / "a.gpkg")


def test_a_folder_joins_its_files(written, tmp_path):
    written("lon,lat", DEGREES[:2])
    pd.DataFrame(METRES[1:], columns=["x", "y"]).to_parquet(tmp_path / "more.parquet")
    (tmp_path / "readme.txt").write_text("Masts of two operators.\n")
    stations = load(tmp_path)
    assert len(stations.points) == 3
    assert any(note.startswith("Skipped: readme.txt") for note in stations.notes)
