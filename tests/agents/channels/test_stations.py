from math import exp
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from agents.channels import Stations
from agents.channels.path_loss import MODELS
from agents.channels.shadowing import Shadowing
from agents.common.errors import AgentError
from agents.common.seeds import stream

SQUARE = shapely.box(-5000, -5000, 5000, 5000)


def prepared(shape=SQUARE, seed=0, **settings):
    channel = Stations(**settings)
    channel.prepare(terrain_of(shape), stream(seed, "channel"))
    return channel


def terrain_of(shape):
    return SimpleNamespace(districts=gpd.GeoDataFrame(geometry=[shape]))


def scattered(count, reach=5000):
    return np.random.default_rng(1).uniform(-reach, reach, (count, 2))


@pytest.mark.parametrize(
    ("model", "in_sight", "metres", "expected"),
    [
        ("v2i", False, [100, 500, 800], [90.9389, 116.7993, 124.4632]),
        ("uma", True, [10, 100, 1000], [72.9380, 86.2362, 109.7252]),
        ("uma", False, [10, 100, 1000], [82.5131, 106.1356, 144.7641]),
        ("rma", True, [10, 100, 1000], [77.3784, 87.2965, 108.5577]),
        ("rma", False, [10, 100, 1000], [77.3784, 95.7718, 133.5223]),
    ],
)
def test_path_loss_has_the_published_values(model, in_sight, metres, expected):
    loss = MODELS[model].loss(np.array(metres, dtype=float), 5.0, in_sight)
    assert loss == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("model", "breakpoint_m"), [("uma", 800), ("rma", 5497.787)])
def test_beyond_the_breakpoint_the_loss_goes_on_at_40_db_a_decade(model, breakpoint_m):
    metres = breakpoint_m * np.array([0.9999, 1.0001, 10])
    before, after, far = MODELS[model].loss(metres, 5.0, True)
    assert after == pytest.approx(before, abs=0.01)
    assert far - after == pytest.approx(40, abs=0.02)


def test_a_lone_station_gives_shannons_rate_down_to_the_threshold():
    channel = prepared(spacing_m=20_000, shadowing_db=0)
    assert channel.sites().tolist() == [[0, 0]]
    # The SNR is 132 dB less the loss, which makes −5 dB at 1,724 m.
    points = np.array([[100.0, 0], [0, -500], [480, 640], [1720, 0], [1730, 0]])
    assert channel.rates(points)[:3] == pytest.approx([13.6403, 5.0925, 2.7380], abs=1e-4)
    assert channel.rates(points)[3:] == pytest.approx([np.log2(1 + 10**-0.5), 0], abs=0.01)


@pytest.mark.parametrize("missing", [0, 0.6])
def test_the_grid_finds_the_station_that_a_full_search_finds(missing):
    channel, points = prepared(spacing_m=900, missing=missing), scattered(2000, reach=8000)
    assert len(channel.sites()) == round(144 * (1 - missing))
    assert (channel.stations(points) == cdist(points, channel.sites()).argmin(axis=1)).all()


def test_the_grid_serves_all_of_a_ragged_map_and_no_more():
    ring = shapely.Point(0, 0).buffer(5000) - shapely.Point(0, 0).buffer(4000)
    sites, points = prepared(ring, spacing_m=400).sites(), scattered(5000)
    points = points[shapely.contains_xy(ring, *points.T)]
    assert cdist(points, sites).min(axis=1).max() <= 400 / 2**0.5
    assert shapely.distance(ring, shapely.points(sites)).max() < 300


def test_a_grid_that_is_too_fine_is_refused():
    with pytest.raises(AgentError, match=r"channel\.spacing_m.*100,000,000 points"):
        prepared(spacing_m=1)


def test_shadowing_has_its_deviation_and_its_decorrelation_in_any_direction():
    field, points = Shadowing(8, 50, seed=3), scattered(200_000, reach=50_000)
    here = field.at(points)
    assert here.mean() == pytest.approx(0, abs=0.1)
    assert here.std() == pytest.approx(8, rel=0.01)
    for step in ([50, 0], [0, 50], [-30, 40], [25, 0], [60, 80], [1000, 0]):
        correlation = np.corrcoef(here, field.at(points + step))[0, 1]
        assert correlation == pytest.approx(exp(-np.hypot(*step) / 50), abs=0.03)


def test_the_cover_map_leaves_out_the_shadowing_alone():
    channel, points = prepared(min_snr_db=-200), scattered(40_000)
    assert (channel.cover(points) == prepared(shadowing_db=0).rates(points)).all()
    ratio = (2 ** channel.rates(points) - 1) / (2 ** channel.cover(points) - 1)
    assert (10 * np.log10(ratio)).std() == pytest.approx(8, rel=0.02)


def test_a_rate_depends_on_the_place_and_the_seed_alone():
    channel, points = prepared(missing=0.3), scattered(500)
    first = channel.rates(points)
    assert (channel.rates(points[::-1][:7]) == first[::-1][:7]).all()
    channel.prepare(terrain_of(SQUARE), stream(1, "channel"))
    assert (channel.rates(points) != first).mean() > 0.9
    channel.prepare(terrain_of(SQUARE), stream(0, "channel"))
    assert (channel.rates(points) == first).all()
