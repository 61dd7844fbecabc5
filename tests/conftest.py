import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"


@pytest.fixture(scope="session", autouse=True)
def _scratch_cache(tmp_path_factory):
    """Tests never touch the user's cache."""
    os.environ["SIM_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real samples, read in place."""
    folder = os.environ.get("SIM_TEST_DATA")
    if not folder:
        pytest.skip("SIM_TEST_DATA does not name a folder of real samples")
    return Path(folder).resolve()


SMALL = {
    "accidents.count": 20000,
    "fleet.size": 20,
    "learners": 4,
    "rounds": 3,
    "learner.steps": 2,
    "learner.hidden": "[8]",
    "output.report": "false",
}


@pytest.fixture(scope="session")
def small():
    """Overrides for a quick run, with the given ones taking precedence."""

    def overrides(*given):
        keys = {line.partition("=")[0] for line in given}
        return [*(f"{key}={value}" for key, value in SMALL.items() if key not in keys), *given]

    return overrides


@pytest.fixture
def simulate(small, tmp_path):
    """A quick run in this process, in a folder of its own."""
    import sim

    folders = (tmp_path / f"run{number}" for number in itertools.count())
    return lambda *given: sim.run(*small(*given), folder=next(folders))


@pytest.fixture
def command(tmp_path):
    """`python -m sim` in a process of its own, started in `tmp_path`."""

    def call(*arguments, env=None, python=("-m", "sim"), **options):
        return subprocess.run(
            [sys.executable, *python, *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[1]), **(env or {})},
            capture_output=True,
            encoding="utf-8",
            timeout=280,
            **options,
        )

    return call


@pytest.fixture(scope="session")
def csv_bytes():
    return lambda folder: {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}
