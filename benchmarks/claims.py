"""Print the paper's numbered claims beside our figures: `python -m benchmarks.claims SWEEP ...`.

Each folder is a finished `+experiment=paper`, and becomes a column of the Markdown tables.
"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import sim
from benchmarks.manual.markup import mean_and_margin, table
from sim.comparison.intervals import Array
from sim.comparison.spending import spent_until
from sim.comparison.sweep import require_runs
from sim.store.targets import round_held_from

BASELINES = ("random", "round_robin")
OTHERS = ("ls", *BASELINES)
SETTLED = 0.005  # The accuracy has converged once it stays this close to that of the base rates.
I5, I10, N5, N10 = "iid_5sv", "iid_10sv", "noniid_5sv", "noniid_10sv"

Group = tuple[str, ...]
"""A group names a scenario, then the selectors whose mean is taken."""
Ratio = tuple[str, str, str, Group, Group]
"""A claimed ratio has a title, the paper's figure, a column of rounds.csv, and the two groups."""

# Each claim of rounds saved has a title, the paper's figure, and the two groups compared.
SAVINGS: list[tuple[str, str, Group, Group]] = [
    ("i.i.d., 5: lis against the baselines", "57%", (I5, "lis"), (I5, *BASELINES)),
    ("i.i.d., 5: lis against ls", "28%", (I5, "lis"), (I5, "ls")),
    ("i.i.d.: the others with 10 against 5", "18%", (I10, *OTHERS), (I5, *OTHERS)),
    ("non-i.i.d., 5: lis against ls", "17.5%", (N5, "lis"), (N5, "ls")),
    ("non-i.i.d.: lis with 10 against 5", "45%", (N10, "lis"), (N5, "lis")),
    ("non-i.i.d., 10: lis against the baselines", "62%", (N10, "lis"), (N10, *BASELINES)),
]


def _ratio(title: str, measure: str, scenario: str, ours: str, theirs: str, paper: str) -> Ratio:
    """Describe a claimed ratio between two selectors, or the baselines, in one scenario."""
    against = (scenario, *BASELINES) if theirs == "baselines" else (scenario, theirs)
    return f"{title}, {scenario}: {ours} over {theirs}", paper, measure, (scenario, ours), against


RATIOS: list[Ratio] = [
    ("Provider's profit, lis: iid_10sv over iid_5sv", "1.95", "vsp_profit",
     (I10, "lis"), (I5, "lis")),
    _ratio("Provider's profit", "vsp_profit", I10, "lis", "baselines", "2.63"),
    _ratio("Provider's profit", "vsp_profit", N10, "lis", "baselines", "1.8"),
    _ratio("Vehicles' profit", "vehicle_profit", I5, "lis", "baselines", "21"),
    _ratio("Vehicles' profit", "vehicle_profit", I10, "lis", "baselines", "18.2"),
    _ratio("Vehicles' profit", "vehicle_profit", N5, "lis", "baselines", "5.27"),
    _ratio("Vehicles' profit", "vehicle_profit", N10, "lis", "baselines", "8.93"),
    _ratio("Vehicles' profit", "vehicle_profit", I10, "lis", "ls", "1.38"),
    _ratio("Vehicles' profit", "vehicle_profit", N10, "lis", "ls", "1.31"),
    _ratio("Welfare", "welfare", I10, "ls", "baselines", "3.63"),
    _ratio("Welfare", "welfare", I10, "lis", "baselines", "4.2"),
    _ratio("Welfare", "welfare", N10, "ls", "baselines", "2.44"),
    _ratio("Welfare", "welfare", N10, "lis", "baselines", "2.74"),
    _ratio("Provider's net profit", "net_vsp_profit", I10, "ls", "baselines", "7.25"),
    _ratio("Provider's net profit", "net_vsp_profit", I10, "lis", "baselines", "8.92"),
    _ratio("Net welfare", "net_welfare", I10, "lis", "baselines", "24.5"),
    _ratio("Net welfare", "net_welfare", N10, "lis", "baselines", "27.2"),
]  # fmt: skip


def fieller(top: Array, bottom: Array) -> tuple[float, float] | None:
    """Return Fieller's 95% interval for the mean of `top` over the mean of `bottom`.

    The two arrays are paired, with one entry for each seed. The result is None if there is only one
    pair, or if the mean of `bottom` may be zero.
    """
    n = len(top)
    if n < 2:
        return None
    means = np.array([top.mean(), bottom.mean()])
    form = np.outer(means, means) - stats.t.ppf(0.975, n - 1) ** 2 * np.cov(top, bottom) / n
    if form[1, 1] <= 0:
        return None
    half = np.sqrt(max(form[0, 1] ** 2 - form[0, 0] * form[1, 1], 0))
    return (form[0, 1] - half) / form[1, 1], (form[0, 1] + half) / form[1, 1]


class SweepFigures:
    """One sweep's figures, formatted as the cells of its column.

    Attributes:
        rounds: Every round of every run, indexed by scenario, selector and seed.
        runs: One row for each run, indexed likewise. `settled` is the round from which the accuracy
            has converged, and `skilled` the first with a quarter of the pooled skill.
            `held_rounds`, `held_records` and `held_paid` are what it took to stay above that
            quarter. A run that never gets there counts with its whole length.
    """

    def __init__(self, sweep: sim.Sweep) -> None:
        keys = ["scenario", "selector", "seed"]
        self.rounds = sweep.rounds.set_index(keys).sort_index()
        self.runs = sweep.table.set_index(keys).sort_index()
        below = self.rounds["accuracy"] < self.runs["baseline_accuracy"].iloc[0] - SETTLED
        last_below = (self.rounds["round"] * below).groupby(keys).max()
        self.runs["settled"] = np.minimum(last_below + 1, self.runs["rounds_run"])
        skilled = self.rounds["skill"] >= self.runs["pooled_skill"].iloc[0] / 4
        first = self.rounds["round"].where(skilled).groupby(keys).min()
        self.runs["skilled"] = first.fillna(self.runs["rounds_run"])
        spent = {}
        for run in sweep.runs:
            held = round_held_from(run.rounds, "skill", run.summary["pooled"]["skill"] / 4)
            key = run.choices["scenario"], run.choices["selector"], run.settings["seed"]
            spent[key] = spent_until(run, held) | {"never": held is None}
        amounts = pd.DataFrame(spent.values(), pd.MultiIndex.from_tuples(list(spent), names=keys))
        self.runs = self.runs.join(amounts.add_prefix("held_"))

    def saving(self, measure: str, ours: Group, theirs: Group) -> str:
        """Format the share of a column of `runs` that `ours` saves on `theirs`, and both means."""
        top, bottom = (_by_seed(self.runs[measure], side) for side in (ours, theirs))
        if top.mean() == bottom.mean():
            return f"none; both {top.mean():.1f}"
        return f"{saved(top, bottom)}; {top.mean():.1f} against {bottom.mean():.1f}"

    def savings(self, ours: Group, theirs: Group) -> list[str]:
        """Format what `ours` saves up to a quarter of the pooled skill, and who never holds it."""
        columns = ("skilled", "held_rounds", "held_records", "held_paid")
        cells = [saved(*(_by_seed(self.runs[c], side) for side in (ours, theirs))) for c in columns]
        never = (_rows_of(self.runs, side)["held_never"] for side in (ours, theirs))
        return [*cells, "; ".join(f"{each.sum()} of {len(each)}" for each in never)]

    def ratio(self, measure: str, ours: Group, theirs: Group) -> str:
        """Format the ratio of `ours` to `theirs` in a column of rounds.csv.

        As in the paper, it is that of round 1. A net figure is taken over the whole run instead,
        and is followed by the ratio of its best round.
        """
        net = measure.startswith("net_")
        rounds = self.rounds if net else self.rounds[self.rounds["round"] == 1]
        top, bottom = (_by_seed(rounds[measure], side) for side in (ours, theirs))
        text = _format_ratio(top, bottom, ".2f")
        if not net:
            return text
        top_by_round, bottom_by_round = (
            _rows_of(rounds, side).groupby("round")[measure].mean() for side in (ours, theirs)
        )
        return f"{text}; best round {(top_by_round / bottom_by_round).max():.1f}"

    def skill(self, group: Group) -> str:
        """Format a group's mean skill in per cent, with the half-width of its 95% interval."""
        return mean_and_margin(_by_seed(self.runs["skill"], group) * 100, 2)


def saved(ours: Array, theirs: Array) -> str:
    """Format the share of `theirs` that `ours` saves, with its 95% interval. Seeds are paired."""
    return "none" if ours.mean() == theirs.mean() else _format_ratio(theirs - ours, theirs, "z.0%")


def _format_ratio(top: Array, bottom: Array, spec: str) -> str:
    """Format a ratio of paired means, then its 95% interval, with the format `spec`."""
    ends = fieller(top, bottom)
    interval = f"{ends[0]:{spec}} to {ends[1]:{spec}}" if ends else "no interval"
    return f"{top.mean() / bottom.mean():{spec}} ({interval})".replace("-", "−")


def _rows_of(table: Any, group: Group) -> Any:
    """Select a group's rows from a table that is indexed by scenario, selector and seed."""
    return table.loc[group[0], list(group[1:]), :]


def _by_seed(values: "pd.Series[Any]", group: Group) -> Array:
    """Return the mean of a group's values for each seed."""
    return np.asarray(_rows_of(values, group).groupby("seed").mean(), np.float64)


def tables(sweeps: Mapping[str, SweepFigures]) -> dict[str, str]:
    """Return the Markdown tables of claims and figures. The keys of `sweeps` name their columns."""
    found = {}
    for goal, measure in ("the accuracy", "settled"), ("a quarter of the pooled skill", "skilled"):
        rows = [
            [title, paper, *(sweep.saving(measure, ours, theirs) for sweep in sweeps.values())]
            for title, paper, ours, theirs in SAVINGS
        ]
        found[measure] = table([f"Rounds saved to {goal}", "Paper", *sweeps], rows)
    rows = [
        [title, name, paper, *sweep.savings(ours, theirs)]
        for title, paper, ours, theirs in SAVINGS
        if ours[0] in (I5, I10)  # With biased logs no selector has skill to hold.
        for name, sweep in sweeps.items()
    ]
    amounts = ["Rounds to a first touch", "Rounds to hold", "Records to hold", "Paid to hold"]
    found["held"] = table(["Saved", "Fleet", "Paper", *amounts, "Never held"], rows)
    rows = [
        [title, paper, *(sweep.ratio(measure, ours, theirs) for sweep in sweeps.values())]
        for title, paper, measure, ours, theirs in RATIOS
    ]
    found["ratios"] = table(["Ratio", "Paper", *sweeps], rows)
    selectors = ("lis", *OTHERS)
    rows = [
        [f"{scenario}, {name}", *(sweep.skill((scenario, selector)) for selector in selectors)]
        for name, sweep in sweeps.items()
        for scenario in (I5, I10, N5, N10)
    ]
    return found | {"skill": table(["Skill (%)", *selectors], rows)}


def main(folders: Sequence[str]) -> None:
    """Print the paper's claims and our figures as Markdown tables.

    Args:
        folders: The folders of finished sweeps of `+experiment=paper`. Each becomes a column.

    Raises:
        SimError: A folder does not hold a sweep.
        KeyError: A sweep lacks a scenario or a selector of that experiment.
    """
    sweeps = {}
    for folder in folders:
        sweep = sim.Sweep(require_runs(folder))
        label = " (synthetic accidents)" if sweep.table["synthetic"].any() else ""
        sweeps[folder + label] = SweepFigures(sweep)
    print("\n\n".join(text.strip() for text in tables(sweeps).values()))


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or sys.exit(__doc__))
    except (sim.SimError, KeyError) as error:
        sys.exit(f"Error: {error}. Give the folders of finished runs of +experiment=paper.")
