import numpy as np
import pytest

from learning import FedAdam, Federation, Learner, pooled
from learning.weighting import Weighting


def labels_of(*counts):
    return np.repeat([0, 1, 2], counts)


def totals(weighting, labels):
    return np.bincount(labels, weighting.of_records(labels), minlength=3)


def test_balanced_severities_weigh_the_same():
    """Those that the vehicle holds, that is."""
    weighting = Weighting(Learner(class_weights="balanced"))
    assert totals(weighting, labels_of(1, 9, 50)) == pytest.approx([20, 20, 20])
    assert totals(weighting, labels_of(0, 10, 50)) == pytest.approx([0, 30, 30])


def test_aligned_vehicles_show_the_mean_of_the_reports():
    """A large and a small vehicle report in different rounds, and count alike."""
    weighting = Weighting(Learner(class_weights="aligned"))
    large, small = labels_of(100, 100, 800), labels_of(1, 5, 4)
    assert totals(weighting, small) == pytest.approx([1, 5, 4])
    weighting.hear([large])
    weighting.hear([small])
    assert totals(weighting, large) == pytest.approx([100, 300, 600])
    assert totals(weighting, small) == pytest.approx([1, 3, 6])

    weights = [weighting.of_records(labels) for labels in (large, small)]
    kish = np.array([w.sum() ** 2 / (w**2).sum() for w in weights])
    assert weighting.of_vehicles([large, small]) == pytest.approx(kish / kish.sum())


def test_a_vehicle_that_never_logs_a_common_severity_hardly_counts():
    weighting = Weighting(Learner(class_weights="aligned"))
    shards = [labels_of(0, 0, 1000), labels_of(0, 400, 600)]
    weighting.hear(shards)
    assert weighting.of_vehicles(shards)[0] < 0.02


def test_aligning_learns_from_biased_vehicles_where_plain_weights_fail(split_2015):
    """Twenty vehicles keep to 60 districts each, and log severities with a Dirichlet bias."""
    (train, test), rng = split_2015, np.random.default_rng(0)
    rates, logs = train.shares(), []
    for _ in range(20):
        route = np.isin(train.features[:, 0], rng.choice(train.sizes[0], 60, replace=False))
        bias = rng.dirichlet(9 * rates) / rates
        logs.append(
            np.flatnonzero(route & (rng.random(len(train)) < (bias / bias.max())[train.labels]))
        )
    rounds = [
        [rng.choice(logs[v], len(logs[v]) // 15) for v in rng.choice(20, 10, replace=False)]
        for _ in range(30)
    ]

    def skill(class_weights):
        learner = Learner(
            hidden=[],
            loss="cross_entropy",
            optimizer="sgd",
            steps=40,
            rate=0.2,
            rate_decay=0,
            class_weights=class_weights,
        )
        aggregator = FedAdam(rate=0.1, rate_decay=0.2, beta1=0.5, beta2=0.9)
        federation = Federation(train, test, learner=learner, aggregator=aggregator, seed=0)
        for t, shards in enumerate(rounds):
            federation.run_round(shards, t)
        return federation.evaluate().skill

    assert skill("aligned") > 0.3 * pooled(train, test, seed=0).skill > skill(None)
