"""What is measured of each run. `docs/comparisons.md` explains the columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from agents.settings import Schedule
from sim.store.run import Run


@dataclass(frozen=True)
class Measure:
    """A column, and how readers see it: multiplied by `scale`, in `unit`.

    `better` is 1 where more is better, and -1 where less is. A `capped` measure counts a run that
    never converged at its planned length.
    """

    name: str
    title: str
    unit: str = ""
    scale: float = 1
    better: int = 1
    capped: bool = False

    def heading(self, *, difference: bool = False) -> str:
        unit = "points" if difference and self.unit == "%" else self.unit
        return f"{self.title} ({unit})" if unit else self.title


THEMES = {
    "Learning": (
        Measure("accuracy", "Accuracy", "%", 100),
        Measure("skill", "Skill", "%", 100),
        Measure("pooled_share", "Share of pooled skill", "%", 100),
        Measure("auc", "AUC"),
    ),
    "Speed and cost": (
        Measure("rounds_to_converge", "Rounds to converge", better=-1, capped=True),
        Measure("seconds_to_converge", "Time to converge", "h", 1 / 3600, -1, capped=True),
        Measure("paid", "Paid", better=-1),
        Measure("paid_per_skill_point", "Paid per point of skill", better=-1),
    ),
    "Evenness and deadlines": (
        Measure("pick_evenness", "Evenness of picks"),
        Measure("pay_evenness", "Evenness of pay"),
        Measure("missed", "Missed deadlines", better=-1),
        Measure("missed_share", "Updates missed", "%", 100, -1),
    ),
    "Profits": (
        Measure("vsp_profit", "Provider's profit"),
        Measure("net_vsp_profit", "Provider's net profit"),
        Measure("vehicle_profit", "Vehicles' profit"),
    ),
    "Welfare": (
        Measure("welfare", "Welfare"),
        Measure("net_welfare", "Net welfare"),
        Measure("welfare_share", "Share of attainable welfare", "%", 100),
    ),
    "Link and waste": (
        Measure("bytes_sent", "Sent", "MB", 1e-6, -1),
        Measure("bytes_wasted", "Sent in vain", "MB", 1e-6, -1),
        Measure("training_seconds_wasted", "Training wasted", "s", better=-1),
    ),
}
MEASURES = {measure.name: measure for theme in THEMES.values() for measure in theme}
FACTS = ("synthetic", "rounds_run", "baseline_accuracy", "pooled_skill", "converged")


def measure_run(run: Run) -> dict[str, Any]:
    """The facts and measures of a run. One that is undefined is None."""
    summary, totals = run.summary, run.summary["totals"]
    skill, pooled = summary["final"]["skill"], summary["pooled"]["skill"]
    reached = summary["convergence"]["round"]
    # The planned length: a run that stalled and was stopped early must not look quick.
    rounds = reached or run.settings["rounds"]
    by_vehicle = run.selections.groupby("vehicle")["paid"]
    values = {
        **totals,
        **summary["final"],
        "synthetic": summary["inputs"]["accidents"]["synthetic"],
        "rounds_run": summary["rounds"],
        "baseline_accuracy": summary["baseline"]["accuracy"],
        "pooled_skill": pooled,
        "pooled_share": _ratio(skill, pooled),
        "converged": reached is not None,
        "rounds_to_converge": rounds,
        "seconds_to_converge": rounds * Schedule(**run.settings["schedule"]).round,
        "paid_per_skill_point": _ratio(totals["paid"] / 100, skill),
        "pick_evenness": jain(by_vehicle.size(), summary["vehicles"]),
        "pay_evenness": jain(by_vehicle.sum(), summary["vehicles"]),
        "missed_share": _ratio(totals["missed"], totals["missed"] + totals["aggregated"]),
        "welfare_share": summary["welfare_share"],
    }
    return {name: values[name] for name in (*FACTS, *MEASURES)}


def jain(amounts: "pd.Series[Any]", fleet: int) -> float | None:
    """Jain's index, from 1 / fleet to 1. Vehicles that have no amount count as zero."""
    values = amounts.to_numpy(float)
    return _ratio(float(values.sum() ** 2), fleet * float(np.square(values).sum()))


def _ratio(amount: float | None, divisor: float | None) -> float | None:
    return amount / divisor if amount is not None and divisor and divisor > 0 else None
