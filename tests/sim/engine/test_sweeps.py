import shutil

import pytest

import sim
from sim.cli import main

JOBS = ["-m", "selector=lis,random", "seed=0,1", "districts.region=[Kent,Medway]"]


@pytest.mark.parametrize("launcher", ["joblib", "submitit_slurm"])
def test_a_launcher_gives_the_tables_of_a_serial_sweep(
    request, command, small, csv_bytes, tmp_path, launcher
):
    env = request.getfixturevalue("slurm") if "slurm" in launcher else None
    assert main([*JOBS, *small(f"hydra.sweep.dir='{tmp_path / 'basic'}'")]) == 0
    done = command(
        *JOBS, *small(f"hydra/launcher={launcher}", f"hydra.sweep.dir={launcher}"), env=env
    )
    assert done.returncode == 0, done.stderr
    assert "means.csv" in csv_bytes(tmp_path / launcher)
    for part in ("", "0", "1", "2", "3"):
        assert csv_bytes(tmp_path / launcher / part) == csv_bytes(tmp_path / "basic" / part)


FRAGILE = """
import pathlib, sys
from agents.selectors import Random

class Fragile(Random):
    def select(self, reports, count, rng):
        if reports.round == 2 and pathlib.Path("broken").exists():
            sys.exit("out of luck")
        return super().select(reports, count, rng)
"""


def test_a_failed_job_costs_no_other_and_resume_does_only_what_is_missing(
    command, small, csv_bytes, tmp_path
):
    (tmp_path / "mine.py").write_text(FRAGILE)
    (tmp_path / "broken").touch()
    targets = "selector._target_=mine.Fragile,agents.selectors.Random"
    done = command("-m", targets, "seed=0,1", *small(JOBS[-1], "hydra.sweep.dir=sweep"))
    folder = tmp_path / "sweep"
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert [failure.name for failure in sim.load(folder).failures] == ["0", "1"]
    assert "out of luck" in (folder / "report.html").read_text(encoding="utf-8")

    # Jobs are known by their settings, whatever their folders are called.
    (tmp_path / "broken").unlink()
    lost = csv_bytes(folder / "3")
    shutil.rmtree(folder / "3")
    kept = (folder / "2").rename(folder / "renamed") / "summary.json"
    written = kept.stat().st_mtime_ns
    done = command("resume=sweep", "hydra/launcher=joblib")
    assert done.returncode == 0, done.stderr
    sweep = sim.load(folder)
    assert (len(sweep.runs), sweep.failures) == (4, [])
    assert kept.stat().st_mtime_ns == written
    assert csv_bytes(folder / "2") == csv_bytes(folder / "1") == lost
