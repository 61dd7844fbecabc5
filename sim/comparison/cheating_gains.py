"""Whether cheating pays: the cheats' profit, less that of the very same vehicles when honest.

The seed decides who cheats, and neither the world nor the costs depend on that. So a run without
cheats shows what those vehicles earn if all of them are honest.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sim.comparison.cheating import (
    behaviour_in_words,
    kinds_of_cheat,
    profits_both_ways,
    totals_by_behaviour,
)
from sim.comparison.contrasts import groups_of
from sim.comparison.display_tables import DisplayTable, cell_of
from sim.comparison.intervals import ROUNDING, estimate
from sim.comparison.measures import Measure
from sim.comparison.study import Statistic, Study
from sim.store.run import Run

PROFIT = Measure("profit", "Profit")


@dataclass(frozen=True)
class Gain:
    """What one kind of cheat gained in one condition, in money a vehicle.

    Attributes:
        condition: The index of the condition with the cheats.
        cheat: Their behaviour.
        cheating: Their profit.
        honestly: The profit of the same vehicles where nobody cheats.
        gain: The first less the second, paired by seed.
    """

    condition: int
    cheat: str
    cheating: Statistic
    honestly: Statistic
    gain: Statistic

    @property
    def verdict(self) -> str:
        """Whether cheating pays, in a few words."""
        if self.gain.mean == 0 and not self.gain.high > 0:
            return "no difference"
        if self.gain.n < 2:
            return f"earned {'more' if self.gain.mean > 0 else 'less'} on one seed"
        if self.gain.excludes_zero:
            return "cheating pays" if self.gain.mean > 0 else "cheating earns less"
        return "not settled"


def honest_pairs(study: Study) -> dict[int, list[tuple[Run, Run]]]:
    """Pair the runs of each condition that has paid cheats with those that only differ in that.

    A condition that has no honest counterpart gets an empty list.
    """
    factors = [f for f, name in enumerate(study.factors) if name.split(".")[0] == "behaviour"]
    pairs = {}
    for group in groups_of(study.conditions, factors):
        # A run that recorded no earnings lacks each vehicle's cost, so it cannot be paired.
        honest = {
            seed: run
            for c in reversed(group)
            for seed, run in study.runs[c].items()
            if totals_by_behaviour(run) and not kinds_of_cheat(run)
        }
        for c in group:
            if study.priced[c] and kinds_of_cheat(study.first_run(c)):
                pairs[c] = [(run, honest[s]) for s, run in study.runs[c].items() if s in honest]
    return pairs


def cheating_gains(study: Study) -> list[Gain]:
    """Return what each kind of cheat gained, in each condition that has `honest_pairs`."""
    gains = []
    for c, pairs in sorted(honest_pairs(study).items()):
        if pairs:
            profits = pd.concat([profits_both_ways(*pair) for pair in pairs])
            gains += [_gain(c, str(name), own) for name, own in profits.groupby(level=0)]
    return gains


def gains_frame(study: Study, gains: list[Gain]) -> pd.DataFrame:
    """Return the table `cheating.csv`, which has a row for each condition and kind of cheat."""
    rows = []
    for each in gains:
        c, gain = each.condition, each.gain
        means = each.cheating.mean, each.honestly.mean, gain.mean
        rows.append(
            (c, study.synthetic[c], each.cheat, gain.n, *means, gain.low, gain.high, gain.p_value)
        )
    columns = "synthetic cheat pairs profit_cheating profit_honestly mean low high p_value"
    return study.frame(rows, columns.split())


def gains_table(study: Study, gains: list[Gain]) -> DisplayTable:
    """Make the table that the page and LaTeX show."""
    every = study.other_factors()[::-1]
    rows = []
    for each in gains:
        setting, cheat = study.level_names(each.condition, every), behaviour_in_words(each.cheat)
        cells = [cell_of(each.cheating, PROFIT), cell_of(each.honestly, PROFIT)]
        cells.append(cell_of(each.gain, PROFIT, difference=True))
        rows.append(([setting, cheat, each.verdict, str(each.gain.n)], cells))
    labels = [study.factor_names(every), "cheat", "verdict", "pairs"]
    headings = ["Profit by cheating", "Profit if honest", "Gain from cheating"]
    return DisplayTable("The gain from cheating", labels, headings, rows)


def _gain(condition: int, cheat: str, profits: pd.DataFrame) -> Gain:
    """Summarise the rows of `profits_both_ways`, of which there is one for each seed."""
    cheating, honestly = profits["cheating"].to_numpy(), profits["honestly"].to_numpy()
    gaps = np.where(np.isclose(cheating, honestly, rtol=ROUNDING), 0, cheating - honestly)
    noise = ROUNDING * np.abs(cheating).max()
    columns = zip(*estimate(np.column_stack([cheating, honestly, gaps]), noise), strict=True)
    statistics = (Statistic(int(n), 0, 0, *map(float, rest)) for n, *rest in columns)
    return Gain(condition, cheat, *statistics)
