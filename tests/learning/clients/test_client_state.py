"""A client's own state, on a client that counts its rounds and adds the count to every weight."""

import numpy as np
import pytest
import torch

from learning import Federation, Learner, LearningError
from learning.audits import Audit, Review


class Counting:
    def update(self, task, states):
        for state in states:
            state.setdefault("rounds.seen", torch.zeros(())).add_(1)
        return torch.stack([task.downloaded + state["rounds.seen"] for state in states])


class RejectsTheFirst(Audit):
    def review(self, submissions, memory):
        return [Review(submissions.round == 1 or i > 0) for i, _ in enumerate(submissions.vehicles)]


def federation_with(client, split, **options):
    federation = Federation(*split, learner=Learner(hidden=[]), seed=0, **options)
    federation._clients.client = client  # No setting chooses a client yet.
    return federation


def counts(federation):
    return {key: value for key, value in federation.state().items() if key.startswith("client.")}


def test_each_vehicles_state_lasts_between_rounds_and_through_a_restore(split, shards):
    first, second, pair = *(federation_with(Counting(), split) for _ in range(2)), [shards[1]] * 2
    first.run_round(pair, 0, owners=[3, 12])
    second.run_round(pair, 0, owners=[5, 6])
    second.restore(first.state())
    for federation in first, second:
        federation.run_round(pair, 1, owners=[12, 5])
        assert counts(federation) == {
            "client.3.rounds.seen": 1,
            "client.12.rounds.seen": 2,
            "client.5.rounds.seen": 1,
        }
        # A linear model starts at 0. The two rounds add the means of (1, 1) and of (2, 1).
        assert (federation.state()["weights"] == 2.5).all()


def test_a_vehicle_whose_update_is_rejected_keeps_its_old_state(split, shards):
    federation = federation_with(Counting(), split, audit=RejectsTheFirst())
    for t in range(2):
        federation.run_round(shards[:2], t)
    assert counts(federation) == {"client.0.rounds.seen": 1, "client.1.rounds.seen": 2}


def test_the_standard_client_adds_nothing_to_a_checkpoint(split, shards):
    federation = Federation(*split, seed=0)
    federation.run_round(shards, 0)
    assert federation.state().keys() == {"weights", "reported"}


def test_a_state_that_no_checkpoint_could_hold_is_refused(split, shards):
    class KeepsAnArray:
        def update(self, task, states):
            states[0]["last"] = np.zeros(2)
            return task.downloaded[None]

    with pytest.raises(LearningError, match="KeepsAnArray must keep only tensors"):
        federation_with(KeepsAnArray(), split).run_round(shards[:1], 0)
