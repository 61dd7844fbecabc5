"""The functions for notebooks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from economics import Market, agree
from sim.config.compose import request_of
from sim.config.parts import build
from sim.engine.folders import claim, start
from sim.errors import SimError
from sim.store.round_tables import contract_rows
from sim.store.run import Run


def run(*overrides: str, folder: str | Path | None = None) -> Run:
    """Simulate once, with overrides as on the command line, into `folder` or a new one."""
    request = request_of(overrides)
    if request.sweep or request.task != "run" or request.resume or request.results:
        raise SimError("sim.run does one new run. For sweeps and other tasks use python -m sim.")
    named = folder is not None or any(line.startswith("hydra.run.dir=") for line in overrides)
    return start(request.jobs[0], claim(Path(folder or request.folder), named=named))


def solve_market(
    zeta: Sequence[float], *overrides: str, unit_cost: Sequence[float] | None = None
) -> pd.DataFrame:
    """The contracts for vehicles that collected `zeta`, with the columns of contracts.csv.

    Overrides choose the mechanism, the `market` settings and the seed. N is `len(zeta)`.
    """
    settings = request_of(overrides).jobs[0].settings
    rng = np.random.default_rng(settings.seed)
    costs = settings.market.draw_costs(len(zeta), rng) if unit_cost is None else unit_cost
    market = Market(zeta, unit_cost=costs, terms=settings.market)
    menu = agree(build("mechanism", settings.mechanism), market, rng)
    return pd.DataFrame(contract_rows(market, menu, range(len(market.zeta))))
