"""Whether the settings of a ranking trained on equal amounts of data."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from sim.comparison.contrasts import groups_of
from sim.comparison.study import Study

UNEQUAL = 1.2  # From this ratio of their records, two settings trained on different amounts.
BY_MARKET = 1.1  # From this ratio of the shares that were bought, the market is a cause.


class _Amount(NamedTuple):
    """A condition's mean records, and the share of the logs behind them that was bought."""

    records: float
    bought: float
    condition: int


def unequal_data(study: Study, changed: Sequence[int]) -> str:
    """Warn if conditions that differ only in `changed` trained on unequal amounts, or return ""."""
    groups = [group for group in groups_of(study.conditions, changed) if len(group) > 1]
    unequal = []
    for group in groups:
        # Runs may differ in length, and a round holds other work in each protocol.
        unit = "an update" if study.mixes_protocols(group) else "a round"
        amounts = [_amount(study, c, unit) for c in group]
        least, most = min(amounts), max(amounts)
        if most.records > UNEQUAL * least.records:
            unequal.append((least.records / most.records, least, most, unit))
    if not unequal:
        return ""
    # A market's doing is shown first, since the user can remove it.
    by_market = [each for each in unequal if each[2].bought > BY_MARKET * each[1].bought]
    _, least, most, unit = min(by_market or unequal)
    more, less = (study.label(each.condition, changed) for each in (most, least))
    text = "These trained on different amounts of data, which may explain their results"
    if len(groups) > 1:
        setting = study.label(most.condition, study.other_factors(changed))
        text += f" in {len(unequal)} of {len(groups)} settings, such as {setting}"
    text += f": {most.records:,.0f} records {unit} for {more}, and {least.records:,.0f} for {less}."
    if by_market:
        text += (
            f" The market is a cause: they trained on {most.bought:.0%} and {least.bought:.0%} of "
            "their vehicles' logs. If you do not study payments, give all runs mechanism=none."
        )
    return text


def _amount(study: Study, condition: int, unit: str) -> _Amount:
    """Count the real records behind a condition's updates, for each round or each update."""
    runs = study.runs[condition].values()
    chosen = pd.concat([run.selections for run in runs])
    used = chosen[chosen["outcome"] == "delivered"]
    records = used["true_records"].sum()
    count = len(used) if unit == "an update" else sum(len(run.rounds) for run in runs)
    # A vehicle that sells all may still keep back the audit's records, which is no market's doing.
    offers = chosen[chosen["outcome"].isin(["delivered", "not_bought"])]
    in_part = offers[offers["zeta_sold"] < offers["zeta_collected"]]
    left = (in_part["logged"] - in_part["records"]).sum()
    return _Amount(records / max(count, 1), 1 - left / max(offers["logged"].sum(), 1), condition)
