"""A comparison's findings in plain words: which method is better, and how sure that is."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sim.comparison.amounts import unequal_data
from sim.comparison.cheating import is_audited, kinds_of_cheat
from sim.comparison.cheating_gains import cheating_gains, gains_table
from sim.comparison.contrasts import groups_of
from sim.comparison.datasets import leading_score
from sim.comparison.display_tables import mean_cells
from sim.comparison.factors import DATASETS, WORLDS
from sim.comparison.measures import ACROSS_PROTOCOLS, MEASURES, MONEY, SPEED, Measure
from sim.comparison.misses import misses_many
from sim.comparison.spending import stops_at_target
from sim.comparison.study import Study
from sim.comparison.verdicts import Verdict, verdict_on

# The measures of learning, by the score that leads a run.
LEARNING = {"accuracy": ("mean_accuracy", "accuracy"), "skill": ("mean_skill", "skill")}
HEADLINES = ("net_welfare", "welfare_share", "pick_evenness")
PAY_HEADLINES = ("cheats_pay_share", "honest_unpaid_share")  # Cheats or an audit bring these.
WITH_OPTIONS = ("protocol", "behaviour", "audit")  # Some of their choices lack the others' options.
MAX_TERMINAL_ROWS = 16


@dataclass(frozen=True)
class Finding:
    """How the levels of one factor compare by one measure. `str` gives it in a sentence or two.

    Attributes:
        factor: The name of the factor, or the names of several that change together.
        measure: The measure.
        verdicts: A verdict for each setting of the other factors.
    """

    factor: str
    measure: Measure
    verdicts: list[Verdict]

    def __str__(self) -> str:
        if len(self.verdicts) == 1:
            return self.verdicts[0].text
        leads = Counter(each.leader for each in self.verdicts if each.leader)
        clear = Counter(each.leader for each in self.verdicts if each.clear)
        corrected = Counter(each.leader for each in self.verdicts if each.clear_corrected)
        parts = [
            f"{leader} leads in {count} ("
            + (
                f"clearly in {clear[leader]}, and in {corrected[leader]} after Holm's correction)"
                if clear[leader]
                else "not clearly)"
            )
            for leader, count in leads.most_common()
        ]
        if undecided := len(self.verdicts) - leads.total():
            parts.append(f"there is no leader in {undecided}")
        return f"Of {len(self.verdicts)} settings, {'; '.join(parts)}."


def learning_measures(study: Study) -> list[Measure]:
    """Return the measures by which learning is judged, with the user's own metrics last."""
    ours = [MEASURES[name] for score in study.scores for name in LEARNING[score]]
    return ours + [study.measures[name] for name in study.own_metrics]


def findings(study: Study) -> list[Finding]:
    """Judge each ranked factor by each headline measure."""
    found = []
    for changed, groups in _rankings(study):
        for measure in _headlines(study):
            having = ([c for c in group if study.has(c, measure.name)] for group in groups)
            judged = [
                each for each in having if len(each) > 1 and _is_judged_by(study, each, measure)
            ]
            verdicts = [verdict_on(study, changed, group, measure) for group in judged]
            if measure.name in MONEY and len(verdicts) == 1 < len(groups):
                # A lone verdict is shown without its setting, but this one is not of them all.
                (only,) = verdicts
                verdicts = [replace(only, text=f"With {only.setting}: {only.text}")]
            if verdicts:
                found.append(Finding(study.factor_names(changed), measure, verdicts))
    return found


def data_warnings(study: Study) -> dict[str, str]:
    """Return a warning for each compared factor whose levels trained on unequal amounts of data."""
    # The worlds are not ranked, but their differences are shown.
    compared = dict(_rankings(study)) | study.main_contrasts
    return {
        study.factor_names(changed): warning
        for changed in compared
        if (warning := unequal_data(study, changed))
    }


def _rankings(study: Study) -> Iterator[tuple[tuple[int, ...], list[list[int]]]]:
    """Yield the factors that are ranked, each with its groups of rival conditions.

    The main factors come first, then each other factor but the worlds.
    """
    others = study.other_factors(study.main_factors)
    options: list[tuple[int, ...]]
    options = [(factor,) for factor in others if study.factors[factor] not in WORLDS + DATASETS]
    # A protocol's options, such as the size of its buffer, change together with the protocol.
    options += [
        changed
        for changed in study.main_contrasts
        if len(changed) > 1
        and set(changed) <= set(others)
        and any(study.factors[factor].startswith(WITH_OPTIONS) for factor in changed)
    ]
    options = [one for one in options if not any(set(one) < set(other) for other in options)]
    for changed in [study.main_factors, *options]:
        if groups := [group for group in groups_of(study.conditions, changed) if len(group) > 1]:
            yield changed, groups


def overview(study: Study) -> list[str]:
    """List the headline means of a study with one condition. Any other study gets no lines."""
    if len(study.conditions) != 1:
        return []
    cells = mean_cells(study, 0)
    return [
        f"{measure.heading()}: {cells[measure.name]}"
        for measure in dict.fromkeys([MEASURES["accuracy"], *_headlines(study)])
    ]


def in_brief(study: Study) -> list[str]:
    """Return a few lines for the terminal: the means, if they are few, and which levels lead."""
    lines = []
    speed, pay = speed_measures(study), _named(study, PAY_HEADLINES)
    costs = _miss_measures(study) + ([] if any(study.timed) else _named(study, ["net_welfare"]))
    told = learning_measures(study) + speed + pay + costs
    if 0 < len(study.conditions) <= MAX_TERMINAL_ROWS:
        # A terminal is narrow, so each kind of study shows what tells its levels apart.
        measures = learning_measures(study) + speed[:1] + costs
        if pay or any(study.timed):
            measures = [MEASURES[score] for score in study.scores]
            measures += (speed[1:4] if any(study.timed) else []) + _miss_measures(study) + pay
        every = study.other_factors()[::-1]
        rows = [[study.factor_names(every), "runs", *(measure.heading() for measure in measures)]]
        for c in range(len(study.conditions)):
            means = mean_cells(study, c)
            cells = (_ascii(means[measure.name]) for measure in measures)
            rows.append([study.level_names(c, every), str(len(study.runs[c])), *cells])
        lines = _aligned(rows)
    lines += [f"Caution, by {factor}: {text}" for factor, text in data_warnings(study).items()]
    lines += [
        f"{each.measure.title} by {each.factor}: {_ascii(each)}"
        for each in findings(study)
        if each.measure in told
    ]
    lines += _gains_in_brief(study)
    if any(study.mixes_protocols([each.level, each.against]) for each in study.contrasts):
        lines.append(f"Protocols are compared by {study.costs}, and never by rounds.")
    if any(len(runs) > 1 for runs in study.runs):
        lines.append(
            "Intervals are 95% over seeds. Holm's correction allows for the number of comparisons."
        )
    return lines


def _gains_in_brief(study: Study) -> list[str]:
    """Say whether cheating pays: for each kind of cheat if they are few, or else as counts."""
    gains = cheating_gains(study)
    if len(gains) > MAX_TERMINAL_ROWS:
        counts = Counter(gain.verdict for gain in gains).most_common()
        told = "; ".join(f"{verdict} in {count}" for verdict, count in counts)
        return [f"Of {len(gains)} cheats and settings, {told}."]
    if not gains:
        return []
    table = gains_table(study, gains)
    rows = [[*texts[:-1], _ascii(cells[-1])] for texts, cells in table.rows]
    title = (
        "Does cheating pay? Each cheat's profit, less that of the same vehicle if all are honest:"
    )
    return [title, *_aligned([[*table.labels[:-1], table.headings[-1]], *rows])]


def _aligned(rows: list[list[str]]) -> list[str]:
    """Set the rows of a table as lines whose columns align."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _headlines(study: Study) -> list[Measure]:
    others = _named(study, HEADLINES)
    if (pay := _named(study, PAY_HEADLINES)) and "accuracy" in study.scores:
        pay.append(MEASURES["paid_per_accuracy_point"])
    return learning_measures(study) + pay + speed_measures(study) + _miss_measures(study) + others


def _named(study: Study, names: Sequence[str]) -> list[Measure]:
    """Return those of the named measures that the study has."""
    return [study.measures[name] for name in names if name in study.measures]


def speed_measures(study: Study) -> list[Measure]:
    """Return the rounds, time, energy, money and records up to the target, as far as known.

    They count until the target is held, unless a run was set to stop at its first touch.
    """
    names: Sequence[str] = SPEED
    if any(map(stops_at_target, study.all_runs)):
        names = [name.replace("_to_hold", "_to_converge") for name in names]
    return _named(study, names)


def _miss_measures(study: Study) -> list[Measure]:
    """Return the share of missed updates, where that tells something."""
    tells = any(study.timed) or any(map(misses_many, study.all_runs))
    return [MEASURES["missed_share"]] if tells else []


def _is_judged_by(study: Study, group: list[int], measure: Measure) -> bool:
    """Tell whether to rank a group by a measure. A score counts only where it leads a run."""
    if measure.name not in ACROSS_PROTOCOLS and study.mixes_protocols(group):
        return False
    first_runs = [study.first_run(c) for c in group]
    # Cheats get nothing where there are none, and it takes an audit to turn honest work away.
    if measure.name == "cheats_pay_share" and not all(map(kinds_of_cheat, first_runs)):
        return False
    if measure.name == "honest_unpaid_share" and not any(map(is_audited, first_runs)):
        return False
    scores = {leading_score(run) for c in group for run in study.runs[c].values()}
    return all(score in scores for score, names in LEARNING.items() if measure.name in names)


def _ascii(text: object) -> str:
    """Spell out the sign ±, which not every terminal can print."""
    return str(text).replace("±", "+/-")
