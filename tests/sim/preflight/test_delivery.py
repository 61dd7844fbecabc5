"""The notes on rounds without an update, and on updates that the run's end leaves unused."""

from agents.protocols import Buffered
from sim.config.compose import request_of
from sim.preflight.workload import Workload
from tests.sim.preflight.rules import after


def test_a_round_that_waits_for_late_vehicles_is_told_from_an_idle_one():
    """One vehicle works from round 1 into round 3. That of round 4 sells nothing."""
    starts = [0, 60, 120, 130, 190]
    times = {"selected_at": starts, "contracted_at": starts, "aggregated_at": [*starts[1:], 250]}
    counts = {"selected": [1, 0, 0, 1, 0], "aggregated": [0, 0, 1, 0, 0]}
    selections = {"round": [1, 4], "records": [5, 0], "seconds": [130, None]}
    settings = request_of(["schedule.deadline_minutes=1"]).jobs[0].settings
    notes = after(Workload(settings, 1000, None, Buffered()), times | counts, selections)
    assert [note.split(", so")[0] for note in notes] == [
        "In 1 of 5 rounds the selector chose nobody",
        "In 1 of 5 rounds nothing was bought (empty logs, or no budget)",
        "In 2 of 5 rounds the vehicles at work delivered nothing by the deadline",
    ]


def test_updates_that_are_left_in_the_queue_are_counted(simulate):
    """The four vehicles are equal, so they arrive together, and one round takes one of them."""
    given = "protocol=buffered protocol.size=1 rounds=1 link.megabits=[9,9] link.outages=false"
    run = simulate(*given.split(), "learner.batch_size=1", "market.budget_per_vehicle=1000")
    assert run.selections["outcome"].tolist() == ["delivered"] + ["missed_deadline"] * 3
    assert run.rounds["missed"].sum() == (run.selections["paid"] == 0).sum() == 3
    assert "3 of the 3 updates that the tables count as missed" in str(run.summary["notes"])
