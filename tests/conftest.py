import gc
import itertools
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.drawing import save_blank
from tests.forking import SIM, run_forked

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"
# Otherwise each new process would compile the whole program again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
gc.set_threshold(200_000)  # As `python -m sim` does.

# `make quick` leaves out a test that makes whole runs, processes or pages with these fixtures,
SLOW_FIXTURES = {"small", "command", "forked", "real_data", "open_page", "slurm"}
# or whose name starts with one of these,
SLOW = (
    "agents/mobility/test_mobility.py",
    "agents/radio/test_runs.py",
    "benchmarks/test_convergence.py",
    "benchmarks/test_manual_figures.py",
    "benchmarks/test_page_tables.py",
    "economics/mechanisms/test_mpoa.py::test_the_direct_totals",
    "economics/mechanisms/test_mpoa.py::test_the_fast_solver",
    "economics/mechanisms/test_rivals.py::test_no_vehicle_gains",
    "economics/solver/test_purchase.py",
    "learning/audits/test_claims_audit.py",
    "learning/models/test_adapter.py",
    "learning/test_federation.py::test_every_aggregator",
    "learning/test_federation.py::test_settings_load_without",
    "maps/accidents/test_layouts.py",
    "maps/accidents/test_saving.py::test_text_in_a_random",
    "maps/accidents/test_synthetic.py::test_the_refit",
    "maps/roads/test_road_formats.py",
    "maps/test_spellings.py",
    "maps/traces/test_formats.py::test_any_bytes",
    "maps/traces/test_guesses.py",
    "release/test_commands.py",
    "release/test_figures.py",
    "release/test_interface.py::test_a_stored_target",
    "release/test_interface.py::test_every_setting",
    "release/test_interface.py::test_that_check_refuses",
    "release/test_misread.py",
    "release/test_stored",
    "sim/comparison/test_costs.py",
    "sim/comparison/test_factors.py",
    "sim/comparison/test_findings.py",
    "sim/comparison/test_study.py",
    "sim/config/test_hydra_calls.py",
    "sim/config/test_overrides.py",
    "sim/datasets/test_published.py",
    "sim/datasets/test_table.py",
    "sim/engine/test_datasets.py",
    "sim/engine/test_one_file.py",
    "sim/experiments/test_workers.py",
    "sim/preflight/test_every_",
    "sim/preflight/test_notes.py",
    "sim/preflight/test_timetable.py",
    "sim/report/",
    "sim/test_all_pairs.py",
    "sim/test_city.py",
    "sim/test_command_line.py",
    "sim/test_manual.py::test_a_page_can",
    "sim/test_manual.py::test_an_experiment",
    "sim/test_readme.py",
    "sim/test_simulation.py",
)
# apart from these few, so that whole runs and the report are tried too.
ALWAYS_RUN = (
    "sim/report/test_credits.py",
    "sim/test_world.py::test_zeta",
    "sim/store/test_resume.py::test_a_folder_can",
)

# Each has tests of ten seconds or more, which should not be left until the other workers are idle.
LONGEST_FILES = ("test_real_data.py", "test_sweeps.py", "test_manual.py")


@pytest.hookimpl(tryfirst=True)  # `-m` must find the marks.
def pytest_collection_modifyitems(items):
    for item in items:
        if is_slow(item):
            item.add_marker("slow")
    spread_longest_files(items)


def is_slow(item):
    name = item.nodeid.removeprefix("tests/")
    needs_much = not SLOW_FIXTURES.isdisjoint(item.fixturenames)
    return (needs_much or name.startswith(SLOW)) and not name.startswith(ALWAYS_RUN)


def spread_longest_files(items):
    """Put these files at the start of the equal shares that the workers are first given."""
    if not (workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0))):
        return
    starts = {name: n % workers * len(items) // workers for n, name in enumerate(LONGEST_FILES)}
    slow = [item for item in items if item.path.name in starts]
    items[:] = [item for item in items if item.path.name not in starts]
    for name in sorted(starts, key=starts.get):
        items[starts[name] : starts[name]] = [item for item in slow if item.path.name == name]


def pytest_collection_finish():
    gc.freeze()  # Otherwise each full collection searches all that has been imported.


@pytest.fixture(scope="session", autouse=True)
def _scratch_cache(tmp_path_factory):
    """Tests never touch the user's cache. The workers of one session share a new one."""
    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    os.environ["SIM_CACHE"] = str(shared / "cache")


@pytest.fixture(scope="session", autouse=True)
def _shortcuts():
    with pytest.MonkeyPatch.context() as patch:
        # Waiting for the disk only guards against a power cut. Its own tests patch this again.
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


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
def stopped(tmp_path):
    """The folder of a run with these overrides, closed once it has recorded `after` rounds."""
    import sim

    def stop(*overrides, after):
        with sim.Simulation(*overrides, folder=tmp_path / "stopped") as run:
            table = run.folder / "rounds.csv"  # Under `buffered` it lags behind the steps.
            while not table.exists() or len(table.read_bytes().splitlines()[1:]) < after:
                run.step()
            assert not run.done, "The run ended before it could be stopped."
        return run.folder

    return stop


@pytest.fixture
def copy_before(monkeypatch):
    """Copy a run's folder as a process would leave it that died just before recording a round.

    `stopped` cannot do so inside a step, where `protocol=buffered` records several rounds.
    """
    from sim.engine.checkpoint import Checkpoint

    @contextmanager
    def copying(before_round, folder, copy):
        def record(self, number, tables, record=Checkpoint.record):
            if number == before_round:
                shutil.copytree(folder, copy)
            record(self, number, tables)

        with monkeypatch.context() as patch:
            patch.setattr(Checkpoint, "record", record)
            yield

    return copying


@pytest.fixture
def unreported(monkeypatch):
    """A sweep works out its means, but writes no tables, figures or page."""
    monkeypatch.setattr("sim.report.report_sweep", lambda sweep: sweep.means)


@pytest.fixture
def unrendered(monkeypatch):
    """A report has its tables and its page, but blank pictures."""
    monkeypatch.setattr("sim.report.page.save", save_blank)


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


@pytest.fixture
def forked(tmp_path):
    """As `command`, but quicker: the process begins with the program already imported."""
    return lambda *arguments, code=SIM, **limits: run_forked(code, arguments, tmp_path, **limits)


@pytest.fixture(scope="session")
def csv_bytes():
    return lambda folder: {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}
