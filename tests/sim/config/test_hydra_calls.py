"""Our calls of Hydra: the private names that they lean on, and the quick way to compose."""

import os
import pkgutil
import re
import shutil
import sys
from pathlib import Path

import hydra
import pytest
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from omegaconf import OmegaConf

from sim.config.compose import request_of
from sim.config.hydra_calls import compose_config, hydra_main, our_configs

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


def outcome(compose, lines):
    """Every value as it is stored and whether new keys are refused, or else the error."""
    try:
        config = compose(lines)
    except Exception as error:
        return type(error), str(error)
    return OmegaConf.to_yaml(config), OmegaConf.is_struct(config), OmegaConf.get_type(config.hydra)


def by_hydra(lines):
    return hydra.compose("config", lines, return_hydra_config=True)


QUICK = [
    "",
    "seed=3 learner.hidden=[8] rounds=2 rounds=4 fleet.ghz=null learner.hidden.0=9",
    "fleet={size:3} accidents.columns={date:When} accidents.path='a,b=c' threads=???",
    "evaluation.split_seed=${seed} hydra.run.dir=here hydra.sweep.dir=${now:%H}",
    "dataset.count=9 +scenario=city selector=oort schedule.deadline_minutes=2 +method=audited",
    "+method=audited +scenario=city model.hidden=[3] model=cnn",
    "+experiment=paper selector=custom selector._target_=mine.Class",
]
UNUSUAL = [
    "+selector.x=1 selector.x=2",
    "selector.x=2 +selector.x=1",
    "~seed ++rounds=2",
    "hydra/launcher=joblib",
    "hydra.job.config.override_dirname.item_sep=_ seed=1 rounds=2",
    "hydra.searchpath=[pkg://maps]",
    "selector={_target_:mine.Class}",
    "selector@other=oort",
    "seed@other=1",
    "selector=orot",
    "selector=oort,lis",
    "+selector=oort",
    "scenario=city",
    "fleet.sise=3",
    "learner.hidden.5=1",
    "learner.hidden={a:1}",
    "seed=1,2",
    "seed=(",
]


@pytest.mark.parametrize("lines", QUICK + UNUSUAL)
@our_configs()
def test_composing_gives_what_hydra_gives(lines):
    assert outcome(compose_config, lines.split()) == outcome(by_hydra, lines.split())


@pytest.mark.parametrize("lines", QUICK)
@our_configs()
def test_a_merge_is_reused_and_keeps_nothing_of_an_earlier_call(lines, monkeypatch, tmp_path):
    compose_config([*lines.split(), "learners=77"]).market.types = 77
    monkeypatch.chdir(tmp_path)
    expected = outcome(by_hydra, lines.split())
    monkeypatch.delattr(hydra, "compose")
    assert outcome(compose_config, lines.split()) == expected


def test_a_yaml_file_that_is_edited_between_two_runs_takes_effect(command, tmp_path):
    shutil.copytree(ROOT / "conf", tmp_path / "conf")
    os.utime(tmp_path / "conf/config.yaml", (0, 0))
    script = """
from pathlib import Path
from sim.config.hydra_calls import compose_config, our_configs
with our_configs():
    print(compose_config([]).rounds)
    path = Path("conf/config.yaml")
    path.write_bytes(path.read_bytes().replace(b"rounds: 50", b"rounds: 51"))
    print(compose_config([]).rounds)
"""
    assert command(python=("-c", script)).stdout.split() == ["50", "51"]
