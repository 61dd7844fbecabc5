import errno
import os
import shlex
import sys

import pytest

import sim
from sim.cli import main
from sim.comparison.cautions import cautions
from sim.engine import preparation, run_state
from sim.store.tables import read_table

MINE = """
from agents.selectors import Random

class Some(Random):
    def __init__(self, most: int = 4):
        self.most = most

    def select(self, reports, count, rng):
        if self.most == 0:
            raise ValueError("nobody is wanted")
        return super().select(reports, min(count, self.most), rng)
"""
TINY = ["districts.region=[Kent,Medway]", "accidents.count=2000", "rounds=1"]
# The steps are typed by `small`, so they stay fixed.
ONLY_RATE = [f"tuning.space.learner.{key}=null" for key in ("rate_decay", "weight_decay")]


@pytest.fixture
def tune(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "tuned", raising=False)
    monkeypatch.setattr("sim.report.report_sweep", lambda sweep: None)
    (tmp_path / "tuned.py").write_text(MINE)
    start = ["task=tune", "hydra.sweep.dir=out", *ONLY_RATE]
    return lambda *lines: main([*start, *small(*TINY, *lines)])


def test_each_method_is_tuned_on_validation_records_and_tested_on_other_seeds(tune, tmp_path):
    search = ["tuning.trials=3", "tuning.space.learner.rate=[0.0001,0.03,0.3]"]
    assert tune("+method=paper,logistic", "seed=0", *search) == 0
    tried = sim.Sweep(tmp_path / "out/.search").runs
    assert len(tried) == 2 * 3 * 2
    assert {run.settings["evaluation"]["split"] for run in tried} == {"validation"}
    assert {run.settings["seed"] for run in tried} == {100, 101}
    sweep = sim.load("out")
    assert sweep.table["method"].tolist() == ["paper", "logistic"]
    assert sweep.study.factors == ["method"]
    for test in sweep.runs:
        totals = dict.fromkeys([0.0001, 0.03, 0.3], 0)
        for run in tried:
            if run.choices["method"] == test.choices["method"]:
                totals[run.settings["learner"]["rate"]] += run.rounds["skill"].iloc[-1]
        assert test.settings["learner"]["rate"] == max(totals, key=totals.get)
        assert (test.settings["learner"]["steps"], test.settings["evaluation"]["split"]) == (
            2,
            "test",
        )
    assert any("chose learner.rate. trials.csv" in note for note in cautions(sweep.study))


def test_a_plug_ins_option_is_searched_and_a_later_method_joins_the_folder(tune, capsys):
    search = [
        "tuning.space.selector.most=[0,1,3]",
        "tuning.space.learner.rate=[0.01]",
        "tuning.seeds=[5]",
        "tuning.measure=paid",
    ]
    assert tune("selector=tuned.Some", *search) == 0
    assert "Best of 3 trials (1 failed)" in capsys.readouterr().err
    assert sim.load("out").runs[0].settings["selector"]["most"] == 1  # Less pay is better.
    assert tune("selector=random,tuned.Some", *search) == 0
    assert "0 jobs in out, beside" not in capsys.readouterr().err
    trials = read_table(sim.load("out").folder / "trials.csv")
    assert (len(trials), trials["chosen"].sum()) == (4, 2)
    assert trials["error"].str.contains("nobody is wanted").sum() == 1
    assert sim.load("out").study.factors == ["selector"]
    assert tune("selector=tuned.Some", *search, "tuning.trials=2") == 1
    assert "had another search" in capsys.readouterr().err


def test_an_interrupted_search_goes_on_with_the_command_that_it_names(tune, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    search = ["tuning.trials=1", "tuning.seeds=[5]"]
    with monkeypatch.context() as patch:
        patch.setattr("sim.experiments.tuning._write_trials", interrupt)
        assert tune(*search) == 130
    place = shlex.split(capsys.readouterr().err.splitlines()[-1])[-1]
    assert main(["resume=out"]) == 1
    assert "a search that has not ended" in capsys.readouterr().err
    assert tune(*search, place) == 0
    assert "0 jobs in out/.search/1, beside 1 that are done" in capsys.readouterr().err


RATES = ["tuning.trials=2", "tuning.seeds=[5]", "tuning.space.learner.rate=[0.00001,0.03]"]


@pytest.fixture
def failing(monkeypatch):
    """A list of errors. While it lasts, each trial of the better rate fails with the next one."""
    errors, real = [], run_state.RunState

    def simulate(job, *rest):
        if errors and job.settings.learner.rate == 0.03:
            raise errors.pop()
        return real(job, *rest)

    monkeypatch.setattr(run_state, "RunState", simulate)
    return errors


def winning_rates():
    sweep = sim.load("out")
    assert sweep.failures == []
    return [run.settings["learner"]["rate"] for run in sweep.runs]


def test_an_error_that_passes_does_not_change_the_winner(tune, failing):
    failing.append(RuntimeError("a passing fault"))
    assert tune(*RATES) == 0
    assert winning_rates() == [0.03]


@pytest.mark.parametrize(
    "error",
    [OSError("disk"), MemoryError(), RuntimeError(f"Cannot save: {os.strerror(errno.ENOSPC)}")],
    ids=repr,
)
def test_a_fault_of_the_machine_stops_the_search_until_it_is_mended(tune, failing, capsys, error):
    failing += [error] * 2
    assert tune(*RATES) == 1
    assert "must not count against it" in capsys.readouterr().err
    assert tune(*RATES) == 0
    assert winning_rates() == [0.03]


def test_a_repeat_with_another_winner_sets_the_earlier_one_aside(tune, failing, tmp_path):
    failing += [RuntimeError("it fails for now")] * 2
    assert tune(*RATES, "seed=0,1") == 0
    assert winning_rates() == [0.00001] * 2
    assert tune(*RATES, "seed=0") == 0
    assert winning_rates() == [0.03]
    assert len(sim.load(tmp_path / "out/.replaced").runs) == 2


def test_a_search_does_not_go_on_with_an_edited_input(tune, monkeypatch, capsys):
    search = ["tuning.trials=1", "tuning.seeds=[5]"]
    assert tune(*search, "selector=lis") == 0
    real = preparation.input_hashes
    monkeypatch.setattr(preparation, "input_hashes", lambda *a: real(*a) | {"traffic.csv": "new"})
    assert tune(*search, "selector=lis,random") == 1
    assert "traffic.csv changed during the search" in capsys.readouterr().err


def test_a_search_by_money_needs_a_market(tune, capsys):
    assert tune("mechanism=mpoa,none", "tuning.measure=paid") == 1
    assert "mechanism=none has no market" in capsys.readouterr().err


def test_a_trial_that_misses_the_target_cannot_win_by_its_cost(tune, capsys):
    search = ["tuning.trials=1", "tuning.seeds=[5]", "tuning.measure=paid_to_hold"]
    assert tune(*search, "convergence.accuracy=1") == 1
    assert "has a score. It missed the target." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("seed=100", "also among tuning.seeds"),
        ("evaluation.split=validation", "sets it for each stage"),
        ("evaluation.split_seed=${seed}", "would see test records"),
        ("tuning.measure=skil", "is unknown"),
        ("tuning.space.learner.rat=[1,2]", "no method is free to vary"),
        ("tuning.space.learner.rate=0.1", "needs the values to try"),
        ("tuning.space.learner.rate=0.1,0.2", "one list as"),
        ("tuning.space.learner.rate=[1,1.0]", "a value twice"),
        ("tuning.space.learner.rate=[1,2,-3]", "learner.rate: -3 is not allowed"),
        ("tuning.space.evaluation.test_share=[0.1,0.2]", "how runs are judged"),
        ("learner.rate=0.1", "nothing is left to search"),
        ("tuning.trials=0", "tuning.trials: 0 is not allowed"),
        ("task=run", "goes with task=tune"),
    ],
)
def test_an_unfair_or_mistyped_search_is_refused_before_it_starts(
    tune, capsys, tmp_path, line, words
):
    assert tune(line) == 1
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
