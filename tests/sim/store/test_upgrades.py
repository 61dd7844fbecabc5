"""A run of an earlier release is brought up to date when it is opened, and only in memory."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import sim

STORED = Path(__file__).parents[2] / "stored"
OLD, NEWER = STORED / "format1/run", STORED / "format2/run"


def entries(values, path=()):
    if not isinstance(values, dict):
        return {path: values}
    return {k: v for key in values for k, v in entries(values[key], (*path, key)).items()}


@pytest.mark.parametrize("folder", [OLD, NEWER])
def test_every_stored_value_is_kept(folder):
    run, stored = sim.Run(folder), entries(json.loads((folder / "summary.json").read_bytes()))
    opened = entries(run.summary)
    assert {key: opened[key] for key in stored} == stored
    for name in "rounds", "selections":
        table = run.table(name)
        assert list(table) == list(pd.read_csv(folder / f"{name}.csv"))
        pd.testing.assert_frame_equal(getattr(run, name).iloc[:, : table.shape[1]], table)


def test_what_release_0_1_did_not_record_is_there_but_undefined():
    old, newer = sim.Run(OLD), sim.Run(NEWER)
    assert old.summary["totals"].keys() == newer.summary["totals"].keys()
    assert old.summary["totals"]["joules"] is old.summary["paid_per_new_record"] is None
    assert set(old.rounds) == set(newer.rounds)
    assert old.rounds[["joules", "new_records"]].isna().all(axis=None)
    assert old.selections["cost"].isna().all()
    assert old.table("classes").empty


@pytest.mark.parametrize(("skills", "held"), [([0.3, 0.1, 0.2], 3), ([0.3, 0.3, 0.1], None)])
def test_the_target_and_the_held_round_follow_from_the_stored_results(tmp_path, skills, held):
    folder = shutil.copytree(OLD, tmp_path / "run")
    summary = json.loads((folder / "summary.json").read_bytes())
    summary["pooled"]["skill"], summary["convergence"]["round"] = 0.4, 1
    (folder / "summary.json").write_text(json.dumps(summary))
    pd.read_csv(OLD / "rounds.csv").assign(skill=skills).to_csv(folder / "rounds.csv", index=False)
    goal = sim.Run(folder).summary["convergence"]
    assert (goal["target"], goal["held_round"]) == (0.2, held)
