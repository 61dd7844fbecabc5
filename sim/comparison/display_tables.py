"""The tables as readers see them, in the page and in LaTeX: one for each theme of measures."""

import math
from dataclasses import dataclass

from sim.comparison.measures import MEASURES, THEMES, Measure
from sim.comparison.study import Result, Results, Study

ROUNDING = 1e-7  # a difference below this share of the means is a solver's rounding


@dataclass(frozen=True)
class Cell:
    """`value` ± `margin`, with a `note` on the runs behind it."""

    value: str
    margin: str = ""
    note: str = ""
    lower_bound: bool = False
    clear: bool = False

    def __str__(self) -> str:
        text = ("at least " if self.lower_bound else "") + self.value
        text += f" ± {self.margin}" if self.margin else ""
        return text + (f" ({self.note})" if self.note else "")


@dataclass(frozen=True)
class Grid:
    """Each row has a text for each of `labels`, then a cell for each of `headings`."""

    title: str
    labels: list[str]
    headings: list[str]
    rows: list[tuple[list[str], list[Cell]]]


def run_grids(study: Study) -> list[Grid]:
    lines = []
    for condition, rows in zip(study.conditions, study.measured, strict=True):
        for seed, row in rows.items():
            cells = {
                name: Cell(
                    figure(row[name], each), lower_bound=each.capped and not row["converged"]
                )
                for name, each in MEASURES.items()
            }
            lines.append(([*condition[::-1], str(seed)], cells))
    return _grids([*study.factors[::-1], "seed"], lines)


def mean_grids(study: Study) -> list[Grid]:
    lines = [
        ([*condition[::-1], str(len(runs))], _cells(results))
        for condition, runs, results in zip(
            study.conditions, study.runs, study.averages, strict=True
        )
    ]
    return _grids([*study.factors[::-1], "runs"], lines)


def difference_grids(study: Study) -> list[Grid]:
    lines = []
    for each in study.contrasts:
        if each.main:
            level, against = (study.name(side, each.changed) for side in (each.level, each.against))
            results = settled(study, each.level, each.against)
            pairs = len(study.runs[each.level].keys() & study.runs[each.against].keys())
            where = study.name(each.level, study.others(each.changed))
            labels = [f"{level} minus {against}", where, str(pairs)]
            lines.append((labels, _cells(results, difference=True)))
    names = ["difference", "with", "pairs"]
    if not any(labels[1] for labels, _ in lines):
        names, lines = names[::2], [(labels[::2], cells) for labels, cells in lines]
    return _grids(names, lines, difference=True)


def settled(study: Study, level: int, against: int) -> Results:
    """Paired differences, with mere rounding shown as no difference."""
    results = study.paired(level, against)
    for name, result in results.items():
        noise = ROUNDING * abs(study.averages[level][name].mean)
        if abs(result.mean) <= noise and not result.high - result.low > 2 * noise:
            end = 0.0 if result.n > 1 else math.nan
            results[name] = result._replace(mean=0.0, low=end, high=end)
    return results


def is_clear(difference: Result) -> bool:
    return difference.low > 0 or difference.high < 0


def cell_of(result: Result, measure: Measure, *, difference: bool = False) -> Cell:
    total, notes = result.n + result.undefined, []
    if result.undefined and result.n:
        notes.append(f"{result.undefined} of {total} undefined")
    if result.capped:
        notes.append(f"{result.capped} of {total} {'capped' if difference else 'never'}")
    margin = (result.high - result.mean) * measure.scale
    decimals = _decimals(result.mean * measure.scale, margin)
    value = figure(result.mean, measure, decimals) if total else "no pairs"
    return Cell(
        ("+" if difference and result.mean > 0 else "") + value,
        f"{margin:,.{decimals}f}" if result.n > 1 and (margin or not result.capped) else "",
        ", ".join(notes),
        lower_bound=result.capped > 0 and not difference,
        clear=difference and is_clear(result),
    )


def figure(value: float | None, measure: Measure, decimals: int | None = None) -> str:
    if value is None or math.isnan(value):
        return "undefined"
    shown = value * measure.scale
    return f"{shown:z,.{_decimals(shown) if decimals is None else decimals}f}"


def _decimals(value: float, margin: float = math.nan) -> int:
    """Two digits of the margin, but no more than four of the value. Without one, three."""

    def for_digits(number: float, digits: int) -> int:
        return min(max(digits - 1 - math.floor(math.log10(abs(number))), 0), 6)

    if margin > 0:
        return min(for_digits(margin, 2), for_digits(max(abs(value), margin), 4))
    return 0 if math.isnan(value) or value == round(value) else for_digits(value, 3)


def _cells(results: Results, *, difference: bool = False) -> dict[str, Cell]:
    return {
        name: cell_of(results[name], measure, difference=difference)
        for name, measure in MEASURES.items()
    }


def _grids(
    labels: list[str], lines: list[tuple[list[str], dict[str, Cell]]], *, difference: bool = False
) -> list[Grid]:
    return [
        Grid(
            title,
            labels,
            [measure.heading(difference=difference) for measure in theme],
            [(texts, [cells[measure.name] for measure in theme]) for texts, cells in lines],
        )
        for title, theme in THEMES.items()
        if lines
    ]
