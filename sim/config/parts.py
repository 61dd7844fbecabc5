"""The parts that a user can swap, such as the selector, and how each is built from its settings."""

import inspect
import pkgutil
import re
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from agents.mobility import Replay, Trips
from sim.config.settings import Part, Settings
from sim.config.validation import validated
from sim.errors import SimError


class Group(NamedTuple):
    """One kind of part, which is also a Hydra group.

    Attributes:
        package: The public module that exports our own classes of this kind.
        default: The choice of a run that made none, also because it is older than the group.
        methods: The methods that a class of this kind must have.
        base: The class to inherit them from, if there is one.
    """

    package: str
    default: str
    methods: tuple[str, ...]
    base: str | None = None


GROUPS = {
    "selector": Group("agents.selectors", "lis", ("select", "observe"), "agents.Selector"),
    "mechanism": Group("economics", "mpoa", ("offer",)),
    "mobility": Group("agents.mobility", "trips", ("plan",)),
    "trainer": Group("learning", "batched", ("train",)),
    "aggregator": Group("learning", "fedavg", ("aggregate",)),
    "model": Group("learning", "network", ("forward", "state_dict"), "torch.nn.Module"),
}
OUR_PACKAGES = ("agents", "economics", "learning", "maps", "sim")
MOVED = {"learning.trainers": "learning"}
"""Modules of earlier releases that a stored `_target_` may name, and where their classes are."""


def build_parts(settings: Settings, given: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Build a new object for each group that is not `given`, since a part may keep state."""
    parts = {g: given[g] if g in given else build(g, getattr(settings, g)) for g in GROUPS}
    if settings.trace.path is not None:
        if settings.roads.path is not None or not isinstance(parts["mobility"], Trips):
            raise SimError(
                "trace.path: a trace already says where the vehicles go. "
                "Leave out roads.path and mobility."
            )
        parts["mobility"] = Replay(repeat=settings.trace.repeat)
    return parts


def build(group: str, part: Part) -> Any:
    """Build one part, or raise `SimError` if its class or an option does not fit.

    A model's size is known only once the map is read. So this returns a function of the numbers
    of inputs and classes for a user's model, and None for the paper's network.
    """
    options = dict(part)
    target = options.pop("_target_", None)
    if group == "model" and target is None and not options:
        return None
    kind = import_class(group, target)
    if is_dataclass(kind) and group != "model":
        return validated(kind, options, f"{group}.")
    try:
        inspect.signature(kind).bind(*(0, 0) if group == "model" else (), **options)
    except TypeError as error:
        raise SimError(
            f"{group}: {target} {error}. Add an option with +{group}.NAME=VALUE, "
            f"or remove one with ~{group}.NAME."
        ) from None
    return partial(kind, **options) if group == "model" else kind(**options)


def import_class(group: str, target: object) -> type:
    """Import the class that `target` names, or raise `SimError` if it is no part of this group."""
    name = re.sub(r".*(?=[.:])", lambda old: MOVED.get(old[0], old[0]), str(target), count=1)
    try:
        kind = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise SimError(
            f"{group}._target_: cannot import {target} ({error}). Write module.Class, with the "
            "module in the current folder or on PYTHONPATH."
        ) from None
    # Checked before any call, so that a stored setting cannot name just any function.
    require_interface(group, kind, target)
    return kind  # type: ignore[no-any-return]


def require_interface(group: str, kind: object, name: object) -> None:
    """Raise `SimError` unless `kind` is a class with the methods of its group."""
    _, _, methods, base = GROUPS[group]
    if not (isinstance(kind, type) and all(hasattr(kind, method) for method in methods)):
        cure = f" Subclass {base}." if base else ""
        raise SimError(f"{group}: {name} is not a class with {' and '.join(methods)}.{cure}")


def is_plugin(group: str, kind: type) -> bool:
    """Tell whether a class is the user's. One that was saved among our files is theirs too."""
    return getattr(import_module(GROUPS[group].package), kind.__name__, None) is not kind
