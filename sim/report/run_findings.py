"""The text at the top of a run's page: its findings in plain words."""

from typing import Any

import numpy as np

from economics.checks import ROUNDING
from sim.comparison.cheating import is_audited, kinds_of_cheat, reports_payments
from sim.comparison.datasets import (
    dataset_of,
    is_dealt,
)
from sim.comparison.misses import count_misses
from sim.figures.base_map import BaseMap
from sim.figures.labels import (
    ENERGY_UNITS,
    TIME_UNITS,
    format_count,
    format_value,
    with_unit,
)
from sim.report.run_costs import (
    describe_causes,
    describe_missed_share,
    describe_rejected,
    reports_costs,
)
from sim.report.run_learning import (
    describe_classes,
    describe_own_metrics,
    describe_speed,
    score_findings,
)
from sim.report.run_pay import (
    ONE_SEED,
    describe_cheats,
    describe_new_records,
    describe_rejections,
    describe_verdict,
)
from sim.store.run import Run

SIZE_UNITS = {"GB": 1e9, "MB": 1e6, "kB": 1e3, "bytes": 1}


def findings(run: Run, base_map: BaseMap) -> list[tuple[str, str]]:
    """Return the run's findings, each as a heading and a few sentences."""
    found = [
        *score_findings(run),
        ("Cheats", _cheats(run)),
        ("Audit", _audit(run)),
        ("Classes", describe_classes(run)),
        ("Your metrics", describe_own_metrics(run)),
        ("Speed", describe_speed(run)),
        ("Money", _money(run) if run.has_market else ""),
        ("Records", _records(run)),
        ("Incentives", _incentives(run) if run.has_market else ""),
        ("Reach", _reach(run, base_map)),
        ("Links", _links(run)),
        ("Missed updates", _misses(run) if reports_costs(run) else ""),
        ("Energy", _energy(run.summary["totals"]) if reports_costs(run) else ""),
    ]
    return [(heading, words) for heading, words in found if words]


def has_true_origins(run: Run) -> bool:
    """Tell whether the delivered samples were recorded or collected in their districts."""
    return dataset_of(run)["placed"] or not is_dealt(run)


def _cheats(run: Run) -> str:
    """Say whether cheating paid, and what the cheats got."""
    if not kinds_of_cheat(run):
        return ""
    if not run.has_market:
        return f"In all, {describe_cheats(run)}."
    return f"{describe_verdict(run)} In all, {describe_cheats(run)}. {ONE_SEED}"


def _audit(run: Run) -> str:
    """Say whose updates were rejected, and how much honest work went unpaid."""
    if not (reports_payments(run) and is_audited(run)):
        return ""
    words = f"The provider {describe_rejections(run)}."
    if (unpaid := run.summary["earnings"]["honest_unpaid_share"]) is not None:
        words += f" Of the honest updates that arrived, {unpaid:.1%} went unpaid."
    return words if kinds_of_cheat(run) else f"No vehicle cheated. {words}"


def _records(run: Run) -> str:
    """Say how many of the records behind the accepted updates were new."""
    if not (words := describe_new_records(run)):
        return ""
    real = "is real, was trained on honestly and " if kinds_of_cheat(run) else ""
    bought = "bought" if run.has_market else "used"
    return f"There were {words}. A record is new if it {real}had not been {bought} before."


def _money(run: Run) -> str:
    """Give the total payments, profits and welfare."""
    totals, share = run.summary["totals"], run.summary["welfare_share"]
    money = {name: format_value(value, ",.1f") for name, value in totals.items()}
    words = (
        f"The provider paid {money['paid']} in all and made a profit of {money['vsp_profit']}. The "
        f"vehicles made {money['vehicle_profit']}, so welfare was {money['welfare']}, or "
        f"{money['net_welfare']} net of the model's quality and freshness. "
    )
    if share is None:
        return words + "No welfare was attainable, so there is no share of it to give."
    return words + (
        f"The contracts reached {format_value(share, '.1%')} of the welfare attainable with the "
        f"vehicles that were selected{', had their claims been true' * bool(kinds_of_cheat(run))}."
    )


def _incentives(run: Run) -> str:
    """Say whether incentive compatibility held, or else how often and by how much it broke."""
    rounds, market = run.rounds.set_index("round"), run.settings["market"]
    zeta = run.selections["zeta_collected"].astype(float).groupby(run.selections["round"]).sum()
    if not (zeta > 0).any():
        return "Nothing was offered, so incentive compatibility (IC) was never put to the test."
    gains = rounds["ic_gain"].reindex(zeta.index)
    # This is the allowance for rounding that `economics.check` makes.
    broken = gains[gains > ROUNDING * market["value"] * market["types"] * np.sqrt(zeta)]
    if broken.empty:
        return (
            "Incentive compatibility (IC) held in every round: no type of provider could gain by "
            "taking another type's contract."
            + " That says nothing of whether a vehicle gains by cheating."
            * reports_payments(run)
        )
    return (
        f"Incentive compatibility (IC) was broken in {len(broken):,} of "
        f"{format_count(len(rounds), 'round')}. By taking another type's contract a provider "
        f"could gain up to {broken.max():,.4g} (round {broken.idxmax()}), and {broken.mean():,.4g} "
        "on average in those rounds."
    )


def _reach(run: Run, base_map: BaseMap) -> str:
    """Say how many vehicles were selected, and from how many districts records came."""
    records = base_map.sum_by_district(run.table("purchases"), "records")
    words = (
        f"Of {format_count(run.summary['vehicles'], 'vehicle')}, "
        f"the selector chose {run.selections['vehicle'].nunique():,} at least once. "
    )
    if np.isnan(records).all():
        return words + "No records were delivered."
    if not has_true_origins(run):
        return words + "The samples were dealt out to the vehicles, so they came from no place."
    most = int(np.nanargmax(records))
    came = "were claimed to come" if kinds_of_cheat(run) else "came"
    return words + (
        f"The records delivered {came} from {np.isfinite(records).sum():,} of "
        f"{format_count(len(records), base_map.unit)}, the most from "
        f"{base_map.districts['name'][most]} ({records[most] / np.nansum(records):.1%})."
    )


def _links(run: Run) -> str:
    """Say how many updates arrived, and how much traffic and training was wasted."""
    totals, misses = run.summary["totals"], count_misses(run)
    delivered = misses.due - misses.missed - totals.get("rejected", 0)
    return (
        f"Of {format_count(totals['selected'], 'selection')}, {delivered:,} "
        f"delivered an update and {misses.missed:,} missed the deadline{describe_rejected(run)}. "
        "The links carried "
        f"{with_unit(totals['bytes_sent'], SIZE_UNITS)}. Interrupted or late work wasted "
        f"{with_unit(totals['bytes_wasted'], SIZE_UNITS)} of that, and "
        f"{with_unit(totals['training_seconds_wasted'], TIME_UNITS)} of training."
    )


def _misses(run: Run) -> str:
    """Give the share of missed updates, and what their vehicles were doing at the deadline."""
    words, causes = f"Of the updates due, {describe_missed_share(run)}.", describe_causes(run)
    return f"{words} The deadline found {causes}." if causes else words


def _energy(totals: dict[str, Any]) -> str:
    """Give the joules spent and wasted. A run of release 0.1 has no record of them."""
    if not totals.get("joules"):
        return ""
    return (
        f"The vehicles spent {with_unit(totals['joules'], ENERGY_UNITS)} on training and "
        f"uploads. Of that, {totals['joules_wasted'] / totals['joules']:.1%} went into failed "
        "uploads and into updates that never arrived."
    )
