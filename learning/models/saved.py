"""The saved model: a safetensors file that holds the module's state and one JSON header."""

import inspect
import json
import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.torch
from torch import nn

from learning.datasets.records import FEATURES, SEVERITIES
from learning.errors import LearningError
from learning.models.modules import BIND_OPTIONS, ModelFactory, build_model, seeded
from learning.models.network import Network

FORMAT = 1
# The metadata has this one key, since safetensors writes several in an order that varies.
HEADER = "learning"


def write_model(
    path: Path, model: nn.Module, categories: dict[str, list[str]], factory: ModelFactory | None
) -> None:
    """Save a model, with the options that its factory binds. A failure leaves the old file whole.

    An option that JSON cannot hold, such as a class, is listed by its name alone.
    """
    header = {
        "format": FORMAT,
        "categories": {name: list(categories[name]) for name in FEATURES},
        "severities": SEVERITIES,
        "hidden": model.widths[1:-1] if type(model) is Network else None,
    }
    if factory:
        options = _bound_options(factory)
        header["options"] = {name: value for name, value in options.items() if _is_plain(value)}
        header["other_options"] = [name for name in options if not _is_plain(options[name])]
    # The tensors are copied because safetensors refuses tied weights.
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
    """Return a saved module and its category lists. `load_model` says what this raises."""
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
    if hidden is None:
        if factory is None:
            raise LearningError(f"{path} holds a model of your own. Pass what builds it as model=.")
        factory = _with_stored_options(factory, path, header)

    inputs = sum(map(len, categories.values()))
    # Building draws starting weights, which must not disturb the caller's random numbers.
    with seeded(np.random.default_rng(0)):
        model = build_model(factory, inputs) if factory else Network(inputs, hidden)
    try:
        model.load_state_dict(tensors)
    except RuntimeError as error:
        cure = "Pass the model= that the run used" if hidden is None else "Leave out model="
        raise LearningError(f"The weights in {path} do not fit this model. {cure}.") from error
    return model, categories


def _with_stored_options(factory: ModelFactory, path: Path, header: dict[str, Any]) -> ModelFactory:
    """Give a factory those of the run's options that it takes and that the caller has not bound.

    A function may set options in its body. A bare class cannot, so it gets a warning wherever it
    might fall back on a default that the run did not use.
    """
    parameters = inspect.signature(factory).parameters
    stored = header["options"] if "options" in header else _options_beside(path)
    if stored is None:
        if isinstance(factory, type) and len(parameters) > 2:
            doubt = f"{path} holds no options for its model, and has no run's settings.json nearby."
            warnings.warn(f"{doubt} {BIND_OPTIONS}", stacklevel=4)
        return factory
    names = {*stored, *header.get("other_options", [])} - _bound_options(factory).keys()
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    taken = names if takes_any else names & parameters.keys()
    if lacking := ", ".join(sorted(taken - stored.keys())):
        raise LearningError(f"{path} could not store the model's option {lacking}. {BIND_OPTIONS}")
    if isinstance(factory, type) and (ignored := ", ".join(sorted(names - taken))):
        doubt = f"{path} has the option {ignored}, which {factory.__name__} does not take."
        warnings.warn(f"{doubt} Pass the class that the run used.", stacklevel=4)
    return partial(factory, **{name: stored[name] for name in taken})


def _options_beside(path: Path) -> dict[str, Any] | None:
    """Read a model's options from its run's settings, for a file whose header has none."""
    try:
        model = json.loads(path.with_name("settings.json").read_bytes())["settings"]["model"]
        return {name: model[name] for name in model if name != "_target_"}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _bound_options(factory: ModelFactory) -> dict[str, Any]:
    return factory.keywords if isinstance(factory, partial) else {}


def _is_plain(value: object) -> bool:
    """Tell whether a value comes back from JSON as it went in."""
    try:
        return bool(json.loads(json.dumps(value)) == value)
    except (TypeError, ValueError):
        return False
