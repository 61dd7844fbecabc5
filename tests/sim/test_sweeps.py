import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import sim

JOBS = ["-m", "selector=lis,random", "seed=0,1", "districts.region=[Kent,Medway]"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def slurm():
    """The environment of a one-node Slurm on loopback, which ends with the test."""
    path = f"{os.environ['PATH']}:/usr/sbin"
    if not all(shutil.which(name, path=path) for name in ("munged", "slurmctld", "slurmd")):
        assert not os.environ.get("CI"), "CI must have Slurm"
        pytest.skip("Slurm is not installed (Debian: slurmctld slurmd slurm-client munge)")
    if os.geteuid() != 0:
        pytest.skip("slurmd needs root")
    with ExitStack() as stack:
        # Not under tmp_path: a socket's path must be short.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        host = socket.gethostname().partition(".")[0]
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "SlurmUser": getpass.getuser(),
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "AuthInfo": f"socket={home}/munge.sock",
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "SlurmdParameters": "config_overrides",
            "StateSaveLocation": home,
            "SlurmdSpoolDir": home / "spool",
            "SlurmctldPidFile": home / "controller.pid",
            "SlurmdPidFile": home / "node.pid",
            "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
            "PartitionName": f"main Nodes={host} Default=YES State=UP",
        }
        (home / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o400)
        env = {**os.environ, "PATH": path, "SLURM_CONF": str(home / "slurm.conf")}

        def start(ready, *daemon):
            log = stack.enter_context((home / f"{daemon[0]}.log").open("w"))
            process = stack.enter_context(subprocess.Popen(daemon, env=env, stdout=log, stderr=log))
            stack.callback(process.terminate)
            for _ in range(200):
                if ready():
                    return
                time.sleep(0.2)
            pytest.fail(Path(log.name).read_text())

        def idle():
            return b"idle" in subprocess.run(["sinfo"], env=env, capture_output=True).stdout

        files = {"key-file": "key", "socket": "munge.sock", "pid-file": "pid", "seed-file": "seed"}
        munge = [f"--{option}={home / name}" for option, name in files.items()]
        start((home / "munge.sock").exists, "munged", "--foreground", "--force", *munge)
        start((home / "controller.pid").exists, "slurmctld", "-D")
        start(idle, "slurmd", "-D")
        yield {"PATH": path, "SLURM_CONF": env["SLURM_CONF"]}


@pytest.mark.parametrize("launcher", ["joblib", "submitit_slurm"])
def test_a_launcher_gives_the_tables_of_a_serial_sweep(
    request, command, small, csv_bytes, tmp_path, launcher
):
    env = request.getfixturevalue("slurm") if "slurm" in launcher else None
    for name in ("basic", launcher):
        done = command(*JOBS, *small(f"hydra/launcher={name}", f"hydra.sweep.dir={name}"), env=env)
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
