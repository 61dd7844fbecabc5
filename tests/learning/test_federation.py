import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy
import torch
from torch import nn

import learning
from learning import (
    BatchedTrainer,
    Evidence,
    FedAdam,
    FedAvg,
    FedAvgM,
    Federation,
    Learner,
    LearningError,
    pooled,
)


def noisy_model(inputs, classes):
    return nn.Sequential(
        nn.Linear(inputs, 6), nn.BatchNorm1d(6), nn.Dropout(0.2), nn.Linear(6, classes)
    )


class Answer:
    """A plug-in aggregator that answers as it is told."""

    def __init__(self, answer):
        self.answer = answer

    def aggregate(self, updates, memory):
        return self.answer(updates, memory)


def same(a, b):
    return a.keys() == b.keys() and all(a[key].tobytes() == b[key].tobytes() for key in a)


@pytest.mark.parametrize("aggregator", [FedAvg(), FedAvgM(), FedAdam()], ids=repr)
def test_every_aggregator_learns_most_of_what_pooling_does(split, aggregator):
    federation = Federation(*split, aggregator=aggregator, seed=0)
    for t in range(25):
        federation.run_round(np.array_split(np.arange(4000), 4), t)
    assert federation.evaluate().skill > 0.7 * pooled(*split, seed=0).skill


def test_the_global_model_is_the_mean_weighted_by_records(split, shards):
    """A trainer whose n-th vehicle ends with every weight at n."""

    class Counting:
        def train(self, model, vehicles, learner, rate):
            return torch.arange(5.0)[:, None].repeat(1, federation.model_bytes // 4)

    federation = Federation(*split, trainer=Counting(), seed=0)
    federation.run_round(shards, 0)
    expected = np.average(range(5), weights=[len(shard) for shard in shards])
    np.testing.assert_allclose(federation.state()["weights"], expected, rtol=1e-6)


@pytest.mark.parametrize("loss", ["squared", "cross_entropy"])
@pytest.mark.parametrize("class_weights", [None, [4, 2, 1], "balanced"], ids=str)
def test_local_losses_are_those_of_the_trained_model_on_its_whole_shard(split, loss, class_weights):
    """With one vehicle, the global model is its local model."""
    train, shard = split[0], np.arange(100, 1600)
    own = train.take(shard)
    learner = Learner(loss=loss, class_weights=class_weights)
    federation = Federation(train, own, learner=learner, seed=0)
    before = federation.loss_on(shard)
    losses = federation.run_round([shard], 0)

    p, y = federation.probabilities(), np.eye(3)[own.labels]
    each = ((p - y) ** 2 if loss == "squared" else -y * np.log(p)).sum(axis=1)
    each *= y @ (
        1 / (3 * own.shares()) if class_weights == "balanced" else class_weights or [1] * 3
    )
    assert losses.mean == pytest.approx([each.mean()])
    assert losses.rms == pytest.approx([np.sqrt(np.mean(each**2))])
    assert before > federation.loss_on(shard) == pytest.approx(each.mean())


def test_a_round_without_shards_changes_nothing(split, shards):
    """Not even momentum moves the model."""
    federation = Federation(*split, aggregator=FedAvgM(), seed=0)
    federation.run_round(shards, 0)
    before = federation.state()
    losses = federation.run_round([], 1)
    assert losses.mean.shape == losses.rms.shape == (0,)
    assert same(federation.state(), before)


def test_chance_depends_on_the_seed_and_the_round_alone(split, shards):
    """From one state, a round repeats itself whatever came before."""
    start = Federation(*split, seed=0).state()

    def after(seed, t, detour=False):
        federation = Federation(*split, learner=Learner(rate_decay=0), seed=seed)
        if detour:
            federation.run_round(shards[:2], 9)
        federation.restore(start)
        federation.run_round(shards, t)
        return federation.state()

    assert same(after(0, 3), after(0, 3, detour=True))
    assert not same(after(0, 3), after(0, 4))
    assert not same(after(0, 3), after(1, 3))


@pytest.mark.filterwarnings("ignore:aggregator=evidence")
@pytest.mark.parametrize(
    "aggregator", [FedAvg(), FedAvgM(), FedAdam(rate_decay=1), Evidence()], ids=repr
)
@pytest.mark.parametrize("model", [None, noisy_model])
@pytest.mark.parametrize("class_weights", [None, "aligned"])
def test_a_restored_federation_goes_on_bit_for_bit(split, shards, aggregator, model, class_weights):
    """The state passes through a file's bytes, with dropout and running statistics in play."""
    learner = Learner(steps=2, class_weights=class_weights)
    unbroken, resumed = (
        Federation(*split, learner=learner, aggregator=aggregator, seed=4, model=model)
        for _ in range(2)
    )
    for t in range(2):
        unbroken.run_round(shards[1:4], t)
    resumed.restore(safetensors.numpy.load(safetensors.numpy.save(unbroken.state())))
    for t in range(2, 4):
        a, b = unbroken.run_round(shards[2:], t), resumed.run_round(shards[2:], t)
        assert list(a.mean) == list(b.mean)
    assert same(unbroken.state(), resumed.state())
    assert unbroken.evaluate() == resumed.evaluate()


def test_the_state_of_another_model_is_refused(split):
    other = Federation(*split, learner=Learner(hidden=[5]), seed=0)
    with pytest.raises(LearningError, match="another model"):
        Federation(*split, seed=0).restore(other.state())


def test_the_model_is_four_bytes_a_weight(split):
    inputs = sum(split[0].sizes)
    assert Federation(*split, seed=0).model_bytes == 4 * ((inputs + 1) * 128 + 129 * 64 + 65 * 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [None, nn.Linear])
@pytest.mark.parametrize(
    ("learner", "aggregator", "named"),
    [
        (Learner(optimizer="sgd", rate=1e3, proximal=1e3), FedAvg(), r"learner\.proximal"),
        (Learner(rate=1e300), FedAvg(), r"learner\.rate \(now 1e\+300\)"),
        (Learner(), FedAvgM(rate=1e300), r"aggregator\.rate"),
    ],
)
def test_divergence_names_the_settings_to_lower(split, shards, model, learner, aggregator, named):
    """It comes with no warning from NumPy, and the global model stays as it was."""
    federation = Federation(*split, learner=learner, aggregator=aggregator, seed=0, model=model)
    before = federation.evaluate()
    with pytest.raises(LearningError, match=f"diverged.*{named}"):
        federation.run_round(shards, 0)
    assert federation.evaluate() == before


@pytest.mark.parametrize("shard", [[], [-1], [4000], [0.5], [[1, 2]]], ids=str)
def test_a_shard_must_list_training_rows(split, shard):
    with pytest.raises(LearningError, match="shard"):
        Federation(*split, seed=0).run_round([np.array(shard)], 0)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda inputs, classes: nn.Linear(inputs, 2), r"gave \[2, 2\]"),
        (lambda inputs, classes: nn.Linear(5, classes), "failed"),
        (lambda inputs, classes: "linear", "is a str"),
        (lambda inputs, classes: nn.Linear(inputs, classes).requires_grad_(False), "no trainable"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_at_once(split, model, message):
    with pytest.raises(LearningError, match=message):
        Federation(*split, seed=0, model=model)


def test_a_model_that_cannot_train_on_a_batch_says_so(split):
    class Picky(nn.Linear):
        def forward(self, x):
            if self.training and len(x) < 3:
                raise ValueError("too few")
            return super().forward(x)

    with pytest.raises(LearningError, match="batch of 1: too few"):
        Federation(*split, seed=0, model=Picky).run_round([np.array([3])], 0)


def test_plugins_are_told_the_vehicles_and_the_round(split, shards):
    seen = []

    class Telling:
        def train(self, model, vehicles, learner, rate):
            seen.append([(each.round, each.vehicle, len(each.labels)) for each in vehicles])
            return BatchedTrainer().train(model, vehicles, learner, rate)

    def answer(updates, memory):
        seen.append((updates.round, updates.vehicles))
        return updates.current

    federation = Federation(*split, trainer=Telling(), aggregator=Answer(answer), seed=0)
    federation.run_round(shards[:2], 0)
    federation.run_round(shards[:2], 4, np.array([9, 3]))
    assert seen == [[(1, 0, 1), (1, 1, 7)], (1, [0, 1]), [(5, 9, 1), (5, 3, 7)], (5, [9, 3])]


@pytest.mark.parametrize("owners", [[0], [0, 1, 2], [0, -1]], ids=str)
def test_each_shard_needs_one_owner(split, shards, owners):
    with pytest.raises(LearningError, match="owners"):
        Federation(*split, seed=0).run_round(shards[:2], 0, owners)


def shard_with(train, *counts):
    """Return rows with that many fatal, serious and slight records."""
    return np.concatenate([np.flatnonzero(train.labels == c)[:n] for c, n in enumerate(counts)])


def untrained(split):
    """Return a linear federation with aligned weights whose aggregator discards all training."""
    learner = Learner(hidden=[], steps=1, class_weights="aligned")
    keep = Answer(lambda updates, memory: updates.current)
    return Federation(*split, learner=learner, aggregator=keep, seed=0)


def test_without_any_training_an_aligned_model_predicts_the_reported_shares(split):
    """Only the shift of the output bias can bring that about."""
    federation = untrained(split)
    federation.run_round([shard_with(split[0], 10, 30, 60)], 0)
    np.testing.assert_allclose(federation.probabilities(), [[0.1, 0.3, 0.6]] * 1500, atol=1e-6)
    federation.run_round([shard_with(split[0], 30, 50, 20)], 1)
    np.testing.assert_allclose(federation.probabilities(), [[0.2, 0.4, 0.4]] * 1500, atol=1e-6)


def test_reports_are_booked_to_the_owners_of_the_shards(split):
    """Vehicle 4 reports four times as many records as vehicle 1, but each counts about once."""
    grave, mild = shard_with(split[0], 200, 400, 400), shard_with(split[0], 0, 100, 900)
    federation = untrained(split)
    federation.run_round([mild, grave], 0, [4, 1])
    for t in range(1, 4):
        federation.run_round([mild], t, [4])
    expected = np.zeros((5, 3))
    expected[1], expected[4] = [200, 400, 400], [0, 400, 3600]
    np.testing.assert_array_equal(federation.state()["reported"], expected)
    assert federation.probabilities()[0] == pytest.approx([0.1, 0.25, 0.65], abs=0.005)


def test_a_restored_federation_weighs_records_by_the_restored_reports(split):
    grave, mild = shard_with(split[0], 200, 400, 400), shard_with(split[0], 10, 100, 900)
    source, target = untrained(split), untrained(split)
    blank, blank_loss = target.state(), target.loss_on(grave)
    source.run_round([grave, mild], 0)
    target.restore(source.state())
    assert target.loss_on(grave) == source.loss_on(grave)
    target.restore(blank)
    assert target.loss_on(grave) == blank_loss


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda updates, memory: updates.local, "Answer must return a tensor of shape"),
        (lambda updates, memory: memory.update(n=1) or updates.current, "only tensors"),
    ],
)
def test_a_faulty_aggregator_is_named(split, shards, answer, message):
    with pytest.raises(LearningError, match=message):
        Federation(*split, aggregator=Answer(answer), seed=0).run_round(shards, 0)


def test_small_integer_types_give_the_same_model(split, shards):
    """Offsets into the one-hot inputs must not wrap around."""
    small = [
        replace(part, features=part.features.astype(np.int8), labels=part.labels.astype(np.uint8))
        for part in split
    ]
    wide, narrow = Federation(*split, seed=0), Federation(*small, seed=0)
    assert list(wide.run_round(shards, 0).mean) == list(narrow.run_round(shards, 0).mean)
    assert wide.evaluate() == narrow.evaluate()


@pytest.mark.parametrize("setting", ["optimizer", "loss", "class_weights"])
def test_a_mistyped_choice_is_refused(setting):
    with pytest.raises(LearningError, match=f"learner.{setting} is 'Adam'"):
        Learner(**{setting: "Adam"})


def test_every_exported_name_exists():
    assert all(hasattr(learning, name) for name in learning.__all__)
    assert not hasattr(learning, "federate")


def test_settings_load_without_torch_and_a_run_without_its_compiler(tmp_path):
    """Each of them costs about a second."""
    script = """
import sys
import numpy as np
import learning
from learning.data.records import FEATURES

learning.Learner(), learning.BatchedTrainer(), learning.FedAdam()
records = learning.Records(
    np.zeros((9, 6), int), np.arange(9) % 3, {name: ["unknown"] for name in FEATURES}
)
learning.baseline(records, records), learning.pooled(records, records, seed=0)
assert "torch" not in sys.modules
federation = learning.Federation(records, records, seed=0)
federation.run_round([np.arange(9)], 0), federation.evaluate(), federation.save(sys.argv[1])
assert "torch._dynamo" not in sys.modules and "sympy" not in sys.modules
"""
    command = [sys.executable, "-c", script, tmp_path / "model.safetensors"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_buffers_are_averaged_by_records_and_bypass_the_aggregator(split, shards):
    """With a momentum of 1, a vehicle's running mean is the mean of its last batch."""

    def model(inputs, classes):
        return nn.Sequential(nn.BatchNorm1d(inputs, momentum=1), nn.Linear(inputs, classes))

    federation = Federation(
        *split, learner=Learner(steps=1), aggregator=FedAvgM(rate=0.1), seed=0, model=model
    )
    federation.run_round(shards[1:4], 0)
    sold, inputs = split[0].take(np.concatenate(shards[1:4])), sum(split[0].sizes)
    means = federation.state()["weights"][-2 * inputs - 1 : -inputs - 1]
    expected = np.bincount(sold.columns().ravel(), minlength=inputs) / len(sold)
    np.testing.assert_allclose(means, expected, atol=1e-6)


def test_with_aligned_weights_a_vehicle_counts_by_its_effective_sample_size(split):
    """That is (Σw)² / Σw² over the weights that its records have in the loss."""
    expected, found = [], []

    class Measuring:
        def train(self, model, vehicles, learner, rate):
            expected.extend(v.weights.sum() ** 2 / (v.weights**2).sum() for v in vehicles)
            return BatchedTrainer().train(model, vehicles, learner, rate)

    def answer(updates, memory):
        found.extend((updates.shares * updates.records).tolist())
        return updates.current

    learner = Learner(hidden=[], steps=1, class_weights="aligned")
    federation = Federation(
        *split, learner=learner, trainer=Measuring(), aggregator=Answer(answer), seed=0
    )
    federation.run_round([shard_with(split[0], 200, 400, 400), shard_with(split[0], 5, 95, 900)], 0)
    assert found == pytest.approx(expected, rel=1e-4)
    assert max(found) < 900


def test_neither_a_state_nor_a_failed_aggregator_shares_the_global_weights(split, shards):
    spoiling = Answer(lambda updates, memory: updates.current.fill_(torch.nan))
    federation = Federation(*split, aggregator=spoiling, seed=0)
    before = federation.evaluate()
    federation.state()["weights"][:] = 0
    with pytest.raises(LearningError, match="diverged"):
        federation.run_round(shards, 0)
    assert federation.evaluate() == before
