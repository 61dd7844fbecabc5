"""Sentences on what a run spent and missed, for both its page and the terminal."""

from agents.radio.tasks import DOWNLOAD, TRAINING, UPLOAD, WAITING
from sim.comparison.misses import TASK, activities_of, count_misses, misses_many
from sim.comparison.spending import is_timed, spent_by_round
from sim.figures.labels import ENERGY_UNITS, TIME_UNITS, with_unit
from sim.store.run import Run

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
    return f"{', '.join(spent[:-1])} and {spent[-1]}"


def describe_missed_share(run: Run) -> str:
    """Give the share of missed updates, and count those that the end of the run cut short."""
    misses = count_misses(run)
    words = "no update was due"
    if misses.due:
        words = f"{misses.missed:,} of {misses.due:,} ({misses.share:.1%}) missed the deadline"
    if misses.unfinished:
        words += f", and {misses.unfinished:,} more still had time when the run ended"
    return words


def describe_rejected(run: Run) -> str:
    """Return a clause that counts the rejected updates, or nothing if there were none."""
    rejected = run.summary["totals"].get("rejected")
    return (
        f"; {rejected:,} arrived and {'was' if rejected == 1 else 'were'} rejected"
        if rejected
        else ""
    )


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
