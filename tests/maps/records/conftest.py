import pandas as pd
import pytest

from maps.accidents.load import AccidentSource, load_accidents
from maps.districts.load import load_districts


@pytest.fixture(scope="session")
def britain():
    return load_districts()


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
