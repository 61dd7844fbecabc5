"""A saved model of the user's own comes back with the options that it was trained with."""

import json
from functools import partial

import numpy as np
import pytest
import safetensors.numpy
import torch
from torch import nn

from learning import Federation, LearningError, load_model

pytestmark = pytest.mark.filterwarnings("error")
OPTIONS = {"width": 5, "activation": "ReLU", "scale": 3.0}


class Mlp(nn.Sequential):
    def __init__(self, inputs, classes, width, activation="Tanh", scale=1.0):
        kind = getattr(nn, activation) if isinstance(activation, str) else activation
        super().__init__(nn.Linear(inputs, width), kind(), nn.Linear(width, classes))
        self.scale = scale

    def forward(self, x):
        return super().forward(x) * self.scale


class Forwarding(Mlp):
    def __init__(self, inputs, classes, **options):
        super().__init__(inputs, classes, **options)


class Fixed(Mlp):
    def __init__(self, inputs, classes):
        super().__init__(inputs, classes, **OPTIONS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.safetensors"


@pytest.fixture
def restores(split, path):
    """Save a model with OPTIONS, and give a function that tells whether a factory restores it."""
    federation = Federation(*split, seed=0, model=partial(Mlp, **OPTIONS))
    federation.save(path)
    x = torch.zeros(len(split[1]), sum(split[1].sizes))
    x.scatter_(1, torch.from_numpy(split[1].columns()).long(), 1.0)

    def check(factory):
        chances = load_model(path, factory).module(x).softmax(dim=1).detach()
        return np.allclose(chances, federation.probabilities(), atol=1e-6)

    return check


def drop_options(path):
    """Rewrite the file with the header of release 0.1."""
    with safetensors.safe_open(path, "numpy") as file:
        header = json.loads(file.metadata()["learning"])
    old = {key: header[key] for key in ("format", "categories", "severities", "hidden")}
    tensors = safetensors.numpy.load(path.read_bytes())
    path.write_bytes(safetensors.numpy.save(tensors, {"learning": json.dumps(old)}))


def write_settings(path, **options):
    settings = {"format": 1, "settings": {"model": {"_target_": "never.Imported", **options}}}
    path.with_name("settings.json").write_text(json.dumps(settings))


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    "factory",
    [Mlp, Forwarding, partial(Mlp, width=5), lambda a, b: Mlp(a, b, 5, "ReLU", 3.0)],
)
def test_options_come_back_whether_or_not_they_change_a_shape(restores, path, factory, old):
    if old:
        drop_options(path)
        write_settings(path, **OPTIONS)
    assert restores(factory)


def test_the_header_wins_over_the_settings_and_the_caller_over_both(restores, path):
    write_settings(path, **OPTIONS | {"scale": 9.0})
    assert restores(Mlp)
    assert load_model(path, partial(Mlp, scale=2.0)).module.scale == 2


def test_a_class_that_does_not_take_an_option_gets_a_warning(restores):
    with pytest.warns(UserWarning, match="activation, scale, width.*Fixed"):
        assert restores(Fixed)


@pytest.mark.parametrize("settings", [None, "{", "[]", '{"settings": {"model": null}}'])
def test_an_old_file_without_settings_names_the_cure(restores, path, settings):
    drop_options(path)
    if settings:
        path.with_name("settings.json").write_text(settings)
    with (
        pytest.warns(UserWarning, match=r"no run's settings\.json"),
        pytest.raises(LearningError, match=r"required argument: 'width'.*functools\.partial"),
    ):
        load_model(path, Mlp)
    assert restores(partial(Mlp, **OPTIONS))


def test_an_option_that_is_code_is_not_stored_and_must_be_given_again(split, path):
    Federation(*split, seed=0, model=partial(Mlp, width=5, activation=nn.ReLU)).save(path)
    assert b"ReLU" not in path.read_bytes()
    with pytest.raises(LearningError, match=r"option activation.*functools\.partial"):
        load_model(path, Mlp)
    assert isinstance(load_model(path, partial(Mlp, activation=nn.ReLU)).module[1], nn.ReLU)
