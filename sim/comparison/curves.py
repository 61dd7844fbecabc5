"""Each condition's values by round and by the provider's type, as means over its seeds."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from economics import Market, Terms
from sim.comparison.intervals import Array, Estimate, estimate
from sim.store.files import unreadable
from sim.store.run import Run

BY_ROUND = "accuracy skill loss worth net_vsp_profit vehicle_profit net_welfare"


def by_round(runs: Collection[Run]) -> dict[str, Estimate]:
    """Up to the last round that all runs reached, so that none drops out of a mean midway."""
    length = min(len(run.rounds) for run in runs)
    return {
        name: estimate(np.array([run.rounds[name].to_numpy(float)[:length] for run in runs]))
        for name in BY_ROUND.split()
    }


def by_type(runs: Collection[Run]) -> dict[str, Estimate]:
    """Round 1, as contracted. `profits` is indexed [true type, contract taken]."""
    markets = [_first_market(run) for run in runs]
    return {name: estimate(np.array([each[name] for each in markets])) for name in markets[0]}


def _first_market(run: Run) -> dict[str, Array]:
    terms, path = Terms(**run.settings["market"]), run.folder / "contracts.csv"
    try:
        # Round 1 is a fiftieth of the file, and a sweep has hundreds of them.
        table = pd.read_csv(path, nrows=terms.types * run.rounds["selected"].iloc[0])
        zeta, payment, share, unit_cost = (
            table[name].to_numpy(float).reshape(terms.types, -1)
            for name in ("zeta", "payment", "share", "unit_cost")
        )
    except (OSError, ValueError, KeyError) as error:
        raise unreadable(path, error) from None
    paid, cost = (share * payment).sum(axis=1), (share * zeta * unit_cost).sum(axis=1)
    profits = np.outer(Market([], terms=terms).values, np.sqrt((share * zeta).sum(axis=1))) - paid
    own = profits.diagonal()
    return {
        "profits": profits,
        "vsp_profit": own,
        "ic_gain": profits.max(axis=1) - own,
        "vehicle_profit": paid - cost,
        "welfare": own + paid - cost,
    }
