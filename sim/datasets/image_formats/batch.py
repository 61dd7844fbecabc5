"""The labelled images of one file, and the checks that every format of a published set shares."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learning.data.images import Bytes, Shape, exact_bytes
from learning.errors import LearningError

NO_LABEL = -1
CLASS_COUNT = 10
FETCH_AGAIN = "Fetch or copy it again."


@dataclass(frozen=True)
class Expected:
    """What a reader must find in a file.

    Attributes:
        shape: The shape of every image.
        reserve: A function that is given the bytes about to be needed, and raises if they are
            too many.
    """

    shape: Shape
    reserve: Callable[[int], None]

    @property
    def size(self) -> int:
        """The number of bytes in one image."""
        return math.prod(self.shape)


@dataclass(frozen=True, eq=False)
class Batch:
    """The images of one file.

    Attributes:
        name: What messages call the file.
        images: [n, channels, height, width] bytes.
        labels: [n] each image's class, or `NO_LABEL`.
        unreadable: The rows whose images could not be decoded, and are blank.
        notes: Sentences on anything that was guessed.
    """

    name: str
    images: Bytes
    labels: NDArray[np.int64]
    unreadable: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def make_batch(name: str, images: NDArray[Any], labels: NDArray[Any], shape: Shape) -> Batch:
    """Check arrays of pixels and labels, and bring them to the form of a `Batch`.

    Raises:
        LearningError: If they are not images of that shape and labels from 0 to 9, or their
            counts disagree.
    """
    notes: list[str] = []
    images = _as_shape(name, _as_bytes(name, images, notes), shape, notes)
    labels = as_labels(name, labels)
    if len(images) != len(labels):
        raise LearningError(
            f"{name}: there are {len(images):,} images but {len(labels):,} labels. "
            "Give the images and the labels that belong together."
        )
    return Batch(name, images, labels, notes=notes)


def as_labels(name: str, labels: NDArray[Any]) -> NDArray[np.int64]:
    """Return labels as [n] whole numbers, from a column or one-hot rows. NaN becomes `NO_LABEL`."""
    cure = f"Give each image one label, a whole number from 0 to {CLASS_COUNT - 1}."
    if labels.dtype.kind not in "iuf":
        raise LearningError(f"{name} has labels that are not numbers. {cure}")
    if labels.shape[1:] == (1,):
        labels = labels[:, 0]
    elif labels.shape[1:] == (CLASS_COUNT,) and (np.sort(labels) == np.eye(CLASS_COUNT)[-1]).all():
        labels = labels.argmax(axis=1)
    if labels.ndim != 1:
        raise LearningError(f"{name} has labels of shape {labels.shape}. {cure}")
    known = ~np.isnan(labels)
    if len(wrong := labels[known & ~np.isin(labels, range(NO_LABEL, CLASS_COUNT))]):
        raise LearningError(f"{name} has the label {wrong[0]:g}. {cure}")
    return np.where(known, labels.astype(float), NO_LABEL).astype(np.int64)


def _as_bytes(name: str, pixels: NDArray[Any], notes: list[str]) -> Bytes:
    """Return pixels as bytes, from whole numbers or from fractions of 255."""
    if pixels.dtype == np.uint8:
        return pixels
    if pixels.dtype.kind in "iuf" and pixels.size and 0 <= pixels.min() <= pixels.max() <= 255:
        if (levels := exact_bytes(pixels)) is not None:
            notes.append(f"{name}: the pixels run from 0 to 1, and were multiplied by 255.")
            return levels
        if ((levels := pixels.astype(np.uint8)) == pixels).all():
            return levels
    raise LearningError(
        f"{name} has pixels that are not whole numbers from 0 to 255. Give the unscaled images."
    )


def _as_shape(name: str, images: Bytes, shape: Shape, notes: list[str]) -> Bytes:
    """Return images as [n, *shape], from flat rows or with the channels last or left out."""
    channels, height, width = shape
    found, is_flat = images.shape[1:], images.shape[1:] == (math.prod(shape),)
    if found == shape or (channels == 1 and (is_flat or found == (height, width))):
        return images.reshape(-1, *shape)
    if found == (height, width, channels):
        return images.transpose(0, 3, 1, 2)
    if not is_flat:
        raise LearningError(
            f"{name} has images of shape {found}, but this dataset's have {channels} × {height} × "
            f"{width} values. Check that dataset= names the set which the file holds."
        )
    planes = images.reshape(-1, *shape)
    pixels = images.reshape(-1, height, width, channels).transpose(0, 3, 1, 2)
    # The wrong order scrambles a photograph, so that neighbouring pixels differ far more.
    if _roughness(pixels) < _roughness(planes) / 1.5:
        notes.append(f"{name}: each row seems to give red, green and blue pixel by pixel.")
        return pixels
    return planes


def _roughness(images: Bytes) -> int:
    """Sum the differences between neighbouring pixels of the first few images."""
    first = images[:100].astype(np.int16)
    return sum(int(np.abs(np.diff(first, axis=axis)).sum()) for axis in (2, 3))
