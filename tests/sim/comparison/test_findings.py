"""What a comparison claims in words."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from sim import Sweep
from sim.comparison.intervals import holm
from sim.report.terminal import describe_sweep
from sim.store.targets import round_held_from
from tests.sim.comparison.helpers import LIS, RANDOM, finding, two_selectors


@pytest.mark.parametrize(
    ("lis", "words"),
    [
        (LIS, "lis is clearly best: 1.24%, against 0.98% for random."),
        ([0.02, 0.005, 0.009, 0.016, 0.012], "does not settle it"),
        ([skill - 0.006 for skill in LIS], "random is clearly best"),
        ([skill + 1e-13 for skill in RANDOM], "All are level"),
    ],
)
def test_findings_claim_no_more_than_the_interval(store, tmp_path, lis, words):
    two_selectors(store, lis)
    assert words in finding(Sweep(tmp_path), "skill")


def test_a_lead_is_clear_only_against_every_rival(store, tmp_path):
    two_selectors(store)
    for seed, skill in enumerate([0.03, -0.02, 0.02, -0.02, 0.01]):
        store("selector=oort", seed, skill=skill)
    text = finding(Sweep(tmp_path), "skill")
    assert text.startswith("lis has the best mean")
    assert "for oort" in text


def test_the_terminal_counts_the_runs_of_each_note(store, tmp_path):
    for seed in range(7):
        store(seed=seed, notes=["A doubt.", f"The file day{seed}.csv is odd."])
    lines = describe_sweep(Sweep(tmp_path))
    assert "Note: A doubt. (7 of 7 runs)" in lines
    assert "The report has 3 more." in lines


def test_notes_that_differ_only_in_their_numbers_are_given_once_with_ranges(store, tmp_path):
    for seed, (count, share) in enumerate([("980", "9.5%"), ("1,200", "12%"), ("1,000", "10%")]):
        store(seed=seed, notes=[f"It bought {count} of 2,000 ({share}). Set rate=0.1."])
    notes = [line for line in describe_sweep(Sweep(tmp_path)).splitlines() if "It bought" in line]
    expected = "It bought 980 to 1,200 of 2,000 (9.5% to 12%). Set rate=0.1. (3 of 3 runs)"
    assert notes == [f"Note: {expected}"]


def test_holms_correction_is_the_closed_test_of_bonferroni():
    p = np.array([0.04, np.nan, 0.001, 0.03, 0.5, 0.03, 0.7])
    tests = np.flatnonzero(np.isfinite(p))
    subsets = [list(each) for size in range(1, 7) for each in combinations(tests, size)]
    expected = np.full(len(p), np.nan)
    for i in tests:
        expected[i] = max(min(1, len(each) * p[each].min()) for each in subsets if i in each)
    assert holm(p) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("gain", "words"), [(0, "its lead over random is no longer clear"), (0.01, "It stays clear")]
)
def test_a_corrected_verdict_stands_beside_the_plain_one(store, tmp_path, gain, words):
    lis = np.array(LIS) + gain
    two_selectors(store, lis)
    # The rivals are far behind the leader, and level with each other.
    rivals = np.random.default_rng(0).normal(0, 1e-4, (4, 5)) + RANDOM - 0.005
    for name, skills in zip(("ls", "oort", "coverage", "round_robin"), rivals, strict=True):
        for seed, skill in enumerate(skills):
            store(f"selector={name}", seed, skill=skill)
    sweep = Sweep(tmp_path)
    assert finding(sweep, "skill").startswith("lis is clearly best")
    assert words in finding(sweep, "skill")
    gaps = sweep.differences.query("measure == 'skill'")
    assert gaps["holm_p_value"].to_numpy() == pytest.approx(holm(gaps["p_value"].to_numpy()))


@pytest.mark.parametrize(
    ("scores", "expected"),
    [([2, 0, 1, 3], 3), ([1, 1], 1), ([2, 2, 0], None), ([2, np.nan, 2], 3), ([0, 0, 1], 3)],
)
def test_a_target_is_held_from_the_round_after_the_last_miss(scores, expected):
    rounds = pd.DataFrame({"round": range(1, len(scores) + 1), "skill": scores})
    assert round_held_from(rounds, "skill", 1) == expected


def test_a_run_of_release_0_1_gets_its_held_round_from_its_table(store, tmp_path):
    for seed, skill in enumerate([0.011, 0.009]):
        folder = store(seed=seed, convergence={"round": 1, "skill_share": 0.5})
        (folder / "rounds.csv").write_text(f"round,skill\n1,0.012\n2,0.002\n3,{skill}\n")
    table = Sweep(tmp_path).table
    assert table["held_round"].tolist() == pytest.approx([3, np.nan], nan_ok=True)
    assert table["mean_skill"].tolist() == pytest.approx([0.025 / 3, 0.023 / 3])
