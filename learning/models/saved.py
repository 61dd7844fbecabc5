"""The saved model: a safetensors file that holds the module's state and one JSON header."""

import inspect
import json
import pkgutil
import warnings
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import safetensors
import safetensors.torch
from torch import Tensor

from learning.data.records import FEATURES, SEVERITIES, Categories
from learning.data.samples import Encoding
from learning.data.tables import Feature
from learning.errors import LearningError
from learning.models.architectures import ARCHITECTURES
from learning.models.modules import BIND_OPTIONS, Model, ModelFactory, build_model, seeded
from learning.models.network import Network
from learning.models.replacing import replacing

# Format 1 holds accidents alone. It is still written where it suffices, so that 0.1 can read it.
FORMAT = 2
# The metadata has this one key, since safetensors writes several in an order that varies.
HEADER = "learning"
ENCODINGS = {
    "categories": "learning.data.records:Categories",
    "pixels": "learning.data.pixels:Pixels",
    "columns": "learning.data.tables:Columns",
    "numbers": "learning.data.numbers:Numbers",
}

Header = dict[str, Any]


def write_model(
    path: Path, model: Model, classes: tuple[str, ...], factory: ModelFactory | None
) -> None:
    """Save a model, with the options that its factory binds. A failure leaves the old file whole.

    An option that JSON cannot hold, such as a class, is listed by its name alone.
    """
    module, encoding = model.module, model.encoding
    ours = next((name for name, kind in ARCHITECTURES.items() if type(factory) is kind), None)
    header: Header
    if isinstance(encoding, Categories) and not ours:
        categories = {name: list(encoding.categories[name]) for name in FEATURES}
        header = {"format": 1, "categories": categories, "severities": SEVERITIES}
    else:
        fields = asdict(cast(Any, encoding))
        header = {"format": FORMAT, "encoding": {encoding.kind: fields}, "classes": classes}
    header["hidden"] = module.widths[1:-1] if type(module) is Network else None
    if ours:
        header |= {"architecture": ours, "options": asdict(cast(Any, factory))}
    elif factory:
        options = _bound_options(factory)
        header["options"] = {name: value for name, value in options.items() if _is_plain(value)}
        header["other_options"] = [name for name in options if not _is_plain(options[name])]
    # The tensors are copied because safetensors refuses tied weights.
    tensors = {
        name: value.cpu().contiguous().clone() for name, value in module.state_dict().items()
    }
    with replacing(path) as draft:
        draft.write_bytes(safetensors.torch.save(tensors, {HEADER: json.dumps(header)}))


def read_file(path: Path) -> tuple[Header | None, dict[str, Tensor]]:
    """Return a safetensors file's header, or None if it has none of ours, and its tensors."""
    with safetensors.safe_open(path, framework="pt") as file:
        header = json.loads((file.metadata() or {}).get(HEADER, "null"))
        return header, {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118


def data_in(header: Header, path: Path) -> tuple[Encoding, tuple[str, ...]]:
    """Return the encoding and the classes that a header records, or raise `LearningError`."""
    try:
        if (version := header["format"]) == 1:
            return Categories({n: list(header["categories"][n]) for n in FEATURES}), SEVERITIES
        if version == FORMAT:
            [(kind, fields)] = header["encoding"].items()
            for feature in fields.get("features", []):
                if unknown := feature.keys() - Feature.__annotations__.keys():
                    raise KeyError(*unknown)
            return pkgutil.resolve_name(ENCODINGS[kind])(**fields), tuple(header["classes"])
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise _unreadable(path, error) from error
    raise LearningError(
        f"{path} has format {version}, and this release reads up to {FORMAT}. Upgrade to read it."
    )


def read_model(path: Path, factory: ModelFactory | None) -> tuple[Model, tuple[str, ...]]:
    """Return a saved model and the names of its classes. `load_model` says what this raises."""
    try:
        header, tensors = read_file(path)
    except (OSError, safetensors.SafetensorError, ValueError) as error:
        raise _unreadable(path, error) from error
    if header is None:
        raise _unreadable(path, "it has no header")
    encoding, classes = data_in(header, path)
    try:
        hidden, ours = header["hidden"], header.get("architecture")
        factory = factory or (ARCHITECTURES[ours](**header["options"]) if ours else None)
    except (KeyError, TypeError) as error:
        raise _unreadable(path, error) from error
    if own := hidden is None and not ours:
        if factory is None:
            raise LearningError(f"{path} holds a model of your own. Pass what builds it as model=.")
        factory = _with_stored_options(factory, path, header)

    # Building draws starting weights, which must not disturb the caller's random numbers.
    with seeded(np.random.default_rng(0)):
        model = build_model(factory, encoding, len(classes), hidden)
    try:
        model.module.load_state_dict(tensors)
    except RuntimeError as error:
        cure = "Pass the model= that the run used" if own else "Leave out model="
        raise LearningError(f"The weights in {path} do not fit this model. {cure}.") from error
    return model, classes


def _unreadable(path: Path, cause: object) -> LearningError:
    return LearningError(
        f"{path} cannot be read as a saved model ({cause}). Give a run's model.safetensors, or "
        "restore this one."
    )


def _with_stored_options(factory: ModelFactory, path: Path, header: Header) -> ModelFactory:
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
