"""The encoding of images: stored as bytes, and standardised for a model."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learning.data.images import (
    Bytes,
    Shape,
    UnreadableImageError,
    exact_bytes,
    files_below,
    has_image_suffix,
    is_pillow_image,
    to_bytes,
)
from learning.data.samples import Encoding
from learning.errors import LearningError


@dataclass(frozen=True, kw_only=True)
class Pixels(Encoding):
    """Images stored as [n, channels, height, width] bytes, and standardised for a model.

    Attributes:
        channels: 1 for grey images, and 3 for red, green and blue.
        height: The height in pixels.
        width: The width in pixels.
        mean: What is subtracted from each channel's bytes. `fit` takes the training images' mean.
        spread: What each channel is then divided by. `fit` takes their standard deviation.
    """

    kind: ClassVar[str] = "pixels"

    channels: int
    height: int
    width: int
    mean: tuple[float, ...]
    spread: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("mean", "spread"):  # JSON returns them as lists.
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        if not (len(self.mean) == len(self.spread) == self.channels and min(self.spread) > 0):
            raise LearningError("Images need a mean and a positive spread for each channel.")

    @classmethod
    def fit(cls, values: Bytes) -> Self:
        """Measure the channels of [n, channels, height, width] training images."""
        _, channels, height, width = values.shape
        sums, squares = np.zeros((2, channels), np.uint64)
        step = max(1, 2**20 // (channels * height * width))
        # Whole numbers give the same result on every processor, and blocks keep the memory low.
        for start in range(0, len(values), step):
            block = values[start : start + step].astype(np.uint16)
            sums += block.sum(axis=(0, 2, 3), dtype=np.uint64)
            squares += (block * block).sum(axis=(0, 2, 3), dtype=np.uint64)
        count = len(values) * height * width
        mean = sums / count
        spread = np.sqrt(np.maximum(squares / count - mean**2, 1))
        return cls(
            channels=channels, height=height, width=width, mean=tuple(mean), spread=tuple(spread)
        )

    @property
    def shape(self) -> Shape:
        """The channels, height and width of one input."""
        return self.channels, self.height, self.width

    def expand(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Subtract each channel's mean, and divide by its spread."""
        shape = (-1, 1, 1) if self.channels > 1 else ()  # NumPy is quicker with plain numbers.
        mean = np.array(self.mean, np.float32).reshape(shape)
        scale = 1 / np.array(self.spread, np.float32).reshape(shape)
        inputs = np.empty(values.shape, np.float32)
        # A block stays in the processor's cache for all three passes.
        step = max(1, 2**16 // (self.channels * self.height * self.width))
        for start in range(0, len(values), step):
            block = inputs[start : start + step]
            block[...] = values[start : start + step]
            block -= mean
            block *= scale
        return inputs

    def encode(self, given: Any) -> tuple[Bytes, pd.Index]:
        """Bring images to the size and the colours of the training images.

        Args:
            given: A file, a folder, a Pillow image, an array of bytes that holds one image or
                several, or a list of those.

        Returns:
            The bytes, and an index that holds each file's path, or else the image's position.

        Raises:
            LearningError: If one is not an image, or cannot be read.
        """
        entries = given if isinstance(given, list | tuple | Iterator | pd.Series) else [given]
        images = [image for entry in entries for image in self._single_images(entry)]
        values = np.empty((len(images), *self.shape), np.uint8)
        for row, image in enumerate(images):
            try:
                values[row] = to_bytes(image, self.shape)
            except UnreadableImageError as error:
                name = image if isinstance(image, Path) else f"Image {row}"
                raise LearningError(
                    f"{name} cannot be read ({error}). Give an image such as a PNG or JPEG file."
                ) from error
        if any(isinstance(image, Path) for image in images):
            names = [str(x) if isinstance(x, Path) else row for row, x in enumerate(images)]
            return values, pd.Index(names, name="file")
        return values, pd.RangeIndex(len(values))

    def _single_images(self, entry: Any) -> list[Any]:
        """Split a folder into its image files, and an array of several images into each."""
        if isinstance(entry, str | os.PathLike):
            path = Path(entry).expanduser()
            if not path.is_dir():
                return [path]
            if files := [file for file in files_below(path) if has_image_suffix(file)]:
                return files
            raise LearningError(f"{path} holds no image. Give a folder of PNG or JPEG files.")
        if is_pillow_image(entry):
            return [entry]
        if isinstance(entry, pd.DataFrame) or not hasattr(entry, "__array__"):
            raise LearningError(
                f"This model was trained on images, and was given a {type(entry).__name__}. "
                "Give image files, a folder, Pillow images or an array of bytes."
            )
        array = np.asarray(entry)
        if (levels := exact_bytes(array)) is not None:
            array = levels
        if array.dtype.kind not in "iu" or (array.size and (array.min() < 0 or array.max() > 255)):
            raise LearningError(
                f"An array of images must hold whole numbers from 0 to 255, and this one of "
                f"{array.dtype} does not. Give the pixels unscaled, since the model scales them."
            )
        array = array.astype(np.uint8, copy=False)
        is_grey_stack = array.ndim == 3 and (
            array.shape[1:] == self.shape[1:] or not {array.shape[0], array.shape[2]} & {1, 3, 4}
        )
        if array.shape != self.shape and (array.ndim == 4 or is_grey_stack):
            return list(array)
        return [array]
