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

PROFIT = Measure("profit", "Profit")
CAPTION = (
    "Each cheat's mean profit over a run, and that of the very same vehicles in the run with the "
    "same seed in which nobody cheats. So it is the gain when they all cheat, and not that of one "
    "vehicle which cheats alone. Means ± half the 95% interval, in bold where the gain's leaves "
    "out zero, with no correction for the number of comparisons."
)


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


def cheating_gains(study: Study) -> list[Gain]:
    """Pair each condition that has cheats with one that differs only in having none."""
    factors = [f for f, name in enumerate(study.factors) if name.split(".")[0] == "behaviour"]
    gains = []
    for group in groups_of(study.conditions, factors):
        cheating = [c for c in group if _has_paid_cheats(study, c)]
        # Runs of release 0.1 did not store each vehicle's cost, so they cannot be paired.
        honest = {
            seed: run
            for c in reversed(group)
            for seed, run in study.runs[c].items()
            if totals_by_behaviour(run) and not kinds_of_cheat(run)
        }
        for c in cheating:
            pairs = [(run, honest[seed]) for seed, run in study.runs[c].items() if seed in honest]
            if pairs:
                profits = pd.concat([profits_both_ways(*pair) for pair in pairs])
                gains += [_gain(c, str(name), own) for name, own in profits.groupby(level=0)]
    return sorted(gains, key=lambda gain: gain.condition)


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
    rows = [
        (
            [_setting(study, g), behaviour_in_words(g.cheat), g.verdict, str(g.gain.n)],
            [
                cell_of(g.cheating, PROFIT),
                cell_of(g.honestly, PROFIT),
                cell_of(g.gain, PROFIT, difference=True),
            ],
        )
        for g in gains
    ]
    labels = [study.factor_names(study.other_factors()[::-1]), "cheat", "verdict", "pairs"]
    headings = ["Profit by cheating", "Profit if honest", "Gain from cheating"]
    return DisplayTable("The gain from cheating", labels, headings, rows)


def gains_notes(study: Study, gains: list[Gain]) -> list[str]:
    """Say what keeps a reader from knowing whether cheating pays, if anything does."""
    cheating = {c for c in range(len(study.runs)) if _has_paid_cheats(study, c)}
    notes = []
    if cheating - {gain.condition for gain in gains}:
        notes.append(
            "To see whether cheating pays in every setting, add runs of this release with "
            "behaviour=honest on the same seeds. Profit per cheat and per honest vehicle are of "
            "different vehicles."
        )
    if gains and any(run.summary["rounds"] < run.settings["rounds"] for run in study.all_runs):
        notes.append("Some runs stopped early, so a gain from cheating may span unequal lengths.")
    return notes


def _has_paid_cheats(study: Study, condition: int) -> bool:
    return study.priced[condition] and bool(kinds_of_cheat(study.first_run(condition)))


def _setting(study: Study, gain: Gain) -> str:
    return study.level_names(gain.condition, study.other_factors()[::-1])


def _gain(condition: int, cheat: str, profits: pd.DataFrame) -> Gain:
    """Summarise the rows of `profits_both_ways`, of which there is one for each seed."""
    cheating, honestly = profits["cheating"].to_numpy(), profits["honestly"].to_numpy()
    gaps = np.where(np.isclose(cheating, honestly, rtol=ROUNDING), 0, cheating - honestly)
    noise = ROUNDING * np.abs(cheating).max()
    columns = zip(*estimate(np.column_stack([cheating, honestly, gaps]), noise), strict=True)
    statistics = (Statistic(int(n), 0, 0, *map(float, rest)) for n, *rest in columns)
    return Gain(condition, cheat, *statistics)
