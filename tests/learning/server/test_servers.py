"""Two servers on one set of clients."""

import numpy as np
import torch

from learning import Downloads, FedAdam, FedAvg, FedAvgM, Federation, Learner
from learning.audits import FlTrust, NoAudit, Review
from learning.server.auditor import Auditor


def fresh(count, version):
    return Downloads(rounds=[version] * count, staleness=[0] * count, in_flight=())


def test_each_of_two_servers_learns_as_it_would_alone(split, shards):
    learner, audit = Learner(hidden=[4], steps=3, class_weights="aligned"), FlTrust(records=50)
    options = [{"aggregator": FedAvgM(), "audit": audit}, {"aggregator": FedAdam()}]
    alone, donors = (
        [Federation(*split, learner=learner, seed=0, **each) for each in options] for _ in range(2)
    )
    clients, servers = donors[1]._clients, [donor._server for donor in donors]
    servers[0].auditor = Auditor(audit, clients, seed=0)
    for t in range(3):
        for server, federation, vehicles in zip(
            servers, alone, ([0, 2, 4], [1, 2, 3]), strict=True
        ):
            federation.run_round([shards[n] for n in vehicles], t, vehicles)
            server.publish(t)
            group = [clients.enlist(n, shards[n], server.in_flight[t], t + 1) for n in vehicles]
            server.take_claims(vehicles, [each.claimed for each in group])
            with clients.training(group, server.weighting, t + 1) as updates:
                server.take_updates(updates, fresh(3, t), t + 1)
            server.keep_in_flight(())
    for server, federation in zip(servers, alone, strict=True):
        state = {name: value.numpy() for name, value in server.state().items()}
        np.testing.assert_equal(state, federation.state())
    assert not servers[0].weights.equal(servers[1].weights)


def test_a_vehicle_may_download_from_one_server_and_upload_to_another(split, shards):
    donors = [Federation(*split, aggregator=FedAvg(), seed=seed) for seed in (0, 1)]
    clients, servers = donors[0]._clients, [donor._server for donor in donors]
    starts = [server.weights.clone() for server in servers]
    for server in servers:
        server.publish(0)
    group = [clients.enlist(n, shards[3], servers[n].in_flight[0], 1) for n in (0, 1)]
    with clients.training(group, servers[0].weighting, 1) as updates:
        for server, update in zip(servers, reversed(updates), strict=True):
            server.take_updates([update], fresh(1, 0), 1)
    for n in (0, 1):
        change = updates[n].uploaded - starts[n]
        # Adam moves a weight by about the step size at most, in each of its 20 steps.
        assert 0 < change.abs().max() < 0.3
        torch.testing.assert_close(servers[1 - n].weights, starts[1 - n] + change)


def test_no_audit_holds_records_only_once_a_subclass_reviews(split):
    class Renamed(NoAudit):
        pass

    class Reviewing(NoAudit):
        def review(self, submissions, memory):
            return [Review(True)] * len(submissions.vehicles)

    kinds = NoAudit, Renamed, Reviewing
    assert [len(Federation(*split, seed=0, audit=k()).audit_rows) for k in kinds] == [0, 0, 500]
