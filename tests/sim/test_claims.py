import numpy as np
import pytest
from scipy import stats

from benchmarks.claims import fieller


def test_a_ratios_interval_ends_where_a_paired_t_test_rejects():
    rng = np.random.default_rng(0)
    bottom = rng.normal(5, 1, 10)
    top = 3 * bottom + rng.normal(0, 2, 10)
    low, high = fieller(top, bottom)
    assert low < top.mean() / bottom.mean() < high
    for end in (low, high):
        assert stats.ttest_rel(top, end * bottom).pvalue == pytest.approx(0.05)


def test_a_divisor_that_may_be_zero_leaves_no_interval():
    assert fieller(np.array([5.0, 6, 7]), np.array([-1.0, 0.5, 1])) is None
