import pandas as pd

from sim.comparison.cautions import cautions
from sim.comparison.findings import findings

LIS, RANDOM = [0.011, 0.014, 0.009, 0.016, 0.012], [0.008, 0.012, 0.008, 0.011, 0.010]


def row(table, **wanted):
    (found,) = table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)].to_dict("records")
    return found


def factors(sweep):
    return list(sweep.table.columns[: sweep.table.columns.get_loc("seed")])


def finding(sweep, measure):
    return str(next(each for each in findings(sweep.study) if each.measure.name == measure))


def runs_cautioned(sweep, word):
    """Return the number of runs that the one caution with this word is about."""
    (note,) = (note for note in cautions(sweep.study) if word in note)
    return int(note.split()[0])


def two_selectors(store, lis=LIS, random=RANDOM):
    for name, skills in ("lis", lis), ("random", random):
        for seed, skill in enumerate(skills):
            store(f"selector={name}", seed, skill=skill)
