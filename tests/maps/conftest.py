import geopandas as gpd
import pandas as pd
import pytest
from shapely import box

from maps.accidents.load import AccidentSource, load_accidents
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


@pytest.fixture
def rows():
    """Four made-up accidents in DfT's old coded layout, in the middles of four cities."""
    return pd.DataFrame(
        {
            "Accident_Index": ["A1", "A2", "A3", "A4"],
            "Location_Easting_OSGR": [430000, 407000, 325500, 318300],
            "Location_Northing_OSGR": [433800, 286900, 673700, 176700],
            "Longitude": [-1.5461, -1.8984, -3.1946, -3.1781],
            "Latitude": [53.7996, 52.4801, 55.9504, 51.4833],
            "Accident_Severity": [3, 2, 1, 3],
            "Number_of_Vehicles": [2, 1, 3, 2],
            "Date": ["04/01/2015", "02/03/2015", "07/08/2016", "25/12/2016"],
            "Day_of_Week": [1, 2, 1, 1],
            "Time": ["17:42", "00:15", "09:00", "23:59"],
            "Local_Authority_(District)": [204, 300, 923, 741],
            "Light_Conditions": [4, 6, 1, 7],
            "Weather_Conditions": [1, 5, 7, -1],
            "Road_Surface_Conditions": [1, 2, 4, 9],
        }
    )


@pytest.fixture
def load(tmp_path, britain):
    """Loads a path, or a table after saving it as a plain CSV."""

    def load(source, districts=britain, **settings):
        if isinstance(source, pd.DataFrame):
            source.to_csv(tmp_path / "accidents.csv", index=False)
            source = tmp_path / "accidents.csv"
        path = [str(file) for file in source] if isinstance(source, list) else str(source)
        return load_accidents(AccidentSource(path=path, **settings), districts)

    return load
