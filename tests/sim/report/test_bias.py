"""The first run explains its negative skill, and no run gets an explanation that is untrue."""

import html
import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import sim
from sim.cli import main
from sim.report import report_run
from sim.report.run_bias import better_command, explain_bias
from sim.report.terminal import describe_run
from tests.sim.report.reading import numbers_in

FIRST = ("+scenario=noniid_10sv", "rounds=12", "output.events=false", "output.report=false")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return sim.run(*FIRST, folder=tmp_path_factory.mktemp("first") / "run").folder


@pytest.mark.usefixtures("unrendered")
def test_the_terminal_and_the_page_say_why_and_their_command_does_better(first, tmp_path):
    run = sim.Run(first)
    why, text = explain_bias(run), describe_run(run)
    mix = run.table("class_mix")
    totals = mix.groupby("vehicle")["records"].sum()
    slight = mix[mix["class"] == "slight"].set_index("vehicle")["records"]
    grave = 1 - slight.reindex(totals.index, fill_value=0) / totals
    assert f"{grave.min():.0%} to {grave.max():.0%}" in why
    assert set(run.rounds["auc"].iloc[[0, -1]].round(3)) <= set(numbers_in(why))
    assert why in " ".join(text.split())
    page = html.unescape(report_run(run).read_text(encoding="utf-8"))
    assert why in page
    assert f"<pre>python -m sim {' '.join(FIRST)} +method=recommended</pre>" in page

    (command,) = (line for line in text.splitlines() if " -m sim " in line)
    assert main([*shlex.split(command)[3:], f"hydra.run.dir={tmp_path / 'better'}"]) == 0
    better = sim.Run(tmp_path / "better")
    assert better.summary["final"]["skill"] > 0 > run.summary["final"]["skill"]
    assert "biased" not in describe_run(better)


@pytest.mark.parametrize(
    "change",
    [
        lambda run: run.summary["final"].update(skill=0.001),
        lambda run: run.summary["final"].update(skill=-0.9),  # more than the bias can account for
        lambda run: run.summary["final"].update(skill=None),
        lambda run: run.summary["pooled"].update(skill=-0.001),
        lambda run: run.summary["totals"].update(aggregated=0),
        lambda run: run.settings["log"].update(iid=True),
        lambda run: run.settings["learner"].update(rate=5),
        lambda run: run.settings.update(aggregator={"_target_": "learning.Krum"}),
        lambda run: run.choices.update(model="mlp"),
        lambda run: run.summary["earnings"]["behaviours"].update(idle={}),
    ],
)
def test_the_bias_is_not_blamed_for_what_may_have_another_cause(first, change):
    run = sim.Run(first)
    change(run)
    assert explain_bias(run) == ""


def test_the_bias_is_not_blamed_where_release_0_1_stored_no_classes(first, tmp_path):
    path = shutil.copytree(first, tmp_path / "run") / "summary.json"
    summary = json.loads(path.read_bytes())
    del summary["inputs"]["dataset"]
    path.write_text(json.dumps(summary))
    assert "+method=recommended" not in describe_run(sim.Run(path.parent))


def test_the_command_keeps_the_users_data_and_survives_a_shell(first):
    run = sim.Run(first)
    own = ["accidents.path='my files/it\\'s; $(x).csv'", "districts.region=[Kent,London]"]
    run.overrides = [*own, "learner.rate=0.01", "aggregator=fedavg", "+method=paper"]
    assert shlex.split(better_command(run)) == ["python", "-m", "sim", *own, "+method=recommended"]


@pytest.mark.parametrize("choice", [{"experiment": "paper"}, {"scenario": "my_own"}])
def test_no_command_is_given_that_would_not_repeat_the_run(first, choice):
    run = sim.Run(first)
    run.choices |= choice
    assert better_command(run) == "Run it again with +method=recommended."


def test_the_terminal_names_an_interpreter_that_is_not_on_the_path(first, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "executable", str(Path.cwd() / ".venv/bin/python"))
    assert "\n  .venv/bin/python -m sim +scenario" in describe_run(sim.Run(first))
