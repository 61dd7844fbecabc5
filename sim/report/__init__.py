"""report.html and figures/, for a run or a sweep. Matplotlib loads only when one is drawn."""

from pathlib import Path

from sim.comparison.sweep import Sweep
from sim.store.run import Run

__all__ = ["report_map", "report_run", "report_sweep"]


def report_run(run: Run) -> Path:
    """Draw a run's figures and page from its folder alone, and return the page's path."""
    from sim.report import run_page as drawing

    return drawing.report_run(run)


def report_map(folder: Path) -> Path:
    """Draw the significant areas from districts.geojson and areas.csv, and return the PNG."""
    from sim.report import run_page as drawing

    return drawing.report_map(folder)


def report_sweep(sweep: Sweep) -> Path:
    """Write a sweep's tables, figures and page, and return the page's path."""
    from sim.report import sweep_page as drawing

    return drawing.report_sweep(sweep)
