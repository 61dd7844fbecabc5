"""Run the experiments behind the manual, and keep them so that none runs twice."""

from dataclasses import dataclass
from pathlib import Path

from sim import Run, SimError, Sweep
from sim.config.compose import Request, request_of
from sim.config.overrides import quoted
from sim.experiments.launch import run_sweep
from sim.experiments.tuning import tune
from sim.store.jobs import folders_of


@dataclass(frozen=True)
class Lab:
    """Where the experiments run, and the real data that they may use.

    Attributes:
        runs: The folder that keeps the experiments. What it holds is not run again.
        docs: The folder for the pictures.
        jobs: How many runs go side by side.
        accidents_path: The Department for Transport's accidents of 2015.
        fashion_mnist_path: The Fashion-MNIST files, or None to download them.
        mnist_path: The MNIST files, or None to download them.
    """

    runs: Path
    docs: Path
    jobs: int = 1
    accidents_path: Path | None = None
    fashion_mnist_path: Path | None = None
    mnist_path: Path | None = None

    @property
    def accidents(self) -> list[str]:
        """The overrides that read the real accidents of 2015."""
        if self.accidents_path is None:
            raise SimError("--accidents: this part needs the accidents of 2015. Name their file.")
        return [f"accidents.path={quoted(self.accidents_path)}"]

    @property
    def fashion_mnist(self) -> list[str]:
        """The overrides that say where Fashion-MNIST is. They do not choose that dataset."""
        return _dataset_at(self.fashion_mnist_path)

    @property
    def mnist(self) -> list[str]:
        """The overrides that say where MNIST is. They do not choose that dataset."""
        return _dataset_at(self.mnist_path)

    def request(self, name: str, *overrides: str) -> Request:
        """Compose a sweep in the folder `name`. Unless told to, its runs draw no reports."""
        lines = ["output.report=false", "output.events=false", *overrides]
        lines.append(f"hydra.sweep.dir={quoted(self.runs / name)}")
        if self.jobs > 1:
            lines += ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={self.jobs}"]
        return request_of(lines, multirun=True)

    def sweep(self, name: str, *overrides: str) -> Sweep:
        """Finish the sweep that `python -m sim -m` makes of `overrides`, in the folder `name`.

        Raises:
            SimError: If a setting is wrong or a job fails.
        """
        request = self.request(name, *overrides)
        request.folder.mkdir(parents=True, exist_ok=True)
        if request.task == "tune":
            request = tune(request.folder, request)
        run_sweep(request.folder, request)
        sweep = Sweep(request.folder)
        # The folder may also hold runs that were asked for earlier.
        wanted = set(folders_of(request.jobs, request.folder))
        sweep.runs = [run for run in sweep.runs if run.folder in wanted]
        if len(sweep.runs) < len(request.jobs):
            raise SimError(f"{request.folder}: a job failed. {sweep.failures[0].error}")
        return sweep

    def run(self, name: str, *overrides: str) -> Run:
        """Finish one run below the folder `name`, and return it."""
        (only,) = self.sweep(name, *overrides).runs
        return only


def _dataset_at(path: Path | None) -> list[str]:
    return [f"dataset.path={quoted(path)}"] if path else []
