from collections import Counter
from itertools import product

import numpy as np
import pytest

from sim.experiments.grid_search import next_wave, wave_sizes


def search(sizes, trials, score):
    scores = {}
    for count in wave_sizes(trials):
        wave = next_wave(sizes, scores, count)
        assert scores.keys().isdisjoint(wave)
        scores |= {point: score(point) for point in wave}
    return scores


@pytest.mark.parametrize("trials", [1, 2, 3, 7, 32])
def test_a_search_has_exactly_its_trials(trials):
    assert len(search([7, 6, 2], trials, sum)) == trials


@pytest.mark.parametrize("sizes", [[], [3], [2, 1, 3]])
def test_a_small_grid_is_tried_whole(sizes):
    assert set(search(sizes, 32, sum)) == set(product(*map(range, sizes)))


def test_the_first_wave_spreads_evenly_and_is_the_same_on_shared_axes():
    wave = next_wave([4, 6, 12], {}, 12)
    for axis, times in enumerate([3, 2, 1]):
        assert set(Counter(point[axis] for point in wave).values()) == {times}
    assert [point[:3] for point in next_wave([4, 6, 12, 5], {}, 12)] == wave


def test_a_search_ends_nearer_a_smooth_peak_than_as_many_random_trials():
    sizes, rng, ours, random = [7, 6, 6, 4], np.random.default_rng(0), [], []
    for peak in rng.integers(sizes, size=(40, 4)):
        scores = search(sizes, 32, lambda point, peak=peak: -((point - peak) ** 2).sum())
        ours.append(-max(scores.values()))
        random.append(((rng.integers(sizes, size=(32, 4)) - peak) ** 2).sum(axis=1).min())
    assert np.mean(ours) < np.mean(random) / 2
