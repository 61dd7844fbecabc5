import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

STUCK = """
import pathlib, time

class Stuck:
    def offer(self, market, rng):
        pathlib.Path("begun").touch()
        time.sleep(600)
"""


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.1)
    return False


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


# The second of joblib's workers gets no job.
@pytest.mark.parametrize("launcher", ["joblib hydra.launcher.n_jobs=2", "submitit_local"])
def test_no_worker_outlives_a_sweep_that_is_killed(small, tmp_path, launcher):
    if "submitit" in launcher and sys.platform == "win32":
        pytest.skip("Submitit needs POSIX signals")
    (tmp_path / "mine.py").write_text(STUCK)
    lines = small("districts.region=Leeds", "accidents.count=500", "mechanism=mine.Stuck")
    line = [sys.executable, "-m", "sim", "-m", *lines, *f"hydra/launcher={launcher}".split()]
    env, workers = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[3])}, []
    with subprocess.Popen(line, cwd=tmp_path, env=env) as sweep:
        try:
            assert wait_until(lambda: (tmp_path / "begun").exists() or sweep.poll() is not None)
            workers = psutil.Process(sweep.pid).children(recursive=True)
            assert len(workers) >= 2
            sweep.kill()
            assert wait_until(lambda: all(map(has_ended, workers)))
        finally:
            sweep.kill()
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.kill()
