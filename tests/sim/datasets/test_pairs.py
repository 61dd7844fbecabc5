"""A user's PyTorch dataset of pairs."""

import random

import numpy as np
import pytest
import torch
from PIL import Image
from torch.utils.data import IterableDataset, Subset, TensorDataset

from learning import LearningError
from learning.data.numbers import Numbers
from sim.datasets.pytorch import Pairs
from sim.errors import SimError
from tests.sim.datasets.loading import load, noted

IMAGES = np.random.default_rng(0).integers(256, size=(50, 3, 5, 6), dtype=np.uint8)
LABELS = np.arange(50) % 3


class Photos:
    """Built as torchvision's datasets are."""

    classes = ("car", "bus", "van")

    def __init__(self, train=True, transform=None):
        self.rows, self.transform = range(40) if train else range(40, 50), transform

    def __len__(self):
        return len(self.rows)

    def __getitem__(self, position):
        image = IMAGES[self.rows[position]]
        image = (self.transform or (lambda x: Image.fromarray(x.transpose(1, 2, 0))))(image)
        return image, int(LABELS[self.rows[position]])


class Letters(Photos):
    def __init__(self, split, **options):
        super().__init__(**options)


def by_split(split="train"):
    return Photos({"train": True, "val": False}[split])


class Stream(IterableDataset):
    def __iter__(self):
        buffer = torch.zeros(3)
        for number in range(100):
            buffer[:] = torch.tensor([random.random(), np.random.rand(), torch.rand(())])
            yield buffer, ["left", "right"][number % 2]


def given(pairs, **options):
    return load(Pairs(given=pairs), **options)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Photos, {}),
        (Photos, {"transform": torch.from_numpy}),
        (Photos, {"transform": lambda image: image.transpose(1, 2, 0)}),
        (Letters, {"split": "letters"}),
        (by_split, {}),
    ],
)
def test_images_stay_bytes_and_the_constructor_gives_the_test_part(kind, options):
    dataset = load(Pairs(kind=kind, options=options))
    np.testing.assert_array_equal(dataset.train.values, IMAGES[:40], strict=True)
    np.testing.assert_array_equal(dataset.test.values, IMAGES[40:])
    assert (dataset.test.classes, dataset.test.labels.tolist()) == (Photos.classes, [*LABELS[40:]])
    assert "for testing" in noted(dataset)


@pytest.mark.parametrize(
    "source",
    [
        Pairs(kind=Photos, options={"train": True}),
        Pairs(kind=lambda train: Photos()),
        Pairs(kind=lambda split=0.8: Subset(Photos(), range(int(50 * split)))),
        Pairs(given=Photos()),
    ],
)
def test_without_a_separate_test_part_one_is_held_out(source):
    dataset = load(source)
    assert (len(dataset.train), len(dataset.test), dataset.test.classes) == (32, 8, Photos.classes)
    assert "random 20% is held out" in noted(dataset)


@pytest.mark.parametrize(("last", "stored"), [(1.0, np.uint8), (0.123, np.float32)])
def test_the_model_gets_the_floats_that_the_dataset_gave(last, stored):
    inputs = torch.from_numpy(IMAGES) / 255
    inputs[-1] = last
    dataset = given(TensorDataset(inputs, torch.from_numpy(LABELS)))
    train, expected = dataset.train, inputs[dataset.train_rows]
    assert train.values.dtype == stored
    np.testing.assert_allclose(train.encoding.expand(train.values), expected, rtol=1e-6)
    np.testing.assert_array_equal(train.encoding.encode(expected)[0], train.values)


def test_a_random_stream_is_the_same_in_every_run_and_leaves_the_generators_alone():
    datasets = []
    for seed in (1, 2):
        draws = []
        for reads in (False, True):
            random.seed(seed), np.random.seed(seed), torch.manual_seed(seed)
            datasets += [load(Pairs(kind=Stream))] if reads else []
            draws.append((random.random(), np.random.rand(), torch.rand(()).item()))
        assert draws[0] == draws[1]
    first, second = datasets
    assert (first.train.values == second.train.values).all()
    assert (first.hashes, first.train.classes) == (second.hashes, ("left", "right"))
    assert len(np.unique(first.train.values, axis=0)) == 80


def test_the_hash_covers_the_inputs_and_the_labels():
    pairs = [([float(n)], n % 2) for n in range(10)]
    variants = (pairs, [([0.5], 0), *pairs[1:]], [([0.0], 1), *pairs[1:]])
    assert len({given(variant).hashes["list"] for variant in variants}) == 3


def test_labels_that_are_not_positions_become_class_names():
    dataset = given([([label], torch.tensor([float(label)])) for label in [-1, 10, 2] * 5])
    assert dataset.train.classes == ("-1", "2", "10")
    names = [dataset.train.classes[label] for label in dataset.train.labels]
    assert list(map(float, names)) == dataset.train.values[:, 0].tolist()


def test_images_of_other_sizes_are_stretched_with_a_note():
    pairs = [(Image.new("L", (4, 6) if n else (9, 9), 7), n % 2) for n in range(10)]
    dataset = given(pairs)
    assert dataset.train.values.shape == (8, 1, 6, 4)
    assert "another shape (1 in all) were brought to 1 × 6 × 4" in noted(dataset)


def test_unusable_samples_are_counted_and_named():
    class Patchy(list):
        def __getitem__(self, position):
            if position == 0:
                raise OSError("cannot identify image file 'a.png'")
            return super().__getitem__(position)

    dataset = given(Patchy([None, ([np.nan], 0), ([1], None), *[([n], n % 2) for n in range(10)]]))
    assert dataset.dropped == {"unreadable": 1, "NaN or infinite input": 1, "no label": 1}
    assert "sample 0 (cannot identify image file 'a.png')" in noted(dataset)
    assert len(dataset.train) + len(dataset.test) == 10


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Pairs(given=[]), "no usable sample"),
        (Pairs(given=object()), "needs __len__ and __getitem__"),
        (Pairs(given=[{"image": 1, "label": 2}]), "sample 0 is a dict"),
        (Pairs(given=[("text", 1)]), "not an array of numbers"),
        (Pairs(given=[([1], 0.5)]), "has the label 0.5"),
        (Pairs(given=[([1], torch.eye(2)[0])]), "one class"),
        (Pairs(given=[([1], 0), ([1, 2], 1)]), r"sample 1 has an input of shape \(2,\)"),
        (Pairs(given=[([1], 4)] * 9), "only the class '4'"),
        (Pairs(given=Photos(transform=lambda image: 1 // 0)), "failed at sample 0 .ZeroDivision"),
        (Pairs(kind=Photos, options={"root": "x"}), "could not be built.*root"),
        (Pairs(given=Subset([(IMAGES[0], 0)] * 99, range(10**9))), "too much memory"),
    ],
)
def test_a_dataset_that_cannot_be_used_is_refused(source, message):
    with pytest.raises((SimError, LearningError), match=message):
        load(source, memory=1e9)


def test_numbers_take_one_input_or_several_of_their_shape():
    numbers = Numbers(dimensions=[2])
    assert numbers.encode([1, 2])[0].tolist() == [[1, 2]]
    assert numbers.encode(torch.ones(3, 2, requires_grad=True))[0].shape == (3, 2)
    for wrong in ([1, 2, 3], "a.png", [1, np.nan]):
        with pytest.raises(LearningError):
            numbers.encode(wrong)
