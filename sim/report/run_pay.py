"""Sentences on who was paid what in a run, for both its page and the terminal."""

import math

from agents.behaviours.base import HONEST
from sim.comparison.cheating import (
    behaviour_in_words,
    kinds_of_cheat,
    pay_measures,
    totals_by_behaviour,
)
from sim.figures.labels import format_count, format_money
from sim.store.run import Run

ONE_SEED = (
    "This is one seed, and the cheats are other vehicles than the honest ones. A sweep over seeds "
    "with behaviour=honest beside this one compares the very same vehicles."
)
TRAINING_PATHS = {
    "stacked": "for many vehicles at once (stacked)",
    "plain": "for one vehicle at a time (plain)",
    "custom": "by a trainer of your own",
}


def describe_new_records(run: Run) -> str:
    """Give the new records and the pay for each. It is empty for a run of release 0.1."""
    totals, each = run.summary["totals"], run.summary.get("paid_per_new_record")
    if "new_records" not in totals:
        return ""
    bought = "bought" if run.has_market else "trained on"
    bought = "claimed for accepted updates" if kinds_of_cheat(run) else bought
    words = f"{totals['new_records']:,} new of {totals['records']:,} {bought}"
    return words if each is None else f"{words}, at {format_money(each)} for each new one"


def describe_training(run: Run) -> str:
    """Say which training path ran, and why. It is empty for a run of release 0.1."""
    training = run.summary.get("training")
    return f"{TRAINING_PATHS[training['path']]}. {training['reason']}" if training else ""


def describe_cheats(run: Run) -> str:
    """Set the cheats' share of the fleet against their shares of the selections and of the pay."""
    totals = totals_by_behaviour(run)
    if not (cheats := [totals[name] for name in kinds_of_cheat(run)]):
        return ""
    count, fleet = sum(each["vehicles"] for each in cheats), run.summary["vehicles"]
    words = f"{count:,} of {format_count(fleet, 'vehicle')} ({count / fleet:.1%}) cheated"
    picks = sum(each["selected"] for each in cheats) / max(run.summary["totals"]["selected"], 1)
    if not run.has_market:
        return f"{words}, and got {picks:.1%} of the selections"
    if (pay := run.summary["earnings"]["cheats_pay_share"]) is None:
        return f"{words}, and nobody was paid"
    return f"{words}, and got {picks:.1%} of the selections and {pay:.1%} of the pay"


def describe_rejections(run: Run) -> str:
    """Count the rejected updates and the barred vehicles, of the honest and of the cheats."""
    totals, parts = totals_by_behaviour(run), []
    sides = {"honest updates": totals.keys() & {HONEST}, "cheats' updates": kinds_of_cheat(run)}
    for whose, names in sides.items():
        delivered, rejected, barred = (
            sum(totals[name][key] for name in names) for key in ("delivered", "rejected", "barred")
        )
        if arrived := delivered + rejected:
            bans = f"; {format_count(barred, 'vehicle')} barred" if barred else ""
            parts.append(f"{rejected:,} of {arrived:,} {whose} ({rejected / arrived:.1%}{bans})")
    return f"rejected {' and '.join(parts)}" if parts else "had no update to judge"


def describe_verdict(run: Run) -> str:
    """Say whether a cheat made more profit than an honest vehicle. It needs cheats and pay."""
    if not run.has_market:
        return ""
    totals, kinds, measures = totals_by_behaviour(run), kinds_of_cheat(run), pay_measures(run)
    cheat, honest = measures["profit_per_cheat"], measures["profit_per_honest_vehicle"]
    if cheat is None:
        return ""
    if not any(totals[name]["selected"] for name in kinds):
        return "No cheat was ever selected, so cheating earned nothing in this run."
    profit = f"a cheat's mean profit was {format_money(cheat)}"
    if honest is None:
        return f"No vehicle was honest, so there is none to compare with: {profit}."
    better = [name for name in kinds if _exceeds(totals[name]["profit_per_vehicle"], honest)]
    verdict = "Cheating did not pay in this run"
    if _exceeds(cheat, honest):
        verdict = "Cheating paid in this run" if cheat > 0 else "Cheats lost less in this run"
    elif better:
        verdict += " on the whole"
    words = f"{verdict}: {profit}, and an honest vehicle's {format_money(honest)}."
    if 0 < len(better) < len(kinds):
        own = (
            f'"{behaviour_in_words(name)}" ({format_money(totals[name]["profit_per_vehicle"])})'
            for name in better
        )
        words += f" Only {' and '.join(own)} did better than the honest."
    return words


def _exceeds(profit: float, other: float) -> bool:
    """Tell whether a profit is the greater by more than a solver's rounding error."""
    return profit > other and not math.isclose(profit, other, rel_tol=1e-7, abs_tol=1e-8)
