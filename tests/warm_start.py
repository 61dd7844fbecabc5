"""What the server of `tests.forking` does once, so that the processes it forks need not."""

import gc

import sim.cli
import sim.commands
import sim.engine.run_state

gc.set_threshold(200_000)  # As `python -m sim` does.
sim.cli.request_of([])
gc.freeze()
