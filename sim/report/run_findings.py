"""A run's findings, as one list of rules that both its page and the terminal follow."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from sim.comparison.cheating import is_audited, kinds_of_cheat, reports_payments
from sim.comparison.datasets import dataset_of, label_kind, leading_score
from sim.figures.labels import format_count
from sim.report import run_costs as costs
from sim.report import run_learning as learning
from sim.report import run_pay as pay
from sim.report.sources import count_districts
from sim.store.run import Run


class Rule(NamedTuple):
    """A condition on a run, and what its readers are told where it holds.

    Attributes:
        heading: The heading on the page.
        applies: Returns something true if the condition holds.
        sentences: Writes the finding for the page.
        in_brief: Writes the terminal's lines on it, if it has any, by their labels.
    """

    heading: str
    applies: Callable[[Run], object]
    sentences: Callable[[Run], str]
    in_brief: Callable[[Run], dict[str, str]] = lambda run: {}


def findings(run: Run, districts: pd.DataFrame) -> dict[str, str]:
    """Return the findings for a run's page, by their headings.

    The last needs the `districts` of the page's map, which would be slow to read a second time.
    """
    found = {rule.heading: rule.sentences(run) for rule in RULES if rule.applies(run)}
    return found | {"Reach": _reach(run, districts)}


def findings_in_brief(run: Run) -> dict[str, str]:
    """Return the findings for the terminal, by their labels. Some may be empty."""
    found = (rule.in_brief(run) for rule in RULES if rule.applies(run))
    return {label: words for lines in found for label, words in lines.items()}


def has_true_origins(run: Run) -> bool:
    """Tell whether the delivered samples were recorded or collected in their districts."""
    return dataset_of(run)["placed"] or not run.summary["dealt"]


def _reach(run: Run, districts: pd.DataFrame) -> str:
    """Say how many vehicles were selected, and from how many districts records came."""
    records = run.table("purchases").groupby("district")["records"].sum()
    words = (
        f"Of {format_count(run.summary['vehicles'], 'vehicle')}, "
        f"the selector chose {run.selections['vehicle'].nunique():,} at least once. "
    )
    if records.empty:
        return words + "No records were delivered."
    if not has_true_origins(run):
        return words + "The samples were dealt out to the vehicles, so they came from no place."
    most = districts.set_index("code")["name"][str(records.idxmax())]
    came = "were claimed to come" if kinds_of_cheat(run) else "came"
    return words + (
        f"The records delivered {came} from {len(records):,} of {count_districts(run)}, the most "
        f"from {most} ({records.max() / records.sum():.1%})."
    )


RULES = (
    Rule("Accuracy", lambda run: leading_score(run) == "accuracy", learning.leading_accuracy),
    Rule("Probabilities", lambda run: leading_score(run) == "accuracy", learning.skill),
    Rule("Learning", lambda run: leading_score(run) == "skill", learning.leading_skill),
    Rule("Accuracy", lambda run: leading_score(run) == "skill", learning.accuracy),
    Rule("Cheats", kinds_of_cheat, pay.cheats, pay.cheats_in_brief),
    Rule(
        "Audit",
        lambda run: reports_payments(run) and is_audited(run),
        pay.audit,
        lambda run: {"audit": pay.rejections(run)},
    ),
    Rule("Classes", lambda run: not label_kind(run).imbalanced, learning.classes),
    Rule("Your metrics", lambda run: run.summary["metrics"], learning.own_metrics),
    Rule("Speed", lambda run: True, learning.speed, learning.speed_in_brief),
    Rule("Links", lambda run: True, costs.links, costs.links_in_brief),
    Rule(
        "Missed updates",
        costs.reports_costs,
        costs.missed_updates,
        lambda run: {"missed": costs.describe_causes(run)},
    ),
    Rule(
        "Energy",
        lambda run: costs.reports_costs(run) and run.summary["totals"]["joules"],
        costs.energy,
    ),
    Rule("Money", lambda run: run.has_market, pay.money, pay.money_in_brief),
    Rule(
        "Records",
        lambda run: run.summary["totals"]["new_records"] is not None,
        pay.records,
        lambda run: {"records": pay.new_records(run)},
    ),
    Rule("Incentives", lambda run: run.has_market, pay.incentives),
)
