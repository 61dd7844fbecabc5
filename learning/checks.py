"""The checks of a round: on its shards, on the answers of plug-ins, and on divergence."""

from collections.abc import Mapping

import numpy as np
from torch import Tensor

from learning.data.samples import Floats, Integers, check_positions
from learning.errors import LearningError
from learning.models.modules import shape_or_type
from learning.settings import Learner


def checked_shard(shard: Integers, records: int) -> Integers:
    """Return a shard as an array, or raise if it is empty or lists a row beyond the `records`."""
    rows = np.asarray(shard)
    if rows.ndim != 1 or not rows.size:
        raise LearningError("A shard must list at least one row. Leave out empty shards.")
    check_positions(rows, records, "A shard's rows")
    return rows


def check_finite(values: Floats, *, learner: Learner, aggregator: object, cheating: bool) -> None:
    """Raise an error that names the settings to lower, if any value is infinite or NaN."""
    if np.isfinite(values).all():
        return
    names = [name for name in ("rate", "proximal", "weight_decay") if getattr(learner, name)]
    settings = [f"learner.{name} (now {getattr(learner, name):g})" for name in names]
    if rate := getattr(aggregator, "rate", None):
        settings.append(f"aggregator.rate (now {rate})")
    cure = " If cheats did it, add +method=audited." if cheating else ""
    raise LearningError(
        "The model diverged: its numbers are no longer finite. "
        f"Lower {' or '.join(settings)}.{cure}"
    )


def check_shape(plugin: object, answer: object, shape: list[int]) -> None:
    """Raise `LearningError` unless a plug-in's answer is a tensor of this shape."""
    if (found := shape_or_type(answer)) != shape:
        name = type(plugin).__name__
        raise LearningError(f"{name} must return a tensor of shape {shape}, not {found}.")


def check_memory(plugin: object, memory: Mapping[str, object]) -> None:
    """Raise `LearningError` unless a checkpoint can hold all that a plug-in keeps."""
    if not all(isinstance(value, Tensor) for value in memory.values()):
        name = type(plugin).__name__
        raise LearningError(f"{name} must keep only tensors in its memory, for checkpoints.")
