"""The pooled reference of a run, which is computed once for a dataset and a model."""

import hashlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch

import learning
from learning import Metrics, pooled
from learning.data.records import Data
from learning.models.modules import ModelFactory, build_model, flatten, seeded
from maps.io.cache import Entry, cached, digest, hash_package
from sim.config.job import Job
from sim.config.parts import starting_weights
from sim.config.plugins import source_hash
from sim.config.settings import canonical_json
from sim.datasets.base import Dataset


def pooled_reference(job: Job, dataset: Dataset, model: Any) -> Metrics:
    """Return the pooled scores from the cache, and compute them only if no run has done so."""
    settings, weights = job.settings, starting_weights(job.settings.model)
    seed, steps = settings.evaluation.split_seed, settings.evaluation.pooled_steps
    code = hash_package(Path(learning.__file__).parent)
    key: list[object] = [code, _hash(dataset.train), _hash(dataset.test), seed]
    key += [np.__version__, torch.__version__, settings.threads]
    if not dataset.train.encoding.is_one_hot:  # Its reference is the run's own model.
        key += [canonical_json(settings.model), job.code.get("model"), steps, settings.device]
        key += [model is None and settings.learner.hidden, weights and digest(Path(weights))]
        key += [_model_hash(model, dataset.train)] if "model" in job.code else []

    def compute() -> Entry:
        scores = pooled(
            dataset.train, dataset.test, seed=seed, model=model, learner=settings.learner,
            weights=weights, steps=steps, device=settings.device,
        )  # fmt: skip
        return {}, asdict(scores)

    return Metrics(**cached("pooled", key, compute)[1])


def _hash(data: Data) -> str:
    state = hashlib.sha256(repr((data.encoding, data.classes, data.values.shape)).encode())
    for array in data.values, data.labels:
        state.update(np.ascontiguousarray(array).data)
    return state.hexdigest()


def _model_hash(factory: ModelFactory, train: Data) -> list[str]:
    """Describe a user's model as it is built, by its layers, their code and its first answers.

    Its own class can stay the same while a notebook's block, a constant or a file of weights that
    it uses changes.
    """
    with seeded(np.random.default_rng(0)):
        model = build_model(factory, train.encoding, len(train.classes), [])
        logits = model.logits(flatten(model.module), train.values[:8])
    kinds: dict[Any, None] = dict.fromkeys(type(layer) for layer in model.module.modules())
    own = [source_hash(kind) for kind in kinds if kind.__module__.split(".")[0] != "torch"]
    # Plain attributes hold what only training uses, such as a rate of dropout.
    plain = [
        value
        for layer in model.module.modules()
        for value in vars(layer).values()
        if isinstance(value, int | float | str)
    ]
    return [repr(list(kinds)), repr(plain), hashlib.sha256(logits.tobytes()).hexdigest(), *own]
