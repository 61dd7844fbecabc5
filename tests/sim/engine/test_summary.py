from dataclasses import replace

import pandas as pd
import pytest

from learning import Federation, Metrics
from sim.config.compose import request_of
from sim.engine.convergence import goal_of

ROUNDS = pd.DataFrame({"round": [1, 2, 3, 4, 5], "skill": [0.1, 0.25, 0.1, 0.4, 0.3]})


def scored(accuracy, skill):
    return Metrics(accuracy=accuracy, skill=skill, auc=0.5, log_loss=1, balanced_accuracy=0.5)


@pytest.mark.parametrize(
    ("share", "pooled", "expected"),
    [
        (0.5, 0.5, 2),
        (0.7, 0.5, 4),
        (0.9, 0.5, None),
        (0.5, 0.0, None),
        (0.5, -1, None),
        (1, None, None),
    ],
)
def test_a_run_converges_where_it_first_reaches_the_line(share, pooled, expected):
    settings = request_of([f"convergence.skill_share={share}"]).jobs[0].settings
    goal = goal_of(settings, scored(0.9, pooled), scored(0.1, 0))
    assert goal.first_round(ROUNDS) == expected


@pytest.mark.parametrize(
    ("line", "pooled", "expected"),
    [
        ("dataset=signs", 0.9, ("accuracy", 0.8)),
        ("dataset=signs convergence.accuracy_share=0.5", 0.9, ("accuracy", 0.65)),
        ("dataset=signs convergence.accuracy=0.97", 0.9, ("accuracy", 0.97)),
        ("dataset=signs convergence.measure=skill", 0.9, ("skill", 0.1)),
        ("dataset=signs", 0.41, ("skill", 0.1)),
        ("convergence.measure=accuracy", 0.4, ("accuracy", None)),
    ],
)
def test_accuracy_sets_convergence_wherever_it_can_be_learned(line, pooled, expected):
    settings = request_of(line.split()).jobs[0].settings
    assert goal_of(settings, scored(pooled, 0.2), scored(0.4, 0)) == pytest.approx(expected)


def test_the_summary_gives_that_round_and_its_simulated_time(simulate, monkeypatch):
    scores = Metrics(accuracy=0.5, skill=0.5, auc=0.5, log_loss=1, balanced_accuracy=0.5)
    skills = iter([*ROUNDS["skill"], 0.3])
    monkeypatch.setattr("sim.engine.run_state.pooled_reference", lambda *_: scores)
    monkeypatch.setattr(Federation, "evaluate", lambda *_: replace(scores, skill=next(skills)))
    run = simulate("districts.region=Leeds", "rounds=5", "schedule.round_minutes=60")
    assert run.summary["convergence"] == {
        "measure": "skill",
        "target": 0.25,
        "skill_share": 0.5,
        "round": 2,
        "held_round": 4,
        "seconds": 7200,
        "joules": pytest.approx(run.selections.query("round <= 2")["joules"].sum()),
        "paid": pytest.approx(run.selections.query("round <= 2")["paid"].sum()),
    }


@pytest.mark.parametrize(("tolerance", "rounds"), [(10, 3), (0, 5)])
def test_a_run_stops_once_its_loss_has_stayed_within_the_band(simulate, tolerance, rounds):
    stop = ["convergence.stop=true", "convergence.patience=3", f"convergence.tolerance={tolerance}"]
    assert len(simulate("districts.region=Leeds", "rounds=5", *stop).rounds) == rounds


def test_a_speed_that_the_gigahertz_overrule_gets_a_note(simulate):
    run = simulate("districts.region=Leeds", "fleet.ghz=1", "fleet.records_per_second=5")
    assert "ignores fleet.records_per_second" in str(run.summary["notes"])
