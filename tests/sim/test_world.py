"""What must hold of any run, checked from its folder alone."""

import numpy as np
import pandas as pd
import pytest
from safetensors.numpy import load_file

from tests.choices import PROTOCOLS, name_of, options, overrides_of, under_each_protocol
from tests.sim.books import assert_the_books_add_up

pytestmark = pytest.mark.usefixtures("coarse_survey")

DAY, WEEK = 86400, 7 * 86400
PLACE = ["districts.region=[Kent,Medway]", "accidents.count=2000"]
BOOKS = under_each_protocol("selector", "mechanism", "channel")


def zeta_at(observations, time, quota):
    """The paper's formula, vehicle by vehicle."""
    log = observations.query("@time - @WEEK <= time < @time")
    zetas = {}
    for vehicle, own in log.groupby("vehicle"):
        x = np.zeros((7, quota["locations"]))
        for weekday, day in own.groupby(own["time"] // DAY % 7):
            best = day["district"].value_counts().to_numpy()[: quota["locations"]]
            x[int(weekday), : len(best)] = np.minimum(best, quota["records"])
        y = np.full_like(x, quota["records"])
        zetas[vehicle] = 1 - np.linalg.norm(y - x) / np.linalg.norm(y)
    return pd.Series(zetas)


@pytest.mark.parametrize("given", ["log.iid=true", "log.iid=false"])
def test_zeta_and_the_selected_set_follow_from_the_event_files(simulate, given):
    run = simulate(given, "fleet.size=30", "qoi.records=3")
    visits, links, seen = (run.table(name) for name in ("visits", "links", "observations"))
    significant = set(run.districts.query("significant")["code"])
    for row in run.rounds.itertuples():
        now, chosen = row.selected_at, run.selections.query("round == @row.round")
        place = visits.query("enter <= @now < leave").set_index("vehicle")["district"]
        online = links.query("time <= @now").groupby("vehicle")["connected"].last()
        history, collected = (
            zeta_at(seen, time, run.summary["qoi"]).reindex(range(30), fill_value=0)
            for time in (now, row.contracted_at)
        )
        best = history[online & place.isin(significant)].nlargest(4)
        assert row.connected == online.sum()
        assert best.is_unique
        assert chosen["vehicle"].tolist() == best.index.tolist()
        assert chosen["district"].tolist() == place[best.index].tolist()
        assert chosen["zeta_history"].tolist() == pytest.approx(best.tolist())
        assert chosen["zeta_collected"].tolist() == pytest.approx(collected[best.index].tolist())


def test_two_methods_with_one_seed_meet_the_same_world(simulate):
    one = simulate("selector=lis")
    two = simulate("selector=power_of_choice", "mechanism=auction", "learners=7")
    other_seed = simulate("seed=1")
    assert not one.selections.equals(two.selections)
    for name in ("visits", "links", "observations"):
        assert one.table(name).equals(two.table(name))
        assert not one.table(name).equals(other_seed.table(name))


@pytest.mark.parametrize("mobility", ["trips", "scatter"])
def test_cohorts_give_what_one_environment_gives(simulate, csv_bytes, monkeypatch, mobility):
    given = [f"mobility={mobility}", "+scenario=tight_link", "log.iid=false", "selector=random"]
    whole = simulate(*given)
    monkeypatch.setattr("agents.world.fleet.COHORT", 3)
    parted = simulate(*given)
    assert csv_bytes(parted.folder) == csv_bytes(whole.folder)
    for name in ("visits", "links", "observations"):
        one, other = (sorted(run.table(name).to_numpy().tolist()) for run in (whole, parted))
        assert one == other


@pytest.mark.parametrize("mobility", ["trips", "scatter"])
def test_no_test_record_reaches_a_vehicle(simulate, mobility):
    run = simulate(f"mobility={mobility}", "log.visible_minutes=10080")
    seen, held_out = set(run.table("observations")["record"]), run.table("test_records")["record"]
    assert len(held_out) == 4000
    assert len(seen) > 8000
    assert seen.isdisjoint(held_out)


def test_validation_leaves_the_test_records_wholly_alone(simulate):
    test = set(simulate().table("test_records")["record"])
    tuning = simulate("evaluation.split=validation", "mobility=scatter")
    judged, seen = (set(tuning.table(name)["record"]) for name in ("test_records", "observations"))
    assert (len(test), len(judged), len(seen)) == (4000, 3200, 12800)
    assert len(test | judged | seen) == 20000


def still_at_work(run, number, now):
    """The vehicles of earlier rounds whose update is not yet used, and that have not given up."""
    earlier = run.selections[run.selections["round"] < number]
    began = earlier["round"].map(run.rounds.set_index("round")["contracted_at"])
    deadline = run.settings["schedule"]["round_minutes"] * 60 / 10
    expired = began + run.settings["protocol"]["patience"] * deadline <= now
    waiting = (earlier["outcome"] == "delivered") & ~(earlier["used_in"] < number)
    return earlier["vehicle"][waiting | (earlier["outcome"] == "missed_deadline") & ~expired]


@pytest.mark.parametrize("row", BOOKS, ids=name_of)
def test_any_small_run_keeps_its_books(simulate, row):
    rng = np.random.default_rng(seed := BOOKS.index(row))
    size, minutes = rng.integers(1, 25), rng.choice([3, 60, 1440])
    learners = rng.integers(1, 9)
    buffer = [f"protocol.size={1 + learners // 3}", "rounds=6"] * (row["protocol"] == "buffered")
    place = PLACE if seed % 3 else []  # A third of the runs is on the whole map.
    run = simulate(
        *place, f"seed={seed}", f"fleet.size={size}", f"learners={learners}",
        *overrides_of(row), *buffer, f"fleet.speed_spread={seed % 2}",
        f"mobility={rng.choice(['trips', 'trips', 'scatter'])}", f"log.iid={rng.random() < 0.5}",
        f"schedule.round_minutes={minutes}",
        f"schedule.warmup_minutes={rng.choice([0, 900, 9000])}",
        f"link.up_minutes=[2,{rng.choice([5, 500])}]", f"market.types={rng.integers(1, 11)}",
        f"market.cost_spread={rng.choice([0, 0.9])}", "log.visible_minutes=600",
        f"market.budget_per_vehicle={rng.choice([0.3, 5, 25])}",
    )  # fmt: skip
    rounds, chosen = run.rounds.set_index("round"), run.selections
    times = rounds[["selected_at", "contracted_at", "aggregated_at"]].to_numpy().ravel()
    assert (np.diff(times) >= 0).all()

    # Each vehicle is in exactly one place from time 0 to the end, and its link alternates.
    visits, links = run.table("visits"), run.table("links")
    assert visits["vehicle"].nunique() == links["vehicle"].nunique() == size
    for _, own in visits.groupby("vehicle"):
        assert [*own["enter"], times[-1]] == [0, *own["leave"]]
        assert (own["leave"] > own["enter"]).all()
    for _, own in links.groupby("vehicle"):
        assert own["time"].iloc[0] == 0
        assert own["time"].is_monotonic_increasing
        assert (own["connected"] != own["connected"].shift()).all()

    for column in ("zeta_history", "zeta_collected"):
        assert chosen[column].between(0, 1).all()

    # The budget is that of the free places. Only under `buffered` are any taken as a round begins.
    for number, now in rounds["selected_at"].items():
        busy = still_at_work(run, number, now) if buffer else []
        free, new = run.settings["learners"] - len(busy), chosen[chosen["round"] == number]
        per_place = run.settings["market"]["budget_per_vehicle"]
        if run.has_market:
            assert rounds.loc[number, "budget"] == pytest.approx(per_place * free)
        assert len(new) <= free
        assert not new["vehicle"].isin(busy).any()
    assert_the_books_add_up(run)


def test_a_buffer_that_holds_every_learner_saves_the_synchronous_model(simulate):
    given = [*PLACE, "link.outages=false", "link.megabits=[5,5]", "rounds=5", "selector=random"]
    waiting = simulate(*given, "protocol=synchronous")
    buffered = simulate(*given, "protocol=buffered", "protocol.size=4")
    assert buffered.rounds["aggregated"].tolist() == [4] * 5
    assert buffered.rounds["log_loss"].is_unique
    one, other = (load_file(run.folder / "model.safetensors") for run in (waiting, buffered))
    np.testing.assert_equal(one, other)


@pytest.mark.parametrize("channel", options("channel"))
def test_every_protocol_meets_the_same_world_until_the_first_has_ended(simulate, channel):
    # Slow training makes the rounds last for hours, also where they end with their updates.
    given = [f"channel={channel}", "fleet.records_per_second=0.005", "fleet.speed_spread=0.5"]
    given += ["schedule.deadline_minutes=900", "log.visible_minutes=600"]
    runs = [simulate(*given, f"protocol={protocol}") for protocol in PROTOCOLS]
    ends = {run.rounds["aggregated_at"].max() for run in runs}
    assert len(ends) == len(runs)
    end = min(ends)
    for name, time in ("visits", "enter"), ("observations", "time"), ("links", "time"):
        tables = [table[table[time] < end] for table in (run.table(name) for run in runs)]
        if name == "visits":
            tables = [table.assign(leave=table["leave"].clip(upper=end)) for table in tables]
        assert (tables[0][time] > WEEK).any(), "The warm-up alone would prove nothing."
        first, *others = (sorted(table.to_numpy().tolist()) for table in tables)
        assert all(other == first for other in others), name


def test_a_settled_loss_stops_the_run_on_request(simulate):
    given = [*PLACE, "rounds=9", "convergence.tolerance=1", "convergence.patience=3"]
    assert len(simulate(*given).rounds) == 9
    stopped = simulate(*given, "convergence.stop=true")
    assert len(stopped.rounds) == 3
    assert stopped.table("visits")["leave"].max() == stopped.rounds["aggregated_at"].max()


def test_a_tight_link_costs_updates_and_bytes(simulate):
    totals = simulate("+scenario=tight_link", "learner.steps=20", "rounds=12").summary["totals"]
    assert 0 < totals["missed"] < totals["selected"]
    assert 0 < totals["bytes_wasted"] < totals["bytes_sent"]
    assert totals["training_seconds_wasted"] > 0
