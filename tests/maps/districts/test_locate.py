import numpy as np
import pandas as pd
import pytest
import shapely

from maps.districts.locate import locate
from maps.io.crs import DEGREES, transform


def plain_locate(districts, x, y, snap):
    """The slow twin: the distance from every point to every district."""
    distance = shapely.distance(districts.geometry.to_numpy(), shapely.points(x, y)[:, None])
    return np.where(distance.min(axis=1) <= snap, distance.argmin(axis=1), -1)


@pytest.mark.parametrize("count", [1500, 60_000])
def test_agrees_with_plain_twin(britain, count):
    """With or without the raster, points near borders and coasts land where distances say."""
    coast = britain[britain["authority_name"].isin(["Essex", "Southend-on-Sea", "Thurrock"])]
    random = np.random.default_rng(count)
    corners = random.choice(shapely.get_coordinates(coast.geometry), count)
    x, y = (corners + random.normal(size=(count, 2)) * random.choice([3, 900], (count, 1))).T
    found = locate(coast, x, y, snap=500)
    assert (found[:1500] == plain_locate(coast, x[:1500], y[:1500], 500)).all()
    assert (found < 0).any()


def test_raster_agrees_nationally(britain):
    """All over Britain, the raster gives what a spatial join gives."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 660_000, 100_000), random.uniform(0, 1_220_000, 100_000)
    rows, points = shapely.STRtree(shapely.points(x, y)).query(britain.geometry, "contains")
    joined = np.full(len(x), -1)
    joined[points] = rows
    assert (locate(britain, x, y, snap=0) == joined).all()


def test_edges(town):
    """A border goes to the lower row, a near miss snaps, and NaN or a far miss gives -1."""
    x = [390_000, 410_900, 411_100, np.nan, np.inf]
    assert list(locate(town, x, [5_815_000] * 5)) == [0, 2, -1, -1, -1]
    assert len(locate(town, [], [])) == 0


def test_projection(britain, real_data):
    """DfT's own degrees and grid references agree to within a metre."""
    points = pd.read_csv(real_data / "traffic/aadf_gb_2015.csv")
    x, y = transform(points["longitude"], points["latitude"], DEGREES, britain.crs)
    assert np.median(np.hypot(x - points["easting"], y - points["northing"])) < 1


def test_landmark(britain):
    """Trafalgar Square is in Westminster."""
    (row,) = locate(britain, *transform([-0.1281], [51.508], DEGREES, britain.crs))
    assert britain["name"][row] == "Westminster"
