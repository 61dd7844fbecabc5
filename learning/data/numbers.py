"""The encoding of inputs that a user's dataset gives as numbers, which are not scaled."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learning.data.samples import Encoding
from learning.errors import LearningError


@dataclass(frozen=True, kw_only=True)
class Numbers(Encoding):
    """Inputs of any one shape, stored as 32-bit floats and not scaled.

    Attributes:
        dimensions: The shape of one input.
    """

    kind: ClassVar[str] = "numbers"
    may_hold_integers: ClassVar[bool] = True

    dimensions: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "dimensions", tuple(map(int, self.dimensions)))  # a list in JSON

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one input."""
        return self.dimensions

    def expand(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Return a copy of the stored numbers."""
        return values.astype(np.float32, order="C")

    def encode(self, given: Any) -> tuple[NDArray[np.float32], pd.Index]:
        """Take one input or several, as an array, a tensor, a list or a data frame.

        Raises:
            LearningError: If they are not finite numbers of the shape that was trained on.
        """
        cure = f"Give inputs of shape {self.shape}, as the dataset gave them for training."
        try:
            values = np.asarray(as_array(given), np.float32)
        except (TypeError, ValueError) as error:
            raise LearningError(f"This model takes an array of numbers. {cure}") from error
        if values.shape == self.shape:
            values = values[None]
        if values.shape[1:] != self.shape:
            raise LearningError(f"The inputs have the shape {values.shape}. {cure}")
        if not np.isfinite(values).all():
            raise LearningError("Some inputs are NaN or infinite. Fill them in or leave them out.")
        index = given.index if isinstance(given, pd.DataFrame) else pd.RangeIndex(len(values))
        return values, index


def as_array(value: Any) -> NDArray[Any]:
    """Return a list, an array or a tensor as an array, wherever the tensor lies."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        # NumPy lacks some of PyTorch's floating-point types.
        return np.asarray((value.float() if value.is_floating_point() else value).numpy())
    return np.asarray(value)
