"""Learning from other samples than accidents, with any number of classes."""

from functools import partial

import numpy as np
import pytest
import safetensors.torch
import torch
from scipy import stats
from sklearn import metrics
from torch import nn

from learning import (
    Cnn,
    Evidence,
    Federation,
    Learner,
    LearningError,
    LocalData,
    Mlp,
    PlainTrainer,
    baseline,
    load_model,
    pooled,
)  # fmt: skip
from learning.data.pixels import Pixels
from learning.data.samples import Samples
from learning.objectives.metrics import Evaluator
from learning.training import plain
from learning.training.base import draw_batches

PIXELS = Pixels(channels=1, height=6, width=6, mean=(128,), spread=(20,))
SGD = {"optimizer": "sgd", "loss": "cross_entropy", "rate": 0.1, "rate_decay": 0}


def images(count, classes=5, seed=0, brighter=60):
    """Noise with a deviation of 20, in which the pixel that has the class's number is brighter."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(classes, size=count)
    values = rng.normal(128, 20, (count, 36)) + brighter * np.eye(36)[labels]
    values = values.round().clip(0, 255).astype(np.uint8).reshape(count, 1, 6, 6)
    return Samples(values, labels, tuple("abcdefghijklmnop"[:classes]), PIXELS)


TRAIN, TEST = images(600), images(400, seed=1)
SHARDS = [np.arange(1), np.arange(1, 40), np.arange(40, 300)]


@pytest.mark.parametrize("classes", [2, 3, 11])
def test_the_metrics_are_those_of_scikit_learn(classes):
    train, test = images(300, classes), images(500, classes, seed=1)
    p = np.random.default_rng(2).dirichlet(np.ones(classes), 500) + np.eye(classes)[test.labels] / 8
    p /= p.sum(axis=1, keepdims=True)
    scores, y, hot = Evaluator(train, test).score(p.T), test.labels, np.eye(classes)[test.labels]
    auc = metrics.roc_auc_score(y, p[:, 1] if classes == 2 else p, multi_class="ovr")
    assert scores.auc == pytest.approx(auc)
    assert scores.accuracy == pytest.approx(metrics.accuracy_score(y, p.argmax(axis=1)))
    recall = metrics.balanced_accuracy_score(y, p.argmax(axis=1))
    assert scores.balanced_accuracy == pytest.approx(recall)
    assert scores.log_loss == pytest.approx(metrics.log_loss(y, p))
    brier = np.square(p - hot).sum() / np.square(train.shares() - hot).sum()
    assert scores.skill == pytest.approx(1 - brier)


def test_tied_probabilities_count_a_half_in_the_auc():
    p = np.random.default_rng(0).multinomial(5, TRAIN.shares(), len(TEST)) / 5
    expected = metrics.roc_auc_score(TEST.labels, p, multi_class="ovr")
    assert Evaluator(TRAIN, TEST).score(p.T).auc == pytest.approx(expected, abs=1e-12)


def test_a_class_that_the_test_samples_lack_leaves_the_scores_defined():
    scores = baseline(TRAIN, TEST.take(TEST.labels != TRAIN.shares().argmin()))
    assert (scores.auc, scores.balanced_accuracy) == (0.5, 0.25)


@pytest.mark.parametrize(
    ("module", "weights"),
    [
        (lambda: Mlp(hidden=[200, 200])(784, 10), 199_210),  # McMahan et al.
        (lambda: Cnn()(3072, 10, (3, 32, 32)), 456 + 2416 + 48_120 + 10_164 + 850),
    ],
)
def test_the_ready_made_models_have_the_published_sizes(module, weights):
    assert sum(each.numel() for each in module().parameters()) == weights


@pytest.mark.parametrize("shape", [(1, 4, 4), (3, 15, 40), (1, 16, 16), (3, 33, 17)])
def test_the_lenet_takes_images_of_any_size(shape):
    assert Cnn()(0, 7, shape)(torch.zeros(2, *shape)).shape == (2, 7)


@pytest.mark.parametrize("model", [None, Mlp(hidden=[8]), Cnn(hidden=[8])])
def test_one_full_step_of_fedavg_is_one_step_of_gradient_descent(model, tmp_path):
    weights = [1.0, 2, 3, 4, 5]
    learner = Learner(steps=1, batch_size=300, hidden=[8], class_weights=weights, **SGD)
    federation = Federation(TRAIN, TEST, learner=learner, model=model, seed=0)
    federation.save(tmp_path / "start")
    start = load_model(tmp_path / "start")
    x = (torch.tensor(TRAIN.values[:300]).float() - 128) / 20
    logits, y = start.module(x.view(300, *start.shape)), torch.tensor(TRAIN.labels[:300])
    loss = nn.functional.cross_entropy(logits, y, torch.tensor(weights), reduction="none").mean()
    loss.backward()
    expected = torch.cat([(p - 0.1 * p.grad).flatten() for p in start.module.parameters()])
    federation.run_round(SHARDS, 0)
    assert federation.state()["weights"] == pytest.approx(expected.detach().numpy(), abs=1e-5)


@pytest.mark.parametrize("loss", ["squared", "cross_entropy"])
@pytest.mark.parametrize("class_weights", [None, "balanced", "aligned"])
def test_every_loss_and_weighting_learns_five_classes(loss, class_weights):
    learner = Learner(loss=loss, class_weights=class_weights, hidden=[], rate=0.03)
    federation = Federation(TRAIN, TEST, learner=learner, seed=0)
    federation.run_round(SHARDS, 0)
    assert federation.evaluate().accuracy > 0.8


def test_the_pooled_reference_comes_near_the_best_possible_accuracy():
    train, test = images(3000, 2, brighter=30), images(4000, 2, seed=1, brighter=30)
    ceiling = stats.norm.cdf(30 / 20 / 2**0.5)
    scores = pooled(train, test, seed=0, model=Mlp(hidden=[16]), steps=400)
    assert scores.accuracy == pytest.approx(ceiling, abs=0.025)


@pytest.mark.parametrize(("records", "epochs", "steps"), [(600, 1, 60), (25, 2, 5), (7, 3, 3)])
def test_epochs_pass_through_every_record_that_many_times(records, epochs, steps):
    batches = draw_batches(records, Learner(epochs=epochs, batch_size=10), np.random.default_rng(0))
    assert len(batches) == steps
    assert np.bincount(batches.ravel()).tolist() == [epochs] * records


def test_the_batched_trainer_agrees_with_the_plain_one_where_steps_differ(split, shards):
    states = []
    for trainer in None, PlainTrainer():
        learner = Learner(epochs=2, batch_size=32, hidden=[8], **SGD)
        federation = Federation(*split, learner=learner, trainer=trainer, seed=0)
        federation.run_round(shards, 0)
        states.append(federation.state()["weights"])
    assert states[0] == pytest.approx(states[1], abs=1e-5)


class Flat(nn.Linear):
    def __init__(self, inputs, classes):
        super().__init__(inputs, classes)


class Fixed(nn.Sequential):
    def __init__(self):
        super().__init__(nn.Conv2d(1, 5, 6), nn.Flatten())


class Shaped(nn.Sequential):
    def __init__(self, inputs, classes, shape):
        super().__init__(nn.Conv2d(shape[0], classes, shape[1:]), nn.Flatten())


@pytest.mark.parametrize("model", [Flat, Fixed, Shaped])
def test_a_users_model_gets_the_shape_that_it_takes_and_is_saved(model, tmp_path):
    federation = Federation(TRAIN, TEST, learner=Learner(**SGD), model=model, seed=0)
    federation.run_round(SHARDS, 0)
    assert federation.evaluate().accuracy > 0.7
    federation.save(tmp_path / "model")
    chances = load_model(tmp_path / "model", model).predict(TEST.values)
    assert list(chances.columns) == list("abcde")
    assert chances.to_numpy() == pytest.approx(federation.probabilities(), abs=1e-5)


class ReadsColumns:
    def train(self, model, vehicles, learner, rate):
        return vehicles[0].columns[vehicles[0].batches[0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": lambda: nn.Linear(784, 5)}, r"turn \[n, 1, 6, 6\] floats into \[n, 5\] logits"),
        ({"model": lambda a, b: nn.Linear(a, 10)}, r"\[n, 36\], it gave \[2, 10\]"),
        ({"learner": Learner(class_weights=[1, 2, 3])}, "lists 3 weights, and the data has 5"),
        ({"aggregator": Evidence()}, "counts accidents by category"),
        ({"trainer": ReadsColumns()}, r"only accidents have.*vehicle\.features"),
        ({"device": "cuda:99"}, "device: PyTorch cannot use 'cuda:99'"),
        ({"device": "gpu"}, "device: PyTorch cannot use 'gpu'"),
        ({"device": "meta"}, "device: PyTorch cannot use 'meta'"),
    ],
)
def test_what_does_not_fit_is_refused(options, message):
    with pytest.raises(LearningError, match=message):
        Federation(TRAIN, TEST, seed=0, **options).run_round(SHARDS, 0)


def test_a_lenet_is_refused_for_a_table(split):
    with pytest.raises(LearningError, match=r"model=cnn needs images.*Use model=mlp"):
        Federation(*split, seed=0, model=Cnn())


@pytest.mark.parametrize("loss", ["squared", "cross_entropy"])
def test_local_training_puts_every_tensor_on_the_models_device(loss):
    """There is no GPU to test on. The meta device also refuses to mix with the CPU's tensors."""
    model, devices = Cnn()(36, 5, (1, 6, 6)).to("meta"), set()
    model.register_forward_pre_hook(lambda _, inputs: devices.add(inputs[0].device.type))
    vehicle = LocalData(
        inputs=36, columns=None, labels=TRAIN.labels, weights=np.ones(600, np.float32), classes=5,
        batches=np.arange(8).reshape(2, 4), expand=lambda rows: PIXELS.expand(TRAIN.values[rows]),
    )  # fmt: skip
    plain._train(model, vehicle, Learner(loss=loss, proximal=0.1, weight_decay=0.1), 0.1)
    assert devices | {p.grad.device.type for p in model.parameters()} == {"meta"}


class TestStartingWeights:
    start = staticmethod(partial(Federation, TRAIN, TEST, model=Mlp(hidden=[8]), seed=1))

    @pytest.fixture
    def trained(self, tmp_path):
        federation = self.start(seed=0)
        federation.run_round(SHARDS, 0)
        federation.save(tmp_path / "run.safetensors")
        return federation

    def test_each_form_of_file_gives_the_saved_scores(self, trained, tmp_path):
        state = load_model(tmp_path / "run.safetensors").module.state_dict()
        torch.save(state, tmp_path / "plain.pt")
        torch.save({"epoch": 3, "state_dict": state}, tmp_path / "checkpoint.pt")
        safetensors.torch.save_file(state, tmp_path / "plain.safetensors")
        for file in tmp_path.iterdir():
            assert self.start(weights=file).evaluate() == trained.evaluate()
        assert self.start().evaluate() != trained.evaluate()

    def test_weights_of_another_model_or_other_classes_are_refused(self, trained, tmp_path):
        file = tmp_path / "run.safetensors"
        with pytest.raises(LearningError, match=r"file has \[8, 36\], and the model \[9, 36\]"):
            self.start(weights=file, model=Mlp(hidden=[9]))
        other = Samples(TRAIN.values, TRAIN.labels, tuple("vwxyz"), PIXELS)
        with pytest.raises(LearningError, match="trained on the classes a, b"):
            Federation(other, other, model=Mlp(hidden=[8]), seed=0, weights=file)

    def test_a_file_that_is_missing_cut_off_or_holds_objects_is_refused(self, trained, tmp_path):
        torch.save(nn.Linear(2, 2), tmp_path / "object.pt")
        (tmp_path / "cut").write_bytes((tmp_path / "run.safetensors").read_bytes()[:-9])
        (tmp_path / "empty").touch()
        (tmp_path / "text").write_text("These are no weights.")
        for name in "object.pt", "cut", "empty", "text", "missing", "":
            with pytest.raises(LearningError, match=f"model.weights: .*{name}.*Give a run's"):
                self.start(weights=tmp_path / name)


class Wide(nn.Sequential):
    def __init__(self, hidden=7, num_classes=10):
        super().__init__(nn.Linear(36, hidden), nn.Linear(hidden, num_classes))


class Squeezing(nn.Conv2d):
    def __init__(self, in_channels=3, num_classes=10):
        super().__init__(in_channels, num_classes, 6)

    def forward(self, x):
        return super().forward(x).squeeze()


class Counted(nn.Linear):
    def __init__(self, num_classes):
        super().__init__(36, num_classes)


class FlatChannels(nn.Linear):
    def __init__(self, in_channels, num_classes):
        super().__init__(in_channels, num_classes)


@pytest.mark.parametrize(
    ("model", "weights"),
    [(Wide, 37 * 7 + 8 * 5), (Squeezing, 37 * 5), (Counted, 37 * 5), (FlatChannels, 37 * 5)],
)
def test_a_model_from_other_code_gets_the_sizes_that_its_arguments_name(model, weights, tmp_path):
    federation = Federation(TRAIN, TEST, learner=Learner(**SGD), model=model, seed=0)
    assert federation.model_bytes == 4 * weights
    federation.run_round(SHARDS, 0)
    federation.save(tmp_path / "model")
    lone = load_model(tmp_path / "model", model).predict(TEST.values[:1])
    assert lone.to_numpy() == pytest.approx(federation.probabilities()[:1], abs=1e-5)
