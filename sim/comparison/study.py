"""Runs grouped into conditions, and the tables that compare them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.comparison.contrasts import contrasts_of
from sim.comparison.factors import METHODS, WORLDS, Condition, conditions_of, number, order
from sim.comparison.intervals import estimate
from sim.comparison.measures import FACTS, MEASURES, measure_run
from sim.store.run import Run


class Result(NamedTuple):
    """One measure over `n` seeds or pairs of seeds, with NaN for what cannot be estimated.

    `undefined` more had no value. `capped` of the `n` hold a run that never converged.
    """

    n: int
    undefined: int
    capped: int
    mean: float
    low: float
    high: float
    p_value: float


Results = dict[str, Result]


class Study:
    """The comparison of `runs`. Its order follows their settings, never their folders.

    `runs[c]` has the runs of `conditions[c]` by seed. `repeats` are the runs left out because
    another has the same settings and seed.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.factors, conditions = conditions_of(runs)
        self.conditions = sorted(set(conditions), key=lambda each: order(self.factors, each))
        found: dict[Condition, dict[int, Run]] = {each: {} for each in self.conditions}
        self.repeats: list[Run] = []
        # Of repeats, the one with the fewest threads counts, wherever it is stored.
        for run, condition in sorted(
            zip(runs, conditions, strict=True),
            key=lambda pair: (pair[0].settings["seed"], pair[0].settings["threads"]),
        ):
            if found[condition].setdefault(run.settings["seed"], run) is not run:
                self.repeats.append(run)
        self.runs = list(found.values())
        self.measured = [{s: measure_run(run) for s, run in each.items()} for each in self.runs]
        self.contrasts = contrasts_of(self.factors, self.conditions)
        self.synthetic = [any(row["synthetic"] for row in rows.values()) for rows in self.measured]

    @cached_property
    def averages(self) -> list[Results]:
        """Each condition's means."""
        return [
            _results(_matrix(rows, list(rows)), sum(not row["converged"] for row in rows.values()))
            for rows in self.measured
        ]

    def paired(self, level: int, against: int) -> Results:
        """One condition minus another, on the seeds that both have."""
        ours, theirs = self.measured[level], self.measured[against]
        seeds = [seed for seed in ours if seed in theirs]
        capped = sum(not (ours[s]["converged"] and theirs[s]["converged"]) for s in seeds)
        return _results(_matrix(ours, seeds) - _matrix(theirs, seeds), capped)

    @cached_property
    def rivals(self) -> tuple[int, ...]:
        """The factors whose levels stand side by side: the first, and any that move with it."""
        tangled = [c.changed for c in self.contrasts if 0 in c.changed]
        return tuple(sorted({factor for changed in tangled for factor in changed}))

    def others(self, changed: Sequence[int]) -> list[int]:
        return [factor for factor in range(len(self.factors)) if factor not in changed]

    def title(self, factors: Sequence[int]) -> str:
        return ", ".join(self.factors[factor] for factor in factors)

    def levels(self, condition: int, factors: Sequence[int]) -> str:
        return ", ".join(self.conditions[condition][factor] for factor in factors)

    def name(self, condition: int, factors: Sequence[int]) -> str:
        """Levels for a reader: `lis` speaks for itself, and `0.1` needs its setting."""
        pairs = [(self.factors[f], self.conditions[condition][f]) for f in factors]
        chosen = [pair for pair in pairs if pair[1] != "none"] or pairs
        return ", ".join(
            level if factor in (*METHODS, *WORLDS) and level != "none" else f"{factor}={level}"
            for factor, level in chosen
        )

    def table(self) -> pd.DataFrame:
        rows = [
            (condition, seed, *row.values())
            for condition, rows in enumerate(self.measured)
            for seed, row in rows.items()
        ]
        table = self._frame(rows, ["seed", *FACTS, *MEASURES])
        empty = [name for name in ("pooled_skill", *MEASURES) if table[name].dtype == object]
        return table.astype(dict.fromkeys(empty, float))

    def means(self) -> pd.DataFrame:
        rows = [
            (c, self.synthetic[c], name, *result[:-1], result.capped > 0)
            for c, results in enumerate(self.averages)
            for name, result in results.items()
        ]
        columns = "synthetic measure runs undefined never_converged mean low high lower_bound"
        return self._frame(rows, columns.split())

    def differences(self) -> pd.DataFrame:
        rows = []
        for each in self.contrasts:
            levels = (self.levels(side, each.changed) for side in (each.level, each.against))
            synthetic = self.synthetic[each.level] or self.synthetic[each.against]
            start = (each.level, synthetic, self.title(each.changed), *levels)
            results = self.paired(each.level, each.against)
            rows += [(*start, name, *result) for name, result in results.items()]
        columns = "synthetic factor level against measure pairs undefined never_converged"
        return self._frame(rows, [*columns.split(), "mean", "low", "high", "p_value"])

    def rounds(self) -> pd.DataFrame:
        parts = [
            run.rounds.assign(condition=c, seed=seed, synthetic=self.synthetic[c])
            for c, runs in enumerate(self.runs)
            for seed, run in runs.items()
        ]
        first = ["condition", "seed", "synthetic", "round"]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=first)
        return self._with_factors(table[[*first, *table.columns.drop(first)]])

    def _frame(self, rows: list[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
        return self._with_factors(pd.DataFrame(rows, columns=["condition", *columns]))

    def _with_factors(self, table: pd.DataFrame) -> pd.DataFrame:
        """In place of the column `condition`, one for each factor: numbers if all levels are."""
        columns = {}
        for place, factor in enumerate(self.factors):
            levels = [condition[place] for condition in self.conditions]
            numbers = [number(level) for level in levels]
            column = pd.Series(levels if None in numbers else numbers)
            columns[factor] = column.iloc[table["condition"].to_numpy(int)].set_axis(table.index)
        return table.drop(columns="condition").assign(**columns)[[*columns, *table.columns[1:]]]


def _matrix(rows: dict[int, dict[str, Any]], seeds: list[int]) -> np.ndarray:
    values = [[rows[seed][name] for name in MEASURES] for seed in seeds]
    return np.array(values, float).reshape(len(seeds), len(MEASURES))


def _results(values: np.ndarray, never: int) -> Results:
    columns = zip(*(part.tolist() for part in estimate(values)), strict=True)
    return {
        name: Result(n, len(values) - n, never if measure.capped else 0, *numbers)
        for (name, measure), (n, *numbers) in zip(MEASURES.items(), columns, strict=True)
    }
