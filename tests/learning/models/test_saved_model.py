import json
import os

import numpy as np
import pandas as pd
import pytest
import safetensors.numpy
from torch import nn

from learning import Federation, Learner, LearningError, load_model
from learning.data.records import FEATURES


def own_model(inputs, classes):
    return nn.Sequential(nn.Linear(inputs, 5), nn.BatchNorm1d(5), nn.Linear(5, classes))


def names_of(records):
    codes = zip(FEATURES, records.features.T, strict=True)
    return pd.DataFrame({name: np.array(records.categories[name])[c] for name, c in codes})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.safetensors"


@pytest.fixture
def saved(split, shards, path):
    federation = Federation(*split, seed=0)
    federation.run_round(shards, 0)
    federation.save(path)
    return federation


@pytest.mark.parametrize(("hidden", "model"), [([128, 64], None), ([], None), ([], own_model)])
def test_a_loaded_model_predicts_what_the_run_did(split, shards, path, hidden, model):
    """Whatever the order of the table's columns, and under the table's own index."""
    federation = Federation(*split, learner=Learner(hidden=hidden), seed=0, model=model)
    federation.run_round(shards[1:], 0)
    federation.save(path)
    table = names_of(split[1]).iloc[:, ::-1].rename(index=lambda row: f"crash {row}")
    chances = load_model(path, model).predict(table)
    assert list(chances.columns) == ["fatal", "serious", "slight"]
    assert chances.index.equals(table.index)
    np.testing.assert_allclose(chances, federation.probabilities(), atol=1e-6)


def test_the_file_can_be_used_without_us(split, saved, path):
    """The paper's layers, written out in NumPy from the stored tensors."""
    stored = safetensors.numpy.load_file(path)
    test = split[1]
    x = np.hstack([np.eye(size)[c] for size, c in zip(test.sizes, test.features.T, strict=True)])
    for depth, activation in enumerate([np.tanh, np.tanh, np.exp]):
        x = activation(x @ stored[f"layers.{depth}.weight"] + stored[f"layers.{depth}.bias"])
    np.testing.assert_allclose(x / x.sum(axis=1, keepdims=True), saved.probabilities(), atol=1e-6)


@pytest.mark.usefixtures("saved")
def test_gaps_and_strange_names_count_as_unknown(split, path):
    """A strange name is counted in a warning. Hours may be numbers."""
    predictor, table = load_model(path), names_of(split[1]).head(3)
    tidy = table.assign(district=["unknown", "unknown", "1"], hour=["8", "unknown", "17"])
    rough = table.assign(district=["Atlantis", None, "1"], hour=[8.0, np.nan, 17.0])
    with pytest.warns(UserWarning, match="1 of 3 rows have a district .* 'Atlantis'"):
        assert predictor.predict(rough).equals(predictor.predict(tidy))
    assert predictor.predict(table.head(0)).shape == (0, 3)
    with pytest.raises(LearningError, match="no column light"):
        predictor.predict(table.drop(columns="light"))


def test_a_failed_save_leaves_the_old_file_whole(saved, shards, path, monkeypatch):
    """The disk fills up."""

    def full(descriptor):
        raise OSError("No space left on device")

    old = path.read_bytes()
    saved.run_round(shards, 1)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        saved.save(path)
    assert path.read_bytes() == old
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.usefixtures("saved")
def test_a_file_that_is_no_saved_model_is_refused_by_name(path):
    """Cut short, someone else's, or not there."""
    for content in path.read_bytes()[:-9], safetensors.numpy.save({"x": np.ones(1)}), b"":
        path.write_bytes(content)
        with pytest.raises(LearningError, match=r"model\.safetensors cannot be read"):
            load_model(path)
    with pytest.raises(LearningError, match=r"absent cannot be read"):
        load_model(path.with_name("absent"))


def test_a_later_format_is_refused(path):
    safetensors.numpy.save_file({}, path, {"learning": json.dumps({"format": 3})})
    with pytest.raises(LearningError, match="has format 3, and this release reads up to 2"):
        load_model(path)


def test_a_users_model_must_be_passed_again(split, path):
    """The file holds weights, never code."""
    Federation(*split, seed=0, model=own_model).save(path)
    with pytest.raises(LearningError, match="model of your own"):
        load_model(path)
    with pytest.raises(LearningError, match="do not fit"):
        load_model(path, nn.Linear)
