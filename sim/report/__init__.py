"""The reports of runs and sweeps: `report.html`, `figures/` and the terminal's closing lines.

These functions import the drawing code only when they are called, since Matplotlib is slow to load.
"""

from pathlib import Path

from sim.comparison.sweep import Sweep
from sim.store.run import Run

__all__ = ["report_map", "report_run", "report_sweep"]


def report_run(run: Run) -> Path:
    """Write a run's figures and page into its folder, and return the page's path.

    Raises:
        SimError: If a file of the run is missing or damaged.
    """
    from sim.report import run_page

    return run_page.write(run)


def report_map(folder: Path) -> Path:
    """Draw the significant areas into `folder`/figures, and return the PNG's path.

    Raises:
        SimError: If the folder's `districts.geojson` or `areas.csv` is missing or damaged.
    """
    from sim.report import run_page

    return run_page.write_map(folder)


def report_sweep(sweep: Sweep) -> Path:
    """Write a sweep's tables, figures and page into its folder, and return the page's path.

    Raises:
        SimError: If a file that a figure needs is missing or damaged.
    """
    from sim.report import sweep_page

    return sweep_page.write(sweep)
