import numpy as np
import pytest

from learning import Evidence, Federation, Learner, pooled
from learning.objectives.weighting import Weighting

SHARES = np.array([0.1, 0.2, 0.7])


def labels_of(*counts):
    return np.repeat([0, 1, 2], counts)


def totals(weighting, labels):
    return np.bincount(labels, weighting.record_weights(labels), minlength=3)


def test_balanced_severities_weigh_the_same():
    """Those that the vehicle holds, that is."""
    weighting = Weighting(Learner(class_weights="balanced"), 3)
    assert totals(weighting, labels_of(1, 9, 50)) == pytest.approx([20, 20, 20])
    assert totals(weighting, labels_of(0, 10, 50)) == pytest.approx([0, 30, 30])


def heard(shares, rng):
    """A weighting that has heard a vehicle of 2,000 records for each row of `shares`."""
    weighting = Weighting(Learner(class_weights="aligned"), 3)
    shards = [labels_of(*rng.multinomial(2000, own)) for own in shares]
    weighting.record_class_counts(shards, range(len(shards)))
    return weighting, shards


def test_unbiased_vehicles_keep_their_records_as_they_are():
    weighting, shards = heard([SHARES] * 50, np.random.default_rng(0))
    assert weighting.record_weights(shards[0]) == pytest.approx(1)
    assert weighting.vehicle_weights(shards) == pytest.approx(2000)
    assert np.exp(weighting.log_shares()) == pytest.approx(SHARES, abs=0.005)


def test_biased_vehicles_are_drawn_to_the_mean():
    """Dirichlet(απ) has the correlation 1 / (1 + α), so 0.015 (1 + α) of a bias remains."""
    rng = np.random.default_rng(0)
    weighting, _ = heard(rng.dirichlet(9 * SHARES, 2000), rng)
    own = labels_of(300, 500, 200)
    expected = SHARES + 0.15 * (np.array([0.3, 0.5, 0.2]) - SHARES)
    assert totals(weighting, own) / 1000 == pytest.approx(expected, abs=0.01)

    weights = weighting.record_weights(own)
    effective_size = weights.sum() ** 2 / (weights**2).sum()
    assert weighting.vehicle_weights([own]) == pytest.approx(effective_size)
    assert weighting.vehicle_weights([labels_of(0, 0, 1000)]) < 20


def test_a_vehicle_counts_once_however_often_it_reports():
    weighting = Weighting(Learner(class_weights="aligned"), 3)
    weighting.record_class_counts([labels_of(0, 3000, 7000)], [7])
    for _ in range(9):
        weighting.record_class_counts([labels_of(0, 1000, 9000)], [2])
    assert np.exp(weighting.log_shares())[1:] == pytest.approx([0.2, 0.8], abs=0.001)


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
    owners = [rng.choice(20, 10, replace=False) for _ in range(30)]
    rounds = [[rng.choice(logs[v], len(logs[v]) // 15) for v in chosen] for chosen in owners]

    def skill(class_weights):
        learner = Learner(
            hidden=[],
            loss="cross_entropy",
            optimizer="sgd",
            rate=0.1,
            rate_decay=0,
            class_weights=class_weights,
        )
        federation = Federation(train, test, learner=learner, aggregator=Evidence(), seed=0)
        for t, shards in enumerate(rounds):
            federation.run_round(shards, t, owners[t])
        return federation.evaluate().skill

    assert skill("aligned") > 0.3 * pooled(train, test, seed=0).skill > skill(None)


def test_a_vehicle_with_two_records_hardly_moves_the_mean():
    weighting = Weighting(Learner(class_weights="aligned"), 3)
    weighting.record_class_counts([labels_of(100, 200, 700), labels_of(2, 0, 0)], [0, 1])
    assert np.exp(weighting.log_shares()) == pytest.approx(SHARES, abs=0.05)


def test_the_noise_of_small_samples_is_not_taken_for_bias():
    """The vehicles draw 20 records each from the same shares, so nothing needs correcting."""
    weighting, rng = Weighting(Learner(class_weights="aligned"), 3), np.random.default_rng(0)
    shards = [labels_of(*counts) for counts in rng.multinomial(20, SHARES, 500)]
    weighting.record_class_counts(shards, range(500))
    assert weighting.record_weights(labels_of(5, 5, 10)) == pytest.approx(1)
