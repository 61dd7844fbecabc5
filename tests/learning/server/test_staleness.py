from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from learning import Compression, Downloads, FedAsync, FedAvgM, Federation, Learner, LearningError

# Every shard fits in a batch, so that training draws no random numbers.
LEARNER = Learner(hidden=[4], steps=3, optimizer="sgd", rate=0.5)
A, B, C, D = np.split(np.arange(100), [10, 40, 60])
SCHEDULE = [
    ([A], Downloads(rounds=[0], staleness=[0], in_flight=[0])),
    ([], Downloads(rounds=[], staleness=[], in_flight=[0, 1])),
    ([B], Downloads(rounds=[2], staleness=[0], in_flight=[0, 1])),
    ([A, C, D, B], Downloads(rounds=[1, 3, 0, 1], staleness=[1, 0, 2, 1], in_flight=[3])),
]


def as_bytes(federation):
    return {name: value.tobytes() for name, value in federation.state().items()}


def play(federation, rounds):
    for t in rounds:
        shards, downloads = SCHEDULE[t]
        losses = federation.run_round(shards, t, downloads=downloads)
    return losses


def last_round(split, aggregator):
    """Play the schedule, and train each of its last vehicles again alone from its download."""
    federation, states = Federation(*split, learner=LEARNER, aggregator=aggregator, seed=0), []
    for t in range(4):
        states.append(federation.state())
        losses = play(federation, [t])
    shards, downloads = SCHEDULE[3]
    trained = []
    for shard, t, loss in zip(shards, downloads.rounds, losses.mean, strict=True):
        alone = Federation(*split, learner=LEARNER, seed=0)
        alone.restore(states[t])
        assert alone.run_round([shard], t).mean[0] == pytest.approx(loss, rel=1e-5)
        trained.append(alone.state()["weights"])
    return [state["weights"] for state in states], trained, federation.state()["weights"]


def test_a_stale_update_is_trained_from_its_download_and_weighed_as_in_fedbuff(split):
    starts, trained, found = last_round(split, None)
    shards, downloads = SCHEDULE[3]
    expected = starts[3].copy()
    for i, t in enumerate(downloads.rounds):
        change = trained[i] - starts[t]
        expected += len(shards[i]) / 100 * change / np.sqrt(1 + downloads.staleness[i])
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_fedasync_mixes_in_the_trained_models_in_order_of_arrival(split):
    starts, trained, found = last_round(split, FedAsync(alpha=0.8, exponent=2))
    expected = starts[3]
    for model, weight in zip(trained, [0.8 / 4, 0.8, 0.8 / 9, 0.8 / 4], strict=True):
        expected = (1 - weight) * expected + weight * model
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("class_weights", [None, "aligned"])
def test_fresh_downloads_change_no_bit(split, shards, class_weights):
    learner = replace(LEARNER, class_weights=class_weights)
    plain, told = (Federation(*split, learner=learner, seed=0) for _ in range(2))
    for t in range(3):
        plain.run_round(shards, t)
        fresh = Downloads(rounds=[t] * 5, staleness=[0] * 5, in_flight=range(t + 1))
        told.run_round(shards, t, downloads=fresh)
    assert as_bytes(plain)["weights"] == as_bytes(told)["weights"]


def test_only_the_models_in_flight_are_kept(split):
    federation = Federation(*split, learner=LEARNER, seed=0)
    for t, (_, downloads) in enumerate(SCHEDULE):
        play(federation, [t])
        kept = {name for name in federation.state() if name.startswith("in_flight")}
        assert kept == {f"in_flight.{each}" for each in downloads.in_flight}


@pytest.mark.parametrize("stop", [1, 2, 3])
def test_a_restored_federation_goes_on_identically_with_updates_in_flight(split, stop):
    learner = replace(LEARNER, class_weights="aligned", batch_size=8)
    options = {"aggregator": FedAvgM(), "compression": Compression(bits=4, keep=0.5), "seed": 0}
    whole, resumed = (Federation(*split, learner=learner, **options) for _ in range(2))
    play(whole, range(stop))
    resumed.restore(whole.state())
    play(whole, range(stop, 4))
    play(resumed, range(stop, 4))
    assert as_bytes(resumed) == as_bytes(whole)


def test_aligned_weights_shift_the_bias_of_a_download_as_they_do_the_current_one(split):
    """With no training, any gap between the two would be the shift alone."""
    seen = []

    class Idle:
        def train(self, model, vehicles, learner, rate):
            seen.append(nn.utils.parameters_to_vector(model.parameters()).detach())
            return seen[-1].repeat(len(vehicles), 1)

    learner = replace(LEARNER, class_weights="aligned")
    federation = Federation(*split, learner=learner, trainer=Idle(), seed=0)
    play(federation, range(4))
    assert not torch.allclose(seen[0], seen[-1], atol=1e-3)
    for start in seen[-3:]:
        np.testing.assert_allclose(start, federation.state()["weights"], atol=1e-6)


def test_a_stale_update_keeps_a_running_variance_positive(split):
    """Both vehicles take the variance from 1 to near 0, so adding both changes would pass 0."""

    def model(inputs, classes):
        return nn.Sequential(
            nn.Linear(inputs, 2), nn.BatchNorm1d(2, momentum=1), nn.Linear(2, classes)
        )

    federation = Federation(*split, learner=replace(LEARNER, rate=0.01), model=model, seed=0)
    play(federation, [0])
    federation.run_round([B], 1, downloads=Downloads(rounds=[0], staleness=[1], in_flight=[]))
    variances = federation.state()["weights"][-3:-1]
    assert ((variances > 0) & (variances < 0.3)).all()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"rounds": [1, 1]}, "one round and one staleness for each shard"),
        ({"rounds": [0]}, "model of round 0"),
        ({"in_flight": [2]}, "model of round 2"),
        ({"staleness": [-1]}, "at least 0"),
        ({"exponent": float("nan")}, "at least 0"),
    ],
)
def test_impossible_downloads_are_refused_and_change_nothing(split, wrong, message):
    federation = Federation(*split, learner=LEARNER, seed=0)
    before = as_bytes(federation)
    downloads = replace(Downloads(rounds=[1], staleness=[0], in_flight=[]), **wrong)
    with pytest.raises(LearningError, match=message):
        federation.run_round([A], 1, downloads=downloads)
    assert as_bytes(federation) == before
