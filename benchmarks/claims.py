"""The paper's numbered claims beside ours: `python -m benchmarks.claims SWEEP ...`.

Each folder is a finished `+experiment=paper`, and becomes a column of the Markdown tables.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import sim
from economics.market import Array
from sim.comparison.intervals import estimate

BASELINES = ("random", "round_robin")
SETTLED = 0.005  # the accuracy has converged once it stays this close to the base rates'
I5, I10, N5, N10 = "iid_5sv", "iid_10sv", "noniid_5sv", "noniid_10sv"

Group = tuple[str, ...]
"""A scenario, and the selectors whose mean is taken."""

# What is compared, the paper's figure, the measure, and the two sides.
SAVINGS: list[tuple[str, str, Group, Group]] = [
    ("i.i.d., 5: lis against the baselines", "57%", (I5, "lis"), (I5, *BASELINES)),
    ("i.i.d., 5: lis against ls", "28%", (I5, "lis"), (I5, "ls")),
    (
        "i.i.d.: the others with 10 against 5",
        "18%",
        (I10, "ls", *BASELINES),
        (I5, "ls", *BASELINES),
    ),
    ("non-i.i.d., 5: lis against ls", "17.5%", (N5, "lis"), (N5, "ls")),
    ("non-i.i.d.: lis with 10 against 5", "45%", (N10, "lis"), (N5, "lis")),
    ("non-i.i.d., 10: lis against the baselines", "62%", (N10, "lis"), (N10, *BASELINES)),
]
RATIOS: list[tuple[str, str, str, Group, Group]] = [
    ("Provider's profit, lis: iid_10sv over iid_5sv", "1.95", "vsp_profit",
     (I10, "lis"), (I5, "lis")),
    *(
        (f"{title}, {scenario}: {selector} over {against}", paper, measure, (scenario, selector),
         (scenario, *(BASELINES if against == "baselines" else [against])))
        for title, measure, scenario, selector, against, paper in [
            ("Provider's profit", "vsp_profit", I10, "lis", "baselines", "2.63"),
            ("Provider's profit", "vsp_profit", N10, "lis", "baselines", "1.8"),
            ("Vehicles' profit", "vehicle_profit", I5, "lis", "baselines", "21"),
            ("Vehicles' profit", "vehicle_profit", I10, "lis", "baselines", "18.2"),
            ("Vehicles' profit", "vehicle_profit", N5, "lis", "baselines", "5.27"),
            ("Vehicles' profit", "vehicle_profit", N10, "lis", "baselines", "8.93"),
            ("Vehicles' profit", "vehicle_profit", I10, "lis", "ls", "1.38"),
            ("Vehicles' profit", "vehicle_profit", N10, "lis", "ls", "1.31"),
            ("Welfare", "welfare", I10, "ls", "baselines", "3.63"),
            ("Welfare", "welfare", I10, "lis", "baselines", "4.2"),
            ("Welfare", "welfare", N10, "ls", "baselines", "2.44"),
            ("Welfare", "welfare", N10, "lis", "baselines", "2.74"),
            ("Provider's net profit", "net_vsp_profit", I10, "ls", "baselines", "7.25"),
            ("Provider's net profit", "net_vsp_profit", I10, "lis", "baselines", "8.92"),
            ("Net welfare", "net_welfare", I10, "lis", "baselines", "24.5"),
            ("Net welfare", "net_welfare", N10, "lis", "baselines", "27.2"),
        ]
    ),
]  # fmt: skip


def fieller(top: Array, bottom: Array) -> tuple[float, float] | None:
    """The 95% interval of a ratio of paired means. It has none if the divisor may be zero."""
    n = len(top)
    if n < 2:
        return None
    means = np.array([top.mean(), bottom.mean()])
    form = np.outer(means, means) - stats.t.ppf(0.975, n - 1) ** 2 * np.cov(top, bottom) / n
    if form[1, 1] <= 0:
        return None
    half = np.sqrt(max(form[0, 1] ** 2 - form[0, 0] * form[1, 1], 0))
    return (form[0, 1] - half) / form[1, 1], (form[0, 1] + half) / form[1, 1]


class Column:
    """One sweep's figures."""

    def __init__(self, folder: str) -> None:
        sweep = sim.Sweep(folder)
        keys = ["scenario", "selector", "seed"]
        self.rounds = sweep.rounds.set_index(keys).sort_index()
        self.runs = sweep.table.set_index(keys).sort_index()
        below = self.rounds["accuracy"] < self.runs["baseline_accuracy"].iloc[0] - SETTLED
        last_below = (self.rounds["round"] * below).groupby(keys).max()
        self.runs["settled"] = np.minimum(last_below + 1, self.runs["rounds_run"])
        skilled = self.rounds["skill"] >= self.runs["pooled_skill"].iloc[0] / 4
        first = self.rounds["round"].where(skilled).groupby(keys).min()
        self.runs["skilled"] = first.fillna(self.runs["rounds_run"])

    def saving(self, measure: str, ours: Group, theirs: Group) -> str:
        top, bottom = (_by_seed(self.runs[measure], side) for side in (ours, theirs))
        if top.mean() == bottom.mean():
            return f"none; both {top.mean():.1f}"
        ends = fieller(bottom - top, bottom)
        interval = f"{ends[0]:.0%} to {ends[1]:.0%}" if ends else "no interval"
        saved = 1 - top.mean() / bottom.mean()
        return f"{saved:.0%} ({interval}); {top.mean():.1f} against {bottom.mean():.1f}"

    def ratio(self, measure: str, ours: Group, theirs: Group) -> str:
        """Of round 1, as in the paper. Net figures are of the whole run, then its best round."""
        net = measure.startswith("net_")
        rounds = self.rounds if net else self.rounds[self.rounds["round"] == 1]
        top, bottom = (_by_seed(rounds[measure], side) for side in (ours, theirs))
        ends = fieller(top, bottom)
        interval = f"{ends[0]:.2f} to {ends[1]:.2f}" if ends else "no interval"
        text = f"{top.mean() / bottom.mean():.2f} ({interval})"
        if not net:
            return text
        top_by_round, bottom_by_round = (
            _of(rounds, side).groupby("round")[measure].mean() for side in (ours, theirs)
        )
        return f"{text}; best round {(top_by_round / bottom_by_round).max():.1f}"

    def mean(self, measure: str, group: Group, scale: float) -> str:
        found = estimate(_by_seed(self.runs[measure], group) * scale)
        return f"{found.mean:.2f} ± {found.high - found.mean:.2f}"


def _of(table: Any, group: Group) -> Any:
    return table.loc[group[0], list(group[1:]), :]


def _by_seed(values: "pd.Series[Any]", group: Group) -> Array:
    return np.asarray(_of(values, group).groupby("seed").mean(), np.float64)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print()


def main(folders: Sequence[str]) -> None:
    columns = [Column(folder) for folder in folders]
    for goal, m in ("the accuracy", "settled"), ("a quarter of the pooled skill", "skilled"):
        _table(
            [f"Rounds saved to {goal}", "Paper", *folders],
            [[name, paper, *(c.saving(m, a, b) for c in columns)] for name, paper, a, b in SAVINGS],
        )
    _table(
        ["Ratio", "Paper", *folders],
        [[name, paper, *(c.ratio(m, a, b) for c in columns)] for name, paper, m, a, b in RATIOS],
    )
    selectors = ("lis", "ls", *BASELINES)
    for folder, column in zip(folders, columns, strict=True):
        _table(
            [f"Skill (%), {folder}", *selectors],
            [
                [scenario, *(column.mean("skill", (scenario, name), 100) for name in selectors)]
                for scenario in (I5, I10, N5, N10)
            ],
        )


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or sys.exit(__doc__))
    except (sim.SimError, KeyError) as error:
        sys.exit(f"Error: {error}. Give the folders of finished runs of +experiment=paper.")
