"""Stepping a run gives what `sim.run` gives, whoever chooses and however often one looks."""

import gc

import numpy as np
import pandas as pd
import pytest
import torch
from safetensors.torch import load_file

import sim
from agents import Selector
from sim.cli import main
from tests.choices import PROTOCOLS, SELECTORS

# Links come and go, vehicles differ in speed, and an audit bars cheats, so all counters move.
WORLD = """
    districts.region=[Medway,Gravesham] accidents.count=1500 fleet.size=12 learners=4 rounds=6
    schedule.warmup_minutes=600 schedule.round_minutes=60 schedule.deadline_minutes=6
    log.visible_minutes=10080 fleet.records_per_second=0.3 fleet.speed_spread=1
    learner.steps=2 learner.batch_size=16 learner.hidden=[8] market.types=2 mechanism=posted_price
    behaviour=flip_sign behaviour.share=0.5 audit=fltrust audit.records=24 audit.failures=1
    audit.ban_rounds=2 output.report=false
"""
STATIONS = ("channel=stations", "channel.spacing_m=4000", "selector=timely")


def settings(*given):
    return list({line.partition("=")[0]: line for line in [*WORLD.split(), *given]}.values())


def played(run, choose=lambda run: None):
    rows = []
    while not run.done:
        rows.append(run.step(choose(run)))
    return pd.DataFrame(rows)


def look(run):
    for _ in range(2):
        reports = run.reports
        [reports.loss(vehicle) for vehicle in reports.vehicles.index[:2]]
        reports.vehicles["zeta"], reports.counts.data[:] = 0, 0
        torch.nn.init.zeros_(next(run.model.parameters()))
        assert len(run.rounds) == reports.round - 1
        assert reports.vehicles["speed"].notna().all()


@pytest.mark.usefixtures("coarse_survey")
@pytest.mark.parametrize("channel", [(), STATIONS], ids=["spells", "stations"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_stepping_gives_the_tables_of_a_whole_run(protocol, channel, tmp_path, csv_bytes):
    given = settings(f"protocol={protocol}", *channel)
    whole = sim.run(*given, folder=tmp_path / "whole")
    assert whole.table("vehicles")["bans"].any()
    chosen = whole.selections.groupby("round")["vehicle"].agg(list)
    ways = {"looking": look, "choosing": lambda run: chosen.get(run.reports.round, [])}
    for name, choose in ways.items():
        played(run := sim.Simulation(*given, folder=tmp_path / name), choose)
        assert csv_bytes(run.folder) == csv_bytes(whole.folder)
        pd.testing.assert_frame_equal(run.rounds, whole.rounds, check_exact=True)
        for events in "visits", "links", "observations":
            pd.testing.assert_frame_equal(sim.load(run.folder).table(events), whole.table(events))


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = played(run := sim.Simulation(*settings("output.report=true")))
    assert (run.folder, list(tmp_path.iterdir())) == (None, [])
    whole = sim.run(*settings(), folder="whole")
    pd.testing.assert_frame_equal(rows.astype(float), whole.rounds.astype(float), check_exact=True)
    stored = load_file(whole.folder / "model.safetensors")
    assert all(torch.equal(stored[name], each) for name, each in run.model.state_dict().items())


def test_a_buffered_step_counts_the_contracts_that_have_ended(tmp_path):
    run = sim.Simulation(*settings("protocol=buffered", "protocol.size=2"), folder=tmp_path)
    rows = played(run)
    sales = sim.load(tmp_path).selections
    in_time = sales["paid"].where(sales["used_in"] == sales["round"], 0).groupby(sales["round"])
    assert rows["paid"].tolist() == pytest.approx(
        in_time.sum().reindex(rows["round"], fill_value=0).tolist()
    )
    assert rows["paid"].sum() < run.rounds["paid"].sum() == pytest.approx(sales["paid"].sum())
    assert rows["log_loss"].tolist() == run.rounds["log_loss"].tolist()


def test_a_wrong_choice_leaves_the_run_as_it_was():
    given = settings("protocol=buffered", "protocol.size=1")
    run, twin = sim.Simulation(*given), sim.Simulation(*given)
    at_work = run.reports.vehicles.index[:3].tolist()
    run.step(at_work), twin.step(at_work)
    free = run.reports.vehicles.index.tolist()
    [busy, *_] = set(at_work) - set(free)
    wrong = {
        "vehicle 99 is offline or does not exist": [99],
        f"vehicle {busy} .* at work": [busy],
        "twice": [free[0], free[0]],
        f"at most {run.reports.places}": free,
        "does not list vehicles": [0.5],
        "is a mask": [True, False],
    }
    for message, vehicles in wrong.items():
        with pytest.raises(sim.SimError, match=f"step, round 2: .*{message}"):
            run.step(vehicles)
    pd.testing.assert_frame_equal(played(run), played(twin))
    with pytest.raises(sim.SimError, match="played its last round"):
        run.step()
    pd.testing.assert_frame_equal(run.rounds, twin.rounds)


def test_a_reset_gives_a_new_run_without_reading_the_inputs(monkeypatch):
    first, second = (played(sim.Simulation(*settings(f"seed={seed}"))) for seed in (0, 1))
    run = sim.Simulation(*settings("seed=0"))
    run.step()
    monkeypatch.setattr("sim.datasets.Accidents.load", lambda *_: pytest.fail("It read them."))
    with pytest.raises(sim.SimError, match="seed"):
        run.reset(seed=-1)
    assert len(run.rounds) == 1
    for seed, expected in (None, first), (1, second), (None, second):
        run.reset(seed=seed)
        pd.testing.assert_frame_equal(played(run), expected)


def test_a_reset_splits_anew_if_the_split_follows_the_seed():
    given = settings("evaluation.split_seed=${seed}", "rounds=1")
    run = sim.Simulation(*given)
    run.reset(seed=2)
    assert run.step() == sim.Simulation(*given, "seed=2").step()


def test_a_reset_keeps_the_earlier_results(tmp_path, csv_bytes):
    run = sim.Simulation(*settings("rounds=2"), folder=tmp_path / "run")
    run.reset(seed=2)  # Nothing was played, so it keeps its folder.
    played(run)
    assert sim.load(tmp_path / "run").settings["seed"] == 2
    before = csv_bytes(tmp_path / "run")
    run.reset(seed=1)
    played(run)
    assert csv_bytes(tmp_path / "run") == before != csv_bytes(run.folder)
    assert (run.folder.name, sim.load(run.folder).settings["seed"]) == ("run+2", 1)


def test_a_run_that_was_dropped_half_way_resumes(tmp_path, csv_bytes):
    given = settings("selector=power_of_choice")
    run = sim.Simulation(*given, folder=tmp_path / "run")
    for _ in range(3):
        look(run), run.step()
    assert main([f"resume='{tmp_path / 'run'}'"]) == 1  # It still holds its folder.
    del run
    gc.collect()
    assert main([f"resume='{tmp_path / 'run'}'"]) == 0
    assert csv_bytes(tmp_path / "run") == csv_bytes(sim.run(*given, folder=tmp_path / "w").folder)


def test_a_scripts_choices_never_pass_for_the_selectors(tmp_path, capsys):
    with sim.Simulation(*settings(), folder=tmp_path / "stopped") as run:
        run.step([])
    assert main([f"resume='{tmp_path / 'stopped'}'"]) == 1
    assert "Run your script again" in capsys.readouterr().err
    played(sim.Simulation(*settings(), folder=tmp_path / "both/0"), lambda run: [])
    sim.run(*settings(), folder=tmp_path / "both/1")
    assert sorted(sim.load(tmp_path / "both").table["selector"]) == ["lis", "script"]


@pytest.mark.parametrize("selector", SELECTORS)
def test_every_selector_can_take_turns_with_a_script(selector):
    def every_other_round(run):
        return run.reports.vehicles.index[:2] if run.reports.round % 2 else None

    given = settings(f"selector={selector}", "rounds=4", "audit.failures=null")
    assert played(sim.Simulation(*given), every_other_round)["selected"][::2].tolist() == [2, 2]


def test_a_change_of_directory_does_not_move_the_results(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    run = sim.Simulation(*settings("rounds=2"), folder="my+run")
    run.step()
    monkeypatch.chdir("elsewhere")
    run.step()
    assert len(sim.load(tmp_path / "my+run").rounds) == 2
    run.reset()
    assert run.folder == tmp_path / "my+run+2"


def test_a_caller_pays_one_download_for_each_vehicle_that_it_asks():
    run = sim.Simulation(*settings())
    look(run)  # It asks two vehicles, twice.
    weights = sum(each.numel() for each in run.model.parameters())
    assert run.step([])["bytes_sent"] == 2 * 4 * weights


def test_a_list_of_settings_is_refused_with_the_cure():
    with pytest.raises(sim.SimError, match=r"put \* before a list"):
        sim.Simulation(settings())


class Failing(Selector):
    def select(self, reports, count, rng):
        return np.arange(1 // (2 - reports.round))[:0]


def test_a_failed_run_says_so_until_it_is_reset():
    run = sim.Simulation(*settings(), selector=Failing())
    run.step()
    with pytest.raises(ZeroDivisionError):
        run.step()
    with pytest.raises(sim.SimError, match="has failed"):
        run.step()
    run.reset()
    assert run.step()["round"] == 1
