"""Parts that are handed to `sim.run` as Python objects, and how a run's settings record them."""

import inspect
import json
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, cast

from sim.config.job import OBJECT, Job
from sim.config.parts import is_plugin, require_interface
from sim.config.plugins import source_hash, state_hash
from sim.errors import SimError


def with_object(job: Job, group: str, part: Any) -> Job:
    """Return the job with `part` recorded as a `_target_` and options, as on the command line.

    The options are the arguments that the object keeps under their own names. If they do not
    build an equal object, the job also records a hash of its state. It then stays apart from other
    runs in a comparison, and cannot be resumed.
    """
    if group == "model":
        factory = partial(part) if isinstance(part, type) else part
        if not isinstance(factory, partial):
            raise SimError("model: give its class, or functools.partial(YourClass, option=value).")
        kind, arguments = cast(type, factory.func), factory.keywords
        part = SimpleNamespace(**arguments)  # Its options are all that a model has so far.
    elif isinstance(part, type):
        raise SimError(f"{group}: give an object, such as {part.__name__}(), and not its class.")
    else:
        kind = type(part)
        arguments = {name: getattr(part, name, ...) for name in inspect.signature(kind).parameters}
    require_interface(group, kind, target := f"{kind.__module__}.{kind.__qualname__}")
    options = {}
    for name, value in arguments.items():
        with suppress(TypeError, ValueError):  # Only plain values can be settings.
            options[name] = json.loads(json.dumps(value, allow_nan=False))
    version, state = source_hash(kind) if is_plugin(group, kind) else "", state_hash(part)
    if state != _state_when_built(type(part), options):
        version = f"{OBJECT}{version}{state}"
    settings = replace(job.settings, **{group: {"_target_": target, **options}})  # type: ignore[arg-type]
    code = {name: each for name, each in (job.code | {group: version}).items() if each}
    return Job(settings, job.overrides, job.choices | {group: target}, code)


def _state_when_built(kind: type, options: dict[str, Any]) -> str | None:
    try:
        return state_hash(kind(**options))
    except Exception:  # The user's constructor may refuse these options in any way.
        return None
