"""Which method is better and how sure that is, in plain words."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sim.comparison.contrasts import groups_of
from sim.comparison.display_tables import cell_of, is_clear, settled
from sim.comparison.factors import WORLDS
from sim.comparison.measures import MEASURES, Measure
from sim.comparison.study import Result, Study

HEADLINES = ("skill", "rounds_to_converge", "net_welfare", "welfare_share", "pick_evenness")
TOTALS = ("net_welfare",)
BRIEF_ROWS = 16


@dataclass(frozen=True)
class Verdict:
    """The level with the best mean in one setting, if there is one, and why.

    It is `clear` if its paired interval against every other level lies on the better side of zero.
    """

    setting: str
    leader: str | None
    clear: bool
    text: str


@dataclass(frozen=True)
class Finding:
    """One measure across the levels of `factor`, with a verdict for each setting of the others."""

    factor: str
    measure: Measure
    verdicts: list[Verdict]

    def __str__(self) -> str:
        if len(self.verdicts) == 1:
            return self.verdicts[0].text
        leads = Counter(each.leader for each in self.verdicts if each.leader)
        clear = Counter(each.leader for each in self.verdicts if each.clear)
        parts = [
            f"{leader} leads in {count} ("
            + (f"clearly in {clear[leader]})" if clear[leader] else "not clearly)")
            for leader, count in leads.most_common()
        ]
        if level := len(self.verdicts) - leads.total():
            parts.append(f"none leads in {level}")
        return f"Of {len(self.verdicts)} settings, {'; '.join(parts)}."


def findings(study: Study) -> list[Finding]:
    """For the rivals and every other factor that is a method or an option, not a world."""
    options = [(f,) for f in study.others(study.rivals) if study.factors[f] not in WORLDS]
    found = []
    for changed in [study.rivals, *options]:
        if groups := [group for group in groups_of(study.conditions, changed) if len(group) > 1]:
            for measure in (MEASURES[name] for name in HEADLINES):
                verdicts = [_verdict(study, changed, group, measure) for group in groups]
                found.append(Finding(study.title(changed), measure, verdicts))
    return found


def overview(study: Study) -> list[str]:
    """The headline measures of a sweep that has one setting, and so nothing to compare."""
    if len(study.conditions) != 1:
        return []
    return [
        f"{MEASURES[name].heading()}: {cell_of(study.averages[0][name], MEASURES[name])}"
        for name in ("accuracy", *HEADLINES)
    ]


def in_brief(study: Study) -> list[str]:
    """A few lines for the terminal: the means if they are few, and who leads."""
    lines = []
    if 0 < len(study.conditions) <= BRIEF_ROWS:
        measures = [MEASURES[name] for name in HEADLINES[:3]]
        every = study.others([])[::-1]
        rows = [[study.title(every), "runs", *(measure.heading() for measure in measures)]]
        for c, means in enumerate(study.averages):
            cells = (_ascii(cell_of(means[measure.name], measure)) for measure in measures)
            rows.append([study.levels(c, every), str(len(study.runs[c])), *cells])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [
        f"{each.measure.title} by {each.factor}: {_ascii(each)}"
        for each in findings(study)
        if each.measure.name in ("skill", "net_welfare")
    ]
    if any(len(runs) > 1 for runs in study.runs):
        lines.append("Intervals are 95% over seeds, not corrected for the number of comparisons.")
    return lines


def input_notes(study: Study) -> list[str]:
    """What the readers had to say of the inputs, once each."""
    runs = (run for runs in study.runs for run in runs.values())
    return list(dict.fromkeys(note for run in runs for note in run.summary["inputs"]["notes"]))


def cautions(study: Study) -> list[str]:
    """What a reader must know before quoting a figure."""
    rows = [row for rows in study.measured for row in rows.values()]
    runs = [run for runs in study.runs for run in runs.values()]
    counts = {
        "never converged. They count at their planned length, so a mean that holds one is a "
        "lower bound": sum(not row["converged"] for row in rows),
        "ended without positive skill, that is, no better than the base rates. Money per point of "
        "skill is undefined for them": sum(not (row["skill"] or 0) > 0 for row in rows),
        "ended with an accuracy no higher than that of always answering the commonest severity, "
        "so judge learning by skill": sum(r["accuracy"] <= r["baseline_accuracy"] for r in rows),
        "stopped early, so their totals cover fewer rounds. A curve ends where its first run "
        "did": sum(run.summary["rounds"] < run.settings["rounds"] for run in runs),
        "had rounds without any update. A mean loss leaves those rounds out": sum(
            bool((run.rounds["aggregated"] == 0).any()) for run in runs
        ),
    }
    notes = [f"{count} of {len(rows)} runs {what}." for what, count in counts.items() if count]
    if study.repeats:
        notes.append(
            f"{len(study.repeats)} more had the settings and seed of another run, and are left "
            "out so that nothing counts twice."
        )
    if len({tuple(each) for each in study.runs}) > 1:
        notes.append("Not all settings have the same seeds. A difference uses those both have.")
    if len({run.settings["rounds"] for run in runs}) > 1:
        notes.append("Money, bytes and misses are totals, and the runs differ in length.")
    if any(len(each) == 1 for each in study.runs):
        notes.append("One seed gives no interval. Add more with 'seed=range(10)'.")
    if len({str(run.summary["versions"]) for run in runs}) > 1:
        notes.append("The runs were made with different versions of the software.")
    return notes + input_notes(study)


def _verdict(study: Study, changed: Sequence[int], group: list[int], measure: Measure) -> Verdict:
    setting = study.name(group[0], study.others(changed))
    means = {c: study.averages[c][measure.name] for c in group}
    if undefined := sum(mean.undefined for mean in means.values()):
        return Verdict(setting, None, False, f"No ranking: it is undefined in {undefined} runs.")
    if all(mean.capped == mean.n for mean in means.values()):
        return Verdict(setting, None, False, "No run converged.")
    runs = [run for c in group for run in study.runs[c].values()]
    lengths = {run.settings["rounds"] for run in runs}
    if len(lengths) > 1 and any(mean.capped for mean in means.values()):
        return Verdict(setting, None, False, "No ranking: runs of unequal length never converged.")
    if measure.name in TOTALS and len({r.summary["rounds"] for r in runs}) > 1:
        return Verdict(setting, None, False, "No ranking: it is a total of runs of unequal length.")
    best, *rest = sorted(group, key=lambda c: -measure.better * means[c].mean)
    gaps = {c: settled(study, best, c)[measure.name] for c in rest}
    names = {c: study.name(c, changed) for c in group}
    shown = {c: _amount(means[c], measure) for c in group}
    if tied := [c for c in rest if gaps[c].mean == 0 and not gaps[c].high > 0]:
        who = "All" if tied == rest else " and ".join(names[c] for c in (best, *tied))
        return Verdict(setting, None, False, f"{who} are level, at {shown[best]}.")
    unsure = [c for c in rest if not (is_clear(gaps[c]) and gaps[c].mean * measure.better > 0)]
    rival = (unsure or rest)[0]
    lead = "is clearly best" if not unsure else "has the best mean"
    text = f"{names[best]} {lead}: {shown[best]}, against {shown[rival]} for {names[rival]}. "
    return Verdict(setting, names[best], not unsure, text + _gap(gaps[rival], measure, not unsure))


def _amount(mean: Result, measure: Measure) -> str:
    cell = cell_of(mean, measure)
    text = ("at least " if cell.lower_bound else "") + cell.value + measure.unit
    return text + (f" ({mean.capped} of {mean.n} never converged)" if mean.capped else "")


def _gap(gap: Result, measure: Measure, clear: bool) -> str:
    if gap.n < 2:
        return f"They share {'one' if gap.n else 'no'} seed, so how sure that is cannot be said."
    cell = cell_of(gap, measure, difference=True)
    unit = " points" if measure.unit == "%" else ""
    text = f"The difference is {cell.value} ± {cell.margin or 0}{unit} over {gap.n} paired seeds"
    if gap.capped:
        text += ", with runs that never converged at their planned length"
    return text + ("." if clear else ", which does not settle it.")


def _ascii(text: object) -> str:
    """Not every terminal can print the sign."""
    return str(text).replace("±", "+/-")
