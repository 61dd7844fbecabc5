"""Sentences on who was paid what in a run, for both its page and the terminal."""

import math

import numpy as np

from agents.behaviours.base import HONEST
from economics.checks import ROUNDING
from sim.comparison.cheating import (
    behaviour_in_words,
    kinds_of_cheat,
    pay_measures,
    reports_payments,
    totals_by_behaviour,
)
from sim.figures.labels import format_count, format_money, format_value
from sim.store.run import Run

ONE_SEED = (
    "This is one seed, and the cheats are other vehicles than the honest ones. A sweep over seeds "
    "with behaviour=honest beside this one compares the very same vehicles."
)


def cheats(run: Run) -> str:
    """Say whether cheating paid, and what the cheats got."""
    shares = f"In all, {_cheats_shares(run)}."
    return f"{cheating_verdict(run)} {shares} {ONE_SEED}" if run.has_market else shares


def cheats_in_brief(run: Run) -> dict[str, str]:
    verdict = f"{cheating_verdict(run)} Another seed may differ." if run.has_market else ""
    return {"cheats": _cheats_shares(run), "verdict": verdict}


def audit(run: Run) -> str:
    """Say whose updates were rejected, and how much honest work went unpaid."""
    words = f"The provider {rejections(run)}."
    if (unpaid := run.summary["earnings"]["honest_unpaid_share"]) is not None:
        words += f" Of the honest updates that arrived, {unpaid:.1%} went unpaid."
    return words if kinds_of_cheat(run) else f"No vehicle cheated. {words}"


def records(run: Run) -> str:
    """Say how many of the records behind the accepted updates were new, and what that means."""
    real = "is real, was trained on honestly and " if kinds_of_cheat(run) else ""
    bought = "bought" if run.has_market else "used"
    return (
        f"There were {new_records(run)}. A record is new if it {real}had not been {bought} before."
    )


def new_records(run: Run) -> str:
    """Count the new records, and give the pay for each."""
    totals, each = run.summary["totals"], run.summary["paid_per_new_record"]
    bought = "bought" if run.has_market else "trained on"
    bought = "claimed for accepted updates" if kinds_of_cheat(run) else bought
    words = f"{totals['new_records']:,} new of {totals['records']:,} {bought}"
    return words if each is None else f"{words}, at {format_money(each)} for each new one"


def money(run: Run) -> str:
    """Give the total payments, profits and welfare."""
    totals, share = run.summary["totals"], run.summary["welfare_share"]
    amounts = {name: format_value(value, ",.1f") for name, value in totals.items()}
    words = (
        "The provider paid {paid} in all and made a profit of {vsp_profit}. The vehicles made "
        "{vehicle_profit}, so welfare was {welfare}, or {net_welfare} net of the model's quality "
        "and freshness. "
    ).format(**amounts)
    if share is None:
        return words + "No welfare was attainable, so there is no share of it to give."
    return words + (
        f"The contracts reached {format_value(share, '.1%')} of the welfare attainable with the "
        f"vehicles that were selected{', had their claims been true' * bool(kinds_of_cheat(run))}."
    )


def money_in_brief(run: Run) -> dict[str, str]:
    return {"money": "paid {paid:,.0f}, welfare {welfare:,.0f}".format(**run.summary["totals"])}


def incentives(run: Run) -> str:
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


def _cheats_shares(run: Run) -> str:
    """Set the cheats' share of the fleet against their shares of the selections and of the pay."""
    totals = totals_by_behaviour(run)
    count, selected = (
        sum(totals[name][key] for name in kinds_of_cheat(run)) for key in ("vehicles", "selected")
    )
    fleet = run.summary["vehicles"]
    words = f"{count:,} of {format_count(fleet, 'vehicle')} ({count / fleet:.1%}) cheated"
    picks = selected / max(run.summary["totals"]["selected"], 1)
    if not run.has_market:
        return f"{words}, and got {picks:.1%} of the selections"
    if (pay := run.summary["earnings"]["cheats_pay_share"]) is None:
        return f"{words}, and nobody was paid"
    return f"{words}, and got {picks:.1%} of the selections and {pay:.1%} of the pay"


def rejections(run: Run) -> str:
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


def cheating_verdict(run: Run) -> str:
    """Say whether a cheat made more profit than an honest vehicle. It needs cheats and pay."""
    totals, kinds, measures = totals_by_behaviour(run), kinds_of_cheat(run), pay_measures(run)
    cheat, honest = measures["profit_per_cheat"], measures["profit_per_honest_vehicle"]
    assert cheat is not None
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
