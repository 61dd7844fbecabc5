import geopandas as gpd
import numpy as np
import pytest
from pyproj import Geod

from maps import DistrictSource, load_inputs
from maps.io.coordinates import Points
from sim.store.geography import Geography


@pytest.mark.parametrize(
    ("x", "y", "crs"),
    [([179.99, -179.99], [-16.8, -16.8], "EPSG:4326"), ([4e5, 4.02e5], [5.8e6, 5.8e6], None)],
)
def test_stored_cells_keep_their_shape(tmp_path, x, y, crs):
    """Neither the date line nor plain metres far from the origin distort a stored cell."""
    points = Points(np.array(x), np.array(y), crs, "rows.csv")
    inputs = load_inputs(districts=DistrictSource(cell_m=1000), accidents=None, points=points)
    Geography(inputs).save(tmp_path)
    stored = gpd.read_file(tmp_path / "districts.geojson")
    assert len(stored) == 3
    assert np.ptp(stored.total_bounds[[0, 2]]) < 0.03
    for cell in stored.geometry:
        sides = Geod(ellps="WGS84").line_lengths(*cell.exterior.xy)
        assert list(sides) == pytest.approx([1000] * 4, rel=0.01)
