import sys

import pytest

from agents import AgentError
from economics import MarketError

PLUGINS = """
import numpy as np
from torch import nn
from agents import Selector
from economics import Menu

class Lowest(Selector):
    def __init__(self, skip=0):
        self.skip = skip
    def select(self, reports, count, rng):
        return reports.vehicles.index[self.skip:][:count]

class Anyone(Selector):
    def select(self, reports, count, rng):
        return range(count)

class Lavish:
    def offer(self, market, rng):
        zeta = np.broadcast_to(market.zeta, market.shape)
        return Menu(zeta, np.full(market.shape, 1e3), np.ones(market.shape))

class Wide(nn.Sequential):
    def __init__(self, inputs, classes, width=4):
        super().__init__(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, classes))
"""


@pytest.fixture(autouse=True)
def _a_file_of_the_users(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PLUGINS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("mine", None)


def test_a_selector_is_chosen_by_target_and_takes_options(simulate):
    run = simulate("selector._target_=mine.Lowest", "+selector.skip=2", "link.outages=false")
    assert run.selections["vehicle"].tolist() == [2, 3, 4, 5] * 3
    assert run.choices["selector"] == "mine.Lowest"


def test_a_selector_that_picks_an_offline_vehicle_is_refused(simulate):
    with pytest.raises(AgentError, match=r"Anyone.*offline"):
        simulate("selector._target_=mine.Anyone", "link.up_minutes=[10,10]", "learners=20")


def test_a_mechanism_that_overspends_is_refused(simulate):
    with pytest.raises(MarketError, match=r"Lavish.*budget"):
        simulate("mechanism._target_=mine.Lavish")


def test_a_model_of_the_users_is_trained_and_saved(simulate):
    from safetensors.numpy import load_file

    run = simulate("model._target_=mine.Wide", "+model.width=5")
    assert run.rounds["skill"].is_monotonic_increasing
    assert (3, 5) in [w.shape for w in load_file(run.folder / "model.safetensors").values()]
