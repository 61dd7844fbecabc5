"""The measures by which runs are compared. `docs/comparisons.md` defines each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sim.comparison.cheating import kinds_of_cheat, pay_measures, reports_payments
from sim.comparison.datasets import dataset_of, leading_score
from sim.comparison.misses import count_misses
from sim.comparison.spending import is_timed, spent_until
from sim.store.run import Run

EARLY_ROUNDS = 10
OWN_PER_TABLE = 4  # More of the user's metrics would not fit the width of a page.


@dataclass(frozen=True)
class Measure:
    """One number that is taken from every run, and how it is shown to readers.

    Attributes:
        name: Its column in `runs.csv`.
        title: Its name in the page and in LaTeX.
        unit: The unit in which it is shown.
        scale: The factor from the stored value to that unit.
        better: 1 if more is better, and -1 if less is.
        until: For an amount up to the target, the fact "converged" or "held". A run for which that
            is false counts with a lower bound.
        goes_with: The score, "accuracy" or "skill", that must lead a run for it to be shown.
        timed: Whether it is left out unless a run models time or energy. See `is_timed`.
    """

    name: str
    title: str
    unit: str = ""
    scale: float = 1
    better: int = 1
    until: str = ""
    goes_with: str = ""
    timed: bool = False

    @property
    def capped(self) -> bool:
        """Whether a run that missed its target counts with a lower bound."""
        return bool(self.until)

    def is_lower_bound(self, row: dict[str, Any]) -> bool:
        """Tell whether the run with this result of `measure_run` counts with a lower bound."""
        return self.capped and not row[self.until]

    def heading(self, *, difference: bool = False) -> str:
        """Return the title with its unit. A `difference` of percentages is in points."""
        unit = "points" if difference and self.unit == "%" else self.unit
        return f"{self.title} ({unit})" if unit else self.title


# The page and the LaTeX files have one table for each theme.
THEMES = {
    "Learning": (
        Measure("accuracy", "Accuracy", "%", 100),
        Measure("mean_accuracy", "Mean accuracy", "%", 100, goes_with="accuracy"),
        Measure("early_accuracy", "Early accuracy", "%", 100, goes_with="accuracy"),
        Measure(
            "pooled_accuracy_share", "Share of pooled accuracy", "%", 100, goes_with="accuracy"
        ),
        Measure("skill", "Skill", "%", 100),
        Measure("mean_skill", "Mean skill", "%", 100, goes_with="skill"),
        Measure("pooled_share", "Share of pooled skill", "%", 100, goes_with="skill"),
        Measure("auc", "AUC"),
    ),
    "Holding the target": (
        Measure("rounds_to_hold", "Rounds to hold", "", 1, -1, "held"),
        Measure("seconds_to_hold", "Time to hold", "h", 1 / 3600, -1, "held"),
        Measure("joules_to_hold", "Energy to hold", "J", 1, -1, "held", timed=True),
        Measure("paid_to_hold", "Paid to hold", "", 1, -1, "held"),
        Measure("records_to_hold", "Records to hold", "", 1, -1, "held"),
    ),
    "Speed and cost": (
        Measure("rounds_to_converge", "Rounds to converge", "", 1, -1, "converged"),
        Measure("seconds_to_converge", "Time to converge", "h", 1 / 3600, -1, "converged"),
        Measure("joules_to_converge", "Energy to converge", "J", 1, -1, "converged", timed=True),
        Measure("paid_to_converge", "Paid to converge", "", 1, -1, "converged", timed=True),
        Measure("paid", "Paid", better=-1),
        Measure(
            "paid_per_accuracy_point",
            "Paid per point of accuracy gained",
            better=-1,
            goes_with="accuracy",
        ),
        Measure("paid_per_skill_point", "Paid per point of skill", better=-1, goes_with="skill"),
    ),
    "Cheats and audits": (
        Measure("cheats_pay_share", "Pay that went to cheats", "%", 100, -1),
        Measure("honest_unpaid_share", "Honest updates unpaid", "%", 100, -1),
        Measure("profit_per_honest_vehicle", "Profit per honest vehicle"),
        Measure("profit_per_cheat", "Profit per cheat", better=-1),
    ),
    "Records": (
        Measure("records", "Records bought", better=-1),
        Measure("new_records", "New records"),
        Measure("paid_per_new_record", "Paid per new record", better=-1),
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
        Measure("joules", "Energy", "J", better=-1, timed=True),
        Measure("joules_wasted", "Energy wasted", "J", better=-1, timed=True),
    ),
}
MEASURES = {measure.name: measure for theme in THEMES.values() for measure in theme}
OF_CHEATS = ("cheats_pay_share", "profit_per_cheat")
OF_HONEST = ("honest_unpaid_share", "profit_per_honest_vehicle")
OF_RECORDS = ("new_records", "paid_per_new_record")
TO_TARGET = ("seconds_to_converge", "joules_to_converge", "paid_to_converge")
TO_HOLD = ("seconds_to_hold", "joules_to_hold", "paid_to_hold", "records_to_hold")
SPEED = ("rounds_to_hold", *TO_HOLD)
# Runs of one length spend different amounts of these, so their lower bounds differ too.
BOUGHT = ("paid_to_hold", "records_to_hold")
# All other measures depend on the number of rounds, which mean another thing in each protocol.
ACROSS_PROTOCOLS = (*TO_HOLD, *TO_TARGET, "missed_share", "welfare_share")
# A run without a market has none of these.
MONEY = (
    *OF_CHEATS,
    *OF_HONEST,
    *(name for name in MEASURES if name.startswith("paid")),
    "pay_evenness",
    *(measure.name for measure in THEMES["Profits"] + THEMES["Welfare"]),
)
# These columns of `runs.csv` describe a run, and are not compared.
FACTS = (
    "synthetic",
    "rounds_run",
    "baseline_accuracy",
    "pooled_accuracy",
    "pooled_skill",
    "converged",
    "held",
    "held_round",
)
# These stand last in `runs.csv`, so that the columns of release 0.1 keep their places.
LAST_COLUMNS = ("held", "held_round", "mean_accuracy", "mean_skill", *SPEED, "records")


def measures_of(runs: Sequence[Run]) -> dict[str, Measure]:
    """Return the measures of the CSV tables: ours, then any metric of the user's that a run has.

    Those that go with accuracy are left out unless it leads a run, and those of money, cheats and
    audits unless a run has them. Where runs model time closely, it is shown in a unit that suits
    the quickest of them.
    """
    by_accuracy = "accuracy" in map(leading_score, runs)
    ours = {name: m for name, m in MEASURES.items() if by_accuracy or m.goes_with != "accuracy"}
    markets = [run for run in runs if run.has_market]
    if len(markets) < len(runs):
        ours["records"] = replace(ours["records"], title="Records used")
    told = {
        MONEY: bool(markets) or not runs,
        OF_CHEATS: any(map(kinds_of_cheat, markets)),
        OF_HONEST: any(map(reports_payments, markets)),
        OF_RECORDS: any(run.summary["totals"]["new_records"] is not None for run in runs),
    }
    untold = [name for names, tells in told.items() if not tells for name in names]
    ours = {name: measure for name, measure in ours.items() if name not in untold}
    if any(map(is_timed, runs)):
        firsts = (spent_until(run, run.summary["convergence"]["round"]) for run in runs)
        least = min(spent["seconds"] or 0 for spent in firsts)
        unit, size = ("h", 3600) if least >= 7200 else ("min", 60) if least >= 120 else ("s", 1)
        for name in ("seconds_to_hold", "seconds_to_converge"):
            ours[name] = replace(ours[name], unit=unit, scale=1 / size)
    else:
        ours = {name: measure for name, measure in ours.items() if not measure.timed}
    own = {name: metric for run in runs for name, metric in run.summary["metrics"].items()}
    return ours | {
        name: Measure(name, name, better=-1 if own[name]["less_is_better"] else 1)
        for name in sorted(own)
    }


def themes_of(measures: dict[str, Measure], scores: Sequence[str]) -> dict[str, list[Measure]]:
    """Return the measures of each table that readers see, where `scores` lead the runs."""
    shown = {name: m for name, m in measures.items() if m.goes_with in ("", *scores)}
    first, *rest = (
        (title, [shown[measure.name] for measure in theme if measure.name in shown])
        for title, theme in THEMES.items()
    )
    own = [measure for name, measure in measures.items() if name not in MEASURES]
    parts = [own[start : start + OWN_PER_TABLE] for start in range(0, len(own), OWN_PER_TABLE)]
    titles = ["Own metrics" + (f" ({n + 1})" if n else "") for n in range(len(parts))]
    return dict([first, *zip(titles, parts, strict=True), *rest])


def measure_run(run: Run) -> dict[str, Any]:
    """Return the run's `FACTS`, `MEASURES` and own metrics, with None for an undefined value."""
    summary, totals = run.summary, run.summary["totals"]
    skill, pooled = summary["final"]["skill"], summary["pooled"]["skill"]
    accuracy, base = summary["final"]["accuracy"], summary["baseline"]["accuracy"]
    reached, held = summary["convergence"]["round"], summary["convergence"]["held_round"]
    by_vehicle = run.selections.groupby("vehicle")["paid"]
    misses = count_misses(run)
    values = {
        **totals,
        **summary["final"],
        "synthetic": dataset_of(run)["synthetic"],
        "rounds_run": summary["rounds"],
        "baseline_accuracy": base,
        "pooled_accuracy": summary["pooled"]["accuracy"],
        "mean_accuracy": _mean_score(run.rounds, "accuracy"),
        "mean_skill": _mean_score(run.rounds, "skill"),
        "early_accuracy": _mean_score(run.rounds[:EARLY_ROUNDS], "accuracy"),
        "pooled_accuracy_share": _ratio(accuracy, summary["pooled"]["accuracy"]),
        "paid_per_accuracy_point": _ratio(totals["paid"] / 100, accuracy - base),
        "pooled_skill": pooled,
        "pooled_share": _ratio(skill, pooled),
        "converged": reached is not None,
        "held": held is not None,
        "held_round": held,
        **{f"{cost}_to_converge": spent for cost, spent in spent_until(run, reached).items()},
        **{f"{cost}_to_hold": spent for cost, spent in spent_until(run, held).items()},
        "paid_per_skill_point": _ratio(totals["paid"] / 100, skill),
        "pick_evenness": jain_index(by_vehicle.size(), summary["vehicles"]),
        "pay_evenness": jain_index(by_vehicle.sum(), summary["vehicles"]),
        "missed": misses.missed,
        "missed_share": misses.share,
        "welfare_share": summary["welfare_share"],
        "paid_per_new_record": summary["paid_per_new_record"],
        **(pay_measures(run) if run.has_market else dict.fromkeys(MONEY)),
    }
    own = {name: metric["final"] for name, metric in run.summary["metrics"].items()}
    return {name: values[name] for name in (*FACTS, *MEASURES)} | own


def jain_index(amounts: "pd.Series[Any]", fleet: int) -> float | None:
    """Return Jain's fairness index of `amounts` among `fleet` vehicles, from 1 / `fleet` to 1.

    A vehicle that has no entry counts as zero. The index is None if all amounts are zero.
    """
    values = amounts.to_numpy(float)
    return _ratio(float(values.sum() ** 2), fleet * float(np.square(values).sum()))


def _mean_score(rounds: pd.DataFrame, score: str) -> float | None:
    """Return a score's mean over these rounds, or None if one of them lacks it."""
    mean = rounds[score].to_numpy(float).mean()
    return None if np.isnan(mean) else float(mean)


def _ratio(amount: float | None, divisor: float | None) -> float | None:
    """Divide, or return None unless there is an amount and the divisor is positive."""
    return amount / divisor if amount is not None and divisor and divisor > 0 else None
