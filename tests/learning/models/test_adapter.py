"""Models that give probabilities or take whole numbers learn as their plain twins do."""

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional

from learning import Federation, Learner, LearningError, load_model, pooled
from learning.aggregators import Evidence
from learning.audits import FlTrust, LeaveOneOut
from learning.data.numbers import Numbers
from learning.data.samples import Samples
from learning.models import ENDS_IN_SOFTMAX
from learning.training.trainers import BatchedTrainer, PlainTrainer

TRAINERS = [BatchedTrainer(), PlainTrainer()]
SHARDS = np.split(np.arange(300), [1, 40, 150])


def tokens(count, seed, change=lambda values: values):
    """Rows of four tokens, whose class is the first one's remainder by three."""
    values = np.random.default_rng(seed).integers(9, size=(count, 4))
    stored = change(values.astype(np.float32))
    return Samples(stored, values[:, 0] % 3, ("a", "b", "c"), Numbers(dimensions=(4,)))


TRAIN, TEST = tokens(600, 0), tokens(90, 1)


def trained(model, rounds=2, train=TRAIN, **options):
    learner = Learner(steps=8, rate=0.05, optimizer="adam", loss="cross_entropy")
    federation = Federation(train, TEST, seed=0, model=model, learner=learner, **options)
    shards = [np.setdiff1d(shard, federation.audit_rows) for shard in SHARDS]
    for t in range(rounds):
        federation.run_round([shard for shard in shards if len(shard)], t)
    return federation


def ending_in(end):
    class Net(nn.Module):
        def __init__(self, inputs, classes):
            super().__init__()
            self.body = nn.Sequential(nn.Linear(inputs, 8), nn.Tanh(), nn.Linear(8, classes))
            self.end = end

        def forward(self, x):
            if self.end == "in evaluation":
                return self.body(x) if self.training else self.body(x).softmax(1)
            return self.end(self.body(x))

    return Net


LOGITS = ending_in(nn.Identity())
SOFTMAXES = {
    "layer": nn.Softmax(dim=1),
    "method": lambda y: y.softmax(1),
    "function": lambda y: functional.softmax(y, dim=-1),
    "torch": lambda y: torch.softmax(y, 1),
    "in evaluation": "in evaluation",
}
ENDINGS = SOFTMAXES | {
    "by hand": lambda y: y.exp() / y.exp().sum(1, keepdim=True),
    "squeezed": lambda y: y.softmax(1).squeeze(),
    "log layer": nn.LogSoftmax(dim=1),
    "log function": lambda y: functional.log_softmax(y, dim=1),
}


@pytest.mark.parametrize("trainer", TRAINERS)
@pytest.mark.parametrize("name", ENDINGS)
def test_every_ending_learns_and_predicts_as_logits_do(name, trainer, tmp_path):
    model = ending_in(ENDINGS[name])
    federation, expected = (trained(each, trainer=trainer) for each in (model, LOGITS))
    assert federation.probabilities() == pytest.approx(expected.probabilities(), abs=1e-4)
    assert (ENDS_IN_SOFTMAX in federation.training_path[1]) == (not name.startswith("log"))
    if name in SOFTMAXES:
        assert federation.training_path[0] == expected.training_path[0]
        assert np.array_equal(federation.state()["weights"], expected.state()["weights"])
    federation.save(tmp_path / "model")
    predictor = load_model(tmp_path / "model", model)
    chances = predictor.predict(TEST.values).to_numpy()
    assert chances == pytest.approx(expected.probabilities(), abs=1e-4)
    own = predictor.module(torch.from_numpy(TEST.values)).detach()
    assert (own.exp() if name.startswith("log") else own).numpy() == pytest.approx(
        chances, abs=1e-5
    )


def test_the_pooled_reference_and_the_audits_see_logits():
    models = ending_in(SOFTMAXES["layer"]), LOGITS
    found, expected = (pooled(TRAIN, TEST, seed=0, model=each, steps=30) for each in models)
    assert found.log_loss == pytest.approx(expected.log_loss, rel=1e-5)
    for audit in (FlTrust(records=50), LeaveOneOut(records=50)):
        found, expected = (trained(each, audit=audit).probabilities() for each in models)
        assert found == pytest.approx(expected, abs=1e-5)


def test_evidence_finds_the_output_bias_behind_a_softmax(split, shards):
    def run(*end):
        federation = Federation(
            *split,
            seed=0,
            model=lambda inputs, classes: nn.Sequential(nn.Linear(inputs, classes), *end),
            learner=Learner(optimizer="sgd", class_weights="aligned", steps=2),
            aggregator=Evidence(),
        )
        federation.run_round(shards, 0)
        return federation.probabilities()

    assert run(nn.Softmax(1)) == pytest.approx(run(), abs=1e-6)


def test_logits_that_start_as_shares_are_left_alone():
    def model(inputs, classes):
        nn.init.constant_((layer := nn.Linear(inputs, classes)).bias, 1 / classes)
        return layer

    assert ENDS_IN_SOFTMAX not in trained(model, rounds=0).training_path[1]


def embedded(inputs, classes, rows=9, **options):
    layers = nn.Embedding(rows, 6, **options), nn.Flatten(), nn.Linear(6 * inputs, classes)
    return nn.Sequential(*layers)


@pytest.mark.parametrize("options", [{}, {"padding_idx": 0, "sparse": True}])
def test_an_embedding_learns_alike_stacked_and_plain(options, tmp_path):
    def model(inputs, classes):
        return embedded(inputs, classes, **options).append(nn.Softmax(1))

    stacked, plain = (trained(model, rounds=4, trainer=trainer) for trainer in TRAINERS)
    assert stacked.training_path[0] == "stacked"
    assert stacked.probabilities() == pytest.approx(plain.probabilities(), abs=1e-3)
    assert stacked.evaluate().accuracy > 0.9
    stacked.save(tmp_path / "model")
    predictor, rows = load_model(tmp_path / "model", model), torch.from_numpy(TEST.values).long()
    chances = predictor.predict(rows).to_numpy()
    assert chances == pytest.approx(predictor.module(rows).detach().numpy(), abs=1e-5)
    assert chances == pytest.approx(stacked.probabilities(), abs=1e-5)


def test_whole_numbers_reach_the_pooled_reference_the_audits_and_any_layer():
    class Recurrent(nn.Module):
        def __init__(self, inputs, classes):
            super().__init__()
            self.layer = nn.GRU(9, classes, batch_first=True)

        def forward(self, x):
            return self.layer(functional.one_hot(x, 9).float())[0][:, 0]

    assert pooled(TRAIN, TEST, seed=0, model=embedded, steps=200).accuracy > 0.9
    assert trained(Recurrent, audit=FlTrust(records=50)).evaluate().accuracy > 0.9


@pytest.mark.parametrize("trainer", TRAINERS)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda values: values / 2, r"only whole numbers, and a sample holds \d\.5"),
        (lambda values: values + 2**24, "below 16,777,216"),
        (lambda values: values + 1, r"cannot look up inputs from \d to 9"),
    ],
)
def test_inputs_that_are_no_tokens_are_refused(trainer, change, cause):
    with pytest.raises(LearningError, match=cause):
        trained(embedded, train=tokens(600, 0, change), trainer=trainer)
