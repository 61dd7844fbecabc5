"""Work of release 0.2 is kept apart from later work exactly where a correction bears on it."""

import zipfile
from contextlib import contextmanager

import geopandas as gpd
import pytest
from shapely import LineString
from torch import nn

import sim
from maps.io import limits
from sim.simulation import finish


class Ending(nn.Sequential):
    def __init__(self, inputs, classes, softmax=False):
        super().__init__(nn.Linear(inputs, classes), *[nn.Softmax(1)] * softmax)


@contextmanager
def as_in_release_0_2():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("learning.models.modules.adapt", lambda *arguments: None)
        patch.setattr("maps.roads.osm._NOT_FOR_CARS", set())
        patch.setattr("sim.engine.checkpoint.REVISION", 5)
        patch.setattr("sim.engine.summary.REVISION", 5)
        yield


@pytest.fixture(params=["softmax", "logits", "track", "primary"])
def case(request, small, tmp_path):
    """The settings of a run, and whether a correction bears on it."""
    lines = ["market.types=2", "fleet.size=8", "accidents.count=3000"]
    if request.param in ("softmax", "logits"):
        lines += ["districts.region=[Leeds,Bradford]", "evaluation.round_records=200"]
        lines += [f"model={__name__}.Ending", f"+model.softmax={request.param == 'softmax'}"]
    else:
        ways = [[(-1.55, 53.8), (-1.75, 53.8)], [(-1.55, 53.8), (-1.5, 53.68)]]
        tags = {"highway": ["primary", request.param]}
        roads = gpd.GeoDataFrame(tags, geometry=list(map(LineString, ways)), crs=4326)
        roads.to_file(tmp_path / "roads.geojson")
        lines += [f"roads.path={tmp_path / 'roads.geojson'}"]
    return small(*lines), request.param in ("softmax", "track")


def test_old_work_is_never_mixed_with_corrected_work(case, stopped, tmp_path, csv_bytes):
    given, bears = case
    with as_in_release_0_2():
        sim.run(*given, "seed=1", folder=tmp_path / "runs/old")
        folder = stopped(*given, after=2)
    before = csv_bytes(folder)
    resumed, whole = finish(folder), sim.run(*given, folder=tmp_path / "runs/new")
    assert csv_bytes(resumed.folder) == csv_bytes(whole.folder)
    assert csv_bytes(resumed.folder / "before_correction") == (before if bears else {})
    runs = sim.load(tmp_path / "runs").means.query("measure == 'paid'")["runs"]
    assert runs.tolist() == ([1, 1] if bears else [2])


def test_starting_weights_that_swell_are_refused(simulate, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_FROM_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "start.pt", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("start/data/0", bytes(2 * 10**6))
    with pytest.raises(ValueError, match=r"start\.pt is too large"):
        simulate(f"model.weights={tmp_path / 'start.pt'}")
