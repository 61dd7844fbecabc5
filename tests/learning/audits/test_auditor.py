"""What holds for every audit: any model and upload, its own random numbers, and weak data."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from agents.behaviours import FlipSign
from learning import Cnn, Compression, Downloads, Learner, LearningError
from learning.audits import Audit, Claims, FlTrust, LeaveOneOut, Review, Shapley
from learning.clients.cheating import Cheat
from tests.learning.audits.helpers import TRAIN, Watch, accepted, federation, shard
from tests.learning.test_any_data import SGD

AUDITS = [LeaveOneOut, Shapley, FlTrust, Claims]
ALL = range(5)


def with_buffers(inputs, classes):
    layers = [nn.Flatten(), nn.Linear(inputs, 8), nn.BatchNorm1d(8), nn.ReLU(), nn.Dropout(0.1)]
    return nn.Sequential(*layers, nn.Linear(8, classes, bias=False))


@pytest.mark.parametrize("audit", AUDITS)
@pytest.mark.parametrize(
    "options", [{}, {"model": with_buffers}, {"compression": Compression(bits=6, keep=0.5)}]
)
def test_lone_and_stale_updates_are_told_from_poison(audit, options):
    fleet = federation(audit(records=200), **options)
    verdicts = []
    for t, cheat in enumerate([None, Cheat(FlipSign(), 150), None]):
        downloads = Downloads(rounds=[0], staleness=[t], in_flight=[0])
        before = fleet.state()["weights"]
        result = fleet.run_round([shard(fleet, ALL, 150, 150 * t)], t, [t], downloads, [cheat])
        verdicts += accepted(result)
        assert np.array_equal(fleet.state()["weights"], before) != verdicts[-1]
    assert verdicts == [True, False, True]


@pytest.mark.parametrize("audit", AUDITS)
def test_accidents_and_convolutions_are_measured_too(audit, split):
    paper = federation(audit(), *split, learner=Learner(hidden=(4,), steps=5), model=None)
    lenet = federation(audit(records=50), model=Cnn(channels=(2,), hidden=(4,)))
    for fleet in paper, lenet:
        reviews = fleet.run_round([np.arange(100), np.arange(100, 300)], 0).reviews
        assert all(np.isfinite(review.contribution) for review in reviews)


@pytest.mark.parametrize("audit", AUDITS)
def test_an_upload_whose_logits_overflow_is_rejected(audit):
    fleet = federation(audit(records=200))
    cheats = [None, Cheat(FlipSign(scale=1e30), 80)]
    assert not accepted(fleet.run_round([shard(fleet, ALL)] * 2, 0, cheats=cheats))[1]


def test_an_audits_random_numbers_disturb_no_others():
    class Draws(Audit):
        def review(self, submissions, memory):
            submissions.train(submissions.current), submissions.rng.random(), torch.rand(3)
            return [Review(True)] * len(submissions.vehicles)

    class Noisy:
        def aggregate(self, updates, memory):
            return updates.local.mean(dim=0) + torch.rand(len(updates.current)) / 100

    fleets = [federation(a, model=with_buffers, aggregator=Noisy()) for a in (None, Draws())]
    for fleet in fleets:
        for t in range(2):
            fleet.run_round([np.arange(50), np.arange(50, 90)], t)
    assert np.array_equal(*(fleet.state()["weights"] for fleet in fleets))


def test_the_providers_records_have_the_classes_shares():
    rows = federation(Watch()).audit_rows
    assert len(set(rows)) == 200
    assert np.bincount(TRAIN.labels[rows]) == pytest.approx(200 * TRAIN.shares(), abs=1)


def test_the_mix_follows_the_learners_class_weights():
    fleet = federation(watch := Watch(), learner=Learner(**SGD, steps=1, class_weights="balanced"))
    fleet.run_round([np.concatenate([shard(fleet, [0], 10), shard(fleet, [3], 30)])], 0)
    assert watch.seen[0].claimed.tolist() == [[10, 0, 0, 30, 0]]
    assert watch.seen[0].mix[0] == pytest.approx([0.5, 0, 0, 0.5, 0])


@pytest.mark.parametrize(
    ("audit", "skill", "passes", "note"),
    [
        (Claims(), 0.5, False, None),
        (Claims(), 0.02, True, "every well-formed update is accepted"),
        (Claims(), None, True, "the pooled skill is 0.0%"),
        (Claims(least_skill=None), 0.02, False, "may reject honest vehicles at random"),
        (FlTrust(), 0.02, False, "may reject honest vehicles at random"),
    ],
)
def test_a_weak_signal_is_judged_by_the_pooled_skill(audit, skill, passes, note):
    fleet = federation(audit)
    fleet.prepare_audit(replace(fleet.evaluate(), skill=skill))
    result = fleet.run_round([shard(fleet, ALL)], 0, cheats=[Cheat(FlipSign(), 80)])
    assert accepted(result) == [passes]
    assert [note in each for each in fleet.audit_notes] == [True] * bool(note)


def test_an_answer_of_the_wrong_kind_names_the_audit():
    class Careless(Audit):
        def review(self, submissions, memory):
            return [True]

    with pytest.raises(LearningError, match="audit Careless: review must return a list"):
        federation(Careless()).run_round([np.arange(9)], 0)
