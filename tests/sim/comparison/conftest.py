import json
from dataclasses import asdict
from functools import cache
from itertools import count

import pytest

from sim.config.compose import request_of
from sim.store.upgrades import REVISION

TOTALS = {
    "aggregated": 3, "missed": 1, "paid": 60.0, "vsp_profit": 5.0, "net_vsp_profit": 4.0,
    "vehicle_profit": 2.0, "welfare": 7.0, "net_welfare": 6.0, "bytes_sent": 4000,
    "bytes_wasted": 1000, "training_seconds_wasted": 2.5, "records": None,
}  # fmt: skip


@pytest.fixture(scope="session")
def job_of():
    """A function from overrides to a stored job. Composing is slow, so each is composed once."""

    @cache
    def composed(line):
        return json.dumps(asdict(request_of(line.split()).jobs[0]))

    return lambda line: json.loads(composed(line))


@pytest.fixture
def store(tmp_path, job_of):
    """A function that writes a finished run into the next numbered folder."""
    numbers = count()

    def stored(line="", seed=0, *, skill=0.01, reached=None, edit=None, **summary):
        job = job_of(line)
        job["settings"]["seed"] = seed
        if edit:
            edit(job)
        scores = {"accuracy": 0.85, "auc": 0.6}
        summary = {
            "inputs": {"accidents": {"synthetic": False}, "notes": []},
            "vehicles": 4,
            "rounds": job["settings"]["rounds"],
            "final": {**scores, "skill": skill},
            "pooled": {**scores, "skill": 0.02},
            "baseline": {**scores, "skill": 0.0},
            "convergence": {"round": reached, "held_round": reached},
            "totals": TOTALS,
            "welfare_share": 0.9,
            "versions": {},
            "notes": [],
            "revision": REVISION,
            "hashes": {"a.csv": "1"},
            **summary,
        }
        folder = tmp_path / str(next(numbers))
        folder.mkdir()
        for name, values in ("settings", job), ("summary", summary):
            (folder / f"{name}.json").write_text(json.dumps({"format": 1, **values}))
        (folder / "rounds.csv").write_text(f"round,aggregated,skill\n1,2,0\n2,1,{skill}\n")
        (folder / "selections.csv").write_text("vehicle,paid\n0,10\n1,20\n0,30\n2,0\n")
        return folder

    return stored
