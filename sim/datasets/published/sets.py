"""The choices `dataset=mnist`, `fashion_mnist` and `cifar10`, and the facts of each set."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from learning.data.images import Shape
from learning.data.samples import Integers
from maps.io.cache import Entry, digest
from maps.io.download import fetch_exact
from sim.datasets.assemble import (
    assemble,
    cached_images,
    existing_path,
    held_out_note,
    require_room,
)
from sim.datasets.base import Context, Dataset
from sim.datasets.image_formats.batch import Expected
from sim.datasets.published.files import FileFinder
from sim.datasets.published.reading import read_images

_KERAS = "https://storage.googleapis.com/tensorflow/tf-keras-datasets/"


@dataclass(frozen=True, kw_only=True)
class Published:
    """A published set of images in ten classes. A subclass states the facts of one.

    Attributes:
        path: A file or folder that holds the set. Without it, the set is downloaded to the cache.
        name: The choice of `dataset=`.
        title: The set's usual name.
        shape: The channels, height and width of its images.
        classes: The names of the labels 0 to 9.
        counts: The number of training images of each class, as published.
        test_count: The number of test images, as published.
        others: A pattern for the names of other sets, whose files may lie in the same folder.
        address: The folder from which the files are downloaded.
        checksums: The SHA-256 of each of those files.
        credit: A sentence that credits the authors.
    """

    path: str | None = None

    name: ClassVar[str]
    title: ClassVar[str]
    shape: ClassVar[Shape]
    classes: ClassVar[tuple[str, ...]]
    counts: ClassVar[tuple[int, ...]]
    test_count: ClassVar[int] = 10_000
    others: ClassVar[str]
    address: ClassVar[str]
    checksums: ClassVar[dict[str, str]]
    credit: ClassVar[str]

    def load(self, context: Context) -> Dataset:
        """Read the images and the map, or raise an error that names the cause and the cure."""
        path = self._download() if self.path is None else existing_path(self.path)
        reserved, cure = 0, f"Give a part of {path}, or use a machine with more memory."

        def reserve(size: int) -> None:
            nonlocal reserved
            reserved += size
            require_room(context, reserved, cure)

        def decode() -> Entry:
            packed = FileFinder(path, self.title, self.others)  # Its notes are cached too.
            return read_images(*packed.unpack(files), Expected(self.shape, reserve), packed.notes)

        finder = FileFinder(path, self.title, self.others)
        files = finder.on_disk()
        hashes = {name: digest(file) for name, file in files.items()}
        arrays, found = cached_images([self.name, hashes], decode)
        require_room(context, arrays["images"].nbytes, cure)
        labels, is_test = arrays["labels"], arrays["is_test"]
        notes = [*finder.notes, *found["notes"]]
        if is_split := 0 < is_test.sum() < len(is_test):
            notes += self._differences(labels[~is_test], int(is_test.sum()))
        else:
            lacking = "training" if is_test.any() else "test"
            notes.append(held_out_note(context, f"{path.name} has no labelled {lacking} part"))
        return assemble(
            context,
            arrays["images"],
            labels,
            self.classes,
            origin=f"dataset.path ({path})",
            own_test=is_test if is_split else None,
            notes=notes,
            name=self.name,
            credit=self.credit,
            dropped=found["dropped"],
            hashes=hashes,
        )

    def _download(self) -> Path:
        """Download whatever the cache lacks, and return the one file or the files' folder."""
        files = [
            fetch_exact(self.address + file, checksum, "dataset.path", folder=self.name)
            for file, checksum in self.checksums.items()
        ]
        return files[0] if len(files) == 1 else files[0].parent

    def _differences(self, train_labels: Integers, test_count: int) -> list[str]:
        """Return a note if the counts show that these are not the images that were published."""
        if (len(train_labels), test_count) != (sum(self.counts), self.test_count):
            return [
                f"There are {len(train_labels):,} training and {test_count:,} test images, where "
                f"{self.title} as published has {sum(self.counts):,} and {self.test_count:,}."
            ]
        if tuple(np.bincount(train_labels)) != self.counts:
            return [
                f"The classes do not have the sizes of {self.title}'s, so these files may hold "
                "another dataset. Check dataset= and dataset.path."
            ]
        return []


@dataclass(frozen=True, kw_only=True)
class Mnist(Published):
    """MNIST: 70,000 handwritten digits of 28 × 28 grey pixels."""

    name = "mnist"
    title = "MNIST"
    shape = (1, 28, 28)
    classes = tuple("0123456789")
    counts = (5923, 6742, 5958, 6131, 5842, 5421, 5918, 6265, 5851, 5949)
    others = "fashion|cifar|(?<![a-z])[efkq]mnist"
    address = _KERAS
    checksums: ClassVar[dict[str, str]] = {
        "mnist.npz": "731c5ac602752760c8e48fbffcf8c3b850d9dc2a2aedcf2cc48468fc17b673d1"
    }
    credit = "The images are MNIST, by Yann LeCun, Corinna Cortes and Christopher Burges."


@dataclass(frozen=True, kw_only=True)
class FashionMnist(Published):
    """Fashion-MNIST: 70,000 pictures of clothes, of 28 × 28 grey pixels."""

    name = "fashion_mnist"
    title = "Fashion-MNIST"
    shape = (1, 28, 28)
    classes = (
        *("T-shirt/top", "Trouser", "Pullover", "Dress", "Coat"),
        *("Sandal", "Shirt", "Sneaker", "Bag", "Ankle boot"),
    )
    counts = (6000,) * 10
    others = "^(?!.*(fashion|fmnist)).*mnist|cifar"
    address = _KERAS
    checksums: ClassVar[dict[str, str]] = {
        "train-images-idx3-ubyte.gz": (
            "3aede38d61863908ad78613f6a32ed271626dd12800ba2636569512369268a84"
        ),
        "train-labels-idx1-ubyte.gz": (
            "a04f17134ac03560a47e3764e11b92fc97de4d1bfaf8ba1a3aa29af54cc90845"
        ),
        "t10k-images-idx3-ubyte.gz": (
            "346e55b948d973a97e58d2351dde16a484bd415d4595297633bb08f03db6a073"
        ),
        "t10k-labels-idx1-ubyte.gz": (
            "67da17c76eaffca5446c3361aaab5c3cd6d1c2608764d35dfb1850b086bf8dd5"
        ),
    }
    credit = (
        "The images are Fashion-MNIST, by Han Xiao, Kashif Rasul and Roland Vollgraf of Zalando "
        "Research (2017), under the MIT licence."
    )


@dataclass(frozen=True, kw_only=True)
class Cifar10(Published):
    """CIFAR-10: 60,000 photographs of animals and vehicles, of 32 × 32 colour pixels."""

    name = "cifar10"
    title = "CIFAR-10"
    shape = (3, 32, 32)
    classes = (
        *("airplane", "automobile", "bird", "cat", "deer"),
        *("dog", "frog", "horse", "ship", "truck"),
    )
    counts = (5000,) * 10
    others = "mnist|cifar.?100"
    address = "https://www.cs.toronto.edu/~kriz/"
    checksums: ClassVar[dict[str, str]] = {
        "cifar-10-binary.tar.gz": "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd"
    }
    credit = "The images are CIFAR-10, by Alex Krizhevsky, Vinod Nair and Geoffrey Hinton (2009)."
