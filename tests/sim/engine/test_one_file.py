"""A run from one file alone, which fits its timetable to that file."""

import json

import numpy as np
import pandas as pd
import pytest

import sim
from sim.cli import main
from sim.simulation import finish

SIGNS = ["dataset=signs", "dataset.count=400", "model=mlp", "learner.hidden=[8]", "learners=3"]
SIGNS += ["evaluation.pooled_steps=5", "learner.steps=2", "market.types=2", "output.report=false"]


def write_taxis(path):
    """Twelve taxis that circle in Sydney for an hour."""
    taxi, time = np.divmod(np.arange(12 * 121), 121)
    angle, radius = taxi + time / 8, 0.01 + taxi / 2000
    east, north = 151.2 + radius * np.cos(angle), -33.87 + radius * np.sin(angle)
    table = pd.DataFrame({"taxi": taxi, "time": time * 30, "lon": east, "lat": north})
    table.to_csv(path, index=False)


@pytest.fixture
def trace(tmp_path):
    write_taxis(tmp_path / "taxis.csv")
    return f"trace.path={tmp_path / 'taxis.csv'}"


def test_the_run_fits_what_was_not_typed_says_so_and_resumes(
    trace, tmp_path, capsys, csv_bytes, stopped
):
    given = [*SIGNS, trace, "rounds=6"]
    run = sim.run(*given, folder=tmp_path / "whole")
    fitted, totals = run.summary["fitted"], run.summary["totals"]
    assert len(run.rounds) == 6
    assert run.rounds["aggregated_at"].max() <= 3600
    assert totals["aggregated"] > totals["selected"] / 2
    assert run.settings["schedule"]["round_minutes"] == fitted["schedule.round_minutes"]
    # The dataset's own value is only a default.
    assert fitted["log.visible_minutes"] > 120

    assert main(["task=check", *given]) == 0
    checked = json.loads(capsys.readouterr().out)
    assert checked["trace"]["notes"] == run.summary["inputs"]["trace"]["notes"]
    said = next(note for note in checked["notes"] if "the run chose" in note)
    typed = [word.rstrip(".") for word in said.split() if "=" in word]
    again = sim.run(*given, *typed, folder=tmp_path / "typed")
    assert again.summary["fitted"] == {}
    assert csv_bytes(again.folder) == csv_bytes(run.folder)

    assert csv_bytes(finish(stopped(*given, after=3)).folder) == csv_bytes(run.folder)


def test_a_scenarios_settings_are_kept(trace, tmp_path):
    run = sim.run(*SIGNS, trace, "+scenario=short_trace", folder=tmp_path / "run")
    assert run.summary["fitted"].keys() <= {"qoi.locations"}
    assert np.diff(run.rounds["aggregated_at"]).tolist() == [240] * 11
