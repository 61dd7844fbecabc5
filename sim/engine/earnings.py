"""Who was paid what, by behaviour. It is a part of a run's summary."""

from typing import Any

import pandas as pd

from agents.behaviours.base import HONEST


def earnings(selections: pd.DataFrame, vehicles: pd.DataFrame, *, market: bool) -> dict[str, Any]:
    """Add up selections.csv by the behaviours of vehicles.csv.

    Returns:
        The share of the pay that went to cheats, the share of the honest updates that arrived
        and were not paid, and the totals of each behaviour. A share of nothing is None, and so
        are the costs and profits of a run with no `market`.
    """
    behaviour = selections["vehicle"].map(vehicles.set_index("vehicle")["behaviour"])
    totals = {
        str(name): _totals(selections[behaviour == name], own, market)
        for name, own in vehicles.groupby("behaviour")
    }
    honest = selections[behaviour == HONEST]
    arrived = honest[honest["outcome"].isin(["delivered", "rejected"])]
    paid = selections["paid"].sum()
    return {
        "cheats_pay_share": _share(selections["paid"][behaviour != HONEST].sum(), paid),
        "honest_unpaid_share": _share((arrived["paid"] <= 0).sum(), len(arrived) * market),
        "behaviours": totals,
    }


def _totals(selections: pd.DataFrame, vehicles: pd.DataFrame, market: bool) -> dict[str, Any]:
    paid, cost = float(selections["paid"].sum()), float(selections["cost"].sum())
    return {
        "vehicles": len(vehicles),
        "barred": int((vehicles["bans"] > 0).sum()),
        "selected": len(selections),
        "delivered": int((selections["outcome"] == "delivered").sum()),
        "rejected": int((selections["outcome"] == "rejected").sum()),
        "paid": paid,
        "cost": cost if market else None,
        "profit_per_vehicle": (paid - cost) / len(vehicles) if market else None,
    }


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
