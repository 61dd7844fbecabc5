"""What release 0.2 stored opens whole in this one, and resumes to the tables that 0.2 gave."""

import cProfile
import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import sim
from sim.cli import main
from tests.release.small_runs import columns_of, differences, merged
from tests.release.store import FINISHED, KILLED, WORLD, predict
from tests.release.surface import STORED, recorded

FORMAT_2 = STORED / "format2"
PREDICTIONS = json.loads((FORMAT_2 / "models/predictions.json").read_bytes())


@pytest.fixture
def stored(tmp_path, monkeypatch, importable):
    """Copy a stored folder into the current one, with the user's code on the path."""
    monkeypatch.chdir(tmp_path)
    importable(shutil.copytree(FORMAT_2 / "code", tmp_path / "code"))
    return lambda name: shutil.copytree(FORMAT_2 / name, Path(name))


def assert_as_if_unbroken(name):
    """Compare every cell that release 0.2 wrote in the main tables of the same command."""
    paths = list((FORMAT_2 / "unbroken" / name).rglob("*.csv"))
    assert len(paths) >= 5
    for path in paths:
        own = path.relative_to(FORMAT_2 / "unbroken")
        now, then = (columns_of(path.stem, pd.read_csv(each)) for each in (own, path))
        assert differences(now, then) == {}, own
    assert not list(Path(name).rglob("before_correction"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_opens_whole_and_is_reported_again(name, stored, no_pictures):
    before = contents(folder := stored(name))
    run = sim.load(folder)
    for path in [*folder.glob("*.csv"), *folder.glob("*.parquet")]:
        then = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
        assert len(run.table(path.stem)[then.columns]) == len(then) > 0, path.name
    assert set(run.districts["name"]) == set(run.settings["districts"]["region"])
    assert run.rounds["paid"].sum() == pytest.approx(run.summary["totals"]["paid"])
    assert (run.settings["fleet"]["size"], run.choices["mechanism"]) == (8, "mpoa")
    assert main(["task=report", f"results={name}"]) == main([f"resume={name}"]) == 0
    assert (folder / "report.html").exists()
    assert before.items() <= contents(folder).items()


def test_a_finished_run_and_a_new_seed_are_one_condition(stored):
    old = sim.load(stored("run"))
    sim.run(*merged(WORLD, FINISHED["run"], "seed=1"), folder="new")
    assert sim.load([old.folder, "new"]).means.query("measure == 'paid'")["runs"].tolist() == [2]


@pytest.mark.parametrize("name", PREDICTIONS)
def test_a_model_predicts_what_it_did(name, stored):
    chances = predict(stored("models"), name, PREDICTIONS[name]["sample"])
    then = pd.DataFrame(PREDICTIONS[name]["chances"])
    assert list(map(str, chances.columns)) == list(then.columns)
    assert chances.to_numpy() == pytest.approx(then.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("name", ["killed", "buffered", "audited"])
def test_a_killed_run_goes_on_from_its_checkpoint(name, stored, rounds_trained, no_pictures):
    with pytest.raises(sim.SimError, match="resume"):
        sim.load(stored(name))
    assert main([f"resume={name}"]) == 0
    assert min(rounds_trained) == KILLED[name][1]
    assert_as_if_unbroken(name)
    assert main(["task=report", f"results={name}"]) == 0


def test_the_buffered_run_was_killed_with_updates_in_flight():
    updates = pd.read_csv(FORMAT_2 / "unbroken/buffered/selections.csv")
    # Its checkpoint is that of round 1, which was written when that round's last update was used.
    saved = updates.query("round == 1")["used_in"].max()
    assert ((updates["round"] <= saved) & (updates["used_in"] > saved)).sum() >= 2


def calls_to_plugins(arguments):
    """Give a command, and count its calls to each of the user's functions."""
    with cProfile.Profile() as profile:
        assert main(arguments) == 0
    own = [each for each in profile.getstats() if "own_parts.py" in str(each.code)]
    return {each.code.co_name: each.callcount for each in own}


def test_a_new_run_of_plugins_calls_every_hook_and_keeps_its_figures(stored):
    calls = calls_to_plugins(merged(WORLD, KILLED["plugins"][0], "hydra.run.dir=plugins"))
    hooks = {hook.rpartition(".")[2] for hook in recorded("0.2", "hooks")}
    assert hooks | {"require_learners", "true_chance"} <= calls.keys()
    assert_as_if_unbroken("plugins")


def test_a_killed_run_of_plugins_goes_on_from_its_checkpoint(stored, no_pictures):
    stored("plugins")
    assert 0 < calls_to_plugins(["resume=plugins"])["review"] < 4  # It has four rounds.
    assert_as_if_unbroken("plugins")
    assert main(["task=report", "results=plugins"]) == 0


def test_a_plugin_with_state_of_its_own_is_trained_again(stored, rounds_trained):
    stored("stateful")
    assert main(["resume=stateful"]) == 0
    assert min(rounds_trained) == 1
    assert_as_if_unbroken("stateful")


def test_a_resumed_plugin_and_a_new_seed_are_one_condition(stored):
    stored("stateful")
    assert main(["resume=stateful"]) == 0
    sim.run(*merged(WORLD, KILLED["stateful"][0], "seed=1"), folder="new")
    assert sim.load(["stateful", "new"]).means.query("measure == 'paid'")["runs"].tolist() == [2]


@pytest.mark.parametrize("file", ["own_parts.py", "own_helpers.py"])
def test_an_edited_plugin_is_still_refused(file, stored, capsys):
    before = (stored("stateful") / "rounds.csv").read_bytes()
    with Path("code", file).open("a") as source:
        source.write("\n\nEDITED = True\n")
    assert main(["resume=stateful"]) == 1
    assert "own_parts.Slowing" in capsys.readouterr().err
    assert Path("stateful/rounds.csv").read_bytes() == before


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="its hash is of Python 3.11's bytecode")
def test_a_script_resumes_the_run_of_its_own_class(stored, command):
    stored("script")
    done = command("script", python=["code/own_script.py"])
    assert done.returncode == 0, done.stderr
    assert_as_if_unbroken("script")


def test_a_killed_sweep_opens_resumes_and_grows(stored, no_pictures):
    sweep = sim.load(folder := stored("sweep"))
    assert (len(sweep.runs), len(sweep.failures)) == (2, 2)
    finished = contents(folder / "0") | contents(folder / "1")
    assert main(["resume=sweep"]) == 0
    assert_as_if_unbroken("sweep")
    assert (folder / "report.html").exists()
    assert main(["-m", *merged(WORLD, "selector=lis,random seed=0,1,2 hydra.sweep.dir=sweep")]) == 0
    assert sim.load(folder).means.query("measure == 'paid'")["runs"].tolist() == [3, 3]
    assert finished.items() <= contents(folder).items()


@pytest.mark.parametrize("line", ["resume=search", None], ids=["resume", "same command"])
def test_a_killed_search_keeps_its_trials_and_finishes(line, stored, rounds_trained, no_pictures):
    stored("search")
    again = merged(WORLD, KILLED["search"][0], "hydra.sweep.dir=search")
    assert main([line] if line else again) == 0
    assert rounds_trained == {3}
    assert_as_if_unbroken("search")
    assert Path("search/report.html").exists()
