"""Store small runs with a release, so that later ones can be made to open and resume them.

Run this once for each release, with that release's checkout as the current folder:
`python -m tests.release.store tests/stored/formatN`. That folder must hold `code` alone.
"""

import json
import multiprocessing
import os
import runpy
import shutil
import signal
import sys
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd

import sim
from learning import load_model
from sim.cli import main
from tests.release.small_runs import merged, write_inputs

WORLD = (
    "districts.region=[Leeds,Bradford] accidents.count=1500 fleet.size=8 learners=3 rounds=4 "
    "learner.steps=3 learner.hidden=[4] market.types=2 market.cost_spread=0.5 "
    "market.budget_per_vehicle=4 schedule.warmup_minutes=720 schedule.round_minutes=120 "
    "log.visible_minutes=600 evaluation.pooled_steps=20 output.report=false output.events=false"
)
SLOW = "fleet.records_per_second=2 fleet.speed_spread=0.8 schedule.deadline_minutes=2"
PLUGINS = (
    "selector=own_parts.Patient +selector.patience=0.1 mechanism=own_parts.FlatPrice "
    "mobility=own_parts.Shuttle channel=own_parts.Hotspot protocol=own_parts.Pairs "
    "partition=own_parts.Stripes behaviour=own_parts.Boost +behaviour.factor=5 "
    "audit=own_parts.NotTooLong audit.records=30 trainer=own_parts.Descent "
    "aggregator=own_parts.Momentum model=own_parts.Net +model.width=5 dataset=own_parts.Blobs "
    "evaluation.metrics=[own_parts.true_chance] learner.rate=0.2 market.budget_per_vehicle=25 "
    "fleet.speed_spread=0.5 audit.failures=null behaviour.share=0.4"
)

# Each command, and the checkpoint at which it is killed, counted through all its runs.
KILLED = {
    "killed": ("selector=oort aggregator=fedadam output.events=true", 3),
    "buffered": (f"protocol=buffered protocol.size=2 learners=5 rounds=6 {SLOW}", 2),
    "audited": (
        "channel=city channel.resolution_m=3000 protocol=synchronous behaviour=mixed "
        "behaviour.share=0.5 audit=fltrust audit.records=50 audit.failures=1 "
        "compression.bits=8 selector=power_of_choice",
        3,
    ),
    "plugins": (PLUGINS, 2),
    "stateful": ("aggregator=own_parts.Slowing", 3),
    "script": ("own_script.py", 3),
    "sweep": ("-m selector=lis,random seed=0,1", 11),
    "search": (
        "task=tune seed=0,1 rounds=3 tuning.trials=2 tuning.seeds=[100] "
        "tuning.space.learner.rate=[0.003,0.03] tuning.space.learner.rate_decay=null "
        "tuning.space.learner.weight_decay=null",
        12,
    ),
}
FINISHED = {
    # A narrow map keeps cover.npz small.
    "run": "districts.region=[Oxford,Middlesbrough] +method=recommended channel=city "
    "channel.resolution_m=3000 behaviour=flip_labels audit=leave_one_out audit.records=50 "
    "output.events=true",
    "images": "dataset=images dataset.path=unbroken/pictures dataset.size=16 model.channels=[2,2] "
    "model.hidden=[4] learner.rate=0.02",
}
TABLES = ("rounds", "selections", "contracts", "purchases", "vehicles", "trials")


def play(line, folder, killed_at=None):
    """Give a command in a process of its own, which dies just before a checkpoint takes effect."""

    def replace(source, target, replace=os.replace, checkpoints=[]):  # noqa: B006
        if Path(target).name == "checkpoint.safetensors":
            checkpoints.append(target)
            if len(checkpoints) == killed_at:
                os.kill(os.getpid(), signal.SIGKILL)
        replace(source, target)

    def child():
        os.replace = replace
        if line.endswith(".py"):
            sys.argv = [line, folder, *WORLD.split()]
            runpy.run_path(f"code/{line}", run_name="__main__")
        else:
            place = "sweep" if line.startswith(("-m", "task=tune")) else "run"
            flags = ["-m"] * line.startswith("-m")
            lines = merged(WORLD, line.removeprefix("-m"), f"hydra.{place}.dir={folder}")
            sys.exit(main([*flags, *lines]))

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    assert process.exitcode == (-signal.SIGKILL if killed_at else 0), line


def store_runs():
    Path("unbroken").mkdir()
    write_inputs(Path("unbroken"))
    for name, line in FINISHED.items():
        play(line, name)
    for name, (line, checkpoint) in KILLED.items():
        play(line, name, checkpoint)
        play(line, f"unbroken/{name}")


def predict(folder, name, sample):
    """Return the chances that a stored model gives a sample, which is a table or an array."""
    own = [resolve_name("own_parts.Net")] if name == "own" else []
    predictor = load_model(Path(folder, f"{name}.safetensors"), *own)
    if isinstance(sample, dict):
        return predictor.predict(pd.DataFrame(sample))
    if name == "images":
        pixels = np.random.RandomState(sample).randint(256, size=(2, 16, 16, 3))
        return predictor.predict(pixels.astype(np.uint8))
    return predictor.predict(np.array(sample, np.float32))


def store_models():
    """Keep a model of each kind of input, away from its run, with what it predicts."""
    play("dataset=table dataset.path=unbroken/table.csv dataset.label=grade", "unbroken/table")
    accident = {"district": ["E07000178"], "weekday": ["friday"], "hour": ["23"]}
    accident |= {"light": ["dark_lit"], "weather": ["rain"], "surface": ["wet"]}
    samples = {
        "accidents": ("run", accident),
        "images": ("images", 0),
        "table": ("unbroken/table", {"width": [1.5, None], "surface": ["wet", "dry"]}),
        "own": ("unbroken/plugins", [[2, 0, 0, 1], [0, 0.5, 2, -1]]),
    }
    Path("models").mkdir()
    found = {}
    for name, (run, sample) in samples.items():
        shutil.copy(f"{run}/model.safetensors", f"models/{name}.safetensors")
        found[name] = {"sample": sample, "chances": predict("models", name, sample).to_dict("list")}
    Path("models/predictions.json").write_text(json.dumps(found) + "\n")
    shutil.rmtree("unbroken/table")


def tidy():
    """Keep only the main tables of unbroken runs, and no path of this machine."""
    path = Path("images/settings.json")
    path.write_text(path.read_text().replace(f"{Path.cwd()}/", ""))
    for path in [*Path().rglob(".hydra"), *Path("unbroken").rglob(".search")]:
        shutil.rmtree(path, ignore_errors=True)
    unwanted = [path for path in Path("unbroken").rglob("*") if path.stem not in TABLES]
    for path in [*Path().rglob("multirun.yaml"), *unwanted]:
        if path.is_file():
            path.unlink()


if __name__ == "__main__":
    assert Path(sim.__file__).is_relative_to(Path.cwd()), "Start in the release's checkout."
    os.chdir(sys.argv[1])
    sys.path.append(str(Path("code").resolve()))
    sys.dont_write_bytecode = True
    store_runs()
    store_models()
    tidy()
