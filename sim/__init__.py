"""The simulator's entry point. `python -m sim --help` explains the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

from sim import old_names as old_names
from sim.errors import SimError

if TYPE_CHECKING:
    from sim.api import Simulation, run, solve_market
    from sim.comparison.sweep import Sweep, load
    from sim.store.run import Run
else:
    # These load on first use, so that `python -m sim` can set up threads before NumPy starts.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'sim' has no attribute {name!r}")
        module = "comparison.sweep" if name in ("Run", "Sweep", "load") else "api"
        return getattr(import_module(f"sim.{module}"), name)


__all__ = ["Run", "SimError", "Simulation", "Sweep", "load", "run", "solve_market"]
