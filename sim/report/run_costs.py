"""Sentences on what a run spent and missed, for both its page and the terminal."""

from agents.radio.tasks import DOWNLOAD, TRAINING, UPLOAD, WAITING
from sim.comparison.misses import TASK, activities_of, count_misses, misses_many
from sim.comparison.spending import is_timed, spent_by_round
from sim.comparison.words import listed
from sim.figures.labels import ENERGY_UNITS, TIME_UNITS, format_count, with_unit
from sim.store.run import Run

SIZE_UNITS = {"GB": 1e9, "MB": 1e6, "kB": 1e3, "bytes": 1}
AT_DEADLINE = {
    WAITING: "without a link",
    DOWNLOAD: "still downloading",
    TRAINING: "still training",
    UPLOAD: "still uploading",
}


def reports_costs(run: Run) -> bool:
    """Tell whether a run's report goes into its time, its joules and its missed updates."""
    return is_timed(run) or misses_many(run)


def describe_spending(run: Run, until: int | None) -> str:
    """Give the time, joules and money up to the end of a round or, for None, of the whole run."""
    total = spent_by_round(run).dropna(axis="columns")[:until].iloc[-1]
    spent = [f"{with_unit(total['seconds'], TIME_UNITS)} of simulated time"]
    spent += [with_unit(total["joules"], ENERGY_UNITS)] if "joules" in total else []
    spent += [f"{total['paid']:,.0f} in payments"] if run.has_market else []
    return listed(spent)


def links(run: Run) -> str:
    """Say how many updates arrived, and how much traffic and training was wasted."""
    totals, misses = run.summary["totals"], count_misses(run)
    delivered = misses.due - misses.missed - totals["rejected"]
    return (
        f"Of {format_count(totals['selected'], 'selection')}, {delivered:,} delivered an update "
        f"and {misses.missed:,} missed the deadline{_rejected(run)}. The links carried "
        f"{with_unit(totals['bytes_sent'], SIZE_UNITS)}. Interrupted or late work wasted "
        f"{with_unit(totals['bytes_wasted'], SIZE_UNITS)} of that, and "
        f"{with_unit(totals['training_seconds_wasted'], TIME_UNITS)} of training."
    )


def links_in_brief(run: Run) -> dict[str, str]:
    plain = "{aggregated:,} of {selected:,} selected; {missed:,} missed the deadline"
    words = _missed_share(run) if reports_costs(run) else plain.format(**run.summary["totals"])
    return {"updates": words + _rejected(run)}


def missed_updates(run: Run) -> str:
    """Give the share of missed updates, and what their vehicles were doing at the deadline."""
    words, causes = f"Of the updates due, {_missed_share(run)}.", describe_causes(run)
    return f"{words} The deadline found {causes}." if causes else words


def energy(run: Run) -> str:
    """Give the joules spent and wasted."""
    totals = run.summary["totals"]
    return (
        f"The vehicles spent {with_unit(totals['joules'], ENERGY_UNITS)} on training and "
        f"uploads. Of that, {totals['joules_wasted'] / totals['joules']:.1%} went into failed "
        "uploads and into updates that never arrived."
    )


def _missed_share(run: Run) -> str:
    """Give the share of missed updates, and count those that the end of the run cut short."""
    misses = count_misses(run)
    words = "no update was due"
    if misses.due:
        words = f"{misses.missed:,} of {misses.due:,} ({misses.share:.1%}) missed the deadline"
    if misses.unfinished:
        words += f", and {misses.unfinished:,} more still had time when the run ended"
    return words


def _rejected(run: Run) -> str:
    """Return a clause that counts the rejected updates, or nothing if there were none."""
    rejected = run.summary["totals"]["rejected"]
    verb = "was" if rejected == 1 else "were"
    return f"; {rejected:,} arrived and {verb} rejected" if rejected else ""


def describe_causes(run: Run) -> str:
    """Say what the vehicles of the missed updates were doing. It is empty if that is not known."""
    activities = activities_of(run)
    if activities is None or not activities["missed"].any():
        return ""
    last = activities[activities["missed"]]
    counts = last["activity"].value_counts()
    words = ", ".join(f"{count:,} {AT_DEADLINE[str(name)]}" for name, count in counts.items())
    # A vehicle that is busy at its deadline may still have been held up by a gap in cover.
    waited = activities.loc[activities["activity"] == WAITING, TASK].drop_duplicates()
    if held_up := len(last[last["activity"] != WAITING].merge(waited)):
        words += f"; {held_up:,} of those at work had waited for a link before"
    return words
