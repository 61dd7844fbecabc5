"""The functions for scripts and notebooks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from economics import Market, agree
from sim.config.compose import request_of
from sim.config.objects import copies_of, job_with_objects
from sim.config.overrides import key_of
from sim.config.parts import build
from sim.preflight.refusals import check_parts
from sim.simulation import Simulation as Simulation
from sim.simulation import start
from sim.store.round_tables import contract_rows
from sim.store.run import Run


def run(*overrides: str, folder: str | Path | None = None, **parts: Any) -> Run:
    """Simulate once, and return the finished run.

    Args:
        *overrides: Settings as on the command line, such as "rounds=5" or "+scenario=iid_5sv".
        folder: Where the results go. By default it is a new folder under `outputs`.
        **parts: An object for any of `selector`, `mechanism`, `mobility`, `trainer`,
            `aggregator`, `partition`, `channel`, `protocol`, `behaviour`, `audit` and `dataset`,
            which is a PyTorch dataset. The run works on a copy, so one object can serve many runs.
            `model` takes `Mlp()`, `Cnn()`, your class, or a `functools.partial` of it with its
            options.

    Raises:
        SimError: If a setting is wrong, or the folder already holds results.
    """
    job, asked = job_with_objects(overrides, parts)
    check_parts(job.settings, copies_of(parts))
    named = folder is not None or "hydra.run.dir" in map(key_of, overrides)
    return start(job, Path(folder or asked), named=named, parts=parts)


def solve_market(
    zeta: Sequence[float], *overrides: str, unit_cost: Sequence[float] | None = None
) -> pd.DataFrame:
    """Agree the contracts of one market, with no vehicles and no learning.

    Args:
        zeta: [N] the quality of information (ζ) that each vehicle collected, from 0 to 1.
        *overrides: The mechanism, the `market` settings and the seed, as on the command line.
        unit_cost: [N] each vehicle's cost (ξ), in money per unit of ζ. By default it is drawn as
            in a run.

    Returns:
        A row for each provider type and vehicle, with the columns of contracts.csv but `round`.
    """
    settings = request_of(overrides).jobs[0].settings
    rng = np.random.default_rng(settings.seed)
    costs = settings.market.draw_costs(len(zeta), rng) if unit_cost is None else unit_cost
    market = Market(zeta, unit_cost=costs, terms=settings.market)
    menu = agree(build("mechanism", settings.mechanism), market, rng)
    return pd.DataFrame(contract_rows(market, menu, range(len(market.zeta))))
