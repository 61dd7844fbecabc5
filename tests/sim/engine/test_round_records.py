"""Rounds that are scored on a sample of the test records."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as sk

import sim
from learning import Federation, LearningError
from learning.objectives.metrics import stratified_rows
from sim.config.compose import request_of
from sim.engine.loading import dataset_of
from sim.simulation import finish

GIVEN = [
    "dataset=signs",
    "dataset.count=500",
    "model=mlp",
    "districts.region=[Kent,Medway]",
    "fleet.size=8",
    "market.types=2",
    "evaluation.pooled_steps=5",
    f"evaluation.metrics=[{__name__}.records_seen,{__name__}.own_log_loss]",
]
THIN = "evaluation.round_records=30"


def records_seen(labels, probabilities):
    return len(labels)


def own_log_loss(labels, probabilities):
    return -np.log(probabilities[np.arange(len(labels)), labels]).mean()


@pytest.fixture(scope="module")
def runs(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return [
        sim.run(*small(*GIVEN, *more), folder=folder / str(number))
        for number, more in enumerate([[], [THIN], ["evaluation.round_records=5000"]])
    ]


@pytest.mark.parametrize("count", [1, 7, 100, 999, 1000])
def test_each_class_keeps_its_share(count):
    rng = np.random.default_rng(count)
    labels = rng.choice(4, 1000, p=[0.01, 0.09, 0.3, 0.6])
    rows = stratified_rows(labels, count, rng)
    assert len(set(rows)) == count
    expected = np.bincount(labels) * count / 1000
    assert np.abs(np.bincount(labels[rows], minlength=4) - expected).max() < 1


def test_every_record_is_as_likely_to_be_drawn():
    labels, rng = np.array([0] + [1] * 9), np.random.default_rng(0)
    drawn = np.concatenate([stratified_rows(labels, 3, rng) for _ in range(2000)])
    assert np.bincount(drawn) / 2000 == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("given", [GIVEN, ["districts.region=[Kent,Medway]"]])
def test_some_rows_score_as_scikit_learn_scores_them(small, given):
    data = dataset_of(request_of(small(*given)).jobs[0].settings)
    federation, rows = Federation(data.train, data.test, seed=0), np.arange(len(data.test))[::-3]
    labels, chances = data.test.labels[rows], federation.probabilities()[rows]
    scores = federation.evaluate(rows)
    assert federation.probabilities(rows) == pytest.approx(chances, abs=1e-6)
    assert scores.accuracy == sk.accuracy_score(labels, chances.argmax(axis=1))
    classes = range(chances.shape[1])
    assert scores.log_loss == pytest.approx(sk.log_loss(labels, chances, labels=classes))
    with pytest.raises(LearningError, match="The rows to score must be"):
        federation.evaluate(np.array([-1]))


def test_rounds_use_the_sample_and_the_final_scores_use_all(runs):
    whole, thin, _ = runs
    assert thin.rounds["records_seen"].tolist() == [30] * 3
    assert thin.rounds["log_loss"].tolist() == pytest.approx(thin.rounds["own_log_loss"])
    assert (thin.rounds["log_loss"] != whole.rounds["log_loss"]).all()
    freshness = np.exp(-0.01 * np.arange(3))
    assert thin.rounds["worth"].tolist() == pytest.approx(thin.rounds["accuracy"] * freshness)
    for key in "final", "pooled", "baseline":
        assert thin.summary[key] == whole.summary[key]
    for name, metric in whole.summary["metrics"].items():
        assert thin.summary["metrics"][name] == pytest.approx(metric)
    sample = f"the same 30 of the {whole.summary['records']['test']} test records"
    assert any(sample in note for note in thin.summary["notes"])


def test_the_sample_changes_no_choice_and_no_weight(runs):
    whole, thin, _ = runs
    pd.testing.assert_frame_equal(thin.selections, whole.selections)
    for name in "model.safetensors", "classes.csv":
        assert (thin.folder / name).read_bytes() == (whole.folder / name).read_bytes()


def test_a_sample_of_all_the_records_changes_nothing(runs, csv_bytes):
    whole, _, ample = runs
    assert csv_bytes(ample.folder) == csv_bytes(whole.folder)
    assert ample.summary["notes"] == whole.summary["notes"]


def test_a_resumed_run_keeps_its_sample(runs, small, csv_bytes, stopped):
    resumed = finish(stopped(*small(*GIVEN, THIN), after=1))
    assert csv_bytes(resumed.folder) == csv_bytes(runs[1].folder)
    assert resumed.summary["metrics"] == runs[1].summary["metrics"]
