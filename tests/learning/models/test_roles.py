"""A user's own model under the recommended method: it works as ours does, or is refused."""

import numpy as np
import pytest
import torch
from torch import nn

from learning import Cnn, Evidence, FedAvg, Federation, Learner, LearningError, Mlp
from learning.data.numbers import Numbers
from learning.models.modules import build_model, flatten
from learning.models.network import Network
from learning.models.roles import SHARED, output_bias, probe_roles

RECOMMENDED = Learner(
    hidden=[], optimizer="sgd", loss="cross_entropy", class_weights="aligned", rate=0.1, steps=5
)


class Lookup(nn.Module):
    """A linear model with its bias first, a transposed table and a loud random start."""

    def __init__(self, inputs, classes):
        super().__init__()
        self.bias = nn.Parameter(torch.randn(1, classes))
        self.table = nn.Parameter(torch.randn(inputs, classes))

    def forward(self, x):
        return x @ self.table + self.bias


class Halves(nn.Module):
    """A linear model in two parts, which ignores input 0."""

    def __init__(self, inputs, classes):
        super().__init__()
        self.low, self.high = nn.Linear(4, classes, bias=False), nn.Linear(inputs - 5, classes)

    def forward(self, x):
        return self.low(x[:, 1:5]) + self.high(x[:, 5:])


class Argmax(nn.Embedding):
    def forward(self, x):
        return super().forward(x.argmax(dim=1))


class Strict(nn.Linear):
    def forward(self, x):
        assert set(x.unique().tolist()) <= {0, 1}
        return super().forward(x)


class Copy(Network):
    """The paper's network, as a user's own class."""


def recommended(split, model, aggregator=Evidence()):
    return Federation(*split, learner=RECOMMENDED, aggregator=aggregator, seed=0, model=model)


@pytest.mark.parametrize("model", [nn.Linear, Lookup])
def test_an_own_linear_model_learns_what_ours_does(split, shards, model):
    """That takes the same support, the same shift of the bias and the same start."""
    ours, own = recommended(split, None), recommended(split, model)
    for t in range(3):
        ours.run_round(shards[t:], t), own.run_round(shards[t:], t)
    np.testing.assert_allclose(own.probabilities(), ours.probabilities(), atol=1e-5)


def test_an_own_copy_of_our_network_learns_what_ours_does(split, shards):
    learner = Learner(**{**vars(RECOMMENDED), "hidden": [3, 3]})
    ours, own = (
        Federation(*split, learner=learner, aggregator=Evidence(), seed=0, model=model)
        for model in (None, lambda inputs, classes: Copy(inputs, [3, 3]))
    )
    for t in range(2):
        ours.run_round(shards, t), own.run_round(shards, t)
    np.testing.assert_allclose(own.probabilities(), ours.probabilities(), atol=1e-5)


@pytest.mark.parametrize("inputs", [6, 63, 64, 65, 429])
def test_a_first_layer_is_found_behind_relu_normalisation_and_a_zero_layer(inputs):
    """The first layer's bias has as many entries as the output's."""
    torch.manual_seed(0)
    model = nn.Sequential(nn.Linear(inputs, 3), nn.BatchNorm1d(3), nn.ReLU(), nn.Linear(3, 3))
    nn.init.zeros_(model[3].weight)
    before = flatten(model)
    layout = probe_roles(model, inputs, 3)
    assert list(layout.input_of) == [*range(inputs)] * 3 + [SHARED] * 21
    assert layout.output_bias == slice(3 * inputs + 18, 3 * inputs + 21)
    assert not layout.is_linear(3)
    assert torch.equal(flatten(model), before)


def test_a_model_may_split_its_inputs_and_ignore_some():
    layout = probe_roles(Halves(7, 3), 7, 3)
    assert list(layout.input_of) == [1, 2, 3, 4] * 3 + [5, 6] * 3 + [SHARED] * 3
    assert layout.is_linear(3)


def test_a_start_that_is_not_random_is_kept(split):
    def model(inputs, classes):
        layer = nn.Linear(inputs, classes)
        nn.init.constant_(layer.weight, 0.5)
        return layer

    weights = recommended(split, model).state()["weights"]
    assert (set(weights[:-3]), set(weights[-3:])) == ({0.5}, {0})


def test_under_fedavg_an_own_model_keeps_its_start_and_its_bias(split, shards):
    class Idle:
        def train(self, model, vehicles, learner, rate):
            return flatten(model).repeat(len(vehicles), 1)

    federation = Federation(*split, learner=RECOMMENDED, trainer=Idle(), seed=0, model=nn.Linear)
    start = federation.state()["weights"]
    federation.run_round(shards, 0)
    assert start.all()
    np.testing.assert_allclose(federation.state()["weights"], start, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        lambda a, b: nn.Sequential(nn.BatchNorm1d(a), nn.Linear(a, b)),
        lambda a, b: nn.Sequential(nn.LayerNorm(a), nn.Linear(a, b)),
        lambda a, b: nn.Sequential(nn.Linear(a, 4).requires_grad_(False), nn.Linear(4, b)),
        Argmax,
        Strict,
    ],
)
def test_evidence_refuses_a_model_without_weights_for_each_category(split, shards, model):
    """The cure that the message names works."""
    with pytest.raises(LearningError, match=r"method=recommended.*model\._target_.*=fedavg"):
        recommended(split, model)
    recommended(split, model, FedAvg()).run_round(shards[2:], 0)


def test_under_adam_evidence_warns_and_leaves_an_own_model_as_it_is(split):
    with pytest.warns(UserWarning, match="learner.optimizer=sgd"):
        federation = Federation(*split, aggregator=Evidence(), seed=0, model=nn.Linear)
    assert federation.state()["weights"].all()


def test_an_own_aggregator_gets_all_records_as_an_own_models_support(split, shards):
    """Release 0.1 promised this."""
    seen = []

    class Noting:
        def aggregate(self, updates, memory):
            seen.append(updates)
            return updates.current

    recommended(split, nn.Linear, Noting()).run_round(shards, 0)
    assert seen[0].support.unique().tolist() == pytest.approx([seen[0].records])


@pytest.mark.parametrize(
    ("factory", "has_bias"),
    [
        (None, True),
        (Mlp(hidden=[4]), True),
        (Cnn(channels=[4, 4], hidden=[4]), True),
        (lambda inputs, classes: nn.Linear(inputs, classes, bias=False), False),
        (lambda a, b: nn.Sequential(nn.Linear(a, b), nn.LogSoftmax(1)), False),
    ],
)
def test_the_output_bias_of_any_model_is_found_without_changing_it(factory, has_bias):
    """The hidden layers are as wide as the output, so a bias is not known by its size."""
    model = build_model(factory, Numbers(dimensions=(1, 6, 6)), 4, [4])
    weights, generator = flatten(model.module), torch.get_rng_state()
    assert output_bias(model) == (slice(len(weights) - 4, len(weights)) if has_bias else None)
    assert torch.equal(flatten(model.module), weights)
    assert torch.equal(torch.get_rng_state(), generator)
