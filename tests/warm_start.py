"""What the server of `tests.forking` does once, so that the processes it forks need not."""

import gc

import pytest

import sim.cli
import sim.commands
import sim.engine.run_state
from tests.quick_hydra import remember_packaged_configs

gc.set_threshold(200_000)  # As `python -m sim` does.
remember_packaged_configs(pytest.MonkeyPatch())
sim.cli.request_of([])
gc.freeze()
