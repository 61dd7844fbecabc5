"""Gather the inputs of a user's dataset in one array, as compactly as they allow."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learning.data.images import (
    Shape,
    UnreadableImageError,
    channels_first,
    exact_bytes,
    is_pillow_image,
    shape_of,
    to_bytes,
)
from learning.data.numbers import Numbers
from learning.data.pixels import Pixels
from learning.data.samples import Encoding
from learning.errors import LearningError


def _image_shape(value: Any) -> Shape | None:
    """Return the shape of a Pillow image or of an image's bytes, and None for any other input."""
    if is_pillow_image(value):
        return shape_of(value)
    if value.dtype != np.uint8:
        return None
    try:
        channels, height, width = channels_first(value).shape
    except UnreadableImageError:
        return None
    return min(channels, 3), height, width


class InputStore:
    """A growing array of inputs, which holds images as bytes.

    Floats that are an image's bytes divided by 255 are held as bytes too, until one sample is not.

    Args:
        first: The first few inputs, which settle the shape. They are not added.
        count: The number of inputs to expect, or 0 if it is unknown.
        name: What messages call the dataset.
        reserve: A function that raises if so many bytes do not fit in memory.
    """

    def __init__(
        self, first: list[Any], count: int, name: str, reserve: Callable[[int], None]
    ) -> None:
        self._name, self._reserve, self._count, self._changed = name, reserve, 0, 0
        shapes = [shape for shape in map(_image_shape, first) if shape]
        self._image: Shape | None = None
        if len(shapes) == len(first):
            [((height, width), _)] = Counter(shape[1:] for shape in shapes).most_common(1)
            self._image = max(shape[0] for shape in shapes), height, width
        shape = self._image or np.shape(first[0])
        as_bytes = self._image or (len(shape) == 3 and shape[0] in (1, 3))
        self._array: NDArray[Any] = np.empty((0, *shape), np.uint8 if as_bytes else np.float32)
        self._resize(max(count, len(first)), self._array.dtype)

    @property
    def values(self) -> NDArray[Any]:
        """The inputs that were added."""
        return self._array[: self._count]

    @property
    def notes(self) -> list[str]:
        """A sentence on the images that had another shape, if there were any."""
        shape = " × ".join(map(str, self._array.shape[1:]))
        note = (
            f"Images of another shape ({self._changed:,} in all) were brought to {shape}, as most "
            "of the first ones are. To choose the size, give the dataset a transform."
        )
        return [note] if self._changed else []

    def fit(self, values: NDArray[Any]) -> Encoding:
        """Return an encoding that standardises images, and leaves numbers as they were given."""
        if self._image:
            return Pixels.fit(values)
        if values.dtype != np.uint8:
            return Numbers(dimensions=values.shape[1:])
        _, channels, height, width = values.shape
        mean, spread = (0.0,) * channels, (255.0,) * channels
        return Pixels(channels=channels, height=height, width=width, mean=mean, spread=spread)

    def add(self, sample: str, value: Any) -> str | None:
        """Store an input, or return the reason for which it is left out."""
        shape = _image_shape(value)
        if self._image and shape:
            try:
                value = to_bytes(value, self._image)
            except (OSError, UnreadableImageError):  # Pillow decodes a file on first use.
                return "unreadable"
            self._changed += shape != self._image
        elif self._image or getattr(value, "shape", None) != self._array.shape[1:]:
            raise LearningError(
                f"{self._name}: {sample} has an input of shape {np.shape(value)}, unlike the first "
                f"in type or shape {self._array.shape[1:]}. Give all inputs one type and shape."
            )
        elif not (np.abs(value) <= np.finfo(np.float32).max).all():
            return "NaN or infinite input"
        elif self._array.dtype == np.uint8:
            if (levels := exact_bytes(value)) is not None:
                value = levels
            else:
                self._resize(len(self._array), np.dtype(np.float32))
                self._array[: self._count] /= 255
        if self._count == len(self._array):
            self._resize(self._count * 3 // 2 + 1, self._array.dtype)
        self._array[self._count] = value
        self._count += 1
        return None

    def _resize(self, count: int, dtype: np.dtype[Any]) -> None:
        """Move the inputs to an array with room for `count`."""
        shape = (count, *self._array.shape[1:])
        self._reserve(math.prod(shape) * dtype.itemsize)
        array = np.empty(shape, dtype)
        array[: self._count] = self.values
        self._array = array
