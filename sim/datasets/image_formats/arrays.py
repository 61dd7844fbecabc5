"""Read images from files of plain arrays: MNIST's IDX files, and NumPy's .npz as Keras has it."""

import contextlib
import math
import re
import struct
import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from learning.data.images import Bytes
from learning.errors import LearningError
from sim.datasets.image_formats.batch import FETCH_AGAIN, Expected

# The word in the name of an array of images, and the word in the name of its labels.
_ARRAY_WORDS = {"x": "y", "images": "labels", "data": "labels"}


def read_idx(name: str, stream: IO[bytes], expected: Expected) -> Bytes:
    """Read the array of bytes in an IDX file.

    Raises:
        LearningError: If it is no such file, or its length disagrees with its header.
    """
    magic = stream.read(4)
    if len(magic) < 4 or magic[:3] != b"\0\0\x08" or not 1 <= magic[3] <= 4:
        raise LearningError(f"{name} is not an IDX file of bytes. {FETCH_AGAIN}")
    header = stream.read(4 * magic[3])
    if len(header) < 4 * magic[3]:
        raise LearningError(f"{name} is cut off within its header. {FETCH_AGAIN}")
    shape = struct.unpack(f">{magic[3]}I", header)
    size, data = math.prod(shape), bytearray()
    if not size:
        raise LearningError(f"{name} holds nothing, according to its header. {FETCH_AGAIN}")
    expected.reserve(size)
    while len(data) <= size and (block := stream.read(2**20)):
        data += block
    if len(data) != size:
        fault = f"is cut off after {len(data):,} of" if len(data) < size else "has more than"
        raise LearningError(
            f"{name} {fault} the {size:,} bytes that its header states for {shape[0]:,} samples. "
            + FETCH_AGAIN
        )
    return np.frombuffer(data, np.uint8).reshape(shape)


def read_npy(name: str, stream: IO[bytes], expected: Expected) -> NDArray[Any]:
    """Read an array in NumPy's format, which is that of each member of an .npz.

    Raises:
        LearningError: If it is damaged, or holds pickled objects.
    """
    npy = np.lib.format
    with _parsing_npy(name):
        is_first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        size = math.prod(shape) * dtype.itemsize
    if dtype.kind not in "iuf":
        raise LearningError(f"{name} holds {dtype} values. Save plain arrays of numbers.")
    expected.reserve(size)
    stream.seek(0)
    with _parsing_npy(name):
        array: NDArray[Any] = npy.read_array(stream, allow_pickle=False)
        if stream.read(1):  # Reaching the end also verifies an archive's checksum.
            raise ValueError("it is longer than its header states")
    return array


@contextlib.contextmanager
def _parsing_npy(name: str) -> Iterator[None]:
    """Turn any of the many kinds of error that a damaged array raises into a `LearningError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        cause = " ".join(str(error).split())[:80]
        raise LearningError(f"{name} is cut off or damaged ({cause}). {FETCH_AGAIN}") from error


def pair_arrays(names: list[str]) -> list[tuple[str, str]]:
    """Pair the files of images with those of their labels, such as x_test.npy with y_test.npy.

    Raises:
        LearningError: If there is no pair, or an array of images has no labels.
    """
    by_key = {name.lower(): name for name in names}
    pairs = []
    for key, name in by_key.items():
        for images, labels in _ARRAY_WORDS.items():
            partner = re.sub(rf"(?<![a-z]){images}(?![a-z])(?=[^/]*$)", labels, key)
            if partner != key:
                pairs.append((name, by_key.get(partner, "")))
    if not pairs or not all(labels for _, labels in pairs):
        raise LearningError(
            f"The arrays {', '.join(names[:8])} are not pairs of images and labels. Save the "
            "arrays x_train, y_train, x_test and y_test, as Keras does."
        )
    return pairs
