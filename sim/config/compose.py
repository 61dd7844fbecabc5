"""From a command line to checked jobs, before Hydra makes any folder."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sim.config.job import Job
from sim.config.parts import components_of
from sim.config.settings import GROUPS, flat, settings_from, unknown_setting
from sim.errors import SimError

PRESETS = ("scenario", "method", "experiment")
TASKS = ("run", "check", "map", "report")
COMMAND = ("task", "results", "resume")


@dataclass(frozen=True)
class Request:
    """What a command line asks for. `arguments` are its overrides as Hydra should get them."""

    task: str
    results: str | None
    resume: str | None
    sweep: bool
    jobs: list[Job]
    folder: Path
    arguments: list[str]


def request_of(
    arguments: Sequence[str], *, multirun: bool = False, config_dir: str | None = None
) -> Request:
    """Compose and check every job of a command line."""
    with _hydra():
        arguments = _with_custom(arguments, config_dir)
        given = _parse(arguments)
        first = _compose([_choices(override)[0] for override in given])
        sweep = multirun or first.hydra.mode == RunMode.MULTIRUN
        if not sweep and (several := [o for o in given if o.is_sweep_override()]):
            raise SimError(
                f"{several[0].input_line} gives several values. Add -m to sweep over them, or put "
                f"the value in inner quotes: \"{several[0].key_or_group}='a,b'\"."
            )
        if first.task not in TASKS:
            raise SimError(f"task: {first.task!r} is unknown. Choose {', '.join(TASKS)}.")
        jobs = _jobs(given, first) if sweep else [job_of(first)]
        for job in jobs:
            components_of(job.settings)
        with _plain_errors():
            folder = Path(str(first.hydra.sweep.dir if sweep else first.hydra.run.dir))
        results, resume = (None if first[key] is None else str(first[key]) for key in COMMAND[1:])
        return Request(first.task, results, resume, sweep, jobs, folder.expanduser(), arguments)


def job_of(config: DictConfig) -> Job:
    """The job of a config that Hydra has just composed, or is running."""
    hydra = HydraConfig.get()
    with _plain_errors():
        own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        values: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    settings = settings_from({key: value for key, value in values.items() if key not in COMMAND})
    choices = {}
    for group in (*GROUPS, *PRESETS):
        if choice := hydra.runtime.choices.get(group):
            choices[group] = values[group]["_target_"] if choice == "custom" else choice
    if settings.trace.path is not None:
        choices["mobility"] = "trace"
    overrides = [line for line in hydra.overrides.task if not line.endswith("=custom")]
    return Job(settings, overrides, choices)


def quoted(value: object) -> str:
    """Any text as the value of an override."""
    return str(QuotedString(str(value).replace("${", r"\${"), Quote.single).with_quotes())


@contextmanager
def _hydra() -> Iterator[None]:
    """Our configs, leaving a caller's own Hydra as it was."""
    Plugins.instance()
    outer = {kind: Singleton._instances.pop(kind, None) for kind in (GlobalHydra, HydraConfig)}
    try:
        with initialize_config_module("conf", version_base="1.3"):
            yield
    finally:
        for kind, instance in outer.items():
            Singleton._instances.pop(kind, None)
            if instance is not None:
                Singleton._instances[kind] = instance


def _parse(arguments: Sequence[str]) -> list[Override]:
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    overrides = []
    for argument in arguments:
        try:
            overrides += parser.parse_overrides([argument])
        except HydraException:
            key, equals, value = argument.partition("=")
            cure = f'Put the value in inner quotes: "{key}={quoted(value)}"'
            raise SimError(
                f"{argument}: cannot be read. {cure if equals else 'Write setting=value.'}"
            ) from None
    return overrides


def _with_custom(arguments: Sequence[str], config_dir: str | None) -> list[str]:
    """A `_target_` of the user's must not inherit the options of the default class."""
    keys = {argument.partition("=")[0].lstrip("+") for argument in arguments}
    added = [f"{g}=custom" for g in GROUPS if f"{g}._target_" in keys and g not in keys]
    if config_dir:
        added.append(f"hydra.searchpath=[{quoted(f'file://{Path(config_dir).absolute()}')}]")
    return [*added, *arguments]


def _choices(override: Override) -> list[str]:
    """One override for each value of a sweep, spelled as Hydra's sweeper spells it."""
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_discrete_sweep() or not (values := list(override.sweep_string_iterator())):
        raise SimError(f"{override.input_line}: list the values, as a,b,c or range(1,4).")
    return [f"{override.get_key_element()}={value}" for value in values]


def _jobs(given: list[Override], first: DictConfig) -> list[Job]:
    """A sweep's jobs, in Hydra's order."""
    if not first.hydra.sweeper._target_.endswith("BasicSweeper"):
        raise SimError("hydra/sweeper: only the basic sweeper works here. List the values to try.")
    preset = _parse([f"{key}={v}" for key, v in (first.hydra.sweeper.params or {}).items()])
    axes = {override.get_key_element(): _choices(override) for override in [*preset, *given]}
    composed: dict[tuple[str, ...], DictConfig] = {}
    jobs: list[Job] = []
    for lines in product(*axes.values()):
        # Composing is slow, so jobs that differ only in their seed share the work.
        seeds = [line for line in lines if line.startswith("seed=")]
        others = tuple(line for line in lines if line not in seeds)
        if others not in composed:
            composed[others] = _compose(others)
        config = composed[others]
        config.merge_with_dotlist(seeds)
        HydraConfig.instance().set_config(config)
        job = job_of(config)
        overrides = [line for line in lines if line in job.overrides or line in seeds]
        jobs.append(Job(job.settings, overrides, job.choices))
    seen: dict[str, Job] = {}
    for job in jobs:
        if (twin := seen.setdefault(repr(job.settings), job)) is not job:
            raise SimError(
                f"Two jobs have the same settings, and would count twice: [{twin}] and [{job}]. "
                "Remove the repeated value."
            )
    return jobs


def _compose(arguments: Sequence[str]) -> DictConfig:
    try:
        config = compose("config", list(arguments), return_hydra_config=True)
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise SimError(_diagnose(arguments, error)) from None
    HydraConfig.instance().set_config(config)
    return config


def _diagnose(arguments: Sequence[str], error: Exception) -> str:
    """Hydra's advice for a typo is to add a plus, which would only hide it."""
    loader = GlobalHydra.instance().config_loader()
    defaults: Any = OmegaConf.to_container(compose("config"))
    known = [*dict(flat(defaults)), *GROUPS, *(f"+{preset}" for preset in PRESETS)]
    for override in _parse(arguments):
        key, value = override.key_or_group, override.value()
        if key in PRESETS and not override.is_add():
            return f"{key}: this needs a plus. Write +{key}={value}."
        if key in GROUPS and override.is_add():
            return f"{key}: this takes no plus. Write {key}={value}."
        options = loader.get_group_options(key) if "." not in key else []
        if options and isinstance(error, MissingConfigException) and value not in options:
            return f"{key}: {value!r} is unknown. Choose from {', '.join(options)}."
        if f"'{key}'" in str(error) and key not in known and not key.startswith("hydra"):
            if key.split(".")[0] in GROUPS:
                return f"{key}: no such option. --cfg job lists them; add a new one with +{key}=."
            return unknown_setting(key, known)
    return str(error).strip().split("\n\n")[0]


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise SimError(f"{error.full_key}: {cause}. Give it a plain value.") from None
