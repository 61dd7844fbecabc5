"""From a command line to checked jobs, before Hydra makes any folder.

The settings and the parts are slow to import, so they load only once Hydra has accepted the names.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sim.config.groups import GROUPS
from sim.config.hydra_calls import compose_config, our_configs
from sim.config.overrides import (
    PRESETS,
    combinations,
    customs_for,
    has_option,
    key_of,
    options_of,
    parse,
    quoted,
    spelled_out,
    with_custom,
)
from sim.config.validation import flat, unknown_setting, validated
from sim.errors import SimError

if TYPE_CHECKING:
    from sim.config.job import Job
    from sim.config.tuning import Tuning

TASKS = ("run", "check", "map", "report", "tune")
COMMAND = ("task", "results", "resume", "tuning")


@dataclass(frozen=True)
class Request:
    """What a command line asks for.

    Attributes:
        task: One of `TASKS`.
        results: The folders to report on.
        resume: The folder to finish.
        sweep: Whether this is a sweep, also if it has one job.
        jobs: The checked jobs.
        folder: Where new results go.
        arguments: The first job's overrides, with those that set up Hydra itself.
        on_cluster: Whether the jobs run on other machines.
        tuning: The search of `task=tune`.
    """

    task: str
    results: list[str]
    resume: str | None
    sweep: bool
    jobs: list[Job]
    folder: Path
    arguments: list[str]
    on_cluster: bool
    tuning: Tuning


@our_configs()
def request_of(
    arguments: Sequence[str], *, multirun: bool = False, config_dir: str | None = None
) -> Request:
    """Compose every job of a command line, or raise `SimError` for a bad name or value."""
    lines = list(arguments)
    if config_dir:
        lines.append(f"hydra.searchpath=[{quoted(f'file://{Path(config_dir).absolute()}')}]")
    for preset in PRESETS:
        if len(given := [line for line in lines if line.startswith(f"+{preset}=")]) > 1:
            both = ",".join(line.partition("=")[2] for line in given)
            raise SimError(
                f"+{preset}: it is given {len(given)} times. Keep one and add any other settings "
                f"by name, or compare them with -m +{preset}={both}."
            )
    several = [line for line in lines if parse(line).is_sweep_override()]
    first_lines = next(combinations(lines)) if several else [spelled_out(n, lines) for n in lines]
    first_lines = with_custom(first_lines)
    first = compose(first_lines)
    sweep = multirun or first.hydra.mode == RunMode.MULTIRUN or first.task == "tune"
    for line in several:
        key, _, values = line.partition("=")
        if key == "results":
            raise SimError(f"{line}: a list of folders needs brackets. Write 'results=[{values}]'.")
        if key_of(line).startswith("tuning."):
            raise SimError(f"{line}: a search takes one value, or one list as '{key}=[a,b]'.")
        if not sweep or key.startswith("hydra"):
            cure = "Give it one" if sweep else "Add -m to sweep over them"
            raise SimError(
                f"{line} gives several values. {cure}, or put the value in inner quotes: "
                f"\"{key_of(line)}='a,b'\"."
            )
    if first.task not in TASKS:
        raise SimError(f"task: {first.task!r} is unknown. Choose {', '.join(TASKS)}.")
    jobs = _sweep_jobs(lines, first) if sweep else [job_of(first)]
    convolves = (job.settings.model.get("_target_") == "learning.Cnn" for job in jobs)
    if "learner.hidden" in map(key_of, several) and all(convolves):
        raise SimError("learner.hidden: model=cnn does not use it. Sweep over model.hidden.")
    with _plain_errors():
        folder = Path(str(first.hydra.sweep.dir if sweep else first.hydra.run.dir))
    results = first.results if OmegaConf.is_list(first.results) else [first.results]
    return Request(
        task=first.task,
        results=[str(each) for each in results if each is not None],
        resume=None if first.resume is None else str(first.resume),
        sweep=sweep,
        jobs=jobs,
        folder=folder.expanduser(),
        arguments=first_lines,
        on_cluster="Slurm" in first.hydra.launcher._target_,
        tuning=_tuning_of(first, lines),
    )


@our_configs()
def jobs_like(request: Request, variants: Sequence[list[str]]) -> list[Job]:
    """Compose a job for each list of overrides, with the request's folders of YAML."""
    folders = [line for line in request.arguments if key_of(line) == "hydra.searchpath"]
    return list(_jobs([*lines, *folders] for lines in variants))


def compose(lines: Sequence[str]) -> DictConfig:
    """Merge overrides with one value each into the YAML files, and make that the current config."""
    try:
        config = compose_config(lines)
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise SimError(_diagnose(lines, error)) from None
    HydraConfig.instance().set_config(config)
    return config


def job_of(config: DictConfig) -> Job:
    """Return the job of a config that Hydra has just composed, or is running."""
    from sim.config.job import Job
    from sim.config.plugins import source_hashes
    from sim.config.settings import settings_from

    runtime = HydraConfig.get()
    with _plain_errors():
        own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        values: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    settings = settings_from({key: value for key, value in values.items() if key not in COMMAND})
    choices = {}
    for group in (*GROUPS, *PRESETS):
        if choice := runtime.runtime.choices.get(group):
            choices[group] = values[group]["_target_"] if choice == "custom" else choice
    if settings.trace.path is not None:
        choices["mobility"] = "trace"
    # A formula such as ${seed} must stay as it was typed, since a sweep's jobs run these lines.
    lines: Any = OmegaConf.to_container(runtime.overrides.task, resolve=False)
    implied = customs_for(lines)
    overrides = [line for line in lines if line not in implied]
    return Job(settings, overrides, choices, source_hashes(settings))


def _sweep_jobs(given: list[str], first: DictConfig) -> list[Job]:
    """Return a sweep's jobs. An experiment's own lists of values come before those typed."""
    if not first.hydra.sweeper._target_.endswith("BasicSweeper"):
        raise SimError("hydra/sweeper: only the basic sweeper works here. List the values to try.")
    replaced = set(map(key_of, customs_for(given)))
    listed = first.hydra.sweeper.params or {}
    preset = [f"{key}={values}" for key, values in listed.items() if key not in replaced]
    # Where the user picks a group's choices, none of them need take the experiment's option.
    typed = {key_of(line).removesuffix("._target_") for line in given}
    optional = [key for key in listed if key not in typed and key.partition(".")[0] in typed]
    jobs: dict[str, Job] = {}
    for job in _jobs(combinations([*preset, *given], optional)):
        if (twin := jobs.setdefault(repr(job.settings), job)) is not job:
            raise SimError(
                f"Two jobs have the same settings, and would count twice: [{twin}] and [{job}]. "
                "Remove the repeated value."
            )
    return list(jobs.values())


def _jobs(variants: Iterable[list[str]]) -> Iterator[Job]:
    """Compose a job for each list of overrides with one value each."""
    composed: dict[tuple[str, ...], DictConfig] = {}
    for lines in variants:
        # Composing is slow, so jobs that differ only in plain values share the work.
        plain = _plain_values(lines)
        form = tuple(key_of(line) if line in plain else line for line in lines)
        if form not in composed:
            composed[form] = compose(with_custom(lines))
        config = composed[form]
        with _plain_errors():
            for line in plain:
                OmegaConf.update(config, key_of(line), parse(line).value())
        HydraConfig.instance().set_config(config)
        job = job_of(config)
        yield replace(job, overrides=[line for line in lines if line in (*job.overrides, *plain)])


def _plain_values(lines: list[str]) -> list[str]:
    """Return the lines, such as learner.rate=0.1, that replace a value which no other touches."""
    keys = list(map(key_of, lines))
    blocks = tuple(key_of(line) for line in lines if "={" in line or line.startswith("~"))
    return [
        line
        for line in lines
        if re.match(r"(seed|(?!hydra)\w+(\.[a-z]\w*)+)=", line)
        and keys.count(key_of(line)) == 1
        and not line.startswith(blocks)
        and not any(key.startswith(f"{key_of(line)}.") for key in keys)
    ]


def _tuning_of(config: DictConfig, lines: Sequence[str]) -> Tuning:
    """Check the section `tuning`, and that none of it was typed for a task that ignores it."""
    from sim.config.tuning import CHOSEN, Tuning

    typed = [key for key in map(key_of, lines) if key.startswith("tuning.") and key != CHOSEN]
    if typed and config.task != "tune":
        raise SimError(f"{typed[0]}: this goes with task=tune. Add that, or leave this out.")
    with _plain_errors():
        values: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, "tuning"), resolve=True)
    return validated(Tuning, values["tuning"], "tuning.")


def _diagnose(lines: Sequence[str], error: Exception) -> str:
    """Explain why composing failed. Hydra's advice for a typo is a plus, which would hide it."""
    defaults: Any = OmegaConf.to_container(hydra.compose("config"))
    known = [*dict(flat(defaults)), *GROUPS, *(f"+{preset}" for preset in PRESETS)]
    for override in map(parse, lines):
        key, value = override.key_or_group, override.value()
        if key in PRESETS and not override.is_add():
            return f"{key}: this needs a plus. Write +{key}={value}."
        if key in GROUPS and override.is_add():
            return f"{key}: this takes no plus. Write {key}={value}."
        options = options_of(key, lines) if "." not in key else []
        if options and isinstance(error, MissingConfigException) and value not in options:
            own = ", or name your own as module.Class" if key in GROUPS else ""
            return f"{key}: {value!r} is unknown. Choose from {', '.join(options)}{own}."
        if f"'{key}'" in str(error) and key not in known and not key.startswith("hydra"):
            if key.startswith("dataset.") and "dataset" not in map(key_of, lines):
                return (
                    f"{key}: choose a dataset for it, such as dataset=table or dataset=images. "
                    "British accidents take accidents.path."
                )
            if not customs_for(lines) and (owners := _choices_with(key)):
                return f"{key}: no such option. It goes with {' or '.join(owners)}."
            if key.split(".")[0] in GROUPS:
                return f"{key}: no such option. --cfg job lists them; add a new one with +{key}=."
            return unknown_setting(key, known)
    return str(error).strip().split("\n\n")[0]


def _choices_with(key: str) -> list[str]:
    """Name the choices of a dataset, partition or model that have an option, as they are typed."""
    group = key.split(".")[0]
    if group not in ("dataset", "partition", "model"):
        return []
    choices = [f"{group}={name}" for name in options_of(group, []) if name != "custom"]
    return [choice for choice in choices if has_option(choice, key)]


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise SimError(f"{error.full_key}: {cause}. Give it a plain value.") from None
