"""The reports of runs and sweeps with cheats and audits, from small real runs."""

import re
from copy import copy, deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sim
from sim.comparison.cautions import cautions
from sim.comparison.cheating_gains import Gain, cheating_gains, gains_frame
from sim.comparison.findings import findings
from sim.comparison.study import Statistic, Study, WordedStudy
from sim.figures.run import pay
from sim.report import report_run, report_sweep
from sim.report.terminal import describe_run, describe_sweep
from tests.sim.report.reading import findings_of, findings_on, numbers_in, terminal_of

SMALL = (
    "accidents.count=3000 districts.region=[Leeds,Bradford] fleet.size=12 learners=6 "
    "learner.hidden=[] mechanism=posted_price selector=random rounds=3 evaluation.pooled_steps=5 "
    "qoi.records=500 output.events=false output.report=false"
)
AUDIT = "audit=fltrust audit.records=20"
OLD_RUN = Path(__file__).parents[2] / "stored/format1/run"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pay")
    lines = {
        f"{name}{seed}": f"behaviour={name} behaviour.share=0.5 {AUDIT} seed={seed}"
        for name in ("honest", "mixed")
        for seed in range(2)
    }
    lines |= {"plain": "behaviour=honest", "unaudited": "behaviour=mixed behaviour.share=0.5"}
    return {n: sim.run(*f"{SMALL} {line}".split(), folder=folder / n) for n, line in lines.items()}


def varied(run, line, **sections):
    """The same results, as if they had come from other settings."""
    other = copy(run)
    other.overrides, other.settings = [*run.overrides, line], deepcopy(run.settings)
    for section, values in sections.items():
        other.settings[section] |= values
    return other


def profit_of(run, vehicles):
    rows = [row for row in run.selections.itertuples() if row.vehicle in vehicles]
    return sum(row.paid - row.cost for row in rows) / len(vehicles)


def vehicles_of(run, *behaviours):
    return set(run.table("vehicles").query("behaviour in @behaviours")["vehicle"])


def test_a_rejected_update_is_neither_delivered_nor_missed(runs, open_page):
    run = runs["mixed0"]
    counts = run.selections["outcome"].value_counts()
    delivered, rejected = counts["delivered"], counts["rejected"]
    page = open_page(report_run(run))
    found, missed = findings_on(run.folder / "report.html"), counts.get("missed_deadline", 0)
    assert numbers_in(found["Links"])[:4] == [counts.sum(), delivered, missed, rejected]
    assert numbers_in(terminal_of(run)["updates"]) == [delivered, counts.sum(), missed, rejected]
    assert "one seed" in found["Cheats"]
    assert terminal_of(run)["audit"] in found["Audit"]
    assert "flips labels" in page.inner_text("#earnings")
    assert page.locator("#pay_by_behaviour, #claims_and_verdicts").count() == 2
    traces = page.evaluate("document.getElementById('map').data.map(t => [t.name, t.text])")
    first = run.selections.query("round == 1 and outcome == 'rejected'")
    assert len(dict(traces)["Selected, rejected"]) == len(first) > 0


def test_a_run_in_which_all_was_rejected_does_not_say_that_nothing_arrived(runs):
    run = copy(runs["mixed0"])
    run.summary = run.summary | {"totals": run.summary["totals"] | {"aggregated": 0}}
    words = findings_of(run)["Learning"]
    assert "accepted" in words
    assert "arrived" not in words


def test_every_run_gives_its_new_records_and_training_path_and_no_more(runs):
    run = runs["plain"]
    new, text = run.rounds["new_records"].sum(), describe_run(run)
    expected = [new, run.rounds["records"].sum(), run.rounds["paid"].sum() / new]
    assert numbers_in(terminal_of(run)["records"]) == pytest.approx(expected, rel=5e-3)
    assert run.summary["training"]["reason"] in text
    assert "cheat" not in text
    assert terminal_of(sim.load(OLD_RUN)).keys().isdisjoint({"records", "training"})


def test_the_figures_hold_the_tables_numbers(runs):
    run = runs["mixed0"]
    _, profit = pay.pay_by_behaviour(run).axes
    means = [line.get_xdata()[0] for line in profit.lines if line.get_marker() == "|"]
    names = ("honest", "flip_labels", "flip_sign", "idle")
    assert means == pytest.approx([profit_of(run, vehicles_of(run, name)) for name in names])
    claims, verdicts = pay.claims_and_verdicts(run).axes
    _, honest, cheats = (line.get_xydata() for line in claims.lines)
    assert len(honest) + len(cheats) == len(run.selections)
    assert honest[:, 0] == pytest.approx(honest[:, 1])
    assert (cheats[:, 1] > cheats[:, 0]).any()
    _, accepted, _, rejected = (patch.get_data().values for patch in verdicts.patches)
    assert accepted.tolist() == run.rounds["aggregated"].tolist()
    assert (-rejected).tolist() == run.rounds["rejected"].tolist()


@pytest.mark.parametrize(
    ("profits", "selected", "words"),
    [
        ({"honest": 1, "idle": 2}, 1, "Cheating paid"),
        ({"honest": 2, "idle": 2 + 1e-9}, 1, "did not pay(?!.*whole)"),
        ({"honest": -2, "idle": -1}, 1, "lost less"),
        ({"honest": 2, "idle": 3, "alie": -4}, 1, r'on the whole.*"idle" \(3\)'),
        ({"honest": -1, "idle": 0}, 0, "No cheat.* selected"),
        ({"idle": 2}, 1, "No vehicle.* honest"),
    ],
)
def test_the_verdict_on_one_run(runs, profits, selected, words):
    run, same = copy(runs["plain"]), {"vehicles": 1, "selected": selected, "cost": 5}
    totals = {n: same | {"paid": 5 + p, "profit_per_vehicle": p} for n, p in profits.items()}
    run.summary = run.summary | {"earnings": run.summary["earnings"] | {"behaviours": totals}}
    assert re.search(words, terminal_of(run)["verdict"])


def test_the_gain_is_of_the_same_vehicles_with_scipys_paired_interval(runs):
    study = Study([runs[f"{name}{seed}"] for name in ("honest", "mixed") for seed in range(2)])
    assert study.factors == ["behaviour"]
    table = gains_frame(study, cheating_gains(study)).set_index("cheat")
    assert sorted(table.index) == ["flip_labels", "flip_sign", "idle"]
    for name, row in table.iterrows():
        cheats = [vehicles_of(runs[f"mixed{seed}"], name) for seed in range(2)]
        cheating, honestly = (
            [profit_of(runs[f"{side}{seed}"], cheats[seed]) for seed in range(2)]
            for side in ("mixed", "honest")
        )
        assert row["profit_honestly"] == pytest.approx(np.mean(honestly))
        interval = stats.ttest_rel(cheating, honestly).confidence_interval()
        assert (row["low"], row["high"]) == pytest.approx(interval)
    run = runs["mixed1"]
    row, cheats = study.table().iloc[-1], vehicles_of(run, *table.index)
    to_cheats = run.selections.query("vehicle in @cheats")["paid"].sum()
    assert row["cheats_pay_share"] == pytest.approx(to_cheats / row["paid"])
    assert row["profit_per_cheat"] == pytest.approx(profit_of(run, cheats))


@pytest.mark.parametrize(
    ("n", "low", "high", "p_value", "verdict"),
    [
        (3, 1, 3, 0.013, "cheating pays"),
        (3, -3, -1, 0.013, "cheating earns less"),
        (3, -1, 3, 0.16, "not settled"),
        (3, 2, 2, 0.25, "not settled"),
        (3, 0, 0, float("nan"), "no difference"),
    ],
)
def test_a_gain_is_settled_by_its_interval_and_the_sign_test(n, low, high, p_value, verdict):
    gain = Statistic(n, 0, 0, (low + high) / 2, low, high, p_value)
    assert Gain(0, "idle", gain, gain, gain).verdict == verdict


def test_an_honest_run_ignores_the_share_and_pairs_with_every_share(runs):
    less = {"line": "behaviour.share=0.2", "behaviour": {"share": 0.2}}
    pair = [runs["honest0"], runs["mixed0"]]
    study = Study(pair + [varied(run, **less) for run in pair])
    assert study.conditions == [("honest", "none"), ("mixed", "0.2"), ("mixed", "0.5")]
    assert {(1, 0), (2, 0), (2, 1)} == {(c.level, c.against) for c in study.contrasts}
    assert {gain.condition for gain in cheating_gains(study)} == {1, 2}
    assert "make no use of behaviour.share" in str(cautions(study))
    assert WordedStudy(study).label(1, [0, 1]) == "Mixed cheats, 20% cheat"


def test_cheats_are_never_paired_with_honest_runs_under_another_audit(runs):
    study = Study([runs["plain"], runs["mixed0"]])
    assert cheating_gains(study) == []
    assert "behaviour=honest" in str(cautions(study))


def test_the_measures_are_there_only_where_they_tell_something(runs):
    plain, audited = (set(Study([runs[name]]).measures) for name in ("plain", "honest0"))
    assert audited - plain == {"honest_unpaid_share", "profit_per_honest_vehicle"}
    assert plain - set(Study([sim.load(OLD_RUN)]).measures) == {
        "new_records",
        "paid_per_new_record",
    }
    study = Study([runs[name] for name in ("plain", "unaudited", "honest0", "mixed0")])
    assert study.factors == ["audit", "behaviour"]
    (found,) = [each for each in findings(study) if each.measure.name == "cheats_pay_share"]
    assert (found.factor, [each.setting for each in found.verdicts]) == ("audit", ["mixed"])
    assert str(found).startswith("With mixed: ")


def test_a_sweep_with_a_run_of_the_first_release_is_reported(runs, tmp_path, monkeypatch):
    # Drawing is slow, so each figure is built but a blank file stands for its picture.
    (blank := tmp_path / "blank.png").touch()
    monkeypatch.setattr("sim.report.page.save", lambda *_, **__: blank)
    sources = [runs[name].folder for name in ("honest0", "mixed0")]
    sweep = sim.Sweep(tmp_path, sources=[*sources, OLD_RUN])
    page = report_sweep(sweep).read_text("utf-8")
    assert "Does cheating pay?" in page
    assert "on one seed" in describe_sweep(sweep)
    assert re.search("<li>1 of 3 runs[^<]* new records", page)
    assert sweep.table["cheats_pay_share"].isna().sum() == 1
    assert len(pd.read_csv(tmp_path / "cheating.csv")) == 3
