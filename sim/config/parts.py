"""The parts that a user can swap, such as the selector, and how each is built from its settings."""

import inspect
import pkgutil
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from agents.behaviours import Behaviour
from agents.mobility import Replay
from learning.audits import Audit
from learning.models.architectures import ARCHITECTURES
from sim.config.groups import GROUPS
from sim.config.settings import ACCIDENTS, Part, Settings
from sim.config.validation import validated
from sim.errors import SimError

OUR_PACKAGES = ("agents", "economics", "learning", "maps", "sim")
BASES = {"behaviour": Behaviour, "audit": Audit}
"""The groups whose every class takes the options of a base, such as `behaviour.share`."""


def build_parts(settings: Settings, given: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Build a new object for each group that is not `given`, since a part may keep state."""
    parts = {g: given[g] if g in given else build(g, getattr(settings, g)) for g in GROUPS}
    if "dataset" in given and is_plugin("dataset", type(given["dataset"])):
        parts["dataset"] = _pairs(given=given["dataset"])
    if settings.trace.path is not None:
        yields = getattr(parts["mobility"], "yields_to_trace", False)
        if settings.roads.path is not None or not yields:
            raise SimError(
                "trace.path: a trace already says where the vehicles go. "
                "Leave out roads.path and mobility."
            )
        parts["mobility"] = Replay(repeat=settings.trace.repeat)
    return parts


def learns_accidents(settings: Settings) -> bool:
    """Tell whether a run's dataset is the paper's."""
    return settings.dataset.get("_target_") == ACCIDENTS


def measure_of(settings: Settings) -> str | None:
    """Return the measure of convergence, or None if the pooled reference is yet to decide it."""
    if settings.convergence.accuracy is not None:
        return "accuracy"
    return settings.convergence.measure or ("skill" if learns_accidents(settings) else None)


def build(group: str, part: Part) -> Any:
    """Build one part, or raise `SimError` if its class or an option does not fit.

    A model's size is known only once the data is read. So for a model this returns a function of
    the numbers of inputs and classes, or None for the paper's network.
    """
    options = dict(part)
    target = options.pop("_target_", None)
    if group == "model":
        if starting_weights(part) is not None:
            del options["weights"]
        if target is None and not options:
            return None
    kind = import_class(group, target)
    # A user's model or dataset is built later, and may itself be a dataclass.
    later = group in ("model", "dataset") and is_plugin(group, kind)
    if is_dataclass(kind) and not later and _has_own_constructor(kind):
        return _with_base_options(group, kind, target, options)
    if is_dataclass(kind) and not later:
        return validated(kind, options, f"{group}.")
    _require_options(group, kind, target, options)
    if not later:
        return kind(**options)
    if group == "model":
        return partial(kind, **options)
    return _pairs(kind=kind, options=options)


def _has_own_constructor(kind: type) -> bool:
    """Tell whether a subclass of a dataclass has an `__init__` that was written by hand."""
    owner = next(each for each in kind.__mro__ if "__init__" in vars(each))
    return "__dataclass_fields__" not in vars(owner)


def _with_base_options(group: str, kind: type, target: object, options: dict[str, Any]) -> Any:
    """Call a class with its own options, and then give it the checked options of its base."""
    parent = next(each for each in kind.__mro__ if "__dataclass_fields__" in vars(each))
    names = [each.name for each in fields(parent) if each.name in options]
    base: object = validated(parent, {name: options[name] for name in names}, f"{group}.")
    taken = inspect.signature(kind).parameters
    own = {name: value for name, value in options.items() if name in taken or name not in names}
    _require_options(group, kind, target, own)
    part = kind(**own)
    for name in names:
        object.__setattr__(part, name, getattr(base, name))  # The base may be frozen.
    return part


def _pairs(**arguments: Any) -> Any:
    """Wrap a user's PyTorch dataset. Like any part, the wrapper is found by its name."""
    return pkgutil.resolve_name("sim.datasets.pytorch:Pairs")(**arguments)


def starting_weights(model: Part) -> str | None:
    """Return the file that `model.weights` names, unless the user's class takes that option."""
    if (weights := model.get("weights")) is None:
        return None
    if target := model.get("_target_"):
        parameters = inspect.signature(import_class("model", target)).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        if "weights" in parameters or (takes_any and not Path(str(weights)).is_file()):
            return None
    return str(weights)


def _require_options(group: str, kind: type, target: object, options: dict[str, Any]) -> None:
    """Raise `SimError` unless a class can be called with these options."""
    signature = inspect.signature(kind)
    # A model is given (inputs, classes) and any `shape` that it asks for, or has a fixed size.
    shape = {"shape": ()} if group == "model" and "shape" in signature.parameters else {}
    counted = next(iter(signature.parameters), "").endswith(("class", "classes"))
    for sizes in [(), (0,) * counted, (0, 0)] if group == "model" else [()]:
        try:
            signature.bind(*sizes, **shape | options)
            return
        except TypeError as error:
            fault = error
    raise SimError(
        f"{group}: {target} {fault}. Add an option with +{group}.NAME=VALUE, "
        f"or remove one with ~{group}.NAME."
    )


def import_class(group: str, target: object) -> type:
    """Import the class that `target` names, or raise `SimError` if it is no part of this group."""
    try:
        kind = _already_imported(str(target)) or pkgutil.resolve_name(str(target))
    except (ImportError, AttributeError, ValueError) as error:
        raise SimError(
            f"{group}._target_: cannot import {target} ({error}). Write module.Class, with the "
            "module in the current folder or on PYTHONPATH."
        ) from None
    # Checked before any call, so that a stored setting cannot name just any function.
    require_interface(group, kind, target)
    return kind


def _already_imported(name: str) -> type | None:
    """Find a class quickly. `resolve_name` would first search the disk for a module of its name."""
    module, _, attribute = name.rpartition(".")
    found = getattr(sys.modules.get(module), attribute, None)
    return found if isinstance(found, type) else None


def require_interface(group: str, kind: object, name: object) -> None:
    """Raise `SimError` unless `kind` is a class with the methods of its group."""
    _, _, methods, base = GROUPS[group]
    if group in ("model", "dataset") and isinstance(kind, type) and not is_plugin(group, kind):
        # Ours are no modules or datasets themselves, but build them.
        methods = ("__call__",) if kind in ARCHITECTURES.values() else methods
        methods = ("load",) if group == "dataset" else methods
    if not (isinstance(kind, type) and all(hasattr(kind, method) for method in methods)):
        cure = f" Subclass {base}." if base else ""
        raise SimError(f"{group}: {name} is not a class with {' and '.join(methods)}.{cure}")


def is_plugin(group: str, kind: type) -> bool:
    """Tell whether a class is the user's. One that was saved among our files is theirs too."""
    return getattr(import_module(GROUPS[group].package), kind.__name__, None) is not kind
