"""Runs grouped into conditions, and the statistics that compare them."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sim.comparison.contrasts import Contrast, contrasts_of
from sim.comparison.datasets import leading_score
from sim.comparison.factors import METHODS, WORLDS, Condition, conditions_of, number, order
from sim.comparison.intervals import ROUNDING, Array, estimate, holm
from sim.comparison.measures import (
    ACROSS_PROTOCOLS,
    BOUGHT,
    FACTS,
    LAST_COLUMNS,
    MEASURES,
    MONEY,
    measure_run,
    measures_of,
    themes_of,
)
from sim.comparison.spending import is_timed, kind_of_round
from sim.comparison.words import SETTINGS, in_words, level_in_words
from sim.store.run import Run

LEVEL = 0.05  # A p-value below this settles a difference.


class Statistic(NamedTuple):
    """The mean of one measure over seeds, or of its difference over pairs of runs.

    What cannot be estimated is NaN.

    Attributes:
        n: The number of runs or pairs in the mean.
        undefined: The number that are left out because they have no value.
        capped: The number in which a run missed its target, and counts with a lower bound.
        mean: The mean, in the unit of `runs.csv`.
        low: The lower end of its 95% interval.
        high: The upper end.
        p_value: The two-sided p-value against a mean of zero, by the t-test or the sign test.
    """

    n: int
    undefined: int
    capped: int
    mean: float
    low: float
    high: float
    p_value: float

    @property
    def excludes_zero(self) -> bool:
        """Whether the seeds rule out a mean of zero.

        Equal values have an interval without width, so the sign test must agree with it.
        """
        return (self.low > 0 or self.high < 0) and self.p_value < LEVEL


Statistics = dict[str, Statistic]  # The keys are the names of the measures.
Marks = NDArray[np.bool_]


class Study:
    """The comparison of some runs, in an order that follows their settings and never their folders.

    A factor is a setting that varies, and a level is one of its values. A condition has one level
    of each factor, so its runs differ only in their seed. Methods take factors and conditions by
    their index.

    Attributes:
        factors: The names of the factors, methods first.
        conditions: Each condition's levels. Baselines come first.
        runs: Each condition's runs, by seed.
        all_runs: The same runs in one list.
        repeats: The runs that are left out because another has the same settings and seed.
        scores: The scores that lead its runs: "accuracy", "skill" or both.
        measures: The measures by name, with those of the user's own.
        themes: The measures of each table that readers see, by its title.
        measured: Each condition's facts and measures, by seed. A metric that a run lacks is None.
        synthetic: Whether each condition rests on synthetic data.
        timed: Whether each condition models time or energy more closely than the paper.
        priced: Whether each condition has a market.
        contrasts: The pairs of conditions that are compared.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.factors, conditions = conditions_of(runs)
        self.conditions = sorted(set(conditions), key=lambda each: order(self.factors, each))
        found: dict[Condition, dict[int, Run]] = {each: {} for each in self.conditions}
        self.repeats: list[Run] = []
        # Among repeats, the run with the most metrics, then the fewest threads, counts.
        for run, condition in sorted(
            zip(runs, conditions, strict=True), key=lambda pair: _precedence(pair[0])
        ):
            if found[condition].setdefault(run.settings["seed"], run) is not run:
                self.repeats.append(run)
        self.runs = list(found.values())
        self.all_runs = [run for by_seed in self.runs for run in by_seed.values()]
        self.scores = sorted(set(map(leading_score, self.all_runs))) or ["skill"]
        self.measures = measures_of(self.all_runs)
        self.themes = themes_of(self.measures, self.scores)
        absent: dict[str, Any] = dict.fromkeys(self.measures)
        self.measured = [
            {seed: absent | measure_run(run) for seed, run in each.items()} for each in self.runs
        ]
        self.synthetic = [any(row["synthetic"] for row in rows.values()) for rows in self.measured]
        self.timed = [is_timed(self.first_run(c)) for c in range(len(self.conditions))]
        self.priced = [self.first_run(c).has_market for c in range(len(self.conditions))]
        self.contrasts = contrasts_of(self.factors, self.conditions)

    @cached_property
    def averages(self) -> list[Statistics]:
        """Each condition's means over its seeds."""
        return [self._statistics(*self._values(rows, list(rows))) for rows in self.measured]

    def difference(self, level: int, against: int) -> Statistics:
        """Subtract condition `against` from condition `level`, on the seeds that both have.

        Between two protocols, the result holds only the measures in `ACROSS_PROTOCOLS`. It holds
        those of money only if both conditions have a market.
        """
        ours, theirs = self.measured[level], self.measured[against]
        seeds = [seed for seed in ours if seed in theirs]
        values, our_cap = self._values(ours, seeds)
        their_values, their_cap = self._values(theirs, seeds)
        gaps = values - their_values
        # A run that missed its target has lost only if it spent more than the other needed.
        # Otherwise nobody knows which is better, and the pair has no difference.
        unknown = (our_cap & (gaps <= 0)) | (their_cap & (gaps >= 0))
        own_caps = [self.has_own_caps([level, against], name) for name in self.measures]
        gaps[unknown & own_caps] = np.nan
        noise = ROUNDING * np.fmax.reduce(np.abs(values), axis=0, initial=0)
        statistics = self._statistics(gaps, our_cap | their_cap, noise)
        names = [
            name for name in self.measures if self.has(level, name) and self.has(against, name)
        ]
        if self.mixes_protocols([level, against]):
            names = [name for name in names if name in ACROSS_PROTOCOLS]
        return {name: statistics[name] for name in names}

    def has(self, condition: int, measure: str) -> bool:
        """Tell whether a measure applies to a condition. Money does only where it has a market."""
        return self.priced[condition] or measure not in MONEY

    def all_missed(self, conditions: Sequence[int], measure: str) -> bool:
        """Tell whether every run of these conditions missed the target that a measure counts to."""
        rows = (row for c in conditions for row in self.measured[c].values())
        return all(map(self.measures[measure].is_lower_bound, rows))

    def has_own_caps(self, conditions: Sequence[int], measure: str) -> bool:
        """Tell whether runs that miss their target are capped at different amounts of a measure.

        Rounds and time on the paper's timetable are capped alike, so there every pair counts.
        """
        return measure in BOUGHT or any(self.timed[c] for c in conditions)

    def holm_p_value(self, level: int, against: int, measure: str) -> float:
        """Return a difference's p-value, corrected for all contrasts in that measure.

        A pair that is no contrast was picked after the fact, so it is corrected as one of all pairs
        of conditions, by Bonferroni's method.
        """
        if (pair := frozenset((level, against))) in self._holm_p_values[measure]:
            return self._holm_p_values[measure][pair]
        pairs = math.comb(len(self.conditions), 2)
        return float(np.minimum(self.difference(level, against)[measure].p_value * pairs, 1))

    def survives_holm(self, level: int, against: int, measure: str) -> bool:
        """Tell whether a clear difference is still clear after Holm's correction."""
        return self.holm_p_value(level, against, measure) < LEVEL

    @cached_property
    def _contrast_differences(self) -> list[Statistics]:
        return [self.difference(each.level, each.against) for each in self.contrasts]

    @cached_property
    def _holm_p_values(self) -> dict[str, dict[frozenset[int], float]]:
        """For each measure, the corrected p-value of each contrast's two conditions."""
        pairs = [frozenset((each.level, each.against)) for each in self.contrasts]
        corrected = {}
        for name in self.measures:
            gaps = (each.get(name) for each in self._contrast_differences)
            p_values = holm(np.array([gap.p_value if gap else np.nan for gap in gaps]))
            corrected[name] = dict(zip(pairs, p_values.tolist(), strict=True))
        return corrected

    def mixes_protocols(self, conditions: Sequence[int]) -> bool:
        """Tell whether a round means different things among these conditions."""
        return len({kind_of_round(self.first_run(c)) for c in conditions}) > 1

    def rounded_difference(self, level: int, against: int) -> Statistics:
        """Return `difference` as readers see it, with a mere rounding error shown as zero.

        Where no run on either side met the target, the speeds have no difference, not one of 0.
        """
        gaps = self.difference(level, against)
        for name, gap in gaps.items():
            if gap.capped and self.all_missed([level, against], name):
                gaps[name] = Statistic(0, gap.n + gap.undefined, 0, *[math.nan] * 4)
                continue
            noise = ROUNDING * abs(self.averages[level][name].mean)
            # The second test is negated so that it also holds where there is no interval.
            if abs(gap.mean) <= noise and not gap.high - gap.low > 2 * noise:
                end = 0.0 if gap.n > 1 else math.nan
                gaps[name] = gap._replace(mean=0.0, low=end, high=end)
        return gaps

    @cached_property
    def main_factors(self) -> tuple[int, ...]:
        """The factors whose levels stand side by side: the first, and any that change with it.

        A factor that changes only from one dataset to another is passed over.
        """
        first = min((each.changed[0] for each in self.contrasts), default=None)
        with_first = [each.changed for each in self.contrasts if first in each.changed]
        return tuple(sorted({factor for changed in with_first for factor in changed}))

    @cached_property
    def main_contrasts(self) -> dict[tuple[int, ...], list[Contrast]]:
        """The contrasts that the page shows, by the factors that they change."""
        by_factors: dict[tuple[int, ...], list[Contrast]] = {}
        for each in self.contrasts:
            if each.main:
                by_factors.setdefault(each.changed, []).append(each)
        return by_factors

    @property
    def own_metrics(self) -> list[str]:
        """The names of the user's own metrics."""
        return [name for name in self.measures if name not in MEASURES]

    @property
    def costs(self) -> str:
        """What its runs spend, in words."""
        return "time, energy and money" if any(self.priced) else "time and energy"

    def other_factors(self, factors: Sequence[int] = ()) -> list[int]:
        """Return every factor that is not among `factors`."""
        return [factor for factor in range(len(self.factors)) if factor not in factors]

    def first_run(self, condition: int) -> Run:
        """Return the condition's run with the lowest seed, for what all of its runs share."""
        return next(iter(self.runs[condition].values()))

    def factor_names(self, factors: Sequence[int]) -> str:
        """Join the names of `factors`, as in "method, selector"."""
        return ", ".join(self.factors[factor] for factor in factors)

    def level_names(self, condition: int, factors: Sequence[int]) -> str:
        """Join the condition's levels of `factors`, as in "none, lis"."""
        return ", ".join(self.conditions[condition][factor] for factor in factors)

    def label(self, condition: int, factors: Sequence[int]) -> str:
        """Name the condition's levels of `factors` for a reader, as in "lis, learner.rate=0.1".

        A method or a world needs no factor's name.
        """
        return ", ".join(
            level if factor in (*METHODS, *WORLDS) and level != "none" else f"{factor}={level}"
            for factor, level in self._named_levels(condition, factors)
        )

    def _named_levels(self, condition: int, factors: Sequence[int]) -> list[tuple[str, str]]:
        """Pair `factors` with their levels. One that is not set is left out unless all are."""
        pairs = [(self.factors[f], self.conditions[condition][f]) for f in factors]
        return [pair for pair in pairs if pair[1] != "none" or pair[0] == "mechanism"] or pairs

    def table(self) -> pd.DataFrame:
        """Return the table `runs.csv`, which has a row for each run."""
        facts = [name for name in FACTS if name != "pooled_accuracy" or "accuracy" in self.scores]
        columns = sorted([*facts, *self.measures], key=LAST_COLUMNS.__contains__)
        rows = [
            (condition, seed, *(row[name] for name in columns))
            for condition, rows in enumerate(self.measured)
            for seed, row in rows.items()
        ]
        table = self.frame(rows, ["seed", *columns])
        # A measure that is None in every run would otherwise be a column of objects.
        numbers = ("pooled_skill", "held_round", *self.measures)
        empty = [name for name in numbers if table[name].dtype == object]
        return table.astype(dict.fromkeys(empty, float))

    def means(self) -> pd.DataFrame:
        """Return the table `means.csv`, which has a row for each condition and measure."""
        rows = [
            (c, self.synthetic[c], name, *mean[:-1], mean.capped > 0)  # The p-value is left out.
            for c, means in enumerate(self.averages)
            for name, mean in means.items()
        ]
        columns = "synthetic measure runs undefined never_converged mean low high lower_bound"
        return self.frame(rows, columns.split())

    def differences(self) -> pd.DataFrame:
        """Return the table `differences.csv`, which has a row for each contrast and measure."""
        rows = []
        for each, gaps in zip(self.contrasts, self._contrast_differences, strict=True):
            levels = (self.level_names(side, each.changed) for side in (each.level, each.against))
            synthetic = self.synthetic[each.level] or self.synthetic[each.against]
            start = (each.level, synthetic, self.factor_names(each.changed), *levels)
            rows += [
                (*start, name, *gap, self.holm_p_value(each.level, each.against, name))
                for name, gap in gaps.items()
            ]
        columns = "synthetic factor level against measure pairs undefined never_converged"
        return self.frame(
            rows, [*columns.split(), "mean", "low", "high", "p_value", "holm_p_value"]
        )

    def rounds(self) -> pd.DataFrame:
        """Return the rounds of all runs in one table, with their factors and seeds in front."""
        parts = [
            run.rounds.assign(condition=c, seed=seed, synthetic=self.synthetic[c])
            for c, runs in enumerate(self.runs)
            for seed, run in runs.items()
        ]
        first = ["condition", "seed", "synthetic", "round"]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=first)
        return self._with_factors(table[[*first, *table.columns.drop(first)]])

    def frame(self, rows: list[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
        """Make a table from rows that hold a condition's index and then a value for each column."""
        return self._with_factors(pd.DataFrame(rows, columns=["condition", *columns]))

    def _with_factors(self, table: pd.DataFrame) -> pd.DataFrame:
        """Replace the first column, `condition`, with a column for each factor.

        A factor's column holds numbers if all of its levels are numbers.
        """
        columns = {}
        for index, factor in enumerate(self.factors):
            levels = [condition[index] for condition in self.conditions]
            numbers = [number(level) for level in levels]
            column = pd.Series(levels if None in numbers else numbers)
            columns[factor] = column.iloc[table["condition"].to_numpy(int)].set_axis(table.index)
        return table.drop(columns="condition").assign(**columns)[[*columns, *table.columns[1:]]]

    def _values(self, rows: dict[int, dict[str, Any]], seeds: list[int]) -> tuple[Array, Marks]:
        """Return the [seeds, measures] values of some runs, and mark the lower bounds."""
        measures, shape = self.measures.values(), (len(seeds), len(self.measures))
        values = [[rows[seed][each.name] for each in measures] for seed in seeds]
        capped = [[each.is_lower_bound(rows[seed]) for each in measures] for seed in seeds]
        return np.array(values, float).reshape(shape), np.array(capped, bool).reshape(shape)

    def _statistics(self, values: Array, capped: Marks, noise: Array | float = 0) -> Statistics:
        """Summarise `values`, of shape [seeds, measures], of which some are marked as `capped`."""
        counts = (capped & np.isfinite(values)).sum(axis=0)
        columns = zip(*(part.tolist() for part in (counts, *estimate(values, noise))), strict=True)
        return {
            name: Statistic(n, len(values) - n, bounds, *numbers)
            for name, (bounds, n, *numbers) in zip(self.measures, columns, strict=True)
        }


class WordedStudy(Study):
    """A view of a study that names its factors and levels in words. It shares all else."""

    def __init__(self, study: Study) -> None:
        vars(self).update(vars(study))

    def factor_names(self, factors: Sequence[int]) -> str:
        names = (self.factors[factor] for factor in factors)
        return ", ".join(SETTINGS[name][0] if name in SETTINGS else name for name in names)

    def level_names(self, condition: int, factors: Sequence[int]) -> str:
        levels = self.conditions[condition]
        return ", ".join(level_in_words(self.factors[f], levels[f]) for f in factors)

    def label(self, condition: int, factors: Sequence[int]) -> str:
        return ", ".join(in_words(*pair) for pair in self._named_levels(condition, factors))


def _precedence(run: Run) -> tuple[int, int, list[str], int]:
    """Return a key that sorts runs by seed, and repeats in an order that ignores their folders."""
    metrics = sorted(run.summary["metrics"])
    return run.settings["seed"], -len(metrics), metrics, run.settings["threads"]
