"""From a `_target_` and its options to an object."""

import inspect
import pkgutil
import re
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import Any

from agents.mobility import Mobility, Replay, Trips
from agents.selectors import Selector
from economics import Mechanism
from learning import Aggregator, Trainer
from sim.config.settings import Component, Settings, validated
from sim.errors import SimError

METHODS = {
    "selector": ("select", "observe"),
    "mechanism": ("offer",),
    "mobility": ("plan",),
    "trainer": ("train",),
    "aggregator": ("aggregate",),
    "model": ("forward", "state_dict"),
}
BASES = {"selector": " Subclass agents.Selector.", "model": " Subclass torch.nn.Module."}


@dataclass(frozen=True)
class Components:
    selector: Selector
    mechanism: Mechanism
    mobility: Mobility
    trainer: Trainer
    aggregator: Aggregator
    model: Any  # builds the user's module from its numbers of inputs and classes, or None


def components_of(settings: Settings) -> Components:
    """Fresh objects, since a selector keeps state."""
    built = {group: build(group, getattr(settings, group)) for group in METHODS}
    if settings.trace.path is not None:
        if settings.roads.path is not None or not isinstance(built["mobility"], Trips):
            raise SimError(
                "trace.path: a trace already says where the vehicles go. "
                "Leave out roads.path and mobility."
            )
        built["mobility"] = Replay(repeat=settings.trace.repeat)
    return Components(**built)


def build(group: str, component: Component) -> Any:
    options = dict(component)
    target = options.pop("_target_", None)
    if group == "model" and target is None and not options:
        return None
    kind = _class(group, target)
    if is_dataclass(kind) and group != "model":
        return validated(kind, options, f"{group}.")
    given = (0, 0) if group == "model" else ()
    try:
        inspect.signature(kind).bind(*given, **options)
    except TypeError as error:
        raise SimError(
            f"{group}: {target} {error}. Add an option with +{group}.NAME=VALUE, "
            f"or remove one with ~{group}.NAME."
        ) from None
    return partial(kind, **options) if group == "model" else kind(**options)


def _class(group: str, target: object) -> type:
    try:
        kind = pkgutil.resolve_name(re.sub(r"^learning.trainers(?=[.:])", "learning", str(target)))
    except (ImportError, AttributeError, ValueError) as error:
        raise SimError(
            f"{group}._target_: cannot import {target} ({error}). Write module.Class, with the "
            "module in the current folder or on PYTHONPATH."
        ) from None
    # Checked before the call, so that a stored setting cannot name just any function.
    if not (isinstance(kind, type) and all(hasattr(kind, name) for name in METHODS[group])):
        raise SimError(
            f"{group}._target_: {target} is not a class with {' and '.join(METHODS[group])}."
            + BASES.get(group, "")
        )
    return kind
