import numpy as np
import pandas as pd
import pytest

from learning import Records
from learning.data.records import FEATURES


def categories_of(sizes):
    return {
        name: [*map(str, range(size)), "unknown"]
        for name, size in zip(FEATURES, sizes, strict=True)
    }


@pytest.fixture(scope="session")
def make_records():
    """Records in which odd districts and late hours are more severe."""

    def make(count, *, districts=12, seed=0):
        rng = np.random.default_rng(seed)
        sizes = [districts, 7, 24, 3, 4, 2]
        features = rng.integers(sizes, size=(count, 6))
        severe = rng.random(count) < 0.1 + 0.3 * (features[:, 0] % 2) + 0.2 * (features[:, 2] > 17)
        labels = np.where(severe, rng.random(count) < 0.8, 2)
        return Records(features, labels, categories_of(sizes))

    return make


@pytest.fixture(scope="session")
def split(make_records):
    return make_records(4000), make_records(1500, seed=1)


@pytest.fixture(scope="session")
def shards():
    """Unequal vehicles: one record, less than a batch, just a batch, and several passes."""
    rng = np.random.default_rng(2)
    return [rng.choice(4000, size, replace=False) for size in (1, 7, 32, 50, 900)]


@pytest.fixture(scope="session")
def split_2015(real_data):
    """The 2015 file, read without our readers, as 80% and 20%."""
    columns = [
        "Local_Authority_(District)",
        "Day_of_Week",
        "Time",
        "Light_Conditions",
        "Weather_Conditions",
        "Road_Surface_Conditions",
    ]
    file = real_data / "accidents" / "RoadSafetyData_Accidents_2015.zip"
    table = pd.read_csv(file, usecols=[*columns, "Accident_Severity"]).dropna()
    table["Time"] = table["Time"].str[:2]
    features = np.column_stack([pd.factorize(table[column])[0] for column in columns])
    labels = table["Accident_Severity"].to_numpy() - 1
    records = Records(features, labels, categories_of(features.max(axis=0) + 1))
    held_out = np.random.default_rng(0).random(len(records)) < 0.2
    return records.take(~held_out), records.take(held_out)
