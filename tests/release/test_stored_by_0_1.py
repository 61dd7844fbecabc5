"""What release 0.1 stored opens whole in this one."""

import json
import shutil
import sys
from io import BytesIO

import pandas as pd
import pytest

import sim
from learning import load_model
from sim.cli import main
from tests.release import internals
from tests.release.surface import STORED


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED / "format1", tmp_path / "stored")


def test_a_run_opens_and_is_drawn_again(stored):
    run = sim.load(stored / "run")
    for path in [*run.folder.glob("*.csv"), *run.folder.glob("*.parquet")]:
        assert len(run.table(path.stem)), path.name
    assert sorted(run.districts["name"]) == ["Bradford", "Leeds"]
    assert run.rounds["paid"].sum() == pytest.approx(run.summary["totals"]["paid"])
    assert main(["task=report", f"results='{run.folder}'"]) == 0
    assert "synthetic" in (run.folder / "report.html").read_text(encoding="utf-8").lower()


def test_its_model_predicts_what_it_did(stored):
    record = {
        "district": "E08000035", "weekday": "friday", "hour": "23", "light": "dark_lit",
        "weather": "rain", "surface": "wet",
    }  # fmt: skip
    chances = load_model(stored / "run/model.safetensors").predict(pd.DataFrame([record]))
    assert chances.iloc[0].tolist() == pytest.approx([0.000921, 0.128965, 0.870114], abs=1e-5)


@pytest.mark.usefixtures("sales_as_in_0_1")
def test_a_checkpoint_that_still_replays_resumes_to_the_stored_run(stored, rounds_trained):
    before = pd.read_csv(stored / "stopped/rounds.csv")
    assert main([f"resume='{stored / 'stopped'}'"]) == 0
    assert min(rounds_trained) == len(before) + 1
    assert not (stored / "stopped/before_correction").exists()
    resumed, whole = sim.load(stored / "stopped"), sim.load(stored / "run")
    # Another processor may round the last round differently.
    for name in ("rounds", "selections", "contracts"):
        then = whole.table(name)
        pd.testing.assert_frame_equal(resumed.table(name)[then.columns], then, atol=1e-4)
    assert resumed.rounds[["joules", "new_records"]].notna().all(axis=None)


def test_a_checkpoint_with_partial_sales_starts_again_and_keeps_its_tables(
    stored, csv_bytes, tmp_path
):
    before = csv_bytes(stored / "stopped")
    assert main([f"resume='{stored / 'stopped'}'"]) == 0
    resumed = sim.load(stored / "stopped")
    assert csv_bytes(resumed.folder / "before_correction") == before
    assert "started again from round 1" in str(resumed.summary["notes"])
    assert_as_if_unbroken(resumed, tmp_path / "whole")
    assert sim.Sweep(stored).table["code"].tolist() == ["none", "uncorrected"]


def test_it_keeps_them_too_where_a_plugin_is_trained_again(stored, csv_bytes, monkeypatch, capsys):
    internals.take_the_aggregator_for_a_plugin(monkeypatch)
    before = csv_bytes(stored / "stopped")
    assert main([f"resume='{stored / 'stopped'}'"]) == 0
    assert "trained again" in capsys.readouterr().err
    assert csv_bytes(stored / "stopped/before_correction") == before


def test_a_plan_finds_its_runs_after_a_setting_was_added(stored):
    shutil.rmtree(stored / "stopped")
    plan = json.loads((stored / "sweep.json").read_bytes())
    for job in plan["jobs"]:
        del job["settings"]["threads"]
    (stored / "sweep.json").write_text(json.dumps(plan))
    sweep = sim.load(stored)
    assert [run.folder.name for run in sweep.runs] == ["run"]
    assert [failure.error for failure in sweep.failures] == ["It never started."]


@pytest.fixture
def half_finished(tmp_path, importable, sales_as_in_0_1, no_sweep_report):
    """The sweeps that release 0.1 left unfinished, with the plug-in that one of them names."""
    importable(folder := shutil.copytree(STORED / "release-0.1", tmp_path / "stored"))
    return folder


def assert_as_if_unbroken(run, folder):
    whole = sim.run(*run.overrides, folder=folder)
    for name in ("rounds", "selections", "contracts"):
        pd.testing.assert_frame_equal(run.table(name), whole.table(name), atol=1e-4)


def test_a_sweep_resumes_and_keeps_uncorrected_runs_apart(
    half_finished, capsys, csv_bytes, tmp_path
):
    folder = half_finished / "sweep"
    before = [csv_bytes(folder / str(job)) for job in range(4)]
    assert main([f"resume='{folder}'"]) == 0
    sweep = sim.load(folder)
    assert sweep.table[["selector", "code", "seed"]].to_numpy().tolist() == [
        ["lis", "none", 0],
        ["lis", "none", 1],
        ["oort", "none", 1],
        ["oort", "uncorrected", 0],
    ]
    assert "predate the correction of Oort" in capsys.readouterr().out
    assert [csv_bytes(folder / "0"), csv_bytes(folder / "2")] == before[::2]
    then = pd.read_csv(BytesIO(before[1]["rounds.csv"]))
    pd.testing.assert_frame_equal(sweep.runs[1].rounds[then.columns][: len(then)], then, atol=1e-4)
    assert csv_bytes(folder / "3/before_correction") == before[3]
    assert ["before_correction" in str(run.summary["notes"]) for run in sweep.runs] == [0, 0, 0, 1]
    for run in sweep.runs[1::2]:
        assert_as_if_unbroken(run, tmp_path / run.folder.name)

    # This is the cure that the upgrade notes give.
    shutil.move(folder / "2", tmp_path / "old")
    assert main([f"resume='{folder}'"]) == 0
    assert sim.load(folder).means.query("measure == 'skill'")["runs"].tolist() == [2, 2]


def test_a_plugins_sweep_resumes_without_a_hash_as_one_condition(half_finished, capsys, tmp_path):
    folder = half_finished / "plugin_sweep"
    assert main([f"resume='{folder}'"]) == 0
    sweep = sim.load(folder)
    assert sweep.means.query("measure == 'skill'")["runs"].tolist() == [3]
    assert "stored no hash of patient.Patient" in capsys.readouterr().out
    assert_as_if_unbroken(sweep.runs[1], tmp_path / "whole")


def test_a_stored_sweep_takes_more_seeds(half_finished):
    folder = half_finished / "plugin_sweep"
    typed = [line for line in sim.load(folder).runs[0].overrides if not line.startswith("seed=")]
    assert main(["-m", *typed, "seed=range(4)", f"hydra.sweep.dir='{folder}'"]) == 0
    runs = sim.load(folder).runs
    assert [(run.folder.name, run.settings["seed"]) for run in runs] == [
        (str(n), n) for n in range(4)
    ]


def test_runs_stay_one_condition_after_settings_were_added(simulate, tmp_path):
    """The older run lacks a setting, a section, an option of a part, and a group's choice."""
    given = ["districts.region=Leeds", "accidents.count=500", "aggregator=fedavgm"]
    path = simulate(*given).folder / "settings.json"
    job = json.loads(path.read_bytes())
    settings = job["settings"]
    del settings["learner"]["proximal"], settings["qoi"], settings["aggregator"]["momentum"]
    del job["choices"]["trainer"]
    path.write_text(json.dumps(job))
    simulate(*given, "seed=1")
    sweep = sim.load(tmp_path)
    assert (sweep.table.columns[0], sweep.table["seed"].tolist()) == ("seed", [0, 1])
    assert sweep.runs[0].settings | {"seed": 1} == sweep.runs[1].settings
    assert sweep.runs[0].choices == sweep.runs[1].choices


def test_opening_a_run_imports_no_plugin(half_finished):
    assert len(sim.load(half_finished / "plugin_sweep").means)
    assert "patient" not in sys.modules


@pytest.mark.parametrize(
    ("line", "corrected"),
    [
        ("selector=agents.selectors.oort.Oort", True),
        ("+method=recommended model=torch.nn.Linear", True),
        ("+method=recommended", False),
        ("qoi.window_minutes=20000", True),
        ("+method=recommended model=torch.nn.Linear aggregator=fedavg", False),
        ("aggregator=evidence model=torch.nn.Linear", False),
    ],
)
def test_a_correction_bears_on_older_runs_of_its_own_settings_alone(line, corrected):
    assert internals.is_uncorrected(line.split(), stored_by_0_1=True) == corrected
    assert not internals.is_uncorrected(line.split(), stored_by_0_1=False)
