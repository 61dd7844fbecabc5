"""Apply the rules to a made-up run."""

from types import SimpleNamespace

import pandas as pd

from sim.config.job import Job
from sim.config.parts import build_parts
from sim.preflight.notes_after import NOTES_AFTER, FinishedRun
from sim.preflight.notes_before import FORECAST, NOTES_BEFORE
from sim.preflight.plan import Fitted, Plan
from sim.preflight.rules import notes_on

DATASET = SimpleNamespace(inputs=SimpleNamespace(trace=None), train=range(80), test=range(20))
SUMMARY = {"convergence": {"measure": "skill", "target": 1, "round": None}, "final": {}}
ROUND = {"selected": 1, "aggregated": 1, "missed": 0, "rejected": 0, "connected": 3, "budget": 25}
SALE = {"zeta_sold": 1, "zeta_collected": 1, "logged": 5, "records": 5, "seconds": 0}


def before(workload, job=None, **facts):
    job = job or Job(workload.settings, [], {})
    parts, fitted = build_parts(job.settings), Fitted(workload, {}, [])
    plan = Plan(job=job, dataset=DATASET, parts=parts, fitted=fitted, **facts)
    return notes_on(plan, [*NOTES_BEFORE, FORECAST])


def after(workload, rounds, selections={"round": [1]}):  # noqa: B006
    """The tables need only the columns that matter. By default each round lasts a day."""
    numbers = pd.Series(range(1, 1 + len(pd.DataFrame(rounds))))
    times = dict.fromkeys(["selected_at", "contracted_at"], (numbers - 1) * 86_400)
    times["aggregated_at"] = numbers * 86_400
    run = FinishedRun(
        workload=workload,
        rounds=pd.DataFrame({"round": numbers} | times | ROUND | rounds),
        selections=pd.DataFrame(SALE | {"outcome": "delivered"} | selections),
        summary=SUMMARY | {"vehicles": 100, "rounds": len(numbers)},
    )
    return [note for note in notes_on(run, NOTES_AFTER) if "the run stopped" not in note]
