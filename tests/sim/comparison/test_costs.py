"""Comparisons by time, joules and money, on run folders whose numbers we write."""

import json
from itertools import count

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sim import Sweep
from sim.comparison.cautions import cautions
from sim.comparison.curves import by_cost
from sim.comparison.display_tables import difference_tables, mean_tables
from sim.comparison.findings import findings
from sim.comparison.measures import ACROSS_PROTOCOLS, TO_HOLD, TO_TARGET
from sim.report.terminal import describe_sweep
from sim.store.tables import write_table
from tests.sim.comparison.helpers import runs_cautioned

SYNC, BUFFERED = "protocol=synchronous", "protocol=buffered"
MONEY = "vsp_profit net_vsp_profit vehicle_profit welfare net_welfare"
WASTE = "bytes_sent bytes_wasted training_seconds_wasted"


@pytest.fixture
def store(tmp_path, job_of):
    """A function that writes a run whose rounds each take `seconds`, 2 joules and 5 in money."""
    numbers = count()

    def stored(line, seed=0, *, seconds=10, reached=None, held=..., rounds=4, old=False):
        job = job_of(line)
        job["settings"].update(seed=seed, rounds=rounds)
        n = np.arange(1, rounds + 1)
        times = {"selected_at": 100 + seconds * (n - 1), "aggregated_at": 100 + seconds * n}
        sums = {
            "aggregated": 1,
            "missed": 0,
            "records": 7,
            "paid": 5.0,
            "joules": 2.0,
            "joules_wasted": 0.5,
        }
        sums |= dict.fromkeys(f"{MONEY} {WASTE}".split(), 1.0)
        if old:
            del sums["joules"], sums["joules_wasted"], job["settings"]["fleet"]["ghz"]
            for section in "protocol", "channel", "energy", "compression":
                del job["settings"][section]
                job["choices"].pop(section, None)
        table = pd.DataFrame({"round": n, **times, **sums, "skill": n / 100})
        scores = {"accuracy": 0.85, "auc": 0.6, "skill": 0.02}
        summary = {
            **dict.fromkeys(("final", "pooled", "baseline"), scores),
            "inputs": {"accidents": {"synthetic": False}},
            "vehicles": 20,
            "rounds": rounds,
            "convergence": {"round": reached, "held_round": reached if held is ... else held},
            "totals": {name: value * rounds for name, value in sums.items()},
            "welfare_share": 0.9,
            "versions": {},
            "notes": [],
            "hashes": {},
        }
        (folder := tmp_path / str(next(numbers))).mkdir()
        for name, values in ("settings", job), ("summary", summary):
            (folder / f"{name}.json").write_text(json.dumps({"format": 1, **values}))
        write_table(folder / "rounds.csv", table.assign(contracted_at=times["selected_at"]))
        selections = table[["round", "paid"]].assign(
            vehicle=0, outcome="delivered", records=1, logged=1
        )
        write_table(folder / "selections.csv", selections)

    return stored


def gap(sweep, measure):
    (found,) = sweep.differences.query("measure == @measure").to_dict("records")
    return found


def verdicts(sweep):
    return {each.measure.name: str(each) for each in findings(sweep.study)}


def test_costs_to_the_target_come_from_the_tables_with_scipys_paired_interval(store, tmp_path):
    quick, slow = [2, 3, 2], [3, 4, 4]
    for seed in range(3):
        store(BUFFERED, seed, seconds=3, reached=quick[seed], rounds=9)
        store(SYNC, seed, seconds=10, reached=slow[seed])
    sweep = Sweep(tmp_path)
    assert sweep.study.factors == ["protocol"]
    assert sweep.table.iloc[0][list(TO_TARGET)].tolist() == [6, 4, 10]
    expected = stats.ttest_rel(10 * np.array(slow), 3 * np.array(quick)).confidence_interval()
    time = gap(sweep, "seconds_to_converge")
    assert (time["low"], time["high"]) == pytest.approx(expected)
    assert "buffered is clearly best: 7.0 s" in verdicts(sweep)["seconds_to_hold"]
    assert "9 for buffered; 4 for synchronous" in cautions(sweep.study)[0]


@pytest.mark.parametrize("lines", [(SYNC, BUFFERED), (BUFFERED, f"{BUFFERED} protocol.size=1")])
def test_protocols_and_buffers_are_never_compared_by_rounds(store, tmp_path, lines):
    for line in lines:
        store(line, reached=2)
    sweep = Sweep(tmp_path)
    assert set(sweep.differences["measure"]) == set(ACROSS_PROTOCOLS)
    assert set(verdicts(sweep)) == set(ACROSS_PROTOCOLS) - set(TO_TARGET)
    assert not any("Rounds" in str(table.headings) for table in difference_tables(sweep.study))
    assert "never by rounds" in describe_sweep(sweep)


def test_selectors_are_ranked_within_each_protocol_and_protocols_for_each_selector(store, tmp_path):
    for line, rounds in (SYNC, 4), (BUFFERED, 9), (f"{BUFFERED} protocol.size=1", 20):
        for selector in "lis", "random":
            store(f"{line} selector={selector}", reached=2, rounds=rounds)
    found = {(each.factor, each.measure.name): each for each in findings(Sweep(tmp_path).study)}
    assert len(found["selector", "rounds_to_hold"].verdicts) == 3
    assert len(found["protocol, protocol.size", "seconds_to_hold"].verdicts) == 2
    assert ("protocol, protocol.size", "rounds_to_hold") not in found


def test_a_pair_counts_only_if_it_is_known_which_run_was_quicker(store, tmp_path):
    # A buffered run that never converges ends after 12 s, and a synchronous one after 40 s.
    for seed, (quick, slow) in enumerate([(1, 2), (2, None), (None, 2), (None, None)]):
        store(BUFFERED, seed, seconds=3, reached=quick)
        store(SYNC, seed, seconds=10, reached=slow)
    sweep = Sweep(tmp_path)
    time = gap(sweep, "seconds_to_converge")
    assert [time[key] for key in ("pairs", "undefined", "never_converged")] == [2, 2, 1]
    assert time["mean"] == ((20 - 3) + (40 - 6)) / 2
    assert verdicts(sweep)["seconds_to_hold"].startswith("No ranking")
    assert "at least 8.2 ± 7.2 (2 of 4 never)" in map(str, mean_tables(sweep.study)[1].rows[0][1])


def test_runs_that_never_converge_have_no_difference_of_zero(store, tmp_path):
    for seed in 0, 1:
        for selector in "lis", "random":
            store(f"{SYNC} selector={selector}", seed)
    sweep = Sweep(tmp_path)
    for measure in "rounds_to_hold", *TO_HOLD:
        assert gap(sweep, measure)["undefined"] == 2
        assert np.isnan(gap(sweep, measure)["mean"])
        assert verdicts(sweep)[measure] == "No run held the target."


def test_a_rival_that_spent_more_in_vain_has_lost(store, tmp_path):
    for seed in 0, 1, 2:
        store(BUFFERED, seed, seconds=3 + seed, reached=2)
        store(SYNC, seed)
    words = verdicts(Sweep(tmp_path))["seconds_to_hold"]
    assert "buffered is clearly best" in words
    assert "at least 40 s (3 of 3 ended below the target)" in words


@pytest.mark.parametrize(
    ("line", "factor", "baseline"),
    [
        ("channel=stations", "channel", "spells"),
        (SYNC, "protocol", "fixed"),
        ("compression.bits=8", "compression.bits", "none"),
        ("compression.keep=0.1", "compression.keep", "1"),
        ("energy.price=2", "energy.price", "0"),
        ("energy.capacitance=2e-28", "energy.capacitance", "1e-28"),
    ],
)
def test_a_run_of_release_0_1_is_the_baseline_of_each_new_factor(
    store, tmp_path, line, factor, baseline
):
    store("", reached=3, old=True)
    store(line, reached=2)
    sweep = Sweep(tmp_path)
    paid = gap(sweep, "paid_to_converge")
    assert [paid[key] for key in ("factor", "against", "mean")] == [factor, baseline, -5]
    assert gap(sweep, "joules_to_converge")["undefined"] == 1
    assert runs_cautioned(sweep, "joules") == 1


def test_a_curve_by_cost_uses_each_runs_latest_model_and_drops_no_run(store, tmp_path):
    store(SYNC, 0, seconds=10)
    store(SYNC, 1, seconds=15)
    store("", 0, old=True)
    *runs, old = Sweep(tmp_path).runs
    seconds, curve = by_cost(runs, "skill", "seconds")
    assert (seconds[0], seconds[-1]) == (15, 40)
    assert curve.mean == pytest.approx((seconds // 10 + seconds // 15) / 200)
    assert len(by_cost([old], "skill", "joules")[0]) == 0


def test_the_amounts_to_hold_run_on_past_a_first_touch(store, tmp_path):
    store(SYNC, 0, reached=1, held=3)
    store(SYNC, 1, reached=1, held=None)
    sweep = Sweep(tmp_path)
    amounts = sweep.table[["rounds_to_hold", *TO_HOLD]].to_numpy().tolist()
    assert amounts == [[3, 30, 6, 15, 21], [4, 40, 8, 20, 28]]
    bounds = sweep.means.set_index("measure")["lower_bound"]
    assert (bounds["rounds_to_hold"], bounds["rounds_to_converge"]) == (True, False)
    assert runs_cautioned(sweep, "touched") == 1


def test_a_lucky_first_touch_wins_no_finding(store, tmp_path):
    for seed in 0, 1, 2:
        store("selector=lis", seed, reached=1, held=7 + seed, rounds=9)
        store("selector=random", seed, reached=3, held=3, rounds=9)
    found = verdicts(Sweep(tmp_path))
    assert "rounds_to_converge" not in found
    for measure in "rounds_to_hold", "paid_to_hold", "records_to_hold":
        assert found[measure].startswith("random is clearly best")


def test_buying_little_and_failing_is_not_cheap(store, tmp_path):
    for seed in 0, 1:
        store("selector=lis", seed, reached=8, rounds=9)
        store("selector=random", seed, rounds=4)
    sweep = Sweep(tmp_path)
    assert verdicts(sweep)["records_to_hold"].startswith("No ranking")


def test_runs_that_stop_at_the_target_are_judged_by_their_first_touch(store, tmp_path):
    for selector in "lis", "random":
        store(f"selector={selector} convergence.stop_at_target=true", reached=4)
    sweep = Sweep(tmp_path)
    assert {"rounds_to_converge", "rounds_to_hold"} & set(verdicts(sweep)) == {"rounds_to_converge"}
    assert runs_cautioned(sweep, "first touch") == 2
