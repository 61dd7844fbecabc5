"""Every call that starts Hydra, and every use of its private names."""

import os
import pickle
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.errors import HydraException
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

FULL_ERROR = "HYDRA_FULL_ERROR"


@contextmanager
def our_configs() -> Iterator[None]:
    """Let Hydra compose our configs inside the block, and leave a caller's own Hydra as it was."""
    Plugins.instance()
    outer = {kind: Singleton._instances.pop(kind, None) for kind in (GlobalHydra, HydraConfig)}
    try:
        with hydra.initialize_config_module("conf", version_base="1.3"):
            yield
    finally:
        for kind, instance in outer.items():
            Singleton._instances.pop(kind, None)
            if instance is not None:
                Singleton._instances[kind] = instance


_CALLS = count()


def compose_config(lines: Sequence[str]) -> DictConfig:
    """Return what `hydra.compose` gives for these overrides, with its section `hydra`.

    Reading and merging the YAML files takes most of Hydra's time. So if each line chooses one of
    our files or gives a setting one value, the values are set on a copy of an earlier merge.
    Hydra itself does every other case, and raises every error.
    """
    if not next(_CALLS):  # Most commands compose only once, and gain nothing from a copy.
        return hydra.compose("config", list(lines), return_hydra_config=True)
    folder = Path(str(files("conf")))
    with suppress(HydraException, OmegaConfBaseException, OSError, ValueError):
        overrides = OverridesParser.create().parse_overrides(list(lines))
        values = [each for each in overrides if not _chooses_file(each, folder)]
        if all(_sets_value(each, folder) for each in values):
            choices = tuple(each.input_line for each in overrides if each not in values)
            edited = tuple(path.stat().st_mtime_ns for path in folder.rglob("*.yaml"))
            config: DictConfig = pickle.loads(_merged_files(choices, edited))
            for each in values:
                OmegaConf.update(config, each.key_or_group, each.value())
            _record_call(config.hydra, overrides)
            return config
    return hydra.compose("config", list(lines), return_hydra_config=True)


def _chooses_file(override: Override, folder: Path) -> bool:
    group = folder / override.key_or_group
    return group.is_dir() and override.value() in [path.stem for path in group.glob("*.yaml")]


def _sets_value(override: Override, folder: Path) -> bool:
    key = override.key_or_group
    return (
        override.get_key_element() == key  # It has no plus, tilde or package.
        and not override.is_sweep_override()
        and not (folder / key).is_dir()
        and (not override.is_hydra_override() or key in ("hydra.run.dir", "hydra.sweep.dir"))
    )


@lru_cache(maxsize=256)
def _merged_files(choices: tuple[str, ...], edited: tuple[int, ...]) -> bytes:
    """Merge the chosen files, again if one is `edited`. Unpickling is the quickest way to copy."""
    return pickle.dumps(hydra.compose("config", list(choices), return_hydra_config=True))


def _record_call(section: DictConfig, overrides: list[Override]) -> None:
    """Note the overrides and the current folder in the section `hydra`, as Hydra does."""
    task = [str(each.input_line) for each in overrides if not each.is_hydra_override()]
    section.overrides.task = task
    section.overrides.hydra = [each.input_line for each in overrides if each.is_hydra_override()]
    section.job.override_dirname = ",".join(sorted(task))
    section.runtime.cwd = str(Path.cwd())


def hydra_main(arguments: Sequence[str]) -> None:
    """Let Hydra answer one of its own flags, or write its `.hydra` folder for a single run."""
    # Hydra reads its arguments from sys.argv alone.
    before, sys.argv = sys.argv, ["python -m sim", *arguments]
    # One of Hydra's help texts is not a string, which this check of Python 3.14 refuses.
    parser: Any = ArgumentParser
    if check := getattr(parser, "_check_help", None):
        parser._check_help = lambda *_: None
    try:
        hydra.main("pkg://conf", "config", version_base="1.3")(lambda _: None)()
    finally:
        sys.argv = before
        if check:
            parser._check_help = check


def write_hydra_folder(arguments: Sequence[str]) -> None:
    """Write a single run's `.hydra`. An error is raised, where Hydra would print its traceback."""
    before = os.environ.get(FULL_ERROR)
    os.environ[FULL_ERROR] = "1"
    try:
        hydra_main(arguments)
    finally:
        del os.environ[FULL_ERROR]
        if before is not None:
            os.environ[FULL_ERROR] = before


@contextmanager
def launcher_for(config: DictConfig, work: Callable[[DictConfig], None]) -> Iterator[Launcher]:
    """Set up the launcher that `config` chooses, as Hydra's sweeper would, to call `work`.

    The sweeper itself can only run every combination of its overrides. We also need to give an
    option to some jobs alone, and to leave out the jobs that a folder already holds.
    """
    callbacks = Callbacks(config)
    context = HydraContext(GlobalHydra.instance().config_loader(), callbacks)
    callbacks.on_multirun_start(config=config, config_name="config")
    OmegaConf.save(config, Path(config.hydra.sweep.dir, "multirun.yaml"))
    yield Plugins.instance().instantiate_launcher(context, work, config)
    callbacks.on_multirun_end(config=config, config_name="config")
