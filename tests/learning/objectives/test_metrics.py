from dataclasses import astuple, replace

import numpy as np
import pytest
from sklearn import metrics as sk
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import OneHotEncoder

from learning import Federation, Learner, LearningError, baseline, pooled
from learning.data.records import Cases
from learning.objectives.metrics import Evaluator
from learning.reference.ridge import RidgeRegression


def scores_by_sklearn(train, test, p):
    def brier(chances):
        return sk.brier_score_loss(test.labels, chances, labels=[0, 1, 2])

    return (
        sk.accuracy_score(test.labels, p.argmax(axis=1)),
        1 - brier(p) / brier(np.tile(train.shares(), (len(test), 1))),
        sk.roc_auc_score(test.labels < 2, p[:, 0] + p[:, 1]),
        sk.log_loss(test.labels, p),
        sk.balanced_accuracy_score(test.labels, p.argmax(axis=1)),
    )


def logistic_regression(train, test, penalty, tol):
    encoder = OneHotEncoder(categories=[list(range(size)) for size in train.sizes])
    model = LogisticRegression(C=1 / penalty, tol=tol, solver="newton-cg")
    model.fit(encoder.fit_transform(train.features), train.labels)
    return model.predict_proba(encoder.transform(test.features))


def test_a_trained_models_metrics_are_scikit_learns(split, shards):
    """Class weights make it answer with all three severities."""
    federation = Federation(*split, learner=Learner(class_weights="balanced"), seed=0)
    federation.run_round(shards[-1:], 0)
    p = federation.probabilities()
    assert set(p.argmax(axis=1)) == {0, 1, 2}
    assert astuple(federation.evaluate()) == pytest.approx(scores_by_sklearn(*split, p))


def test_ties_and_repeated_cases_are_scored_as_scikit_learn_does(split, make_records):
    """Many records share a case, and many cases share one of five answers."""
    train, test = split[0], make_records(30_000, seed=5)
    evaluator, rng = Evaluator(train, test), np.random.default_rng(0)
    assert len(evaluator.cases.values) < 0.8 * len(test)
    answers = np.vstack([rng.dirichlet([1, 1, 1], 3), [0.4, 0.4, 0.2], [0.2, 0.4, 0.4]])
    p = answers[rng.integers(5, size=len(evaluator.cases.values))]
    expected = scores_by_sklearn(train, test, p[evaluator.cases.of_record])
    assert astuple(evaluator.score(p.T)) == pytest.approx(expected)


def test_the_baseline_has_no_skill(split):
    """It always answers "slight", and ranks no record above another."""
    scores = baseline(*split)
    assert (scores.skill, scores.auc) == (0, 0.5)
    assert scores.accuracy == pytest.approx(split[1].shares()[2])
    assert scores.log_loss == pytest.approx(-split[1].shares() @ np.log(split[0].shares()))


def all_scores(train, test):
    federation = Federation(train, test, seed=0)
    federation.run_round([np.arange(len(train))], 0)
    return [baseline(train, test), pooled(train, test, seed=0), federation.evaluate()]


@pytest.mark.parametrize(
    ("train_labels", "test_labels", "undefined"),
    [
        ([0, 1, 2], [0, 1, 2], set()),
        ([1, 2], [0, 1, 2], set()),
        ([2], [0, 1, 2], set()),
        ([1, 2], [1, 2], {"balanced_accuracy"}),
        ([0, 1, 2], [2], {"balanced_accuracy", "auc"}),
        ([0, 1], [0, 1], {"balanced_accuracy", "auc"}),
        ([2], [2], {"balanced_accuracy", "auc", "skill"}),
    ],
)
def test_an_absent_severity_gives_none_and_never_nan(
    make_records, train_labels, test_labels, undefined
):
    """Eighty records from one district."""
    records = make_records(80, districts=1)
    train = replace(records.take(slice(64)), labels=np.resize(train_labels, 64))
    test = replace(records.take(slice(64, None)), labels=np.resize(test_labels, 16))
    for scores in all_scores(train, test):
        assert {name for name, value in vars(scores).items() if value is None} == undefined
        assert np.isfinite([value for value in astuple(scores) if value is not None]).all()


@pytest.mark.parametrize("count", [1, 2, 3, 5, 12])
def test_the_pooled_reference_copes_with_a_handful_of_records(make_records, count):
    """The validation part may be empty, or hold the only record of a severity."""
    for seed in range(6):
        scores = pooled(make_records(count, seed=seed), make_records(9), seed=seed)
        assert np.isfinite(scores.log_loss)


def test_an_empty_part_is_refused(split):
    with pytest.raises(LearningError, match="4000 training and 0 test records"):
        baseline(split[0], split[1].take(slice(0)))


@pytest.mark.parametrize("penalty", [0.1, 10])
def test_the_regression_finds_scikit_learns_optimum(split, penalty):
    """Both solve one convex problem."""
    train, cases = split[0], Cases(split[0])
    regression = RidgeRegression(cases.values, cases.counts, train.sizes)
    weights = regression.fit(cases.counts, penalty, regression.base_weights)
    odds = np.exp(regression.design @ weights @ regression.axes.T)[cases.of_record]
    expected = logistic_regression(train, train, penalty, tol=1e-8)
    np.testing.assert_allclose(odds / odds.sum(axis=1, keepdims=True), expected, atol=3e-3)


def test_the_pooled_reference_finds_no_skill_in_noise(split):
    """With shuffled labels, tuning keeps it at the base rates, where a loose fit would lose."""
    train = replace(split[0], labels=np.random.default_rng(0).permutation(split[0].labels))
    assert abs(pooled(train, split[1], seed=0).skill) < 0.005
    assert pooled(*split, seed=0).skill > 0.08


def test_the_pooled_reference_is_no_weaker_than_tuned_logistic_regression(split_2015):
    """On the 2015 file, it matches scikit-learn even when that picks its penalty on the test."""
    fits = [logistic_regression(*split_2015, penalty, tol=1e-5) for penalty in (3, 10, 30)]
    _, skill, auc, *_ = np.max([scores_by_sklearn(*split_2015, p) for p in fits], axis=0)
    ours = pooled(*split_2015, seed=0)
    assert ours.skill > 0.99 * skill > 0.018
    assert ours.auc > auc - 0.001


def test_a_record_that_was_given_no_chance_costs_the_log_of_ten_to_the_fifteenth(split):
    train, test = split
    only_slight = replace(train, labels=np.full(len(train), 2))
    expected = np.mean(test.labels < 2) * 15 * np.log(10)
    assert baseline(only_slight, test).log_loss == pytest.approx(expected)
