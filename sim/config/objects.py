"""Parts that are handed to `sim.run` as Python objects, and how a run's settings record them."""

import inspect
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import fields, replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

from learning.models.architectures import ARCHITECTURES
from sim.config.compose import request_of
from sim.config.groups import GROUPS
from sim.config.job import OBJECT, Job
from sim.config.overrides import key_of
from sim.config.parts import BASES, is_plugin, require_interface, starting_weights
from sim.config.plugins import short_hash, source_hash, state_hash
from sim.config.validation import validated
from sim.errors import SimError


def job_with_objects(overrides: Sequence[str], parts: Mapping[str, Any]) -> tuple[Job, Path]:
    """Return the job that a script asks for, and the folder that Hydra would give it."""
    if wrong := [line for line in overrides if not isinstance(line, str)]:
        raise SimError(
            f'{wrong[0]!r} is no setting. Give each as text of its own, as in sim.run("rounds=5", '
            '"seed=1"), and put * before a list of them.'
        )
    keys = [key_of(line) for line in overrides]
    for group, part in parts.items():
        if group not in GROUPS or isinstance(part, str):
            raise SimError(
                f'{group}: write a setting as text, as in sim.run("{group}={part}"). '
                f"Keywords are for objects of your own, as {', '.join(GROUPS)}."
            )
        if group in [key.split(".")[0] for key in keys if key != "model.weights"]:
            raise SimError(f"{group}: it is given as an object and as a setting. Leave one out.")
    # A dataset brings the model and learner of `dataset=custom`, so any class stands in for it.
    stand_in = ["dataset._target_=torch.utils.data.TensorDataset"] * ("dataset" in parts)
    request = request_of((*overrides, *stand_in))
    if request.sweep or request.task != "run" or request.resume or request.results:
        raise SimError("sim.run does one new run. For sweeps and other tasks use python -m sim.")
    job = request.jobs[0]
    job = replace(job, overrides=[line for line in job.overrides if line not in stand_in])
    for group, part in parts.items():
        job = with_object(job, group, part)
    return job, request.folder


def copies_of(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the user's objects, so that one can serve many runs. A dataset is only read."""
    try:
        return dict(parts) | deepcopy({g: part for g, part in parts.items() if g != "dataset"})
    except (TypeError, RuntimeError) as error:
        raise SimError(
            f"{', '.join(parts)}: a run works on a copy, which cannot be made ({error}). Open "
            "files and connections when the object is first used, and not in __init__."
        ) from None


def with_object(job: Job, group: str, part: Any) -> Job:
    """Return the job with `part` recorded as a `_target_` and options, as on the command line.

    The options are the arguments that the object keeps under their own names. If they do not
    build an equal object, the job also records a hash of its state. It then stays apart from other
    runs in a comparison, and cannot be resumed.
    """
    own_model = group == "model" and type(part) not in ARCHITECTURES.values()
    if own_model:
        factory = partial(part) if isinstance(part, type) else part
        if not isinstance(factory, partial):
            raise SimError("model: give its class, or functools.partial(YourClass, option=value).")
        # The model is not built yet, so a plain object with its options stands in for its state.
        kind, part = cast(type, factory.func), SimpleNamespace(**factory.keywords)
    elif isinstance(part, type):
        raise SimError(f"{group}: give an object, such as {part.__name__}(), and not its class.")
    else:
        kind = type(part)
    require_interface(group, kind, kind)
    names = vars(part) if own_model else inspect.signature(kind).parameters
    options = {}
    for name in names:
        with suppress(TypeError, ValueError):  # Only plain values can be settings.
            options[name] = json.loads(json.dumps(getattr(part, name, ...), allow_nan=False))
    _require_allowed_values(group, part, options)
    if is_plugin(group, kind):
        version, target = source_hash(kind), f"{kind.__module__}.{kind.__qualname__}"
    else:
        version, target = "", f"{GROUPS[group].package}.{kind.__name__}"
    if (state := state_hash(part)) != _state_when_built(type(part), options):
        # The state belongs to the short hash, which stays as release 0.2 stored it.
        short = short_hash(version)
        version = f"{OBJECT}{short}{state}{version.removeprefix(short)}"
    if group == "model" and (weights := starting_weights(job.settings.model)):
        options["weights"] = weights
    settings = replace(job.settings, **{group: {"_target_": target, **options}})  # type: ignore[arg-type]
    code = {name: each for name, each in (job.code | {group: version}).items() if each}
    return Job(settings, job.overrides, job.choices | {group: _choice(group, target)}, code)


def _require_allowed_values(group: str, part: Any, options: dict[str, Any]) -> None:
    """Check an object's options as on the command line. Release 0.1's groups stay unchecked."""
    if group in ("channel", "protocol", *BASES) and not is_plugin(group, type(part)):
        validated(type(part), options, f"{group}.")
    elif base := BASES.get(group):
        values = {each.name: getattr(part, each.name, each.default) for each in fields(base)}
        validated(base, values, f"{group}.")


def _choice(group: str, target: str) -> str:
    """Return the name under which the command line offers a class, or else its `_target_`."""
    for path in (files("conf") / group).iterdir():
        if path.is_file() and f"_target_: {target}\n" in path.read_text("utf-8"):
            return path.name.removesuffix(".yaml")
    return target


def _state_when_built(kind: type, options: dict[str, Any]) -> str | None:
    try:
        return state_hash(kind(**options))
    except Exception:  # The user's constructor may refuse these options in any way.
        return None
