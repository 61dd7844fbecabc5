"""A comparison's tables as the page and LaTeX show them: rounded, and split by theme."""

import math
from dataclasses import dataclass, replace
from itertools import chain

from sim.comparison.measures import EARLY_ROUNDS, Measure
from sim.comparison.study import Statistic, Study

CAPTIONS = {
    "runs": "Each run.",
    "means": "Means over seeds ± half the 95% interval. Undefined values are counted, and left out "
    "of the mean.",
    "differences": "Mean differences paired by seed ± half the 95% interval, in bold where it "
    "leaves out zero. One that is the same on every seed needs six seeds for that, by the sign "
    "test. A star marks those that stay clear after Holm's correction for the number of "
    "comparisons in that measure.",
    "cheating": "Each cheat's mean profit over a run, and that of the very same vehicles in the "
    "run with the same seed in which nobody cheats. So it is the gain when they all cheat, and not "
    "that of one vehicle which cheats alone. Means ± half the 95% interval, in bold where the "
    "gain's leaves out zero, with no correction for the number of comparisons.",
}
# A table that has one of these measures explains it.
MEAN_SCORE = "A score is that of the last round, and its mean is over all rounds."
DEFINITIONS = {
    "mean_accuracy": MEAN_SCORE,
    "mean_skill": MEAN_SCORE,
    "early_accuracy": f"Early accuracy is the mean of the first {EARLY_ROUNDS} rounds at most.",
    "seconds_to_hold": "A run holds the target once it reaches it and never falls below it again.",
    "seconds_to_converge": "A run converges when it first reaches the target, also if it then "
    "falls back.",
}
LOWER_BOUND = "One that never does counts with its whole length or cost, a lower bound."
CAPPED_PAIR = (
    "A pair with such a run is capped. Where it is not known which run is better, the pair is "
    "undefined and the difference is never bold."
)


@dataclass(frozen=True)
class Cell:
    """One number of a table, as text.

    Attributes:
        value: The number in its measure's unit, or a word such as "undefined".
        margin: Half of its 95% interval, if it has one.
        note: How many of the runs behind it had no value or missed the target.
        lower_bound: Whether the true value is at least this one.
        clear: Whether it is a difference whose interval excludes zero.
        corrected: Whether it also stays clear after Holm's correction.
    """

    value: str
    margin: str = ""
    note: str = ""
    lower_bound: bool = False
    clear: bool = False
    corrected: bool = False

    @property
    def number(self) -> str:
        """The value with its margin, and a star if it stays clear after Holm's correction."""
        return self.value + (f" ± {self.margin}" if self.margin else "") + "*" * self.corrected

    def __str__(self) -> str:
        text = ("at least " if self.lower_bound else "") + self.number
        return text + (f" ({self.note})" if self.note else "")


NO_MARKET = Cell("no market")


@dataclass(frozen=True)
class DisplayTable:
    """The measures of one theme.

    Attributes:
        title: The name of the theme.
        labels: The headings of the columns on the left, which say what a row is about.
        headings: The headings of the measures.
        rows: For each row, a text for each of `labels` and a cell for each of `headings`.
        note: What a reader must know of these measures.
    """

    title: str
    labels: list[str]
    headings: list[str]
    rows: list[tuple[list[str], list[Cell]]]
    note: str = ""


def run_tables(study: Study) -> list[DisplayTable]:
    """Make the tables that have a row for each run."""
    rows = []
    for c, by_seed in enumerate(study.measured):
        for seed, values in by_seed.items():
            cells = {}
            for name, measure in study.measures.items():
                cell = Cell(
                    _format(values[name], measure), lower_bound=measure.is_lower_bound(values)
                )
                cells[name] = cell if study.has(c, name) else NO_MARKET
            rows.append(([*_levels(study, c), str(seed)], cells))
    return _by_theme(study, [*_factors(study), "seed"], rows)


def mean_tables(study: Study) -> list[DisplayTable]:
    """Make the tables that have a row for each condition."""
    rows = [
        ([*_levels(study, c), str(len(study.runs[c]))], mean_cells(study, c))
        for c in range(len(study.conditions))
    ]
    return _by_theme(study, [*_factors(study), "runs"], rows)


def mean_cells(study: Study, condition: int) -> dict[str, Cell]:
    """Write a condition's mean of each measure."""
    return {
        name: cell_of(mean, study.measures[name]) if study.has(condition, name) else NO_MARKET
        for name, mean in study.averages[condition].items()
    }


def difference_tables(study: Study) -> list[DisplayTable]:
    """Make the tables that have a row for each main contrast."""
    rows = []
    for each in chain(*study.main_contrasts.values()):
        name = " minus ".join(study.label(c, each.changed) for c in (each.level, each.against))
        setting = study.label(each.level, study.other_factors(each.changed))
        pairs = len(study.runs[each.level].keys() & study.runs[each.against].keys())
        gaps = study.rounded_difference(each.level, each.against)
        cells = {m: cell_of(gap, study.measures[m], difference=True) for m, gap in gaps.items()}
        for measure, cell in cells.items():
            if cell.clear and study.survives_holm(each.level, each.against, measure):
                cells[measure] = replace(cell, corrected=True)
        rows.append(([name, setting, str(pairs)], cells))
    labels = ["difference", "with", "pairs"]
    if not any(setting for (_, setting, _), _ in rows):
        # No other factor varies, so the middle column would be empty.
        labels, rows = labels[::2], [(texts[::2], cells) for texts, cells in rows]
    return _by_theme(study, labels, rows, difference=True)


def cell_of(statistic: Statistic, measure: Measure, *, difference: bool = False) -> Cell:
    """Write a mean or a `difference` with as many decimals as its interval warrants."""
    total, notes = statistic.n + statistic.undefined, []
    if statistic.undefined and statistic.n:
        notes.append(f"{statistic.undefined} of {total} undefined")
    if statistic.capped:
        notes.append(f"{statistic.capped} of {total} {'capped' if difference else 'never'}")
    margin = (statistic.high - statistic.mean) * measure.scale
    decimals = _decimals(statistic.mean * measure.scale, margin)
    value = _format(statistic.mean, measure, decimals) if total else "no pairs"
    # Runs that were all capped at one length have a margin of zero, which would claim certainty.
    has_margin = statistic.n > 1 and (margin or not statistic.capped)
    return Cell(
        ("+" if difference and statistic.mean > 0 else "") + value,
        f"{margin:,.{decimals}f}" if has_margin else "",
        ", ".join(notes),
        lower_bound=statistic.capped > 0 and not difference,
        clear=difference and is_clear(statistic, measure),
    )


def is_clear(gap: Statistic, measure: Measure) -> bool:
    """Tell whether a difference is settled. It is not if pairs fell out for never converging."""
    return gap.excludes_zero and not (measure.capped and gap.undefined)


def _format(value: float | None, measure: Measure, decimals: int | None = None) -> str:
    """Write a stored value in its measure's unit."""
    if value is None or math.isnan(value):
        return "undefined"
    shown = value * measure.scale
    return f"{shown:z,.{_decimals(shown) if decimals is None else decimals}f}"


def _decimals(value: float, margin: float = math.nan) -> int:
    """Choose the decimals that show two digits of the margin, but at most four of the value.

    Without a margin, a value gets three significant digits unless it is a whole number.
    """

    def for_digits(number: float, digits: int) -> int:
        return min(max(digits - 1 - math.floor(math.log10(abs(number))), 0), 6)

    if margin > 0:
        return min(for_digits(margin, 2), for_digits(max(abs(value), margin), 4))
    return 0 if math.isnan(value) or value == round(value) else for_digits(value, 3)


def _factors(study: Study) -> list[str]:
    """Name the factors, with the one that changes slowest first."""
    return [study.factor_names([factor]) for factor in study.other_factors()[::-1]]


def _levels(study: Study, condition: int) -> list[str]:
    return [study.level_names(condition, [factor]) for factor in study.other_factors()[::-1]]


def _by_theme(
    study: Study,
    labels: list[str],
    rows: list[tuple[list[str], dict[str, Cell]]],
    *,
    difference: bool = False,
) -> list[DisplayTable]:
    """Split rows that hold every measure into a table for each theme. No rows give no tables.

    A difference between protocols lacks most measures. What no row has is left out.
    """
    tables, absent = [], Cell("not compared")
    for title, measures in study.themes.items():
        theme = [each for each in measures if any(each.name in cells for _, cells in rows)]
        theme.sort(key=lambda measure: _place(study, measure))
        headings = [measure.heading(difference=difference) for measure in theme]
        own_rows = [
            (texts, [cells.get(measure.name, absent) for measure in theme])
            for texts, cells in rows
            if any(measure.name in cells for measure in theme)
        ]
        notes = [DEFINITIONS[each.name] for each in theme if each.name in DEFINITIONS]
        if any(each.capped for each in theme):
            notes += [LOWER_BOUND, CAPPED_PAIR] if difference else [LOWER_BOUND]
        note = " ".join(dict.fromkeys(notes))
        tables.append(DisplayTable(title, labels, headings, own_rows, note))
    return [table for table in tables if table.rows]


def _place(study: Study, measure: Measure) -> int:
    """Return a sort key that puts the leading score first, and a flat accuracy last."""
    if measure.name.removeprefix("mean_") in study.scores:
        return 0 if measure.name.startswith("mean_") else 1
    return 3 if measure.name == "accuracy" else 2
