"""The measures and statistics of a comparison, on run folders whose numbers we write."""

import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sim import Sweep
from sim.comparison.display_tables import difference_tables, mean_tables
from sim.comparison.latex import latex
from sim.report.terminal import describe_sweep
from sim.store.tables import write_table
from tests.sim.comparison.helpers import (
    LIS,
    RANDOM,
    factors,
    finding,
    row,
    runs_cautioned,
    two_selectors,
)


def test_a_mean_has_scipys_t_interval(store, tmp_path):
    two_selectors(store)
    mean = row(Sweep(tmp_path).means, selector="lis", measure="skill")
    assert (mean["runs"], mean["mean"]) == (5, pytest.approx(0.0124))
    assert (mean["low"], mean["high"]) == pytest.approx(
        stats.t.interval(0.95, 4, np.mean(LIS), stats.sem(LIS))
    )


def test_a_difference_is_scipys_paired_test_on_the_seeds_both_have(store, tmp_path):
    for seed in 0, 1, 2, 3:
        store("selector=lis", seed, skill=LIS[seed])
    for seed in 4, 3, 2, 1:
        store("selector=random", seed, skill=RANDOM[seed])
    gap = row(Sweep(tmp_path).differences, measure="skill")
    expected = stats.ttest_rel(LIS[1:4], RANDOM[1:4])
    assert [gap[key] for key in ("level", "against", "pairs")] == ["lis", "random", 3]
    assert (gap["low"], gap["high"]) == pytest.approx(expected.confidence_interval())
    assert gap["p_value"] == pytest.approx(expected.pvalue)


def test_one_seed_gives_no_interval_and_no_shared_seed_no_difference(store, tmp_path):
    store("selector=lis", 0, skill=0.02)
    store("selector=random", 1)
    sweep = Sweep(tmp_path)
    assert sweep.means[["low", "high"]].isna().all(axis=None)
    assert (sweep.differences["pairs"] == 0).all()
    assert sweep.differences["mean"].isna().all()
    assert "cannot be said" in finding(sweep, "skill")
    tables = mean_tables(sweep.study) + difference_tables(sweep.study)
    assert "nan" not in (latex(tables, "") + describe_sweep(sweep)).lower()


def test_measures_follow_their_definitions_over_the_whole_fleet(store, tmp_path):
    store(skill=0.015, reached=7)
    (run,) = Sweep(tmp_path).table.to_dict("records")
    expected = {
        "pooled_share": 0.75,
        "seconds_to_converge": 7 * 86400,
        "paid_per_skill_point": 60 / 1.5,
        "pick_evenness": 4**2 / (4 * (2**2 + 1 + 1 + 0)),
        "pay_evenness": 60**2 / (4 * (40**2 + 20**2 + 0 + 0)),
        "missed_share": 1 / 4,
    }
    assert {name: run[name] for name in expected} == pytest.approx(expected)


def test_a_run_that_never_converges_counts_at_its_planned_length(store, tmp_path):
    store(seed=0, reached=10)
    store(seed=1)
    store(seed=2, rounds=6)  # it stalled, and convergence.stop ended it
    sweep = Sweep(tmp_path)
    mean = row(sweep.means, measure="rounds_to_converge")
    assert (mean["runs"], mean["never_converged"], mean["lower_bound"]) == (3, 2, True)
    assert mean["mean"] == pytest.approx((10 + 50 + 50) / 3)
    assert "at least 37 +/- 57 (2 of 3 never)" in describe_sweep(sweep)


def test_a_shorter_run_does_not_win_by_giving_up_sooner(store, tmp_path):
    for seed in 0, 1:
        store("rounds=5", seed)
        store("rounds=50", seed, reached=20 + seed)
    assert finding(Sweep(tmp_path), "rounds_to_hold").startswith("No ranking")


def test_money_per_skill_is_undefined_and_counted_without_skill(store, tmp_path):
    for seed, skill in enumerate([0.01, -0.01, 0.0, None]):
        store(seed=seed, skill=skill)
        (tmp_path / str(seed) / "rounds.csv").write_text("round,aggregated\n1,1\n")
    sweep = Sweep(tmp_path)
    mean = row(sweep.means, measure="paid_per_skill_point")
    assert (mean["runs"], mean["undefined"], mean["mean"]) == (1, 3, 60)
    assert runs_cautioned(sweep, "positive skill") == 3


def test_the_tables_do_not_depend_on_the_folders(store, tmp_path, tmp_path_factory):
    two_selectors(store)
    moved = tmp_path_factory.mktemp("moved")
    for old, new in enumerate(np.random.default_rng(0).permutation(10)):
        shutil.copytree(tmp_path / str(old), moved / str(new))
    for name in "table", "means", "differences", "rounds":
        for folder in tmp_path, moved:
            write_table(folder / "out.csv", getattr(Sweep(folder), name))
        assert (tmp_path / "out.csv").read_bytes() == (moved / "out.csv").read_bytes()


def test_rounds_carry_their_settings_and_seed(store, tmp_path):
    two_selectors(store)
    rounds = Sweep(tmp_path).rounds
    assert len(rounds) == 20
    assert row(rounds, selector="random", seed=3, round=2)["skill"] == RANDOM[3]


def test_a_damaged_run_costs_no_other_its_results(store, tmp_path):
    two_selectors(store)
    (tmp_path / "0" / "rounds.csv").unlink()
    sweep = Sweep(tmp_path)
    assert [failure.name for failure in sweep.failures] == ["0"]
    assert row(sweep.differences, measure="skill")["pairs"] == 4


def by_accuracy(store, line, seed, curve, **options):
    """Store a run on signs whose accuracy follows `curve`."""
    dataset = {"name": "signs", "synthetic": True, "credit": None}
    scores = {"skill": 0.5, "auc": 0.9}
    folder = store(
        line,
        seed,
        inputs={"accidents": None, "dataset": dataset, "notes": []},
        rounds=len(curve),
        final={**scores, "accuracy": curve[-1]},
        pooled={**scores, "accuracy": 0.8},
        baseline={**scores, "accuracy": 0.1},
        convergence={"measure": "accuracy", "round": 2, "held_round": None},
        **options,
    )
    rounds = {"round": range(1, len(curve) + 1), "aggregated": 1, "accuracy": curve}
    write_table(folder / "rounds.csv", pd.DataFrame(rounds))


def test_accuracy_has_its_own_measures_where_it_leads(store, tmp_path):
    by_accuracy(store, "dataset=signs", 0, [0.2] * 5 + [0.4] * 5 + [0.6] * 2)
    sweep = Sweep(tmp_path)
    expected = {
        "early_accuracy": 0.3,
        "mean_accuracy": 4.2 / 12,
        "pooled_accuracy_share": 0.6 / 0.8,
        "paid_per_accuracy_point": 60 / 50,
    }
    assert sweep.table.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    headings = " ".join(heading for table in mean_tables(sweep.study) for heading in table.headings)
    assert "pooled accuracy" in headings
    assert "pooled skill" not in headings


def test_a_sweep_on_accidents_keeps_the_columns_of_release_0_1(store, tmp_path):
    store()
    assert " ".join(Sweep(tmp_path).table) == (
        "seed synthetic rounds_run baseline_accuracy pooled_skill converged accuracy skill "
        "pooled_share auc rounds_to_converge seconds_to_converge paid paid_per_skill_point "
        "pick_evenness pay_evenness missed missed_share vsp_profit net_vsp_profit vehicle_profit "
        "welfare net_welfare welfare_share bytes_sent bytes_wasted training_seconds_wasted "
        "held held_round mean_skill rounds_to_hold seconds_to_hold paid_to_hold records_to_hold "
        "records"
    )


def test_each_dataset_is_judged_by_its_own_score_and_never_paired_with_another(store, tmp_path):
    two_selectors(store)
    for (name, gain), seed in product([("lis", 0.0), ("random", 0.1)], range(3)):
        accuracy = 0.5 + gain + seed / 100 + gain * (seed - 1) / 10
        by_accuracy(store, f"dataset=signs selector={name}", seed, [accuracy])
    sweep = Sweep(tmp_path)
    assert factors(sweep) == ["selector", "dataset"]
    gaps = sweep.differences.query("measure == 'accuracy'")
    assert gaps[["dataset", "factor", "pairs"]].to_numpy().tolist() == [
        ["accidents", "selector", 5],
        ["signs", "selector", 3],
    ]
    assert finding(sweep, "accuracy").startswith("random is clearly best: 61.0%")
    assert finding(sweep, "skill").startswith("lis is clearly best: 1.24%")
