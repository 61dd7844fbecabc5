"""The simulator's entry point. `python -m sim --help` explains the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

from sim.errors import SimError

if TYPE_CHECKING:
    from sim.api import run, solve_market
    from sim.comparison.sweep import Sweep, load
    from sim.store.run import Run
else:
    # These load on first use, so that `python -m sim` can set up threads before NumPy starts.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'sim' has no attribute {name!r}")
        module = "api" if name in ("run", "solve_market") else "comparison.sweep"
        return getattr(import_module(f"sim.{module}"), name)


__all__ = ["Run", "SimError", "Sweep", "load", "run", "solve_market"]
