"""Each behaviour's upload and claim, as the provider receives them from a federation."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from agents.behaviours import (
    Alie,
    Behaviour,
    FlipAndLie,
    FlipLabels,
    FlipSign,
    Idle,
    Overstate,
    RaiseBiases,
    Replay,
)
from agents.behaviours.alie import largest_z
from learning import (
    Evidence,
    FedAdam,
    FedAsync,
    FedAvg,
    FedAvgM,
    Krum,
    LearningError,
    Median,
    TrimmedMean,
)
from learning.clients.cheating import Cheat
from tests.learning.audits.helpers import TRAIN, Watch, accepted, federation

SHARDS = [np.flatnonzero(TRAIN.labels < 3)[20 * i : 20 * i + 20] for i in range(7)]
COUNTS = np.bincount(TRAIN.labels[SHARDS[0]], minlength=5)


def received(behaviour=None, cheats=1, rounds=1, train=TRAIN):
    """What an audit sees in each round, if the first vehicles behave so and claim 60 records."""
    fleet = federation(watch := Watch(), train=train)
    conduct = [behaviour and Cheat(behaviour, 60)] * cheats + [None] * (7 - cheats)
    for t in range(rounds):
        fleet.run_round(SHARDS, t, cheats=conduct)
    return watch.seen


def changes(submissions):
    return (submissions.uploaded - submissions.downloaded).numpy()


@pytest.fixture(scope="module")
def honest():
    return changes(received()[0])


@pytest.mark.parametrize(("behaviour", "factor"), [(Overstate(), 1), (FlipSign(scale=3), -3)])
def test_a_multiple_of_the_honest_change(honest, behaviour, factor):
    [seen] = received(behaviour)
    assert changes(seen)[0] == pytest.approx(factor * honest[0], abs=1e-5)
    assert changes(seen)[1:] == pytest.approx(honest[1:], abs=1e-6)
    assert seen.claimed[0].tolist() == (3 * COUNTS).tolist()


def test_idle_adds_only_noise():
    change = changes(received(Idle(noise=0.01))[0])[0]
    assert (change.mean(), change.std()) == pytest.approx((0, 0.01), abs=0.0015)


def test_replay_sends_the_last_global_change():
    first, second = received(Replay(), rounds=2)
    assert not changes(first)[0].any()
    assert changes(second)[0] == pytest.approx((second.current - first.current).numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("behaviour", "claim"), [(FlipLabels(), COUNTS), (FlipAndLie(), COUNTS[::-1])]
)
def test_flippers_train_as_an_honest_vehicle_would_on_flipped_data(behaviour, claim):
    [seen], [twin] = received(behaviour), received(train=replace(TRAIN, labels=4 - TRAIN.labels))
    assert changes(seen)[0] == pytest.approx(changes(twin)[0], abs=1e-6)
    assert seen.claimed[0].tolist() == (3 * claim).tolist()


def test_raise_biases_adds_its_step_to_the_logits_of_the_classes_that_it_claims():
    [seen] = received(RaiseBiases(classes=1, step=2))
    commonest = np.eye(5)[COUNTS.argmax()]
    assert seen.claimed[0].tolist() == (60 * commonest).tolist()
    moved = seen.logits(seen.uploaded[0]) - seen.logits(seen.current)
    assert np.allclose(moved, 2 * commonest, atol=1e-5)


def test_z_is_that_of_baruch_and_others():
    assert largest_z(50, 24) == pytest.approx(1.4261, abs=5e-5)


def test_alie_sends_the_cheats_mean_less_z_deviations(honest):
    """For 3 cheats among 7, s = 1 and z = Φ⁻¹(3/4)."""
    sent = changes(received(Alie(), cheats=3)[0])[:3]
    assert np.allclose(sent, honest[:3].mean(axis=0) - 0.67449 * honest[:3].std(axis=0), atol=1e-5)


class Sends(Behaviour):
    def __init__(self, spoil):
        self.spoil = spoil

    def upload(self, situation):
        return self.spoil(situation.trained)


@pytest.mark.parametrize(
    "aggregator", [FedAvg, FedAvgM, FedAdam, FedAsync, Evidence, Median, TrimmedMean, Krum]
)
def test_malformed_uploads_are_rejected_and_counted(aggregator, split):
    spoilers = [
        lambda model: model.index_fill(0, torch.tensor(3), torch.nan),
        lambda model: model.index_fill(0, torch.tensor(3), -torch.inf),
        lambda model: model[1:],
        lambda model: model[None],
    ]
    fleet, twin = (federation(None, *split, aggregator=aggregator(), model=None) for _ in range(2))
    cheats = [None] * 5 + [Cheat(Sends(spoil), 20) for spoil in spoilers]
    result = fleet.run_round(SHARDS[:5] + SHARDS[:4], 0, cheats=cheats)
    twin.run_round(SHARDS[:5], 0)
    assert (result.malformed, accepted(result)) == (4, [True] * 5 + [False] * 4)
    assert fleet.state()["weights"] == pytest.approx(twin.state()["weights"], abs=1e-5)


def test_an_upload_that_is_no_tensor_names_the_behaviour():
    with pytest.raises(LearningError, match="behaviour Sends: upload must return a tensor"):
        received(Sends(lambda model: None))
