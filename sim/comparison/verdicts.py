"""Which level of a factor is best by one measure, and how sure that is, in sentences."""

from collections.abc import Sequence
from dataclasses import dataclass

from sim.comparison.datasets import leading_score
from sim.comparison.display_tables import cell_of, is_clear
from sim.comparison.measures import MONEY, Measure
from sim.comparison.study import Statistic, Study
from sim.comparison.words import listed

MISSED = {"converged": "never converged", "held": "ended below the target"}
# These measures are taken over all rounds, so they cannot rank runs of unequal length.
OVER_ROUNDS = {"net_welfare": "total", "mean_accuracy": "mean", "mean_skill": "mean"}
MAX_LEVELS_LISTED = 4


@dataclass(frozen=True)
class Verdict:
    """Which level of a factor is best by one measure, while the other factors are fixed.

    Attributes:
        setting: The levels of the other factors.
        text: The verdict and its evidence, in sentences.
        leader: The level with the best mean, or None if there is a tie or no ranking.
        clear: Whether its paired interval against each other level is on the better side of zero.
        clear_corrected: Whether all those leads also survive Holm's correction.
    """

    setting: str
    text: str
    leader: str | None = None
    clear: bool = False
    clear_corrected: bool = False


def verdict_on(study: Study, changed: Sequence[int], group: list[int], measure: Measure) -> Verdict:
    """Rank the conditions in `group`, which differ only in the factors `changed`."""
    setting = study.label(group[0], study.other_factors(changed))
    means = {c: study.averages[c][measure.name] for c in group}
    if undefined := sum(mean.undefined for mean in means.values()):
        return Verdict(setting, f"No ranking: it is undefined in {undefined} runs.")
    if study.all_missed(group, measure.name):
        verb = "held the target" if measure.until == "held" else "converged"
        which = " with a market" if measure.name in MONEY and not all(study.priced) else ""
        return Verdict(setting, f"No run{which} {verb}.")
    runs = [run for c in group for run in study.runs[c].values()]
    lengths = {run.settings["rounds"] for run in runs}
    own_caps = study.has_own_caps(group, measure.name)
    if len(lengths) > 1 and not own_caps and any(mean.capped for mean in means.values()):
        return Verdict(setting, f"No ranking: runs of unequal length {MISSED[measure.until]}.")
    if measure.name in OVER_ROUNDS and len({r.summary["rounds"] for r in runs}) > 1:
        kind = OVER_ROUNDS[measure.name]
        return Verdict(setting, f"No ranking: it is a {kind} of runs of unequal length.")
    if measure.capped and len(set(map(leading_score, runs))) > 1:
        return Verdict(setting, "No ranking: some runs converge by accuracy and others by skill.")
    best, *rest = sorted(group, key=lambda c: -measure.better * means[c].mean)
    names = {c: study.label(c, changed) for c in group}
    shown = {c: _describe_mean(means[c], measure) for c in group}
    if own_caps and means[best].capped:
        # The lowest mean is only a lower bound, so it may not be the lowest at all.
        each = "; ".join(f"{names[c]} {shown[c]}" for c in group)
        if len(group) > MAX_LEVELS_LISTED:
            each = f"{sum(mean.capped for mean in means.values())} of {len(runs)}"
        return Verdict(setting, f"No ranking, since some runs {MISSED[measure.until]}: {each}.")
    gaps = {c: study.rounded_difference(best, c)[measure.name] for c in rest}
    if tied := [c for c in rest if gaps[c].mean == 0 and not gaps[c].high > 0]:
        who = "All" if tied == rest else listed([names[c] for c in (best, *tied)])
        return Verdict(setting, f"{who} are level, at {shown[best]}.")
    unsure = [
        c for c in rest if not (is_clear(gaps[c], measure) and gaps[c].mean * measure.better > 0)
    ]
    # The leader is set against the best level that it does not clearly beat, or else the runner-up.
    rival = (unsure or rest)[0]
    lead = "is clearly best" if not unsure else "has the best mean"
    text = f"{names[best]} {lead}: {shown[best]}, against {shown[rival]} for {names[rival]}. "
    text += _describe_gap(gaps[rival], measure, clear=not unsure)
    if unsure:
        return Verdict(setting, text, leader=names[best])
    lost = [names[c] for c in rest if not study.survives_holm(best, c, measure.name)]
    if lost:
        text += f" After Holm's correction, its lead over {listed(lost)} is no longer clear."
    elif len(study.contrasts) > 1:
        text += " It stays clear after Holm's correction."
    return Verdict(setting, text, leader=names[best], clear=True, clear_corrected=not lost)


def _describe_mean(mean: Statistic, measure: Measure) -> str:
    """Write a mean with its unit, and say how many of its runs missed the target."""
    cell = cell_of(mean, measure)
    text = ("at least " if cell.lower_bound else "") + cell.value + _unit(measure)
    return text + (f" ({mean.capped} of {mean.n} {MISSED[measure.until]})" if mean.capped else "")


def _describe_gap(gap: Statistic, measure: Measure, *, clear: bool) -> str:
    """Say how large a lead is, and whether the seeds settle it."""
    if gap.n < 2 and gap.undefined:
        return "Too few pairs of runs met the target to say how sure that is."
    if gap.n < 2:
        return f"They share {'one' if gap.n else 'no'} seed, so how sure that is cannot be said."
    cell = cell_of(gap, measure, difference=True)
    unit = " points" if measure.unit == "%" else _unit(measure)
    text = f"The difference is {cell.value} ± {cell.margin or 0}{unit} over {gap.n} paired seeds"
    if gap.capped:
        text += f", with runs that {MISSED[measure.until]} counted at their lower bound"
    if gap.undefined:
        text += f", and {gap.undefined} more in which it is not known which run is better"
    if clear:
        return f"{text}."
    if (gap.low > 0 or gap.high < 0) and not gap.excludes_zero:
        luck = f"may be luck (sign test, p = {gap.p_value:.2g})"
        return f"{text}. The same difference on so few seeds {luck}."
    return f"{text}, which does not settle it."


def _unit(measure: Measure) -> str:
    """Return the unit as it follows a number."""
    return measure.unit if measure.unit in ("", "%") else f" {measure.unit}"
