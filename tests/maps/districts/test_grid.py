import numpy as np
import pytest
from pyproj import Geod

from maps import InputError
from maps.districts.grid import lay_cells
from maps.districts.locate import locate
from maps.io.coordinates import LOCAL, Points
from maps.roads.land import land_network

EARTH = Geod(ellps="WGS84")


def around(longitude, latitude, metres, count=500):
    """Points within a distance of a place, drawn on the ellipsoid itself."""
    rng = np.random.default_rng(0)
    centre = np.full(count, float(longitude)), np.full(count, float(latitude))
    x, y, _ = EARTH.fwd(*centre, rng.uniform(0, 360, count), metres * np.sqrt(rng.random(count)))
    return Points(x, y, "EPSG:4326", "taxis.csv")


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [(116.4, 39.9), (-58.4, -34.6), (180, -16.8), (15.6, 78.2), (0, -90), (120, 89.97), (0.05, 0)],
)
def test_anywhere_on_earth(longitude, latitude):
    """A town of 10 km gets cells of a true kilometre, also on the date line and at a pole."""
    points = around(longitude, latitude, 5000)
    cells = lay_cells(points)
    assert cells.attrs["cell_m"] == 1000
    assert 75 <= len(cells) <= 121
    assert (locate(cells, *points.on(cells), snap=0) >= 0).all()
    corners = np.array(cells.to_crs(4326).geometry[0].exterior.coords)
    assert EARTH.line_lengths(*corners.T) == pytest.approx([1000] * 4, rel=0.005)


@pytest.mark.parametrize(("radius", "side"), [(300, 100), (25_000, 5000), (2_500_000, 500_000)])
def test_size_follows_extent(radius, side):
    assert lay_cells(around(-95, 40, radius)).attrs["cell_m"] == side


def test_strays():
    """False fixes change no cell, even where they are most of the file, and are counted."""
    town = around(116.4, 39.9, 5000)
    false = np.array([(0, 0)] * 900 + [(1, 1)] * 300 + [(116.4, 3.99), (250, 96), (np.nan, 1)])
    cells = lay_cells(Points(np.r_[town.x, false[:, 0]], np.r_[town.y, false[:, 1]], 4326, "f"))
    assert cells.geom_equals(lay_cells(town)).all()
    assert "ignore 302 of 802 positions" in cells.attrs["notes"][1]


def test_plain_metres():
    """In plain metres the origin is a place like any other, and a road's two ends are enough."""
    cells = lay_cells(Points(np.array([0.0, 50_000]), np.zeros(2), None, "f"), 10_000)
    assert cells.crs == LOCAL
    assert list(cells.total_bounds) == [-5000, -5000, 55_000, 5000]
    assert list(cells["code"]) == [f"x{column}y1" for column in range(1, 7)]


def test_small_cells_are_neighbours():
    """Trips can lead from any cell to any other, however small the cells are."""
    cells = lay_cells(Points(np.array([0.0, 100, 100]), np.array([0.0, 0, 100]), None, "f"), 50)
    assert set(land_network(cells).component) == {0}


def test_refusals():
    with pytest.raises(InputError, match=r"districts.cell_m: .* cells of 50 m. The limit"):
        lay_cells(around(10, 45, 20_000), 50)
    with pytest.raises(InputError, match="no usable position"):
        lay_cells(Points(np.zeros(3), np.zeros(3), "EPSG:4326", "f"))
