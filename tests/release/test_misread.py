"""Stored work from files that an earlier release misread is never mixed with later work."""

import os
from pathlib import Path

import pytest

import sim
from sim.cli import main
from tests.release.internals import reading_as_in_0_1
from tests.release.small_runs import write_inputs


@pytest.fixture
def given(small, tmp_path):
    write_inputs(tmp_path)
    lines = ["districts.region=[Leeds,Bradford]", "market.types=2", "fleet.size=8"]
    return small(*lines, f"accidents.path={tmp_path / 'collisions.csv'}")


@pytest.mark.parametrize("misread", [None, "weekday", "light"])
def test_a_stopped_run_starts_again_only_if_it_misread(given, misread, tmp_path, csv_bytes):
    def replace(source, target, replace=os.replace):
        replace(source, target)
        if Path(target).name == "checkpoint.safetensors":
            checkpoints.append(target)
            if len(checkpoints) == 2:
                raise KeyboardInterrupt

    checkpoints = []
    with reading_as_in_0_1(misread), pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", replace)
        with pytest.raises(KeyboardInterrupt):
            sim.run(*given, folder=tmp_path / "stopped")
    before = csv_bytes(tmp_path / "stopped")
    assert main([f"resume='{tmp_path / 'stopped'}'"]) == 0
    resumed, whole = sim.load(tmp_path / "stopped"), sim.run(*given, folder=tmp_path / "whole")
    assert csv_bytes(resumed.folder) == csv_bytes(whole.folder)
    assert csv_bytes(resumed.folder / "before_correction") == (before if misread else {})


@pytest.mark.usefixtures("sales_as_in_0_1")
@pytest.mark.parametrize(("misread", "runs"), [(None, [2]), ("light", [1, 1])])
def test_a_finished_run_stays_apart_only_if_it_misread(given, misread, runs, tmp_path):
    with reading_as_in_0_1(misread):
        sim.run(*given, folder=tmp_path / "runs/old")
    sim.run(*given, "seed=1", folder=tmp_path / "runs/new")
    assert sim.load(tmp_path / "runs").means.query("measure == 'paid'")["runs"].tolist() == runs
