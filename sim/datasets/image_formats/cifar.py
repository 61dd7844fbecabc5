"""Read CIFAR-10's binary batches, and its Python batches without running anything in them."""

import io
import pickle
import pickletools
import re
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from learning.errors import LearningError
from sim.datasets.image_formats.batch import FETCH_AGAIN, Batch, Expected, make_batch

# The functions that a pickle of NumPy arrays names. None of them is ever imported or called.
_ARRAY_FUNCTIONS = re.compile(
    r"numpy\.(ndarray|dtype|_?core\.(multiarray\.(_reconstruct|scalar)|numeric\._frombuffer))"
    r"|_codecs\.encode"
)


def read_binary_batch(name: str, stream: IO[bytes], expected: Expected) -> Batch:
    """Read a file in which each image follows one byte of label.

    Raises:
        LearningError: If the file ends within an image.
    """
    data = _read_all(stream, expected)
    count, spare = divmod(len(data), 1 + expected.size)
    if spare or not count:
        raise LearningError(
            f"{name} is cut off, or is not a batch of this dataset: it has {count:,} records of "
            f"{1 + expected.size:,} bytes, and {spare:,} bytes more. {FETCH_AGAIN}"
        )
    records = np.frombuffer(data, np.uint8).reshape(count, -1)
    images = records[:, 1:].reshape(count, *expected.shape)
    return make_batch(name, images, records[:, 0], expected.shape)


def read_python_batch(name: str, stream: IO[bytes], expected: Expected) -> Batch:
    """Read a pickled dictionary of "data" and "labels".

    Raises:
        LearningError: If it is damaged, or holds anything but plain values and arrays of numbers.
    """
    data = _read_all(stream, expected)
    try:
        _check_opcodes(data)
        stored = _InertUnpickler(io.BytesIO(data), encoding="bytes").load()
        entries = {_text(key): value for key, value in stored.items()}
        arrays = [_to_array(entries[key]) for key in ("data", "labels") if key in entries]
    except _ForbiddenError as error:
        raise LearningError(
            f"{name} asks for the Python object {str(error)[:80]!r}, which a batch of images does "
            "not need. Nothing in it was run. Fetch the dataset from its publisher."
        ) from error
    except Exception as error:  # The pickle module lists no closed set of errors.
        raise LearningError(
            f"{name} is cut off, damaged or not a Python batch ({str(error)[:80]}). {FETCH_AGAIN}"
        ) from error
    if len(arrays) < 2:
        raise LearningError(
            f"{name} lacks 'data' or 'labels', and has {str(sorted(entries))[:120]}. "
            "Give the batches of CIFAR-10."
        )
    return make_batch(name, arrays[0], arrays[1], expected.shape)


def _read_all(stream: IO[bytes], expected: Expected) -> bytes:
    """Read a stream of unknown length, and reserve the memory on the way."""
    blocks = []
    while block := stream.read(2**25):
        expected.reserve(len(block))
        blocks.append(block)
    return b"".join(blocks)


class _ForbiddenError(Exception):
    """A pickle names a class or function that is not needed for an array."""


class _Call:
    """A call that a pickle asked for, which is recorded and never made."""

    def __init__(self, function: str, arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments
        self.state: Any = None

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _InertUnpickler(pickle.Unpickler):
    """An unpickler that builds only Python's plain values, and a `_Call` for each array."""

    def find_class(self, module: str, name: str) -> Any:
        if not _ARRAY_FUNCTIONS.fullmatch(f"{module}.{name}"):
            raise _ForbiddenError(f"{module}.{name}")
        return lambda *arguments: _Call(name, arguments)


def _check_opcodes(data: bytes) -> None:
    """Refuse lengths and positions beyond the file, for which the unpickler would take memory."""
    for count, (opcode, argument, _) in enumerate(pickletools.genops(data)):
        if opcode.name.endswith("PUT") and int(argument or 0) > count + 1:
            raise ValueError("it refers to more objects than it has")


def _text(value: Any) -> str:
    """Return a string, which Python 2 pickled as bytes."""
    if isinstance(value, _Call):  # Python 3 writes bytes as a call in the older protocols.
        value = value.arguments[0]
    return value if isinstance(value, str) else str(value, "latin-1")


def _to_array(value: Any) -> NDArray[Any]:
    """Build an array from the record of a pickled one, or from a list of numbers."""
    if isinstance(value, list):
        return np.array([float(_to_array(x) if isinstance(x, _Call) else x) for x in value])
    if value.function == "scalar":
        (dtype, data), shape, is_fortran = value.arguments, (), False
    elif value.function == "_frombuffer":
        data, dtype, shape, order = value.arguments
        is_fortran = order == "F"
    else:
        _, shape, dtype, is_fortran, data = value.state
    code = _text(dtype.state[1]) + _text(dtype.arguments[0])
    if not re.fullmatch("[<>|=][iuf][1248]", code):
        raise ValueError("an array holds something other than numbers")
    if isinstance(data, _Call):
        data = _text(data).encode("latin-1")
    return np.frombuffer(data, code).reshape(shape, order="F" if is_fortran else "C")
