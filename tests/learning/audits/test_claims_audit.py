"""Our audit: each of its three tests stops its own cheats, and honest vehicles pass them all."""

import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from scipy.stats import sem
from torch.nn import functional

from agents.behaviours import FlipAndLie, FlipSign, Idle, RaiseBiases, Replay
from learning import Compression, Learner
from learning.audits import Claims
from learning.audits.losses import mean_and_error, refitted_cross_entropy
from learning.clients.cheating import Cheat
from tests.learning.audits.helpers import Watch, accepted, federation, shard
from tests.learning.test_any_data import SGD

ALL = range(5)


def test_the_refit_finds_the_biases_that_a_general_solver_does():
    rng = np.random.default_rng(0)
    labels = rng.integers(4, size=200)
    logits = rng.normal(size=(200, 4)) + np.eye(4)[labels] + [3, 0, -2, 1]
    weights = np.array([5.0, 1, 0, 2])[labels]
    weights /= weights.sum()

    def loss(biases):
        shifted, truth = torch.tensor(logits + biases), torch.tensor(labels)
        return weights @ functional.cross_entropy(shifted, truth, reduction="none").numpy()

    best = minimize(loss, np.zeros(4)).fun
    assert weights @ refitted_cross_entropy(logits, labels, weights) == pytest.approx(best, 1e-4)


def test_equal_weights_give_the_usual_standard_error():
    values = np.array([1.0, 4, 2, 9])
    assert mean_and_error(values, np.full(4, 0.25)) == pytest.approx((4, sem(values, ddof=0)))


class BiasesAndNoise(RaiseBiases):
    def upload(self, situation):
        noise = torch.tensor(situation.rng.normal(0, 0.002, len(situation.downloaded)))
        return super().upload(situation) + noise


class BiasesAndReplay(RaiseBiases):
    def upload(self, situation):
        return super().upload(situation) + situation.last_change


def after_two_rounds(behaviour, classes):
    """Return the audit's memory, and a round in which a cheat and an honest twin take part."""
    fleet, memory = federation(watch := Watch(records=500)), {}
    for t in range(2):
        fleet.run_round([shard(fleet, ALL, 200)], t)
        Claims().review(watch.seen[t], memory)
    fleet.run_round([shard(fleet, classes)] * 2, 2, cheats=[Cheat(behaviour, 80), None])
    return watch.seen[2], memory


@pytest.mark.parametrize(
    ("behaviour", "classes", "without"),
    [
        (Idle(), ALL, {"work": 0}),
        (Replay(), ALL, {"work": 0}),
        (RaiseBiases(), [0, 1], {"work": 0}),
        (BiasesAndNoise(), [0, 1], {"work": 0}),
        (BiasesAndReplay(), [0, 1], {"work": 0}),
        (FlipAndLie(), [0, 1], {"harm_errors": None}),
    ],
)
def test_a_cheat_passes_only_without_the_test_that_is_meant_for_it(behaviour, classes, without):
    submissions, memory = after_two_rounds(behaviour, classes)
    for audit, verdicts in (Claims(), [False, True]), (Claims(**without), [True, True]):
        assert [review.accepted for review in audit.review(submissions, dict(memory))] == verdicts


def test_the_contribution_is_the_fall_of_the_loss_on_the_claimed_mix():
    submissions, memory = after_two_rounds(FlipSign(), [0, 3])
    start, labels = submissions.current, torch.tensor(submissions.labels)
    weights = torch.tensor(submissions.claimed[0] / np.bincount(submissions.labels))

    def loss(model):
        logits = torch.tensor(submissions.logits(model))
        return float(functional.cross_entropy(logits, labels, weights))

    falls = [1 - loss(0.75 * start + 0.25 * sent) / loss(start) for sent in submissions.uploaded]
    reviews = Claims(harm_errors=None).review(submissions, memory)
    assert [review.contribution for review in reviews] == pytest.approx(falls, abs=1e-5)
    assert [review.accepted for review in reviews] == [False, True]


@pytest.mark.parametrize("classes", [[ALL] * 3, [[0, 1], [2, 3], [4, 0]]], ids=["iid", "skewed"])
@pytest.mark.parametrize(
    ("learner", "compression"),
    [
        ({"steps": 8, "rate": 0.3}, None),  # It converges, so that little is left to gain.
        ({"steps": 2, "rate": 0.001}, None),
        ({"epochs": 1, "rate": 0.05}, None),  # The provider takes 13 steps, and a vehicle 1 to 19.
        ({"steps": 8}, Compression(keep=0.02)),
    ],
)
def test_honest_vehicles_pass_however_they_learn(classes, learner, compression):
    learner = Learner(**SGD | learner, batch_size=16)
    fleet = federation(Claims(records=200), learner=learner, compression=compression)
    shards = [shard(fleet, own, size) for own, size in zip(classes, [16, 150, 300], strict=True)]
    verdicts = np.array([accepted(fleet.run_round(shards, t)) for t in range(12)])
    assert verdicts[:, 1:].mean() >= 0.9
    assert verdicts[:, 0].mean() >= 0.5
