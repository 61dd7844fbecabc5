"""Read a PyTorch dataset of (input, label) pairs into arrays, and keep its images as bytes."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from learning.data.images import is_pillow_image
from learning.data.numbers import as_array
from learning.data.samples import Encoding
from learning.errors import LearningError
from sim.datasets.image_formats.folders import in_natural_order
from sim.datasets.pytorch.input_store import InputStore

_SURVEYED = 32  # the first samples, which settle the shape of the images
_PAIR_CURE = "Each sample must be a pair of an input (a tensor, array or image) and its label."


@dataclass(frozen=True, eq=False)
class Collected:
    """The samples of a dataset's parts, one part after the other.

    Attributes:
        values: [n, ...] the inputs, as bytes or as floats.
        labels: [n] each sample's position in `classes`.
        parts: [n] the position of the part that each sample came from.
        classes: The names of the classes.
        fit: A function that returns the encoding for the training values.
        left_out: The names of the samples that were left out, for each reason.
        notes: Sentences on anything that was changed or guessed.
    """

    values: NDArray[Any]
    labels: NDArray[np.int64]
    parts: NDArray[np.int64]
    classes: tuple[str, ...]
    fit: Callable[[NDArray[Any]], Encoding]
    left_out: dict[str, list[str]]
    notes: list[str]

    def first_part(self) -> Self:
        """Return the samples of the first part alone."""
        rows = slice(np.count_nonzero(self.parts == 0))
        return replace(
            self, values=self.values[rows], labels=self.labels[rows], parts=self.parts[rows]
        )


def collect_pairs(parts: Sequence[Any], name: str, reserve: Callable[[int], None]) -> Collected:
    """Read every sample of a training part, and of a test part if there is one.

    Args:
        parts: One or two datasets, indexed or iterable.
        name: What messages call the dataset.
        reserve: A function that raises if so many bytes do not fit in memory.

    Raises:
        LearningError: If the samples are not pairs, differ in shape, or cannot be read.
    """
    left_out: dict[str, list[str]] = defaultdict(list)
    named = _class_names(parts[0])
    samples = (
        (part, *sample)
        for part, dataset in enumerate(parts)
        for sample in _labelled(dataset, name, "test sample" if part else "sample", named, left_out)
    )
    first = list(itertools.islice(samples, _SURVEYED))
    count = sum(_length(dataset) or 0 for dataset in parts)
    store = InputStore([value for _, _, value, _ in first], count, name, reserve) if first else None
    labels, sources = [], []
    for part, sample, value, label in itertools.chain(first, samples):
        assert store is not None
        if fault := store.add(sample, value):
            left_out[fault].append(sample)
        else:
            labels.append(label)
            sources.append(part)
    if store is None or 0 not in sources:
        causes = "".join(f" ({why}: {names[0]})" for why, names in left_out.items())
        raise LearningError(f"{name} has no usable sample{causes}. Check its arguments and files.")
    positions, classes = _code_labels(labels, named, name)
    return Collected(
        store.values, positions, np.array(sources), classes, store.fit, dict(left_out), store.notes
    )


def _length(dataset: Any) -> int | None:
    """Return the number of samples, if the dataset states it."""
    try:
        return len(dataset)
    except (TypeError, NotImplementedError):
        return None


def _class_names(dataset: Any) -> tuple[str, ...]:
    """Return a dataset's `classes`, or those of the dataset that a `Subset` wraps."""
    classes = getattr(dataset, "classes", None)
    if isinstance(classes, list | tuple | np.ndarray):
        return tuple(map(str, classes))
    return _class_names(dataset.dataset) if hasattr(dataset, "dataset") else ()


def _items(dataset: Any, name: str) -> Iterator[Any]:
    """Yield each sample, or the `OSError` that an indexed dataset raised in its place."""
    from torch.utils.data import IterableDataset

    count, position = _length(dataset), 0
    is_indexed = hasattr(dataset, "__getitem__") and not isinstance(dataset, IterableDataset)
    if not (is_indexed and count is not None) and not hasattr(dataset, "__iter__"):
        raise LearningError(f"{name} needs __len__ and __getitem__, or __iter__. {_PAIR_CURE}")
    try:
        if is_indexed and count is not None:
            for position in range(count):
                try:
                    yield dataset[position]
                except OSError as error:
                    yield error
        else:
            for item in dataset:
                yield item
                position += 1
    except Exception as error:
        raise LearningError(
            f"{name} failed at sample {position:,} ({type(error).__name__}: {str(error)[:300]}). "
            "Check its code and its files."
        ) from error


def _labelled(
    dataset: Any, name: str, word: str, classes: Sequence[str], left_out: dict[str, list[str]]
) -> Iterator[tuple[str, Any, int | str]]:
    """Yield the name, the input and the label of each sample that has both."""
    for position, item in enumerate(_items(dataset, name)):
        sample = f"{word} {position}"
        if isinstance(item, OSError):
            left_out["unreadable"].append(f"{sample} ({str(item)[:200]})")
            continue
        if not isinstance(item, tuple | list) or len(item) != 2:
            size = f" of {len(item)}" if isinstance(item, tuple | list | Mapping) else ""
            raise LearningError(f"{name}: {sample} is a {type(item).__name__}{size}. {_PAIR_CURE}")
        label = _plain_label(item[1], f"{name}: {sample}")
        if label is None or (classes and label == -1):
            left_out["no label"].append(sample)
        elif is_pillow_image(item[0]):
            yield sample, item[0], label
        else:
            yield sample, _plain_input(item[0], f"{name}: {sample}"), label


def _plain_input(value: Any, where: str) -> NDArray[Any]:
    """Return a copy of an input as an array. A dataset may fill one buffer again and again."""
    try:
        array = np.array(as_array(value), ndmin=1)
    except (TypeError, ValueError, RuntimeError):
        array = np.empty(0)
    if array.dtype.kind not in "biuf" or not array.size:
        raise LearningError(f"{where} has an input that is not an array of numbers. {_PAIR_CURE}")
    return array


def _plain_label(label: Any, where: str) -> int | str | None:
    """Return a label as a whole number or as text, or None if it is empty."""
    if hasattr(label, "shape") and math.prod(label.shape) == 1:
        label = label.item()
    if isinstance(label, str):
        return label if label.strip() else None
    if label is None or (isinstance(label, float) and math.isnan(label)):
        return None
    if isinstance(label, int) or (isinstance(label, float) and label.is_integer()):
        return int(label)
    raise LearningError(
        f"{where} has the label {label!r:.60}. Give each sample one class, as a whole number or "
        "a name."
    )


def _code_labels(
    labels: list[int | str], classes: tuple[str, ...], name: str
) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Return each label's position among the classes, and the classes' names."""
    found = set(labels)
    numbers = sorted(label for label in found if isinstance(label, int))
    positions: dict[int | str, int]
    if len(numbers) < len(found):
        names = set(map(str, found))
        classes = classes if names <= set(classes) else tuple(in_natural_order(names))
        places = {text: position for position, text in enumerate(classes)}
        positions = {label: places[str(label)] for label in found}
    elif classes and numbers[0] >= 0 and numbers[-1] < len(classes):
        positions = {number: number for number in numbers}
    elif classes and not set(map(str, numbers)) <= set(classes):
        raise LearningError(
            f"{name} has labels from {numbers[0]} to {numbers[-1]}, but its `classes` names "
            f"{len(classes)}. Number the labels from 0 to {len(classes) - 1}."
        )
    else:
        classes = tuple(map(str, numbers))
        positions = {number: position for position, number in enumerate(numbers)}
    uses = Counter(classes)  # ImageNet has two classes called "crane".
    classes = tuple(f"{c} ({at})" if uses[c] > 1 else c for at, c in enumerate(classes))
    return np.array([positions[label] for label in labels], np.int64), classes
