"""Rebuild the tables of docs/city.md."""

from collections.abc import Sequence

from benchmarks.manual.lab import Lab
from benchmarks.manual.markup import number, table, with_margin
from sim.comparison.study import Statistic, Study

# Each measure has its heading, the factor to that heading's unit, and its decimals.
COLUMNS = {
    "missed_share": ("Updates missed (%)", 100, 1),
    "mean_accuracy": ("Mean accuracy (%)", 100, 1),
    "seconds_to_hold": ("Seconds to hold", 1, 0),
    "joules_to_hold": ("Joules to hold", 1, 0),
    "paid_to_hold": ("Paid to hold", 1, 0),
    "records_to_hold": ("Records to hold (thousands)", 0.001, 1),
}


def rebuild(lab: Lab) -> dict[str, str]:
    """Return the comparisons of the selectors and of the protocols, and their target."""
    selectors = lab.sweep("city_selectors", "+experiment=city_selectors")
    # A buffered round is short, so the synchronous runs play fewer to last about as long.
    protocols = [
        run
        for overrides in (["protocol=synchronous", "rounds=40"], ["protocol=buffered"])
        for run in lab.sweep("city_protocols", "+experiment=city_protocols", *overrides).runs
    ]
    selector_pairs = [
        *((name, "random") for name in ("lis", "fedcs", "timely")),
        ("timely", "fedcs"),
    ]
    # A round means something else in each protocol, so means over rounds cannot be compared.
    costs = [name for name in COLUMNS if name != "mean_accuracy"]
    return {
        "city.target": number(100 * selectors.runs[0].summary["convergence"]["target"], 1),
        "city.selectors": comparison(selectors.study, list(COLUMNS), selector_pairs),
        "city.protocols": comparison(Study(protocols), costs, [("buffered", "synchronous")]),
    }


def comparison(study: Study, measures: Sequence[str], pairs: Sequence[tuple[str, str]]) -> str:
    """Tabulate the levels of a study with one factor, and then the differences of some pairs.

    A mean that counts a run which never held its target is marked as a lower bound. A difference
    is bold if it is clear after Holm's correction.
    """
    (factor,) = study.factors
    levels = [level for (level,) in study.conditions]
    rows = []
    for level, runs, means in zip(levels, study.measured, study.averages, strict=True):
        cells = [("≥ " if means[m].capped else "") + _cell(means[m], m) for m in measures]
        rows.append([f"`{level}`", str(sum(run["held"] for run in runs.values())), *cells])
    for level, against in pairs:
        sides = levels.index(level), levels.index(against)
        gaps, cells = study.difference(*sides), []
        for name in measures:
            clear = gaps[name].excludes_zero and study.survives_holm(*sides, name)
            cells.append(f"**{_cell(gaps[name], name)}**" if clear else _cell(gaps[name], name))
        rows.append([f"`{level}` less `{against}`", "", *cells])
    return table([factor.title(), "Runs that hold", *(COLUMNS[m][0] for m in measures)], rows)


def _cell(value: Statistic, measure: str) -> str:
    if value.n < 2:
        return "not known"
    _, scale, decimals = COLUMNS[measure]
    # Where a run never held its target, nobody may know which of its pair was the better.
    pairs = f" ({value.n} pairs)" if value.undefined else ""
    return with_margin(scale * value.mean, scale * value.high, decimals) + pairs
