"""Differences that are the same on every seed, and how often luck passes for a winner."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from sim import Sweep
from sim.comparison.findings import findings
from sim.comparison.intervals import estimate, holm
from tests.sim.comparison.helpers import row, two_selectors


@pytest.mark.parametrize("seeds", [2, 5, 6])
def test_an_equal_difference_gets_the_sign_test_despite_rounding(store, tmp_path, seeds):
    random = [0.1 * seed + 0.2 for seed in range(seeds)]
    two_selectors(store, [skill + 0.1 for skill in random], random)
    sweep = Sweep(tmp_path)
    gap = row(sweep.differences, measure="skill")
    assert gap["p_value"] == gap["holm_p_value"] == stats.binomtest(seeds, seeds).pvalue
    (verdict,) = next(f for f in findings(sweep.study) if f.measure.name == "skill").verdicts
    assert verdict.clear == verdict.clear_corrected == (seeds == 6)
    assert ("sign test" in verdict.text) == (seeds < 6)


def test_an_equal_difference_is_corrected_with_the_others(store, tmp_path):
    for name, skill in ("random", 0.25), ("lis", 0.5), ("oort", 0.75):
        for seed in range(6):
            store(f"selector={name}", seed, skill=skill)
    sweep = Sweep(tmp_path)
    assert sweep.differences.query("measure == 'skill'")["holm_p_value"].tolist() == [3 / 32] * 3
    assert not sweep.study.survives_holm(1, 0, "skill")


def test_ties_alone_and_a_single_seed_are_no_test():
    values = np.array([[0, 1e-12, 1], [0, 2e-12, np.nan]])
    assert np.isnan(estimate(values, noise=1e-9).p_value).all()


DRAWS = {
    "no ties": lambda rng, size: rng.normal(size=size),
    "counts": lambda rng, size: rng.poisson(5, size),
    "mostly capped": lambda rng, size: np.minimum(rng.poisson(12, size), 10),
    "two values": lambda rng, size: rng.integers(2, size=size),
}


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize(("seeds", "levels"), [(2, 2), (2, 4), (3, 4), (10, 4)])
def test_equal_methods_give_a_winner_in_at_most_one_sweep_of_twenty(draw, seeds, levels):
    sweeps = 4000
    values = DRAWS[draw](np.random.default_rng(0), (levels, seeds, sweeps)).astype(float)
    results = [estimate(one - other) for one, other in combinations(values, 2)]
    assert not any(np.isnan(each.p_value[each.mean != 0]).any() for each in results)
    families = np.column_stack([each.p_value for each in results])
    false = sum((holm(family) < 0.05).any() for family in families)
    assert false <= stats.binom.ppf(0.999, sweeps, 0.05)
