"""The private names of Hydra that `sim/config/hydra_calls.py` leans on."""

import pkgutil
import re
import sys
from pathlib import Path

import hydra
import pytest
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton

from sim.config.compose import request_of
from sim.config.hydra_calls import hydra_main

CURE = "Hydra has changed a private name. Adapt sim/config/hydra_calls.py."
ROOT = Path(__file__).parents[3]


def test_hydra_keeps_its_singletons_by_class():
    instance = GlobalHydra.instance()
    assert getattr(Singleton, "_instances", {}).get(GlobalHydra) is instance, CURE


@pytest.mark.parametrize("method", ["on_multirun_start", "on_multirun_end"])
def test_hydra_has_the_callbacks_of_a_sweep(method):
    try:
        pkgutil.resolve_name(f"hydra._internal.callbacks:Callbacks.{method}")
    except (ImportError, AttributeError):
        pytest.fail(CURE)


def test_no_other_file_uses_them_and_none_uses_mock():
    packages = ("agents", "benchmarks", "economics", "learning", "maps", "sim")
    texts = {p.name: p.read_text("utf-8") for name in packages for p in (ROOT / name).rglob("*.py")}
    users = [name for name, text in texts.items() if re.search(r"hydra\._|\._instances", text)]
    assert users == ["hydra_calls.py"]
    assert [name for name, text in texts.items() if "unittest" in text] == []


def test_a_callers_own_hydra_and_arguments_are_left_as_they_were(capsys):
    with hydra.initialize_config_module("conf", version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        request_of(["rounds=2"])
        assert GlobalHydra.instance().hydra is theirs
    before = list(sys.argv)
    hydra_main(["--cfg", "job", "rounds=7"])
    assert "rounds: 7" in capsys.readouterr().out
    assert sys.argv == before
