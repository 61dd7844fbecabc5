import geopandas as gpd
import pytest
from shapely import box

from maps.districts.load import DistrictSource, load_districts


@pytest.fixture(scope="session")
def britain():
    return load_districts()


@pytest.fixture
def write(tmp_path):
    """Writes lines to a file and gives its path."""

    def write(*lines, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding=encoding)
        return str(tmp_path / name)

    return write


@pytest.fixture(scope="session")
def town_source(tmp_path_factory):
    """Three squares of 10 km in a row near Berlin, from x = 380 km and y = 5,810 km."""
    file = tmp_path_factory.mktemp("town") / "town.gpkg"
    squares = [box(x, 5_810_000, x + 10_000, 5_820_000) for x in (380_000, 390_000, 400_000)]
    labels = {"code": ["A", "B", "C"], "name": ["Westend", "Mitte", "Köpenick"]}
    gpd.GeoDataFrame(labels, geometry=squares, crs="EPSG:32633").to_file(file)
    return DistrictSource(path=str(file))


@pytest.fixture(scope="session")
def town(town_source):
    return load_districts(town_source)


@pytest.fixture(scope="session")
def wards_source(tmp_path_factory):
    """Two made-up wards that halve a square in the middle of Sheffield."""
    file = tmp_path_factory.mktemp("wards") / "wards.gpkg"
    halves = [box(x, 385_000, x + 2000, 389_000) for x in (432_000, 434_000)]
    labels = {"id": [1, 2], "ward_name": ["Hove", "Riverside"]}
    gpd.GeoDataFrame(labels, geometry=halves, crs="EPSG:27700").to_file(file)
    return DistrictSource(path=str(file))


@pytest.fixture(scope="session")
def map_of_2016(real_data):
    file = real_data / "boundaries/lad_dec2016_uk_bsc.geojson"
    return load_districts(DistrictSource(path=str(file)))
