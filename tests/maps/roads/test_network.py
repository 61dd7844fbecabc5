import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from maps import InputError, load_districts
from maps.roads.land import CROSSINGS, SLACK, land_network
from maps.roads.lines import road_network
from maps.roads.network import Routes


def made_up(*shapes):
    """Shapes in kilometres, far from any listed crossing."""
    metres = [shapely.transform(shape, lambda xy: xy * 1000 + (5e5, 4e6)) for shape in shapes]
    names = [str(number) for number in range(len(metres))]
    return gpd.GeoDataFrame({"code": names, "name": names}, geometry=metres, crs=32631)


def test_every_stop_in_britain_can_be_reached():
    network = land_network(load_districts())
    assert len(set(network.component[network.stops])) == 1
    assert set(network.district[network.stops]) == set(range(371))


def test_an_edge_stays_in_its_district_or_is_a_listed_crossing():
    districts = load_districts()
    network = land_network(districts)
    lines = shapely.linestrings(network.xy[network.edges])
    land = shapely.buffer(districts.geometry.to_numpy(), 3 * SLACK, quad_segs=2)
    shapely.prepare(land)
    wet = lines[~shapely.covers(land[network.district[network.edges[:, 0]]], lines)]
    ends = pd.read_csv(CROSSINGS)[["lon_a", "lat_a", "lon_b", "lat_b"]].to_numpy()
    listed = gpd.GeoSeries(shapely.linestrings(ends.reshape(-1, 2, 2)), crs=4326).to_crs(27700)
    assert 30 < len(wet) <= len(listed)
    assert all(shapely.hausdorff_distance(line, listed.to_numpy()).min() < 3000 for line in wet)


def test_a_route_goes_round_a_bay():
    # The tips of the U are 8 km apart over water, and at least 48 km by land.
    bay = shapely.box(0, 0, 12, 30).difference(shapely.box(2, 2, 10, 31))
    network = land_network(made_up(bay, shapely.box(-5, 25, 0, 30), shapely.box(12, 25, 17, 30)))
    west, east = (network.stops[network.district[network.stops] == d][0] for d in (1, 2))
    stretches = Routes(network, west).back_from(east)
    assert [district for district, _, _ in stretches] == [2, 0, 1]
    assert 54_000 < sum(metres for _, metres, _ in stretches) < 90_000


def test_an_island_without_a_crossing_is_not_reached():
    network = land_network(made_up(shapely.box(0, 0, 9, 9), shapely.box(10, 0, 19, 9)))
    reached = np.isfinite(Routes(network, network.stops[0]).to_stops())
    assert set(network.district[network.stops][reached]) == {0}


def test_a_route_on_roads_has_their_length_in_each_district():
    districts = made_up(shapely.box(0, 0, 10, 10), shapely.box(10, 0, 20, 10))
    roads = made_up(shapely.LineString([(1, 1), (1, 8)]), shapely.LineString([(1, 8), (14, 8)]))
    network = road_network(roads, districts)
    start, end = network.xy.sum(axis=1).argmin(), network.xy[:, 0].argmax()
    stretches = Routes(network, start).back_from(end)
    assert [(d, pytest.approx(m, abs=150)) for d, m, _ in stretches] == [(1, 4000), (0, 16000)]


def test_roads_off_the_map_are_refused():
    with pytest.raises(InputError, match=r"roads\.path"):
        road_network(
            made_up(shapely.LineString([(50, 50), (60, 60)])), made_up(shapely.box(0, 0, 9, 9))
        )
