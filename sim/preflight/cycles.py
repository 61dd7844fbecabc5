"""Count the cycles of training on one record, as one for each floating-point operation."""

from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np

from learning import Mlp
from maps.io.cache import Entry, cached
from sim.config.job import Job
from sim.config.settings import Settings, canonical_json
from sim.datasets.base import Dataset
from sim.errors import SimError


def count_cycles(settings: Settings, dataset: Dataset, model: Any) -> int:
    """Count them on a new module that `model` builds, or raise `SimError` if PyTorch cannot."""
    from learning.models.flops import training_flops  # PyTorch is slow to import.
    from learning.models.modules import build_model, seeded

    train, cause = dataset.train, "it has no matrix product or convolution"
    with seeded(np.random.default_rng(0)):
        built = build_model(model, train.encoding, len(train.classes), settings.learner.hidden)
        try:
            if flops := training_flops(built):
                return flops
        except Exception as error:  # A user's model may fail in any way.
            cause = str(error).partition("\n")[0].rstrip(".")
    raise SimError(
        f"fleet.cycles_per_record: PyTorch cannot count this model's operations ({cause}). "
        "Give a number in place of measured."
    )


def flops_per_weight(job: Job, dataset: Dataset, model: Any, weights: int) -> float | None:
    """Return the count for each weight, or None if there is no default of the cycles to doubt."""
    settings = job.settings
    # Our dense models take four to six operations a weight.
    if settings.fleet.cycles_per_record or model is None or type(model) is Mlp:
        return None

    def count() -> Entry:
        return {}, {"cycles": count_cycles(settings, dataset, model)}

    # PyTorch's counter takes two seconds to import, which the cache spares all later runs.
    key = [canonical_json(settings.model), job.code.get("model"), version("torch"), weights]
    with suppress(SimError):
        _, counted = cached("cycles", [*key, dataset.train.encoding.shape], count)
        return float(counted["cycles"] / weights)
    return None
