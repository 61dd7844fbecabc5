"""What cheats and honest vehicles earned in a run, and what cheating gained the same vehicles."""

from typing import Any

import pandas as pd

from agents.behaviours.base import HONEST
from sim.store.run import Run
from sim.store.upgrades import shipped_name

# Readers see the behaviours under these names.
BEHAVIOURS = {
    "replay": "replays changes",
    "flip_labels": "flips labels",
    "flip_sign": "flips the sign",
    "alie": "a little is enough",
    "flip_and_lie": "flips and lies",
    "raise_biases": "raises biases",
    "overstate": "overstates its log",
}


def behaviour_in_words(name: str) -> str:
    """Put a behaviour of `vehicles.csv` into words, also one of the user's own."""
    return BEHAVIOURS.get(name, name.replace("_", " "))


def totals_by_behaviour(run: Run) -> dict[str, dict[str, Any]]:
    """Return each behaviour's totals, the honest first. A run may have recorded none."""
    totals = run.summary["earnings"]["behaviours"]
    return {name: totals[name] for name in sorted(totals, key=lambda name: (name != HONEST, name))}


def kinds_of_cheat(run: Run) -> list[str]:
    """Name the behaviours of a run's cheats."""
    return [name for name in totals_by_behaviour(run) if name != HONEST]


def is_audited(run: Run) -> bool:
    """Tell whether a run had an audit."""
    return shipped_name(run.settings, "audit") != "NoAudit"


def reports_payments(run: Run) -> bool:
    """Tell whether a report goes into who was paid what, as it does with cheats or an audit."""
    return bool(totals_by_behaviour(run)) and (bool(kinds_of_cheat(run)) or is_audited(run))


def pay_measures(run: Run) -> dict[str, float | None]:
    """Return the measures of who was paid what. One that a run cannot give is None."""
    earnings, totals = run.summary["earnings"], totals_by_behaviour(run)
    cheats = [totals[name] for name in kinds_of_cheat(run)]
    profit = sum(each["paid"] - each["cost"] for each in cheats)
    return {
        "cheats_pay_share": earnings["cheats_pay_share"],
        "honest_unpaid_share": earnings["honest_unpaid_share"],
        "profit_per_honest_vehicle": totals.get(HONEST, {}).get("profit_per_vehicle"),
        "profit_per_cheat": profit / sum(each["vehicles"] for each in cheats) if cheats else None,
    }


def accounts_by_vehicle(run: Run) -> pd.DataFrame:
    """Return each vehicle's `behaviour`, times `selected`, `paid` and `profit`, by its number."""
    behaviour = run.table("vehicles").set_index("vehicle")["behaviour"]
    money = run.selections[["paid", "cost"]].astype(float).assign(selected=1)
    sums = money.groupby(run.selections["vehicle"]).sum().reindex(behaviour.index, fill_value=0)
    return sums.assign(behaviour=behaviour, profit=sums["paid"] - sums["cost"])


def profits_both_ways(cheating: Run, honest: Run) -> pd.DataFrame:
    """Return the mean profit of each kind of cheat, and that of the same vehicles in an honest run.

    The runs must have one seed and one fleet. The columns are `cheating` and `honestly`.
    """
    ours, theirs = accounts_by_vehicle(cheating), accounts_by_vehicle(honest)
    both = pd.DataFrame({"cheating": ours["profit"], "honestly": theirs["profit"]})
    return both.groupby(ours["behaviour"]).mean().loc[kinds_of_cheat(cheating)]
