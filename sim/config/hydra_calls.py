"""Every call that starts Hydra, and every use of its private names."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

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
