"""Small runs that between them make every choice, and the figures that are kept of each."""

import contextlib
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import sim
from tests.release.surface import flat

# The budget binds, costs differ and some updates are late, so that every column has work to do.
WORLD = (
    "districts.region=[Kent,Medway] accidents.count=4000 fleet.size=16 learners=4 rounds=5 "
    "learner.steps=3 learner.hidden=[8] market.types=3 market.cost_spread=0.5 "
    "market.budget_per_vehicle=10 schedule.deadline_minutes=20 output.report=false "
    "output.events=false seed=1"
)
SHORT = "rounds=4 evaluation.pooled_steps=20"
SIGNS = "dataset.count=600 model.channels=[2,4] model.hidden=[8]"
ROWS = (
    "selector=lis mechanism=mpoa aggregator=fedavg mobility=trips channel=spells protocol=fixed "
    "behaviour=honest audit=none trainer=batched model=network partition=recorded "
    "dataset=accidents +method=paper +scenario=noniid_10sv",
    "selector=oort mechanism=auction aggregator=fedadam behaviour=alie channel=stations "
    "channel.spacing_m=3000 +scenario=iid_10sv learners=6",
    "selector=ls mechanism=cost_menu aggregator=fedasync behaviour=flip_and_lie protocol=buffered "
    "protocol.size=2 fleet.speed_spread=0.8 +scenario=noniid_5sv",
    "selector=information mechanism=mpoa_direct aggregator=fedavgm behaviour=flip_labels "
    "audit=leave_one_out audit.records=200 mobility=scatter trainer=plain +scenario=iid_5sv",
    "selector=random mechanism=optimum aggregator=krum behaviour=flip_sign partition=uniform "
    "model=mlp protocol=synchronous learners=6 +scenario=unequal_costs",
    "selector=round_robin mechanism=posted_price aggregator=median behaviour=idle audit=fltrust "
    "audit.records=200 partition=dirichlet +method=logistic",
    "selector=fedcs mechanism=stackelberg aggregator=trimmed_mean behaviour=overstate "
    "channel=city mobility=city learners=6 +scenario=tight_budget",
    "selector=coverage aggregator=evidence behaviour=raise_biases +method=recommended "
    "log.iid=false learner.hidden=[] qoi.resale=false qoi.window_minutes=20000",
    "selector=power_of_choice behaviour=replay audit=shapley audit.records=200 "
    "audit.pay=contribution +method=logistic_fedadam +scenario=tight_link "
    "schedule.deadline_minutes=1",
    f"selector=timely +scenario=city {SIGNS} schedule.deadline_minutes=0.25",
    f"dataset=signs model=cnn partition=regional {SIGNS} selector=proportional_fair "
    "protocol=buffered channel=city compression.bits=8 energy.price=0.01",
    "dataset=mnist dataset.path=digits.npz partition=iid behaviour=mixed behaviour.share=0.5 "
    "audit=claims audit.records=60 audit.least_skill=null +method=audited",
    "dataset=fashion_mnist dataset.path=digits.npz partition=shards learner.epochs=1 "
    "learner.proximal=0.1 learner.weight_decay=0.01 compression.keep=0.5",
    "dataset=cifar10 dataset.path=photos.npz model.channels=[2,4] model.hidden=[8] "
    "learner.optimizer=sgd learner.rate=0.05 evaluation.round_records=30",
    "dataset=images dataset.path=pictures dataset.size=8 model=mlp partition=dirichlet "
    "evaluation.split=validation",
    "dataset=table dataset.path=table.csv dataset.label=grade learner.class_weights=balanced "
    "fleet.ghz=1",
    "accidents.path=collisions.csv districts.region=[Leeds,Bradford] trace.path=trace.csv "
    "+scenario=short_trace schedule.deadline_minutes=1.5",
)
TABLES = ("rounds", "selections", "contracts", "vehicles")
SECTIONS = ("final", "pooled", "baseline", "totals", "convergence", "earnings")
# These come from models in float32. The other numbers round less, though a solver has a tolerance.
SCORES = re.compile("loss|accuracy|skill|auc|contribution|target|chance|score")


def merged(*lines):
    """Split lines of overrides, and keep the last value of each setting."""
    return list({each.partition("=")[0]: each for each in " ".join(lines).split()}.values())


def write_inputs(folder):
    """Write a made-up file of each kind. NumPy promises that `RandomState` never changes."""
    rng = np.random.RandomState(0)

    def images(count, classes, *shape):
        labels = np.arange(count) % classes
        pixels = rng.randint(160, size=(classes, *shape))[labels]
        return (pixels + rng.randint(96, size=pixels.shape)).astype(np.uint8), labels

    for name, shape in {"digits": (28, 28), "photos": (32, 32, 3)}.items():
        x, y = images(400, 10, *shape)
        np.savez(folder / name, x_train=x[50:], y_train=y[50:], x_test=x[:50], y_test=y[:50])
    for number, (pixels, label) in enumerate(zip(*images(150, 3, 8, 8, 3), strict=True)):
        (folder / f"pictures/{label}").mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels).save(folder / f"pictures/{label}/{number:03}.png")

    grade = rng.randint(3, size=600)
    table = {
        "width": (grade + rng.normal(size=600)).round(3),
        "surface": rng.choice(["dry", "wet"], 600),
        "grade": np.array(["low", "middle", "high"])[grade],
    }
    collisions = {
        "collision_index": range(900),
        "collision_severity": rng.choice([1, 2, 3], 900, p=[0.05, 0.2, 0.75]),
        "date": [f"{day}/03/2021" for day in rng.randint(10, 29, 900)],
        "time": [f"{hour}:15" for hour in rng.randint(24, size=900)],
        "local_authority_ons_district": rng.choice(["E08000035", "E08000032"], 900),
    }
    walks = rng.normal(0, 0.002, (2, 8, 60)).cumsum(axis=2).round(5)
    trace = {
        "vehicle": np.repeat(list("abcdefgh"), 60),
        "time": np.tile(pd.date_range("2021-03-15 08:00", periods=60, freq="min"), 8),
        "longitude": (walks[0] + np.linspace(-1.75, -1.55, 8)[:, None]).ravel().round(5),
        "latitude": (walks[1] + 53.8).ravel().round(5),
    }
    for name, columns in {"table": table, "collisions": collisions, "trace": trace}.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)


def columns_of(name, table):
    """Give each column of a table as a list, with None for an empty cell."""
    cells = table.astype(object).where(table.notna(), None)
    return {f"{name}.{column}": values for column, values in cells.to_dict("list").items()}


def figures_of(run):
    """Give each column of a run's main tables and each figure of its summary, as a list."""
    found = {key: [value] for key, value in flat({key: run.summary[key] for key in SECTIONS})}
    for name in TABLES:
        found |= columns_of(name, run.table(name))
    return found


def differences(now, then):
    """Give the figures of `then` that have changed by more than processors round differently."""

    def close(key, value):
        if not isinstance(value, float):
            return value
        if SCORES.search(key):
            return pytest.approx(value, abs=1e-4)
        return pytest.approx(value, rel=1e-5, abs=1e-5)

    return {
        key: {"then": values, "now": now.get(key, "gone")}
        for key, values in then.items()
        if now.get(key) != [close(key, value) for value in values]
    }


def figures():
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_inputs(Path())
        lines = [" ".join(merged(WORLD, SHORT, row)) for row in ROWS]
        found = {line: figures_of(sim.run(*line.split())) for line in lines}
    return json.loads(json.dumps(found), parse_float=lambda text: float(f"{float(text):.10g}"))
