import zipfile

import geopandas as gpd
import pandas as pd
import pytest
from shapely import LineString, Polygon, box

from maps.districts.load import DistrictSource, load_districts
from maps.errors import InputError
from maps.io.formats import shapes

SQUARES = [box(2.30, 48.8, 2.35, 48.9), box(2.35, 48.8, 2.40, 48.9)]


def paris(geometry=SQUARES, **columns):
    columns = columns or {"code": ["02", "01"], "name": ["Élysée", "=1+1"]}
    return gpd.GeoDataFrame(columns, geometry=geometry, crs="EPSG:4326")


def load(frame, file, **settings):
    frame.to_parquet(file) if file.suffix == ".parquet" else frame.to_file(file)
    return load_districts(DistrictSource(path=str(file), **settings))


def test_embedded_map(britain):
    """The default is Great Britain: 371 sound shapes in 205 authorities, about 229,000 km²."""
    assert (len(britain), britain["authority"].nunique()) == (371, 205)
    assert britain.is_valid.all()
    assert britain["code"].is_monotonic_increasing
    assert britain.area.sum() / 1e6 == pytest.approx(229_000, rel=0.01)


def test_embedded_authorities(britain, real_data):
    """Each district has the authority that an independent look-up gives it."""
    truth = pd.read_csv(real_data / "boundaries/lad2019_to_highway_authority.csv")
    assert dict(britain[["code", "authority"]].values) == dict(
        truth[["lad19cd", "ctyua19cd"]].values
    )


@pytest.mark.parametrize(
    ("suffix", "crs"), [("geojson", 4326), ("shp", 2154), ("gpkg", 3857), ("parquet", 4326)]
)
def test_any_format_and_system(tmp_path, suffix, crs):
    """A foreign map arrives in its UTM zone, with true areas and its text untouched."""
    districts = load(paris().to_crs(crs), tmp_path / f"map.{suffix}")
    assert districts.crs == "EPSG:32631"
    assert districts[["code", "name"]].values.tolist() == [["01", "=1+1"], ["02", "Élysée"]]
    assert list(districts.area) == pytest.approx([3668 * 11_120] * 2, rel=0.005)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_saved_on_windows(write, encoding):
    """A map that went through Notepad keeps its accents."""
    path = write(paris().to_json(ensure_ascii=False), name="map.geojson", encoding=encoding)
    assert load_districts(DistrictSource(path=path))["name"][1] == "Élysée"


def test_zipped_folder(tmp_path):
    """A shapefile is found inside a folder of an archive, as portals pack it."""
    load(paris(), tmp_path / "map.shp")
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"data/{part.name}")
    assert len(load_districts(DistrictSource(path=str(tmp_path / "download.zip")))) == 2


@pytest.mark.parametrize(
    ("columns", "codes"),
    [
        ({"OBJECTID": [1, 2], "WD21CD": ["x", "y"], "WD21NM": ["P", "Q"]}, ["x", "y"]),
        ({"city_code": ["z", "z"], "city_name": ["Z", "Z"], "ward_name": ["P", "Q"]}, ["P", "Q"]),
        ({"ID": [7.0, 8.0], "NAME": [" P", "Q "]}, ["7", "8"]),
    ],
)
def test_columns_are_found(tmp_path, columns, codes):
    """The code and name are those of the shapes, not a row number or the city around them."""
    districts = load(paris(**columns), tmp_path / "map.geojson")
    assert (list(districts["code"]), list(districts["name"])) == (codes, ["P", "Q"])


def test_columns_are_asked_for(tmp_path):
    """Where no header tells, the message lists the columns, and the setting settles it."""
    frame, file = paris(quartier=["P", "Q"]), tmp_path / "map.geojson"
    with pytest.raises(InputError, match=r"districts\.code_column.*quartier"):
        load(frame, file)
    with pytest.raises(InputError, match="has no 'zone'"):
        load(frame, file, code_column="zone")
    assert list(load(frame, file, code_column="Quartier")["name"]) == ["P", "Q"]


def test_mending(tmp_path):
    """A bow tie is mended, islands of one code join, an empty feature goes, and all is noted."""
    bow_tie = Polygon([(2.2, 48.8), (2.3, 48.9), (2.3, 48.8), (2.2, 48.9)])
    frame = paris([bow_tie, *SQUARES, None], code=list("abbc"))
    districts = load(frame, tmp_path / "map.geojson")
    assert list(districts["code"]) == ["a", "b"]
    assert districts.is_valid.all()
    assert districts.area[0] / districts.area[1] == pytest.approx(0.5, rel=0.01)
    assert len(districts.attrs["notes"]) == 3


def test_unknown_system(tmp_path):
    """Metres without a coordinate system are never guessed at."""
    file = tmp_path / "map.shp"
    paris().to_crs(2154).to_file(file)
    file.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"districts\.crs"):
        load_districts(DistrictSource(path=str(file)))
    assert load_districts(DistrictSource(path=str(file), crs="EPSG:2154")).crs == "EPSG:32631"


def test_layers(tmp_path):
    """The only layer of polygons is taken. Between two, the user chooses."""
    file = tmp_path / "map.gpkg"
    paris([LineString([(2, 48), (3, 49)])], code=["r"]).to_file(file, layer="roads")
    paris().to_file(file, layer="wards")
    assert len(load_districts(DistrictSource(path=str(file)))) == 2
    paris()[:1].to_file(file, layer="city")
    with pytest.raises(InputError, match=r"wards, city.*districts\.layer"):
        load_districts(DistrictSource(path=str(file)))
    assert len(load_districts(DistrictSource(path=str(file), layer="city"))) == 1
    with pytest.raises(InputError, match="no polygons"):
        load_districts(DistrictSource(path=str(file), layer="roads"))


def test_refusals(write, monkeypatch):
    """A missing, broken, shapeless or oversized file is refused by name."""
    for path, cause in [
        ("nowhere.shp", "does not exist"),
        (write('{"type": "Featu', name="cut.geojson"), "cannot be read"),
        (
            write(paris().to_json().replace('"Feature"', '"feature"', 1), name="a.json"),
            "1 features",
        ),
        (write("code,name", "a,b"), "no shapes"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_districts(DistrictSource(path=path))
    monkeypatch.setattr(shapes, "MAX_BYTES", 5)
    with pytest.raises(InputError, match="over the limit"):
        load_districts(DistrictSource(path=path))


def test_wards_know_their_authority(wards_source):
    """A British map of any units is on the National Grid, within the authority beneath it."""
    wards = load_districts(wards_source)
    assert wards.crs == "EPSG:27700"
    assert list(wards["authority_name"]) == ["Sheffield", "Sheffield"]


def test_old_maps(map_of_2016, real_data):
    """The maps of 2016 and 2013 keep every district, mended."""
    older = load_districts(DistrictSource(path=str(real_data / "boundaries/lad2013_gb.topo.json")))
    assert (len(map_of_2016), len(older)) == (391, 380)
    assert map_of_2016.is_valid.all()
    assert older.is_valid.all()
    assert older["authority"].nunique() == 205
