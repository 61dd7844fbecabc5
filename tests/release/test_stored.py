"""What an earlier release stored opens whole in this one."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import sim
from learning import load_model
from sim.cli import main
from sim.store.files import FORMAT

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request, tmp_path):
    return shutil.copytree(STORED / f"format{request.param}", tmp_path / "stored")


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


def test_a_checkpoint_resumes_to_the_stored_run(stored):
    before = (stored / "stopped/rounds.csv").read_bytes()
    assert main([f"resume='{stored / 'stopped'}'"]) == 0
    assert (stored / "stopped/rounds.csv").read_bytes().startswith(before)
    resumed, whole = sim.load(stored / "stopped"), sim.load(stored / "run")
    # Another processor may round the last round differently.
    for name in ("rounds", "selections", "contracts"):
        pd.testing.assert_frame_equal(resumed.table(name), whole.table(name), atol=1e-4)


def test_a_plan_finds_its_runs_after_a_setting_was_added(stored):
    shutil.rmtree(stored / "stopped")
    plan = json.loads((stored / "sweep.json").read_bytes())
    for job in plan["jobs"]:
        del job["settings"]["threads"]
    (stored / "sweep.json").write_text(json.dumps(plan))
    sweep = sim.load(stored)
    assert [run.folder.name for run in sweep.runs] == ["run"]
    assert [failure.error for failure in sweep.failures] == ["It never started."]
