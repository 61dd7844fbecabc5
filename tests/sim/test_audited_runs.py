"""Whole runs with cheats and audits, on a small table whose classes are easy to tell apart."""

import numpy as np
import pandas as pd
import pytest

import sim
from agents.behaviours import Behaviour, Idle
from agents.channels import Stations
from agents.protocols import Buffered
from learning import Krum
from learning.audits import Audit, Review
from sim.cli import main
from sim.config.compose import request_of
from sim.errors import explain
from sim.simulation import finish

PLACE = ["districts.region=[Leeds,Bradford]", "market.types=2", "output.events=false"]
AUDITED = ["+method=audited", "audit.records=150", "audit.ban_rounds=2", "behaviour=mixed"]


class Shrink(Behaviour):
    def upload(self, situation):
        return 0.5 * situation.downloaded


class ShrinkBy(Behaviour):
    def __init__(self, factor=1.0):
        self.factor = factor

    def upload(self, situation):
        return self.factor * situation.downloaded


class Length(Audit):
    def review(self, submissions, memory):
        ratios = submissions.uploaded.norm(dim=1) / submissions.downloaded.norm(dim=1)
        return [Review(ratio > getattr(self, "least", 0.6), ratio) for ratio in ratios]


class LengthAbove(Length):
    def __init__(self, least=0.0):
        self.least = least


@pytest.fixture(scope="module")
def on_table(small, tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("table") / "blobs.csv"
    labels = rng.integers(4, size=1500)
    table = pd.DataFrame(rng.normal(size=(1500, 4)) + 2.5 * np.eye(4)[labels], columns=list("abcd"))
    table.assign(kind=labels).to_csv(path, index=False)
    data = ["dataset=table", f"dataset.path={path}", "dataset.label=kind", "partition=iid"]
    learner = ["learner.steps=8", "evaluation.pooled_steps=100"]
    return lambda *given: small(*data, *learner, *PLACE, *given)


@pytest.fixture(scope="module")
def audited(on_table, tmp_path_factory):
    return sim.run(*on_table(*AUDITED, "rounds=10"), folder=tmp_path_factory.mktemp("a") / "run")


def test_the_audit_pays_the_honest_and_bars_the_cheats(audited):
    earnings, vehicles = audited.summary["earnings"], audited.table("vehicles")
    assert earnings["cheats_pay_share"] < 0.1
    assert earnings["honest_unpaid_share"] < 0.1
    assert set(vehicles.query("bans > 0")["behaviour"]) == {"idle", "flip_labels", "flip_sign"}
    assert not any("weak" in note for note in audited.summary["notes"])


def test_a_resumed_run_has_the_same_tables_and_reputations(audited, on_table, stopped, csv_bytes):
    folder = stopped(*on_table(*AUDITED, "rounds=10"), after=4)
    assert audited.table("vehicles")["bans"].max() > 1
    assert csv_bytes(finish(folder).folder) == csv_bytes(audited.folder)


def test_on_accidents_the_audit_says_that_it_cannot_judge(simulate, capsys):
    run = simulate(*PLACE, "accidents.count=2000", "+method=audited", "rounds=2")
    [note] = [note for note in run.summary["notes"] if "too weak to audit" in note]
    assert note in capsys.readouterr().err
    assert run.rounds["rejected"].sum() == 0 < run.rounds["aggregated"].sum()


@pytest.mark.parametrize(
    "own",
    [
        ["behaviour={}.Shrink", "audit={}.Length"],
        [
            "behaviour={}.ShrinkBy",
            "+behaviour.factor=0.7",
            "audit={}.LengthAbove",
            "+audit.least=0.8",
        ],
    ],
    ids=["plain", "with their own constructors"],
)
def test_a_users_behaviour_meets_a_users_audit(on_table, tmp_path, own):
    own = [line.format(__name__) for line in own]
    options = [
        "behaviour.share=0.1",
        "audit.records=20",
        "audit.failures=1",
        "selector=information",
    ]
    run = sim.run(*on_table(*own, *options, "rounds=2"), folder=tmp_path / "run")
    (_, honest), (name, cheats) = sorted(run.summary["earnings"]["behaviours"].items())
    assert name in ("shrink", "shrink_by")
    assert cheats["vehicles"] == 2 >= cheats["barred"] == cheats["rejected"] > 0 == cheats["paid"]
    assert honest["rejected"] == 0 < honest["paid"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("behaviour=mixed behaviour.share=30", ["behaviour.share", "1"]),
        ("behaviour=idle behaviour.share=-0.1", ["behaviour.share", "0"]),
        ("mechanism=cost_menu energy.price=0.001", ["none would sell", "market.cost_spread"]),
        ("aggregator=krum", ["needs 5 updates", "Raise learners"]),
        ("audit=shapley audit.records=5000", ["audit.records", "only 1,200", "Lower it"]),
    ],
)
def test_impossible_settings_are_refused_with_the_cure(on_table, tmp_path, capsys, given, words):
    assert main([*on_table(*given.split()), f"hydra.run.dir={tmp_path / 'run'}"]) == 1
    error = capsys.readouterr().err
    assert all(word in error for word in words), error
    assert "Traceback" not in error


@pytest.mark.parametrize("other", ["+scenario=city", "dataset=signs"])
def test_the_method_changes_nothing_but_the_audit(other):
    def settings(*given):
        return vars(request_of(given).jobs[0].settings)

    before, after = settings("+method=audited", other), settings(other, "+method=audited")
    assert before == after
    assert [key for key, value in settings(other).items() if value != after[key]] == ["audit"]


class Lenient(Audit):
    def review(self, submissions, memory):
        return [Review(accepted=True) for _ in submissions.vehicles]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"behaviour": Idle(share=-0.5)}, "behaviour.share: -0.5 is not allowed"),
        ({"audit": Lenient(records=np.int64(9), pay="shares")}, "audit.pay: 'shares' is not"),
        ({"channel": Stations(path_loss="urban")}, "channel.path_loss: 'urban' is not allowed"),
        ({"protocol": Buffered(size=99)}, "protocol.size: a buffer of 99 can never fill"),
        ({"aggregator": Krum(), "protocol": Buffered()}, "aggregator=krum needs 5 updates"),
    ],
)
def test_objects_are_checked_as_settings_are(tmp_path, parts, words):
    with pytest.raises(Exception, match=words) as error:
        sim.run(folder=tmp_path / "run", **parts)
    assert explain(error.value).startswith(words)
