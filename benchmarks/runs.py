"""Whole processes: a run against a pfl script, a sweep on two cores, and large fleets."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import sim
from benchmarks.timing import Row, in_turns
from learning import Federation
from sim.config.compose import request_of
from sim.config.overrides import quoted
from sim.engine.dataset import inputs_of, split

DEFAULT = "+scenario=noniid_10sv"


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def _python(*arguments: str) -> Cost:
    began = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read().decode(errors="replace"))
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - began, usage.ru_maxrss * unit / 1e9)


def _simulate(*overrides: str) -> tuple[Cost, dict[str, float]]:
    """The cost of `python -m sim`, and where a single run says that its time went."""
    with tempfile.TemporaryDirectory() as folder:
        key = "hydra.sweep.dir" if "-m" in overrides else "hydra.run.dir"
        cost = _python("-m", "sim", *overrides, f"{key}={quoted(folder)}")
        summary = Path(folder, "summary.json")
        return cost, json.loads(summary.read_bytes())["timing"] if summary.exists() else {}


def _where(work: str, cost: Cost, timing: dict[str, float]) -> Row:
    parts = {**timing, "start-up and report": cost.seconds - sum(timing.values())}
    return Row(work, ", ".join(f"{name} {seconds:.1f} s" for name, seconds in parts.items()))


def _save_rounds(file: Path) -> None:
    """The default run's records and shards, as `pfl_script` reads them."""
    settings = request_of([DEFAULT]).jobs[0].settings
    records = split(inputs_of(settings), settings.evaluation)
    with patch.object(
        Federation, "run_round", autospec=True, side_effect=Federation.run_round
    ) as spy:
        sim.run(DEFAULT, "output.report=false", folder=file.with_name("run"))
    shards: list[Any] = [
        (call.args[2], rows) for call in spy.call_args_list for rows in call.args[1]
    ]
    np.savez(
        file,
        train_features=records.train.features,
        train_labels=records.train.labels,
        test_features=records.test.features,
        test_labels=records.test.labels,
        sizes=records.train.sizes,
        shard_round=[t for t, _ in shards],
        shard_size=[len(rows) for _, rows in shards],
        shard_records=np.concatenate([rows for _, rows in shards]),
    )


def measure_run() -> list[Row]:
    work = "The whole default run, against a pfl script"
    if find_spec("pfl") is None:
        return [Row(work, "skipped: install the `bench` extra (Python 3.11-3.12)")]
    ours = []
    with tempfile.TemporaryDirectory() as folder:
        _save_rounds(file := Path(folder, "rounds.npz"))
        seconds = in_turns(
            {
                "ours": lambda: ours.append(_simulate(DEFAULT)),
                "pfl": lambda: _python("-m", "benchmarks.pfl_script", str(file)),
            },
            repeats=5,
        )
    ratio = seconds["pfl"] / seconds["ours"]
    measured = f"ours {seconds['ours']:.1f} s, pfl {seconds['pfl']:.1f} s"
    median = sorted(ours[1:], key=lambda run: run[0].seconds)[2]
    return [Row(work, measured, ratio, "faster", ratio > 1), _where("Its time", *median)]


def measure_sweep() -> list[Row]:
    """One scenario of the paper's experiment, with its comparison."""
    sweep = ["-m", "+experiment=paper", DEFAULT]
    two = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    rivals = {"serial": lambda: _simulate(*sweep), "two": lambda: _simulate(*sweep, *two)}
    seconds = in_turns(rivals, repeats=3, warm_up=False)
    ratio = seconds["serial"] / seconds["two"]
    measured = f"{seconds['two']:.0f} s, serial {seconds['serial']:.0f} s"
    return [Row("A sweep of 40 runs on two cores", measured, ratio, "1.7 times", ratio >= 1.7)]


def measure_fleets() -> list[Row]:
    """Default settings, so with the event files and the report."""
    (small, _), (large, timing) = (_simulate(f"fleet.size={size}") for size in (1000, 10_000))
    national, _ = _simulate("fleet.size=100000", "rounds=7")
    ratio = large.seconds / small.seconds
    return [
        Row(
            "10,000 vehicles against 1,000, over 50 rounds",
            f"{large.seconds:.0f} s and {large.gigabytes:.2f} GB, against {small.seconds:.0f} s",
            ratio,
            "at most 12 times, within 2 GB",
            ratio <= 12 and large.gigabytes <= 2,
        ),
        _where("The time of 10,000", large, timing),
        Row(
            "100,000 vehicles for 7 rounds",
            f"{national.seconds:.0f} s and {national.gigabytes:.1f} GB",
            None,
            "within 12 GB",
            national.gigabytes <= 12,
        ),
    ]
