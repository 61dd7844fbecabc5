"""The functions for scripts and notebooks."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from economics import Market, agree
from sim.config.compose import request_of
from sim.config.groups import GROUPS
from sim.config.objects import with_object
from sim.config.overrides import key_of
from sim.config.parts import build, check_parts
from sim.engine.folders import start
from sim.errors import SimError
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
    keys = [key_of(line) for line in overrides]
    for group, part in parts.items():
        if group not in GROUPS or isinstance(part, str):
            raise SimError(
                f'{group}: write a setting as text, as in sim.run("{group}={part}"). '
                f"Keywords are for objects of your own, as {', '.join(GROUPS)}."
            )
        if group in [key.split(".")[0] for key in keys if key != "model.weights"]:
            raise SimError(f"{group}: it is given as an object and as a setting. Leave one out.")
    # A dataset brings the model and learner of `dataset=custom`, so any class stands in for it.
    stand_in = ["dataset._target_=torch.utils.data.TensorDataset"] * ("dataset" in parts)
    request = request_of((*overrides, *stand_in))
    if request.sweep or request.task != "run" or request.resume or request.results:
        raise SimError("sim.run does one new run. For sweeps and other tasks use python -m sim.")
    job = request.jobs[0]
    job = replace(job, overrides=[line for line in job.overrides if line not in stand_in])
    for group, part in parts.items():
        job = with_object(job, group, part)
    try:
        # A dataset is only read, and may be large.
        given = parts | deepcopy({g: part for g, part in parts.items() if g != "dataset"})
    except (TypeError, RuntimeError) as error:
        raise SimError(
            f"{', '.join(parts)}: a run works on a copy, which cannot be made ({error}). Open "
            "files and connections when the object is first used, and not in __init__."
        ) from None
    if parts.keys() & {"protocol", "aggregator", "mechanism"}:
        check_parts(job.settings, given)
    named = folder is not None or "hydra.run.dir" in keys
    return start(job, Path(folder or request.folder), named=named, given=given)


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
