"""Benchmarks of whole processes: start-up, and a run against pfl."""

import json
import tempfile
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import sim
from benchmarks.digits import digits_file, digits_name
from benchmarks.processes import DEFAULT, run_python, run_sim, time_by_stage
from benchmarks.release import MISSING, release_folder
from benchmarks.timing import Row, in_turns
from learning import Federation, Records
from sim.config.compose import request_of
from sim.config.overrides import quoted
from sim.engine.loading import dataset_of


def _save_rounds(file: Path, overrides: Sequence[str]) -> float:
    """Save what a run trains on in each round, for `pfl_script`, and return its final accuracy."""
    from benchmarks.pfl_script import Plan

    settings = request_of(list(overrides)).jobs[0].settings
    dataset, learner = dataset_of(settings), settings.learner
    shards: list[tuple[int, Any]] = []
    run_round = Federation.run_round

    def noting_shards(federation: Federation, held: Any, t: int, *others: Any) -> Any:
        shards.extend((t, rows) for rows in held)
        return run_round(federation, held, t, *others)

    Federation.run_round = noting_shards  # type: ignore[method-assign, assignment]
    try:
        # No shard depends on the pooled reference, so a token one will do here.
        quick = ["output.report=false", "output.events=false", "evaluation.pooled_steps=1"]
        run = sim.run(*overrides, *quick, folder=file.with_name("run"))
    finally:
        Federation.run_round = run_round  # type: ignore[method-assign]
    arrays: dict[str, Any] = {}
    for name, data in ("train", dataset.train), ("test", dataset.test):
        arrays |= {f"{name}_values": data.values, f"{name}_labels": data.labels}
        if isinstance(data, Records):
            arrays |= {f"{name}_values": data.features, "sizes": data.sizes}
    np.savez(
        file,
        plan=json.dumps({name: getattr(learner, name) for name in Plan._fields}),
        hidden=learner.hidden,
        shard_round=[t for t, _ in shards],
        shard_size=[len(rows) for _, rows in shards],
        shard_records=np.concatenate([rows for _, rows in shards]),
        **arrays,
    )
    return float(run.summary["final"]["accuracy"])


def _against_pfl(work: str, overrides: Sequence[str], target: float) -> list[Row]:
    """Time a whole run against a pfl script that only trains and evaluates the same rounds."""
    if find_spec("pfl") is None:
        return [Row(work, "skipped: install the `bench` extra (Python 3.11-3.12)")]
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        accuracy = _save_rounds(file := Path(folder, "rounds.npz"), overrides)
        simulate = partial(run_sim, *overrides, cache=Path(folder, "cache"))
        first, _ = simulate()
        rivals = {
            "ours": lambda: ours.append(simulate()),
            "pfl": lambda: theirs.append(run_python("-m", "benchmarks.pfl_script", str(file))),
        }
        seconds = in_turns(rivals, repeats=3, warm_up=False)
    ratio = seconds["pfl"] / seconds["ours"]
    last_round = [line for line in theirs[0].output.splitlines() if line.startswith("{")][-1]
    measured = f"ours {seconds['ours']:.1f} s, pfl {seconds['pfl']:.1f} s"
    median = sorted(ours, key=lambda run: run[0].seconds)[1]
    return [
        Row(work, measured, ratio, f"{target:g} times pfl", ratio >= target, seconds["ours"]),
        Row("Its accuracy", f"ours {accuracy:.1%}, pfl {json.loads(last_round)['accuracy']:.1%}"),
        time_by_stage("Its time", *median),
        Row(
            "The same with an empty cache", f"{first.seconds:.1f} s", seconds["pfl"] / first.seconds
        ),
    ]


def measure_start() -> list[Row]:
    """Time `--help` and two refusals against release 0.1."""
    commands = {
        "`--help`": ("--help", 0),
        "A refused typo in a name": ("fleet.sise=3", 1),
        "A refused typo in a value": ("learner.loss=squard", 1),
    }
    rows = []
    with release_folder() as release:
        if release is None:
            return [Row("Start-up against release 0.1", MISSING)]
        for work, (argument, status) in commands.items():
            call = partial(run_python, "-m", "sim", argument, status=status)
            seconds = in_turns({"ours": call, "0.1": partial(call, cwd=release)}, repeats=3)
            ratio = seconds["0.1"] / seconds["ours"]
            measured = f"{seconds['ours']:.2f} s, release 0.1 {seconds['0.1']:.2f} s"
            rows.append(Row(work, measured, ratio, "no slower", ratio >= 1))
    return rows


def measure_run() -> list[Row]:
    """Time the whole default run, with its world, contracts and report."""
    return _against_pfl("The default run", [DEFAULT], 1)


def measure_mnist_run() -> list[Row]:
    """Time a whole run of `dataset=mnist`, with its world, contracts and report."""
    with tempfile.TemporaryDirectory() as folder:
        overrides = ["dataset=mnist", f"dataset.path={quoted(str(digits_file(Path(folder))))}"]
        work = f"A `dataset=mnist` run on {digits_name()}"
        return _against_pfl(work, overrides, 1.5)
