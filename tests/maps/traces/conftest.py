import geopandas as gpd
import pytest
from shapely import box

from maps.districts.load import DistrictSource, load_districts
from maps.io.coordinates import LOCAL
from maps.traces.load import TraceSource, load_trace


@pytest.fixture(scope="session")
def halves(tmp_path_factory):
    """The districts West and East, which meet at longitude 10.05, near latitude 45."""
    file = tmp_path_factory.mktemp("halves") / "town.geojson"
    shapes = [box(10, 45, 10.05, 45.05), box(10.05, 45, 10.1, 45.05)]
    labels = {"code": ["A", "B"], "name": ["West", "East"]}
    gpd.GeoDataFrame(labels, geometry=shapes, crs="EPSG:4326").to_file(file)
    return load_districts(DistrictSource(path=str(file)))


@pytest.fixture(scope="session")
def plain():
    """Two districts in plain metres, which meet at x = 450."""
    shapes = [box(-5000, -5000, 450, 5000), box(450, -5000, 5000, 5000)]
    return gpd.GeoDataFrame({"code": ["a", "b"], "name": ["a", "b"]}, geometry=shapes, crs=LOCAL)


@pytest.fixture
def read(halves, write):
    """Loads some lines as a trace, by default on the map of two halves."""

    def read(*lines, name="trace.csv", on=halves, **settings):
        return load_trace(TraceSource(path=write(*lines, name=name), **settings), on)

    return read
