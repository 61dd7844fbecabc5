"""Time our rounds and our evaluation against pfl, on one thread.

Both sides have the same model, shards, steps and optimiser. Both score each local model on its
shard, and average the models. pfl's optimisers are the fused ones. It gets images and tables
ready-made as floats, whereas our time includes making them from what is stored.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch
from threadpoolctl import threadpool_info, threadpool_limits
from torch import nn

from benchmarks.digits import digits_file, digits_name
from benchmarks.timing import Row, in_turns
from learning import Cnn, Federation, Learner, Mlp, Records
from learning.data.numbers import Numbers
from learning.data.pixels import Pixels
from learning.data.records import FEATURES, Data
from learning.data.samples import Integers, Samples
from learning.models.modules import ModelFactory, build_model

if TYPE_CHECKING:
    from benchmarks.pfl_script import PflFederation, Source

SIZES = [372, 8, 25, 6, 10, 8]
DISTRICTS_VISITED = 60
# Each target gives the vehicles, steps and batch size, and how many times pfl's speed we need.
NETWORK_TARGETS = [(10, 20, 32, 10), (100, 20, 32, 10), (10, 5, 512, 4)]
# A vehicle holds about as many rows or images as one of MNIST's usual 100 clients.
SHARD_SIZES = (400, 800)
TABLE_INPUTS = 100


def measure() -> Iterator[Row]:
    """Run every comparison, or give one row that says why they were skipped."""
    if find_spec("pfl") is None:
        yield Row("Training against pfl", "skipped: install the `bench` extra (Python 3.11-3.12)")
        return
    torch.set_num_threads(1)
    with threadpool_limits(1):
        yield from network_rows()
        yield from table_rows()
        yield from image_rows()
    # Some of our products run in NumPy's BLAS, whose kernel OPENBLAS_CORETYPE can hold back.
    kernels = {str(pool["architecture"]) for pool in threadpool_info() if "architecture" in pool}
    yield Row("The BLAS kernel in these rows", ", ".join(sorted(kernels)) or "not known")


def network_rows() -> Iterator[Row]:
    """Time the paper's network on synthetic accidents, with the paper's Adam and loss."""
    rng = np.random.default_rng(0)
    train = _records(112_000, rng)
    for vehicles, steps, batch, target in NETWORK_TARGETS:
        shards = [_visited(train, rng) for _ in range(vehicles)]
        learner = Learner(steps=steps, batch_size=batch)
        yield _round("the paper's network", train, shards, None, learner, target)
    yield _evaluation("the paper's network on 300,000 records", _records(300_000, rng), None)


def table_rows() -> Iterator[Row]:
    """Time the model and the learner of `dataset=table` on a synthetic table."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(30_000, TABLE_INPUTS)).astype(np.float32)
    labels = (values[:, 0] * values[:, 1] > 0).astype(np.int64)
    table = Samples(values, labels, ("no", "yes"), Numbers(dimensions=(TABLE_INPUTS,)))
    learner = Learner(batch_size=32, loss="cross_entropy")
    name = f"mlp {TABLE_INPUTS}-64-32-2 on a synthetic table"
    yield _round(name, table, _dealt(table, rng), Mlp(hidden=[64, 32]), learner, 8)


def image_rows() -> Iterator[Row]:
    """Time two models with the learner of `dataset=mnist`, and with Adam in place of its SGD."""
    with tempfile.TemporaryDirectory() as folder, np.load(digits_file(Path(folder))) as file:
        values, labels = file["x_train"][:10_000, None], file["y_train"][:10_000]
    images = Samples(values, labels, tuple("0123456789"), Pixels.fit(values))
    shards = _dealt(images, np.random.default_rng(0))
    sgd = Learner(batch_size=32, loss="cross_entropy", optimizer="sgd", rate=0.05)
    adam = replace(sgd, optimizer="adam", rate=0.001)
    models: dict[str, ModelFactory] = {"mlp 784-200-200-10": Mlp(hidden=[200, 200]), "cnn": Cnn()}
    for name, model in models.items():
        for learner in sgd, adam:
            yield _round(f"{name} on {digits_name()}", images, shards, model, learner, 2)
        yield _evaluation(f"{name} on 10,000 images", images, model)


def _records(count: int, rng: np.random.Generator) -> Records:
    """Draw records with equally likely categories, which is the worst case for our trainer."""
    categories = {
        name: [*map(str, range(size - 1)), "unknown"]
        for name, size in zip(FEATURES, SIZES, strict=True)
    }
    labels = rng.choice(3, count, p=[0.01, 0.14, 0.85])
    return Records(rng.integers(SIZES, size=(count, len(SIZES))), labels, categories)


def _visited(train: Records, rng: np.random.Generator) -> Integers:
    """Draw about 1,000 rows from the districts that one vehicle visits."""
    visited = rng.choice(SIZES[0], DISTRICTS_VISITED, replace=False)
    seen = np.flatnonzero(np.isin(train.features[:, 0], visited))
    return rng.choice(seen, rng.integers(700, 1300), replace=False)


def _dealt(train: Samples, rng: np.random.Generator) -> list[Integers]:
    """Draw the shards of ten vehicles."""
    return [rng.choice(len(train), size, replace=False) for size in rng.integers(*SHARD_SIZES, 10)]


def _in_pfl(
    train: Data, model: ModelFactory | None, learner: Learner
) -> tuple[PflFederation, Source]:
    """Return a federation in pfl with the same model and learner, and the source of its inputs."""
    from benchmarks import pfl_script as script

    source: Source
    if isinstance(train, Records):
        layers = script.perceptron([sum(SIZES), *learner.hidden, 3], nn.Tanh)
        source = partial(script.one_hot, train.features, train.labels, SIZES)
    else:
        built = build_model(model, train.encoding, len(train.classes), [])
        layers, source = built.module, script.from_memory(built.expand(train.values), train.labels)
    plan = script.Plan(*(getattr(learner, name) for name in script.Plan._fields))
    return script.PflFederation(layers, source, plan), source


def _round(
    name: str,
    train: Data,
    shards: Sequence[Integers],
    model: ModelFactory | None,
    learner: Learner,
    target: float,
) -> Row:
    """Time one round, which must be `target` times as fast as pfl's."""
    ours = Federation(train, train.take(slice(100)), learner=learner, model=model, seed=0)
    pfl, _ = _in_pfl(train, model, learner)
    seconds = in_turns(
        {"ours": lambda: ours.run_round(shards, 0), "pfl": lambda: pfl.run_round(shards, 0)},
        repeats=3 if len(shards) > 10 else 5 if isinstance(train.encoding, Pixels) else 11,
    )
    optimizer = {"adam": "Adam", "sgd": "SGD"}[learner.optimizer]
    steps = f"{learner.steps} {optimizer} steps of {learner.batch_size}"
    ratio = seconds["pfl"] / seconds["ours"]
    work = f"A round of {name}: {len(shards)} vehicles, {steps}"
    return Row(work, _times(seconds), ratio, f"{target} times pfl", ratio >= target)


def _evaluation(name: str, test: Data, model: ModelFactory | None) -> Row:
    """Time our five metrics against pfl's two, whose inputs are made beforehand."""
    from pfl.data.dataset import Dataset

    ours = Federation(test, test, model=model, seed=0)
    state = ours.state()
    pfl, source = _in_pfl(test, model, Learner())

    def evaluate() -> None:
        ours.restore(state)  # Otherwise it would answer from the probabilities that it has kept.
        ours.evaluate()

    theirs = partial(pfl.evaluate, Dataset(source(np.arange(len(test)))))
    seconds = in_turns({"ours": evaluate, "pfl": theirs}, repeats=5)
    return Row(f"Evaluation of {name}", _times(seconds), seconds["pfl"] / seconds["ours"])


def _times(seconds: dict[str, float]) -> str:
    return ", ".join(f"{side} {time * 1e3:.1f} ms" for side, time in seconds.items())
