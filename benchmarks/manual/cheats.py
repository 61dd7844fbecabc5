"""Rebuild the tables of docs/cheats.md."""

from collections.abc import Iterable, Mapping
from typing import Any

from benchmarks.manual.lab import Lab
from benchmarks.manual.markup import mean_and_margin, number, table, with_margin
from sim.comparison.cheating_gains import Gain, cheating_gains
from sim.comparison.study import Study

# Each measure has its heading, and the factor to that heading's unit.
COLUMNS = {
    "accuracy": ("Final accuracy (%)", 100),
    "cheats_pay_share": ("Pay to cheats (%)", 100),
    "honest_unpaid_share": ("Honest updates unpaid (%)", 100),
    "profit_per_honest_vehicle": ("An honest vehicle's profit", 1),
}
HEADINGS = [heading for heading, _ in COLUMNS.values()]
# The first behaviours are run with our audit and without, and the others only with it.
SWEEPS = [
    "behaviour=honest,mixed",
    "behaviour=alie,flip_and_lie,overstate,raise_biases audit=claims",
]
# Each rival defence has the folder of its runs, and the overrides that choose it.
RIVALS = [
    ("cheats_fltrust", "audit=fltrust audit.threshold=0.05"),
    ("cheats_contribution", "audit=leave_one_out audit.threshold=-0.01"),
    ("cheats_contribution", "audit=shapley audit.threshold=-0.01"),
    ("cheats_robust", "audit=none aggregator=median"),
    ("cheats_robust", "audit=none aggregator=trimmed_mean"),
    ("cheats_robust", "audit=none aggregator=krum"),
]


def rebuild(lab: Lab) -> dict[str, str]:
    """Return what each cheat does with our audit and without, and how the rival defences fare."""
    experiment = ("+experiment=cheats", *lab.fashion_mnist)
    sweeps = [lab.sweep("cheats", *experiment, *overrides.split()) for overrides in SWEEPS]
    study = Study([run for sweep in sweeps for run in sweep.runs])
    rivals = []
    for folder, defence in RIVALS:
        sweep = lab.sweep(folder, *experiment, "behaviour=mixed", *defence.split())
        (by_seed,) = sweep.study.measured
        rivals.append([f"`{defence.removeprefix('audit=none ')}`", *_cells(by_seed.values())])
    return {
        "cheats.behaviours": behaviours_table(study),
        "cheats.rivals": table(["Defence", *HEADINGS], rivals),
    }


def behaviours_table(study: Study) -> str:
    """Tabulate a study of behaviours and audits, first without an audit and then with each."""
    gains, rows = cheating_gains(study), []
    for index, by_seed in enumerate(study.measured):
        levels = dict(zip(study.factors, study.conditions[index], strict=True))
        gain = _gain([each for each in gains if each.condition == index])
        names = [f"`{levels['behaviour']}`", f"`{levels['audit']}`"]
        rows.append([*names, *_cells(by_seed.values()), gain])
    rows.sort(key=lambda row: row[1] != "`none`")
    return table(["Behaviour", "Audit", *HEADINGS, "A cheat's gain"], rows)


def _cells(runs: Iterable[Mapping[str, Any]]) -> list[str]:
    """Write each of `COLUMNS` over the runs. A measure that is zero in all of them is plain 0."""
    cells = []
    by_measure = zip(*([run[name] for name in COLUMNS] for run in runs), strict=True)
    for values, (_, scale) in zip(by_measure, COLUMNS.values(), strict=True):
        cells.append(mean_and_margin([scale * v for v in values], 1) if any(values) else "0")
    return cells


def _gain(kinds: list[Gain]) -> str:
    """Write the gain of a run's one kind of cheat, or the range of the means of several kinds."""
    if len(kinds) > 1:
        means = [each.gain.mean for each in kinds]
        return f"{number(min(means))} to {number(max(means))}"
    return "".join(with_margin(each.gain.mean, each.gain.high) for each in kinds)
