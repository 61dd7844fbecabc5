import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from hydra.core.plugins import Plugins

import sim
from sim.cli import main
from sim.experiments.launch import LARGEST_ARRAY
from sim.report import report_sweep
from tests.drawing import UNRENDERED_SIM

pytestmark = pytest.mark.usefixtures("unrendered")

PLACE = ["districts.region=[Kent,Medway]", "accidents.count=2000"]
TWO_WORKERS = "hydra.launcher.n_jobs=2"


@pytest.fixture
def command(command):
    return partial(command, python=("-c", UNRENDERED_SIM))


# A worker of joblib does several jobs in turn. On Slurm each job has a new process.
@pytest.mark.parametrize(("launcher", "seeds"), [("joblib", 2), ("submitit_slurm", 1)])
def test_a_launcher_gives_the_tables_of_a_serial_sweep(
    request, command, small, csv_bytes, tmp_path, launcher, seeds
):
    env = request.getfixturevalue("slurm") if "slurm" in launcher else None
    jobs = ["-m", "selector=lis,random", f"seed=range({seeds})", "audit=claims"]
    assert main([*jobs, *small(*PLACE, f"hydra.sweep.dir='{tmp_path / 'basic'}'")]) == 0
    jobs += [f"hydra/launcher={launcher}", *[TWO_WORKERS] * (launcher == "joblib")]
    done = command(*jobs, *small(*PLACE, f"hydra.sweep.dir={launcher}"), env=env)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("too weak to audit") == (launcher == "joblib")  # Slurm has logs.
    assert "means.csv" in csv_bytes(tmp_path / launcher)
    for part in ("", *map(str, range(2 * seeds))):
        assert csv_bytes(tmp_path / launcher / part)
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
    command, forked, small, csv_bytes, tmp_path
):
    (tmp_path / "mine.py").write_text(FRAGILE)
    (tmp_path / "broken").touch()
    targets = "selector._target_=mine.Fragile,agents.selectors.Random"
    line = small(*PLACE, "hydra.sweep.dir=sweep")
    done = forked("-m", targets, "seed=0,1", *line, code=UNRENDERED_SIM)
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
    done = command("resume=sweep", "hydra/launcher=joblib", TWO_WORKERS)
    assert done.returncode == 0, done.stderr
    sweep = sim.load(folder)
    assert (len(sweep.runs), sweep.failures) == (4, [])
    assert kept.stat().st_mtime_ns == written
    assert csv_bytes(folder / "2") == csv_bytes(folder / "1") == lost


@pytest.fixture
def sweep(small, tmp_path, monkeypatch, unreported):
    """Runs a quick sweep in this process, without drawing it, and returns the exit code."""
    monkeypatch.chdir(tmp_path)
    quick = ["districts.region=Leeds", "accidents.count=500", "rounds=2", "market.types=2"]
    return lambda folder, *given: main(["-m", *small(*quick, *given), f"hydra.sweep.dir={folder}"])


def test_a_sweep_grows_in_place_to_the_tables_of_one_that_was_run_whole(sweep, tmp_path):
    assert sweep("grown", "selector=lis", "seed=0,1") == 0
    written = [path.stat().st_mtime_ns for path in sorted(tmp_path.glob("grown/*/summary.json"))]
    # Settings that change no result do not make a job new.
    assert sweep("grown", "selector=lis", "seed=0,1,2", "output.events=false") == 0
    assert sweep("grown", "selector=random", "seed=range(3)") == 0
    assert sweep("whole", "selector=lis,random", "seed=range(3)") == 0
    grown = sim.load("grown")
    assert [run.folder.name for run in grown.runs] == list("012345")
    assert [(r.folder / "summary.json").stat().st_mtime_ns for r in grown.runs[:2]] == written
    assert grown.differences.equals(sim.load("whole").differences)
    # The added jobs are in the plan too.
    shutil.rmtree("grown/4")
    assert main(["resume=grown"]) == 0
    assert sim.load("grown").table.equals(sim.load("whole").table)


def test_a_sweep_prints_each_note_once(sweep, capsys):
    assert sweep("s", "seed=0,1", "link.megabits=[0.0001,1]", "schedule.deadline_minutes=1,2") == 0
    notes = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Note:")]
    assert len(notes) == 2
    assert "has 60 s" in notes[0]
    assert "has 120 s" in notes[1]
    assert not list(Path("s").glob(".notes*"))


def test_two_jobs_never_share_a_folder(sweep, capsys):
    assert sweep("s", "seed=0,1", "hydra.sweep.subdir=same") == 1
    assert "Give each its own hydra.sweep.subdir" in capsys.readouterr().err
    assert [run.settings["seed"] for run in sim.load("s").runs] == [0]


def test_several_folders_are_reported_together_in_a_new_one(
    sweep, simulate, monkeypatch, capsys, tmp_path
):
    assert (
        sweep("a", "selector=lis", "seed=0,1") == sweep("b", "selector=random", "seed=0,1,2") == 0
    )
    shutil.rmtree("b/2")
    monkeypatch.setattr("sim.report.report_sweep", report_sweep)
    before = sorted([*Path("a").rglob("*"), *Path("b").rglob("*")])
    assert main(["task=report", "results=[a,b]", "hydra.run.dir=both"]) == 1
    assert "To try those again: python -m sim resume=b" in capsys.readouterr().out
    assert "python -m sim resume=b" in Path("both/report.html").read_text("utf-8")
    gap = pd.read_csv("both/differences.csv").query("measure == 'skill'").iloc[0]
    skills = [sim.load(name).table["skill"].mean() for name in "ab"]
    assert (gap["level"], gap["against"], gap["pairs"]) == ("lis", "random", 2)
    assert gap["mean"] == pytest.approx(skills[0] - skills[1])
    assert sorted([*Path("a").rglob("*"), *Path("b").rglob("*")]) == before


def test_slurm_gets_arrays_that_it_accepts_even_after_one_has_failed(sweep, monkeypatch, capsys):
    arrays = []

    def refuse(jobs, initial_job_idx):
        arrays.append((initial_job_idx, len(jobs)))
        raise RuntimeError("no partition")

    monkeypatch.setattr(Plugins, "instantiate_launcher", lambda *_: SimpleNamespace(launch=refuse))
    assert LARGEST_ARRAY <= 1001
    monkeypatch.setattr("sim.experiments.launch.LARGEST_ARRAY", 3)
    # A login node's memory says nothing about the nodes'.
    assert sweep("s", "seed=range(5)", "fleet.size=1e9", "hydra/launcher=submitit_slurm") == 1
    assert arrays == [(0, 3), (3, 2)]
    assert "The launcher failed: no partition" in capsys.readouterr().err


REQUEUED = """
import os, pathlib, signal, subprocess
from agents.selectors import Random

class Preempted(Random):
    def select(self, reports, count, rng):
        if reports.round == 3 and "SLURM_RESTART_COUNT" not in os.environ:
            os.kill(os.getpid(), signal.SIGUSR2)  # Submitit answers by requeueing the job.
        return super().select(reports, count, rng)
"""


def test_a_job_that_slurm_requeues_resumes(command, slurm, small, simulate, csv_bytes, tmp_path):
    (tmp_path / "mine.py").write_text(REQUEUED)
    line = small(
        "selector=mine.Preempted", *PLACE, "hydra/launcher=submitit_slurm", "hydra.sweep.dir=s"
    )
    with ThreadPoolExecutor() as pool:
        running = pool.submit(command, "-m", *line, env=slurm)
        # Slurm would hold a requeued job back for two minutes.
        while not wait([running], timeout=1).done:
            subprocess.run(
                ["scontrol", "update", "JobId=1", "StartTime=now"],
                env=os.environ | slurm,
                capture_output=True,
            )
    assert running.result().returncode == 0, running.result().stderr
    assert "Requeued job" in "".join(p.read_text() for p in tmp_path.glob("s/.submitit/*/*.out"))
    assert csv_bytes(tmp_path / "s/0") == csv_bytes(simulate("selector=random", *PLACE).folder)


def test_memory_is_checked_before_the_inputs_are_read(sweep, monkeypatch, capsys):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=2e9))
    monkeypatch.setattr("sim.engine.loading.load_inputs", lambda **_: pytest.fail("It read them."))
    assert sweep("s", "seed=0,1", "accidents.count=50000000") == 1
    assert "Lower accidents.count" in capsys.readouterr().err
    assert not Path("s").exists()


def test_a_setting_that_follows_the_seed_reaches_each_job(small, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.report.report_sweep", lambda sweep: None)
    lines = small(*PLACE, "rounds=1", "evaluation.split_seed=${seed}", "seed=3,4")
    assert main(["-m", *lines, f"hydra.sweep.dir='{tmp_path}'"]) == 0
    sweep = sim.load(tmp_path)
    assert [run.settings["evaluation"]["split_seed"] for run in sweep.runs] == [3, 4]
    assert sweep.study.factors == []
