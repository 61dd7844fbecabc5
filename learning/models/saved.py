"""The saved model: a safetensors file of the module's state, with one JSON header."""

import json
import os
from pathlib import Path

import numpy as np
import safetensors
import safetensors.torch
from torch import nn

from learning.datasets.records import FEATURES, SEVERITIES
from learning.errors import LearningError
from learning.models.network import ModelFactory, Network, build, seeded

FORMAT = 1
# One key only: safetensors writes several in an order that differs from run to run.
HEADER = "learning"


def write_model(path: Path, model: nn.Module, categories: dict[str, list[str]]) -> None:
    """Replace the file whole, or leave it as it was."""
    header = {
        "format": FORMAT,
        "categories": {name: list(categories[name]) for name in FEATURES},
        "severities": SEVERITIES,
        "hidden": model.widths[1:-1] if type(model) is Network else None,
    }
    # Copies, because safetensors refuses tied weights.
    tensors = {name: value.contiguous().clone() for name, value in model.state_dict().items()}
    draft = path.with_name(f".{path.name}.partial")
    try:
        with draft.open("wb") as file:
            file.write(safetensors.torch.save(tensors, {HEADER: json.dumps(header)}))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_model(path: Path, factory: ModelFactory | None) -> tuple[nn.Module, dict[str, list[str]]]:
    """The module and its category lists."""
    try:
        with safetensors.safe_open(path, framework="pt") as file:
            header = json.loads((file.metadata() or {})[HEADER])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if (version := header["format"]) == FORMAT:
            categories = {name: list(header["categories"][name]) for name in FEATURES}
            hidden = header["hidden"]
    except (OSError, safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise LearningError(
            f"{path} cannot be read as a saved model ({error}). Give a run's model.safetensors."
        ) from error
    if version != FORMAT:
        raise LearningError(
            f"{path} has format {version}, and this release reads {FORMAT}. Upgrade to read it."
        )
    if hidden is None and factory is None:
        raise LearningError(f"{path} holds a model of your own. Pass what builds it as model=.")

    inputs = sum(map(len, categories.values()))
    # Building draws starting weights, which must not disturb the caller's random numbers.
    with seeded(np.random.default_rng(0)):
        model = build(factory, inputs) if factory else Network(inputs, hidden)
    try:
        model.load_state_dict(tensors)
    except RuntimeError as error:
        cure = "Pass the model= that the run used" if hidden is None else "Leave out model="
        raise LearningError(f"The weights in {path} do not fit this model. {cure}.") from error
    return model, categories
