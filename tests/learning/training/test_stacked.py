"""The stacked path gives every vehicle the weights that autograd and torch.optim give it."""

import random

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional as F

from learning import BatchedTrainer, Cnn, Learner, LocalData, Mlp, PlainTrainer, pooled
from learning.data.pixels import Pixels
from learning.data.samples import Samples
from learning.models.modules import Model, assign, flatten
from learning.models.network import Network
from learning.models.stacking.checks import program_for
from learning.reference import central
from learning.training import stacked
from learning.training.base import NoColumns, draw_batches
from learning.training.trainers import training_path

SHAPE, INPUTS, CLASSES = (2, 8, 8), 128, 4
PIXELS = Pixels(channels=2, height=8, width=8, mean=(120, 130), spread=(70, 75))
SGD = {"optimizer": "sgd", "rate": 0.1, "loss": "cross_entropy"}


def vehicles_for(learner, shape=SHAPE, sizes=(5, 40, 1, 8, 19, 5)):
    rng, vehicles = np.random.default_rng(0), []
    for size in sizes:
        inputs = rng.normal(size=(size, *shape)).astype(np.float32)
        vehicles.append(
            LocalData(
                inputs=INPUTS,
                columns=NoColumns(),
                labels=rng.integers(CLASSES, size=size),
                weights=rng.uniform(0.5, 2, size).astype(np.float32),
                batches=draw_batches(size, learner, rng),
                classes=CLASSES,
                expand=lambda rows, inputs=inputs: inputs[rows].copy(),
            )
        )
    return vehicles


def path_of(module, shape=SHAPE, trainer=None):
    return training_path(trainer or BatchedTrainer(), Model(module, PIXELS, shape, CLASSES))


def train_both(module, shape=SHAPE, sizes=(5, 40, 1, 8, 19, 5), **settings):
    learner = Learner(**{"steps": 3, "batch_size": 8} | settings)
    start, vehicles, results = flatten(module), vehicles_for(learner, shape, sizes), []
    next_draws = []
    for trainer in BatchedTrainer(), PlainTrainer():
        assign(module, start)
        torch.manual_seed(1), random.seed(1)
        results.append(trainer.train(module, vehicles, learner, learner.rate).numpy())
        next_draws.append(torch.rand(1))
    assert next_draws[0] == next_draws[1]
    assert np.abs(results[1] - start.numpy()).max(axis=1).min() > 1e-3
    return results


@pytest.fixture(autouse=True)
def seed():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield


@pytest.mark.parametrize(
    "settings",
    [
        SGD,
        {"rate": 0.002},
        {**SGD, "loss": "squared", "proximal": 0.5, "weight_decay": 0.1, "epochs": 1},
        {**SGD, "epochs": 2},
        {"rate": 0.002, "loss": "cross_entropy", "epochs": 1, "proximal": 1, "weight_decay": 0.1},
        {**SGD, "sizes": [30]},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["mlp", "cnn", "network"])
def test_the_ready_made_models_agree_with_the_plain_path(name, settings):
    module, shape = {
        "mlp": (Mlp(hidden=[9, 7])(INPUTS, CLASSES), SHAPE),
        "cnn": (Cnn(channels=[3, 5], hidden=[9])(INPUTS, CLASSES, SHAPE), SHAPE),
        "network": (Network(INPUTS, [9], CLASSES), (INPUTS,)),
    }[name]
    assert path_of(module, shape)[0] == "stacked"
    np.testing.assert_allclose(*train_both(module, shape, **settings), atol=5e-5)


class Tutorial(nn.Module):
    """A model as tutorials write it, with a layer that it never uses."""

    def __init__(self):
        super().__init__()
        self.conv, self.spare = nn.Conv2d(2, 3, 2), nn.Linear(2, 2)
        self.first, self.last = nn.Linear(27, 6, bias=False), nn.Linear(6, CLASSES)

    def forward(self, x, scale=0.5):
        x = F.max_pool2d(F.relu(self.conv(x)), 2)
        x = F.dropout(x.view(x.size(0), -1), p=0.0, training=self.training)
        return F.log_softmax(self.last(torch.sigmoid(self.first(x)) * scale), dim=1).squeeze()


class Residual(nn.Module):
    def __init__(self, norm):
        super().__init__()
        self.stem = nn.Conv2d(2, 4, 3, stride=2, padding=1, bias=False)
        conv = nn.Conv2d(4, 4, (3, 5), padding="same", groups=2)
        self.block = nn.Sequential(conv, norm, nn.LeakyReLU(0.1, inplace=True))
        self.head = nn.Linear(8, CLASSES)

    def forward(self, x):
        x = self.stem(x)
        y = self.block(x) + x
        pooled = F.avg_pool2d(y, y.shape[3]).flatten(1)
        return self.head(torch.cat([pooled, F.max_pool2d(x, 3, 1).mean((2, 3))], dim=1))


class Around(nn.Module):
    """A linear layer, inside a forward method that is given as a function."""

    def __init__(self, forward):
        super().__init__()
        self.layer, self.function = nn.Linear(INPUTS, CLASSES), forward
        self.calls, self.rng = 0, np.random.default_rng(0)

    def forward(self, x):
        return self.function(self, self.layer(x.flatten(1)))


def dense(*middle):
    return nn.Sequential(nn.Flatten(), nn.Linear(INPUTS, 6), *middle, nn.Linear(6, CLASSES))


OWN_MODELS = {
    "tutorial": Tutorial,
    "batch norm": lambda: Residual(nn.BatchNorm2d(4)),
    "group norm": lambda: Residual(nn.GroupNorm(2, 4)),
    "layer norm": lambda: dense(nn.LayerNorm(6), nn.GELU()),
    "dense batch norm": lambda: dense(nn.BatchNorm1d(6, eps=0.1), nn.ELU()),
    "dropout": lambda: dense(nn.Dropout(0.3), nn.BatchNorm1d(6, eps=1), nn.Dropout(0.1)),
    "image dropout": lambda: Residual(nn.Sequential(nn.Dropout2d(0.3), nn.Dropout(0.2))),
    "channels last": lambda: Residual(nn.Dropout(0.2)).to(memory_format=torch.channels_last),
    "dropout always on": lambda: Around(lambda _, y: F.dropout(y, 0.2)),
    "frozen": lambda: dense(nn.Tanh(), nn.Linear(6, 6).requires_grad_(False)),
}


@pytest.mark.parametrize("extras", [{}, {"weight_decay": 0.2, "proximal": 0.3, "epochs": 1}])
@pytest.mark.parametrize("name", OWN_MODELS)
def test_a_users_model_of_ordinary_layers_is_stacked(name, extras):
    module = OWN_MODELS[name]()
    assert path_of(module) == ("stacked", "Every layer of the model has a stacked form.")
    np.testing.assert_allclose(*train_both(module, **SGD, **extras), atol=2e-5)
    np.testing.assert_allclose(*train_both(module, sizes=[30], **SGD, **extras), atol=2e-5)


@pytest.mark.parametrize("name", ["tutorial", "batch norm", "image dropout"])
@pytest.mark.parametrize("count", [1, 21, 2100])
def test_evaluation_in_groups_gives_the_modules_own_logits(name, count):
    module = OWN_MODELS[name]()
    vector = torch.from_numpy(train_both(module, sizes=[30], **SGD)[1][0])
    images = np.random.default_rng(0).integers(256, size=(count, *SHAPE), dtype=np.uint8)
    model = Model(module, PIXELS, SHAPE, CLASSES)
    logits = model.logits(vector, images)
    assert not isinstance(program_for(module.eval(), SHAPE), str)
    assign(module, vector)
    expected = module(torch.from_numpy(PIXELS.expand(images))).detach().reshape(count, -1)
    np.testing.assert_allclose(logits.T, expected, atol=1e-5)


def count_calls(self, y):
    self.calls += 1
    return y * (2 if self.calls > 10 else 1)


def with_hook():
    module = dense()
    module[1].weight.register_hook(lambda gradient: gradient.clamp(-0.01, 0.01))
    return module


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: dense(nn.AlphaDropout(0.2)), "uses AlphaDropout"),
        (lambda: Around(lambda _, y: y * (1 + (torch.rand(1).item() < 0.01))), "draws random"),
        (lambda: dense(nn.PReLU()), "uses PReLU"),
        (lambda: dense(*[nn.Linear(6, 6)] * 2), "shares weights"),
        (with_hook, "hooks"),
        (lambda: Around(lambda _, y: y if y.sum() > 0 else -y), "cannot be traced"),
        (lambda: Around(lambda _, y: y + torch.randn_like(y)), "uses randn_like"),
        (lambda: Around(lambda _, y: y * (1 + (random.random() < 0.05))), "draws random numbers"),
        (lambda: Around(lambda self, y: y * (1 + 0 * self.rng.random())), "its own attributes"),
        (lambda: Around(count_calls), "its own attributes"),
        (lambda: Around(lambda _, y: y - y.mean(0) / 2), "one row for each sample"),
        (lambda: Around(lambda _, y: y + y.softmax(0)), "other numbers"),
        (lambda: Around(lambda _, y: y / y.size(0)), "other numbers"),
    ],
)
def test_any_other_model_takes_the_plain_path_with_the_same_draws(build, reason):
    random.seed(0)
    path, sentence = path_of(build())
    assert path == "plain"
    assert reason in sentence
    if reason != "its own attributes":
        np.testing.assert_array_equal(*train_both(build(), **SGD))


def test_a_model_that_is_changed_between_rounds_is_traced_again():
    module = dense(nn.LeakyReLU(0.1))
    train_both(module, **SGD)
    module[2].negative_slope = 0.9
    np.testing.assert_allclose(*train_both(module, **SGD), atol=1e-5)


def test_many_vehicles_train_in_slices_of_capped_size(monkeypatch):
    module, copies = dense(nn.ReLU()), []
    monkeypatch.setattr(stacked, "STACK_WEIGHTS", 4 * len(flatten(module)))
    monkeypatch.setattr(stacked, "PREPARED_NUMBERS", 2 * 4 * 8 * INPUTS)
    weights = stacked.Weights
    monkeypatch.setattr(
        stacked, "Weights", lambda *given: copies.append(given[1]) or weights(*given)
    )
    np.testing.assert_allclose(*train_both(module, sizes=range(3, 33, 3), **SGD), atol=1e-5)
    assert copies == [4, 3, 3]


def test_the_same_round_gives_the_same_bits_whatever_came_before():
    """A resumed run traces its model anew, from other weights."""
    learner, build = Learner(steps=2, batch_size=8), Cnn(channels=[3, 5], hidden=[9])
    used, fresh = build(INPUTS, CLASSES, SHAPE), build(INPUTS, CLASSES, SHAPE)
    vehicles = vehicles_for(learner)
    BatchedTrainer().train(used, vehicles[:2], learner, 0.01)
    assign(used, flatten(fresh))
    first, second = (
        BatchedTrainer().train(each, vehicles, learner, 0.01) for each in (used, fresh)
    )
    assert torch.equal(first, second)


def test_the_path_names_another_trainer():
    assert path_of(dense(), trainer=PlainTrainer())[0] == "plain"
    assert path_of(dense(), trainer=object()) == ("custom", "The trainer is object.")


def test_the_pooled_reference_takes_the_steps_of_torch_optim(monkeypatch):
    images = np.random.default_rng(0).integers(256, size=(200, *SHAPE), dtype=np.uint8)
    data = Samples(images, images[:, 0, 0, 0] // 128, ("dark", "light"), PIXELS)
    options = {"seed": 0, "model": Cnn(channels=[3, 5], hidden=[9])}
    start, fast = (pooled(data, data, steps=steps, **options) for steps in (1, 20))
    monkeypatch.setattr(central, "program_for", lambda *_: "It is not to be stacked.")
    assert fast.log_loss == pytest.approx(
        pooled(data, data, steps=20, **options).log_loss, abs=1e-5
    )
    assert abs(fast.log_loss - start.log_loss) > 1e-3
