"""With `mechanism=none` vehicles train on their whole logs, and money is nowhere to be seen."""

import html
import re

import pandas as pd
import pytest

import sim
from sim.cli import main

DEALT = (
    "dataset=signs dataset.count=1500 model=mlp partition=iid selector=random fleet.size=30 "
    "learners=30 rounds=1 link.outages=false districts.region=[Kent] learner.steps=1 "
    "evaluation.pooled_steps=1 qoi.records=1 qoi.locations=2 output.report=false "
    "market.unit_cost=40"
)
MONEY = r"\b(?:money|paid|unpaid|pay|payments?|profits?|welfare|budget|bought|sold|contracts?)\b"


def test_every_sample_in_a_log_is_trained_on(tmp_path):
    run = sim.run(*DEALT.split(), "mechanism=none", folder=tmp_path)
    assert run.rounds["new_records"][0] == run.summary["records"]["train"]
    assert (run.has_market, run.rounds["paid"][0]) == (False, 0)
    assert "The market bought" not in str(run.summary["notes"])


def test_a_market_that_leaves_much_unbought_says_how_much(tmp_path, capsys):
    run = sim.run(*DEALT.split(), folder=tmp_path)
    bought, held = run.rounds["records"][0], run.summary["records"]["train"]
    assert bought < held / 2
    [note] = [note for note in run.summary["notes"] if "mechanism=none" in note]
    assert f"{bought:,} of the {held:,}" in note
    assert note in capsys.readouterr().err
    sim.Simulation(*DEALT.split()).step()
    assert note in capsys.readouterr().err


def test_it_learns_what_a_market_that_buys_everything_learns(simulate):
    free, bought = (simulate(f"mechanism={name}", "audit=fltrust") for name in ("none", "optimum"))
    assert (bought.selections["zeta_sold"] == bought.selections["zeta_collected"]).all()
    columns = ["records", "loss", "log_loss", "joules", "bytes_sent"]
    pd.testing.assert_frame_equal(free.rounds[columns], bought.rounds[columns])
    # The audit's records are kept back, and the market is not blamed for them.
    assert "mechanism=none" not in str(bought.summary["notes"])


@pytest.mark.usefixtures("unrendered")
def test_money_leaves_the_terminal_and_the_page(small, tmp_path, capsys):
    given = "mechanism=none behaviour=mixed audit=fltrust protocol=buffered output.report=true"
    assert main([*small(*given.split()), f"hydra.run.dir='{tmp_path / 'run'}'"]) == 0
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    captions = " ".join(re.findall(r'alt="([^"]*)"', page))
    text = html.unescape(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page))
    assert "Barred" in text
    assert re.findall(MONEY, text + captions + capsys.readouterr().out, re.IGNORECASE) == []
