"""Whole runs on other datasets than accidents, with each partition."""

import json
import sys
from itertools import cycle

import numpy as np
import pytest
from PIL import Image
from sklearn.metrics import recall_score
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn

import sim
from learning import Mlp, load_model
from sim.cli import main
from sim.config.compose import request_of
from sim.config.objects import with_object
from sim.engine import reference
from sim.engine.loading import dataset_of
from tests.choices import MECHANISMS, PARTITIONS, SELECTORS
from tests.sim.store.test_resume import KILLED

WORLD = ["districts.region=[Kent,Medway]", "fleet.size=8", "market.types=2"]
QUICK = [*WORLD, "model=mlp", "evaluation.pooled_steps=5"]
SIGNS = ["dataset=signs", "dataset.count=500", *QUICK]
MINE = """
import torch

def wrong_error(labels, probabilities):
    return (probabilities.argmax(axis=1) != labels).mean()

def accuracy(labels, probabilities):
    return 1

def listed(labels, probabilities):
    return [1, 2]

class Blobs(torch.utils.data.Dataset):
    def __init__(self, count=300):
        self.count, self.y = count, torch.arange(count) % 4
        noise = torch.randn(count, 4, generator=torch.Generator().manual_seed(0))
        self.x = noise + 6 * torch.eye(4)[self.y]
    def __len__(self):
        return len(self.y)
    def __getitem__(self, row):
        return self.x[row], self.y[row]

class Weighted(torch.nn.Linear):
    def __init__(self, inputs, classes, weights="none"):
        super().__init__(inputs, classes)
        assert weights == "mine"
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "my_parts.py").write_text(MINE)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("my_parts")
    del sys.modules["my_parts"]


def settings_of(line):
    return request_of(line.split()).jobs[0].settings


def test_a_dataset_brings_its_parts_and_what_is_typed_wins_in_any_order():
    alone = settings_of("dataset=signs")
    assert alone.model["_target_"] == "learning.Cnn"
    assert alone.partition["_target_"] == "agents.partitions.Regional"
    assert alone.learner.loss == "cross_entropy"
    typed = "model=mlp partition=iid learner.loss=squared rounds=7 learner.hidden=[5]"
    first, last = settings_of(f"{typed} dataset=signs"), settings_of(f"dataset=signs {typed}")
    assert first == last
    assert first.model == {"_target_": "learning.Mlp", "hidden": [5]}
    assert (first.partition["_target_"], first.learner.loss, first.rounds) == (
        "agents.partitions.Iid", "squared", 7,
    )  # fmt: skip


@pytest.mark.parametrize(
    ("partition", "mobility", "selector", "mechanism"),
    [
        (PARTITIONS[n % 5], ["trips", "scatter"][n % 2], selector, mechanism)
        for n, selector, mechanism in zip(range(10), cycle(SELECTORS), cycle(MECHANISMS))
    ],
)
def test_each_partition_runs_with_tables_that_add_up(
    simulate, partition, mobility, selector, mechanism
):
    groups = {"partition": partition, "mobility": mobility, "selector": selector}
    run = simulate(*SIGNS, f"mechanism={mechanism}", *(f"{k}={v}" for k, v in groups.items()))
    dataset, bought = run.summary["inputs"]["dataset"], run.rounds["records"].sum()
    assert (dataset["name"], dataset["synthetic"]) == ("signs", True)
    assert dataset["train"] + dataset["test"] == sum(dataset["classes"].values()) == 500
    classes, seen = run.table("classes"), run.table("observations")
    assert 0 < bought == classes["delivered"].sum() == run.table("class_mix")["records"].sum()
    laid = run.table("class_map").groupby("class")["records"].sum()
    assert laid[classes["class"]].tolist() == classes["train"].tolist()
    right = (classes["accuracy"] * classes["test"]).sum()
    assert right / dataset["test"] == pytest.approx(run.summary["final"]["accuracy"])
    assert not seen["record"].isin(run.table("test_records")["record"]).any()
    if partition in ("iid", "dirichlet", "shards") or mobility == "scatter":
        assert len(seen) == seen["record"].nunique() == dataset["train"]
    else:
        visits = seen.reset_index().merge(run.table("visits").query("moving"))
        during = visits.query("enter <= time <= leave")
        assert during["index"].nunique() == len(seen)


def test_in_a_sweep_an_option_goes_to_the_choices_that_have_it():
    lines = ["dataset=signs", "partition=iid,dirichlet", "partition.alpha=0.1,1"]
    jobs = request_of(lines, multirun=True).jobs
    assert [job.settings.partition.get("alpha") for job in jobs] == [None, 0.1, 1]
    with pytest.raises(sim.SimError, match=r"partition\.alpha: no such option"):
        request_of([lines[0], "partition=iid,shards", lines[2]], multirun=True)


def test_a_column_is_named_with_or_without_a_plus():
    for multirun in False, True:
        lines = ["trace.columns.vehicle=taxi", "+trace.columns.time=2"]
        settings = request_of(lines, multirun=multirun).jobs[0].settings
        assert settings.trace.columns == {"vehicle": "taxi", "time": 2}


def test_accidents_can_be_dealt_and_learned_by_the_mlp(simulate):
    run = simulate(*WORLD, "partition=shards", "model=mlp", "learner.epochs=1", "selector=random")
    assert run.table("class_mix").groupby("vehicle").size().min() == 1
    assert load_model(run.folder / "model.safetensors").classes == ("fatal", "serious", "slight")
    # One epoch takes as long as the vehicle's records, at the default 100 a second.
    done = run.selections.query("outcome == 'delivered'")
    assert (done["seconds"] - done["records"] / 100).min() == pytest.approx(0.3, abs=0.4)


def test_the_pooled_reference_is_computed_once_for_a_dataset_and_model(
    simulate, monkeypatch, tmp_path
):
    calls, compute = [], reference.pooled
    monkeypatch.setenv("SIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(reference, "pooled", lambda *a, **k: calls.append(1) or compute(*a, **k))
    first = simulate(*SIGNS, "rounds=1")
    again = simulate(*SIGNS, "rounds=1", "seed=3", "partition=iid", "learner.rate=0.5")
    assert (len(calls), again.summary["pooled"]) == (1, first.summary["pooled"])
    for change in "learner.hidden=[9]", "evaluation.split_seed=1":
        assert simulate(*SIGNS, "rounds=1", change).summary["pooled"] != first.summary["pooled"]


def test_a_users_metric_reaches_the_table_the_summary_and_tensorboard(simulate, mine):
    run = simulate(*SIGNS, "evaluation.metrics=my_parts.wrong_error", "output.tensorboard=true")
    assert run.rounds["wrong_error"].tolist() == pytest.approx(1 - run.rounds["accuracy"])
    last = pytest.approx(run.rounds["wrong_error"].iloc[-1])
    assert run.summary["metrics"] == {"wrong_error": {"final": last, "less_is_better": True}}
    log = EventAccumulator(str(run.folder / "tensorboard")).Reload()
    for column in "wrong_error", "paid":
        assert [event.step for event in log.Scalars(column)] == [1, 2, 3]
        assert [event.value for event in log.Scalars(column)] == pytest.approx(run.rounds[column])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluation.metrics=my_parts.accuracy", "already have a column accuracy"),
        ("evaluation.metrics=my_parts.listed", "listed returned a list"),
        ("evaluation.metrics=my_parts.absent", "cannot import my_parts.absent"),
        ("evaluation.metrics=my_parts.Blobs", "is no function of two arrays"),
        ("partition.alpha=0.1", "It goes with partition=dirichlet"),
        ("partition=recorded", "needs samples with a place and a time"),
        ("accidents.path=some.csv", "go with dataset=accidents alone"),
        ("model.weights=absent.pt", "model.weights: there is no readable file"),
        ("+method=recommended", "counts accidents by category"),
        ("learner.hidden=[10000000,10000000]", "GB of memory"),
        ("device=abacus", "device: PyTorch cannot use 'abacus'"),
    ],
)
def test_a_setting_that_cannot_work_gets_a_short_error(
    small, mine, tmp_path, capsys, line, message
):
    assert main(small(*SIGNS, line, f"hydra.run.dir={tmp_path / 'run'}")) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_path_without_a_dataset_says_what_to_choose(capsys):
    assert main(["dataset.path=crashes.csv"]) == 1
    assert "choose a dataset for it, such as dataset=table" in capsys.readouterr().err


def test_a_pytorch_dataset_is_learned_by_name_and_as_an_object(simulate, small, mine, tmp_path):
    given = [*WORLD, "evaluation.pooled_steps=5", "learner.rate=0.1", "learner.steps=10"]
    named = simulate(*given, "partition=iid", "dataset=my_parts.Blobs", "+dataset.count=400")
    assert named.summary["inputs"]["dataset"]["classes"] == dict.fromkeys("0123", 100)
    assert named.summary["final"]["accuracy"] > 0.9
    parts = {"dataset": mine.Blobs(400), "model": Mlp(hidden=[8])}
    handed = sim.run(*small(*given, "partition=iid"), folder=tmp_path / "object", **parts)
    assert handed.rounds.equals(named.rounds)
    assert handed.settings == named.settings


def test_a_run_starts_from_the_weights_of_another(simulate):
    first = simulate(*SIGNS, "partition=iid", "learner.steps=20")
    weights = f"model.weights={first.folder / 'model.safetensors'}"
    second = simulate(*SIGNS, "rounds=1", "learner.rate=1e-12", weights)
    assert second.summary["final"] == pytest.approx(first.summary["final"], abs=1e-5)
    doubt = "may have trained on this run's test samples"
    assert doubt not in str(second.summary)
    other = simulate(*SIGNS, "rounds=1", weights, "evaluation.split_seed=1")
    assert doubt in str(other.summary["notes"])


def test_a_sweep_over_widths_that_the_lenet_would_ignore_is_refused():
    with pytest.raises(sim.SimError, match=r"Sweep over model\.hidden"):
        request_of(["dataset=signs", "learner.hidden=[8],[9]"], multirun=True)


def test_a_missing_plus_is_still_the_cure_for_an_option_of_a_users_model(mine):
    with pytest.raises(sim.SimError, match=r"add a new one with \+model\.hidden"):
        settings_of("model=my_parts.Weighted model.hidden=3")


def test_the_pooled_reference_follows_what_a_notebooks_model_is_made_of():
    cell = {"__name__": "__main__", "nn": nn}
    exec("class Net(nn.Sequential):\n def __init__(s, a, b): super().__init__(*body(a, b))", cell)
    job = with_object(request_of(SIGNS).jobs[0], "model", cell["Net"])
    dataset, scores = dataset_of(job.settings), []
    for width, rate in (4, 0), (5, 0), (5, 0.5), (4, 0):
        cell["body"] = lambda a, b, w=width, p=rate: (
            nn.Linear(a, w), nn.Dropout(p), nn.Linear(w, b),
        )  # fmt: skip
        scores.append(reference.pooled_reference(job, dataset, cell["Net"]).log_loss)
    assert len(set(scores)) == 3


def test_a_models_own_option_called_weights_still_reaches_it(simulate, mine):
    run = simulate(*WORLD, "rounds=1", "model=my_parts.Weighted", "+model.weights=mine")
    assert isinstance(
        load_model(run.folder / "model.safetensors", mine.Weighted).module, mine.Weighted
    )


def test_a_run_stops_at_its_target_if_asked(simulate):
    given = [*SIGNS, "convergence.accuracy=0.01", "convergence.stop_at_target=true"]
    summary = simulate(*given).summary
    assert summary["rounds"] == summary["convergence"]["round"] == 1
    assert "The accuracy reached its target" in " ".join(summary["notes"])


def test_a_killed_image_run_resumes_and_its_model_predicts_from_files(
    command, forked, simulate, small, csv_bytes, mine, tmp_path
):
    rng = np.random.default_rng(0)
    for number in range(180):
        part, colour = ["train", "test"][number >= 150], number % 3
        (folder := tmp_path / "pictures" / part / ["blue", "green", "red"][colour]).mkdir(
            parents=True, exist_ok=True
        )
        pixels = rng.integers(200, size=(10 + number % 7, 12, 3)) + 9 * np.eye(3)[2 - colour]
        Image.fromarray(pixels.astype(np.uint8)).save(folder / f"{number}.png")
    given = ["dataset=images", f"dataset.path={tmp_path / 'pictures'}", "dataset.size=8", *WORLD]
    given += ["rounds=4", "evaluation.pooled_steps=5", "log.visible_minutes=3000"]
    given += ["aggregator=fedadam", "evaluation.metrics=my_parts.wrong_error"]
    whole = simulate(*given)
    killed = forked("checkpoint", 3, *small(*given), "hydra.run.dir=cut", code=KILLED)
    assert killed.returncode == -9, killed.stderr
    assert main([f"resume={tmp_path / 'cut'}"]) == 0
    assert csv_bytes(tmp_path / "cut") == csv_bytes(whole.folder)
    script = (
        "import glob, learning; files = sorted(glob.glob('pictures/test/*/*.png')); "
        "print(learning.load_model('cut/model.safetensors').predict(files).to_json(orient='values'))"
    )
    chances = np.array(json.loads(command(python=("-c", script)).stdout))
    labels = np.repeat([0, 1, 2], 10)
    log_loss = -np.log(chances[np.arange(30), labels]).mean()
    assert log_loss == pytest.approx(whole.summary["final"]["log_loss"], rel=1e-4)
    recalls = recall_score(labels, chances.argmax(axis=1), average=None)
    assert whole.table("classes")["accuracy"].tolist() == pytest.approx(recalls)
