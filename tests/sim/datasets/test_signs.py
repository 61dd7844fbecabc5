"""The synthetic road signs."""

import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier

from sim.datasets.sign_drawing import draw_signs
from sim.datasets.signs import Signs
from sim.errors import SimError
from tests.sim.datasets.loading import load


@pytest.fixture(scope="module")
def signs():
    return load(Signs(count=1200))


def test_the_signs_are_the_same_whatever_the_count_or_the_global_seed(signs):
    np.random.seed(5)
    images, labels = draw_signs(130)
    rows = signs.train_rows[signs.train_rows < 130]
    assert (signs.train.values[: len(rows)] == images[rows]).all()
    assert (signs.train.labels[: len(rows)] == labels[rows]).all()
    assert signs.synthetic


def test_each_class_has_the_colour_of_its_name(signs):
    for label, name in enumerate(signs.train.classes):
        red, _, blue = signs.train.values[signs.train.labels == label].mean(axis=(0, 2, 3))
        assert (blue > red) == name.startswith(("turn", "ahead"))


def test_a_linear_model_beats_chance_and_is_far_from_perfect(signs):
    train, test = (
        s.values.reshape(len(s), -1) / np.float32(255) for s in (signs.train, signs.test)
    )
    model = RidgeClassifier(alpha=10).fit(train, signs.train.labels)
    assert 0.25 < model.score(test, signs.test.labels) < 0.7


def test_too_many_signs_are_refused_before_they_are_drawn():
    with pytest.raises(SimError, match=r"Lower dataset\.count"):
        load(Signs(count=10**10), memory=1e9)
