"""The notes on rounds without an update, and on updates that the run's end leaves unused."""

import pandas as pd

from sim.preflight.delivery import idle_notes


def test_a_round_that_waits_for_late_vehicles_is_told_from_an_idle_one():
    """One vehicle works from round 1 into round 3. That of round 4 sells nothing."""
    starts = pd.Series([0, 60, 120, 130, 190])
    times = {"selected_at": starts, "contracted_at": starts}
    times["aggregated_at"] = [60, 120, 130, 190, 250]
    counts = {"selected": [1, 0, 0, 1, 0], "aggregated": [0, 0, 1, 0, 0], "connected": 3}
    rounds = pd.DataFrame({"round": range(1, 6), **times, **counts, "missed": 0, "rejected": 0})
    rounds["budget"] = 25
    selections = pd.DataFrame({"round": [1, 4], "records": [5, 0], "seconds": [130, None]})
    assert [note.split(", so")[0] for note in idle_notes(rounds, selections, allowed=240)] == [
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
