import json
import shutil
import sys

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file

import sim
from sim.cli import main
from sim.simulation import finish
from tests.choices import name_of, overrides_of, under_each_protocol

pytestmark = pytest.mark.usefixtures("coarse_survey")

PLACE = ["districts.region=[Kent,Medway]", "accidents.count=2000"]
KILLED_CODE = 15 if sys.platform == "win32" else -9

# Dies without any clean-up in the middle of the n-th write to a table or to the checkpoint.
KILLED = """
import pathlib, signal, sys
import psutil
from sim.cli import main
from sim.store.tables import GrowingFile

signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
where, left = sys.argv[1], int(sys.argv[2])
owner, name = (GrowingFile, "add") if where == "table" else (pathlib.Path, "write_bytes")
whole = getattr(owner, name)

def half(self, data):
    global left
    left -= where == "table" or "checkpoint" in self.name
    if left:
        return whole(self, data)
    whole(self, data[: len(data) // 2])
    signal.raise_signal(signal.SIGINT) if where == "ctrl-c" else psutil.Process().kill()

setattr(owner, name, half)
sys.exit(main(sys.argv[3:]))
"""


@pytest.fixture
def interrupted(small, stopped):
    """The folder of a quick run that was stopped before it recorded a round."""
    return lambda before_round, *given: stopped(*small(*given), after=before_round - 1)


@pytest.mark.parametrize(
    "row",
    under_each_protocol("selector", "aggregator", "channel", "behaviour", "audit"),
    ids=name_of,
)
def test_a_resumed_run_has_the_same_bytes(simulate, csv_bytes, row, tmp_path, copy_before):
    given = [*overrides_of(row), *PLACE, "rounds=5", "fleet.size=12", "market.types=2"]
    # Krum and the trimmed mean need five updates. The other learners' updates go stale.
    given += ["learners=8", "fleet.speed_spread=0.8", "audit.records=100"]
    given += ["protocol.size=5"] * (row["protocol"] == "buffered")
    with copy_before(2 + len(row["selector"]) % 3, tmp_path / "run0", tmp_path / "stopped"):
        whole = simulate(*given)
    assert whole.rounds["aggregated"].sum() > 0
    resumed = finish(tmp_path / "stopped")
    assert csv_bytes(resumed.folder) == csv_bytes(whole.folder)
    assert resumed.table("observations").equals(whole.table("observations"))
    assert {p.name for p in resumed.folder.iterdir()} == {p.name for p in whole.folder.iterdir()}


@pytest.mark.parametrize(
    ("seed", "where"), list(enumerate(["table", "table", "checkpoint", "checkpoint", "ctrl-c"]))
)
def test_a_run_killed_in_the_middle_of_a_write_resumes(
    forked, simulate, small, csv_bytes, tmp_path, seed, where
):
    given = [f"seed={seed}", "rounds=6", "selector=oort", "aggregator=fedadam", *PLACE]
    given += ["market.types=2", "fleet.size=12"]
    write = np.random.default_rng(seed).integers(1, 37 if where == "table" else 7)
    done = forked(where, write, *small(*given), "hydra.run.dir=killed", code=KILLED)
    assert done.returncode == (130 if where == "ctrl-c" else KILLED_CODE), done.stderr
    assert where != "ctrl-c" or "resume=killed" in done.stderr
    assert "Traceback" not in done.stderr
    assert csv_bytes(finish(tmp_path / "killed").folder) == csv_bytes(simulate(*given).folder)


def aggregations_in_checkpoint(folder):
    """Under `buffered` the model is ahead of the tables, which wait for their open contracts."""
    with safe_open(folder / "checkpoint.safetensors", "numpy") as file:
        size, _ = json.loads(file.metadata()["sim"])["marks"]["journal.jsonl"]
    return (folder / "journal.jsonl").read_bytes()[:size].count(b'["train"')


@pytest.mark.parametrize(
    ("stop", "parts"),
    [
        ("interrupt", "aggregator=fedavg protocol.size=2"),
        ("interrupt", "aggregator=fedasync protocol.size=1 rounds=32"),
        ("table", "aggregator=fedadam protocol.size=2 selector=oort"),
        ("checkpoint", "aggregator=fedavgm protocol.size=2 compression.keep=0.5"),
    ],
)
def test_a_buffered_run_resumes_with_stale_updates_in_flight(
    forked, simulate, interrupted, small, csv_bytes, tmp_path, stop, parts
):
    given = ["protocol=buffered", *PLACE, "rounds=16", "learners=6", *parts.split()]
    given += ["fleet.speed_spread=0.5", "link.outages=false", "market.types=2"]
    whole, folder = simulate(*given), tmp_path / "stopped"
    if stop == "interrupt":
        interrupted(4, *given)
    else:
        write = 24 if stop == "table" else 4
        done = forked(stop, write, *small(*given), "hydra.run.dir=stopped", code=KILLED)
        assert done.returncode == KILLED_CODE, done.stderr
    # These were trained on a model from before the checkpoint's, and are used after it.
    saved, chosen = aggregations_in_checkpoint(folder), whole.selections
    assert ((chosen["used_in"] - chosen["staleness"] <= saved) & (saved < chosen["used_in"])).any()
    assert csv_bytes(finish(folder).folder) == csv_bytes(whole.folder)
    one, other = (load_file(each / "model.safetensors") for each in (folder, whole.folder))
    np.testing.assert_equal(one, other)


def test_a_run_that_fills_the_disk_says_so_and_resumes(
    forked, simulate, small, csv_bytes, tmp_path
):
    given = ["rounds=25", "output.events=false", "mechanism=posted_price"]
    whole = simulate(*given)
    done = forked(*small(*given), "hydra.run.dir=full", largest_file=30_000)
    assert done.returncode == 1
    assert "resume=full" in done.stderr
    assert "Traceback" not in done.stderr
    assert (tmp_path / "full/checkpoint.safetensors").exists()
    assert csv_bytes(finish(tmp_path / "full").folder) == csv_bytes(whole.folder)


@pytest.mark.parametrize("place", ["hydra.run.dir=full", "-m hydra.sweep.dir=full"])
def test_a_disk_that_is_full_at_the_start_gives_a_short_error(forked, small, tmp_path, place):
    done = forked(*small(*PLACE), *place.split(), largest_file=1000)
    assert done.returncode == 1
    assert "free space" in done.stderr
    assert "Traceback" not in done.stderr
    assert "To go on" not in done.stderr
    assert not list(tmp_path.glob("full/[!.]*"))


def test_a_checkpoint_with_a_zeroed_end_is_refused_until_it_is_deleted(
    interrupted, simulate, csv_bytes, capsys
):
    path = interrupted(3, *PLACE) / "checkpoint.safetensors"
    before = csv_bytes(path.parent)
    path.write_bytes(path.read_bytes()[:-512] + bytes(512))
    assert main([f"resume='{path.parent}'"]) == 1
    assert "checkpoint.safetensors is damaged" in capsys.readouterr().err
    assert csv_bytes(path.parent) == before
    path.unlink()
    assert csv_bytes(finish(path.parent).folder) == csv_bytes(simulate(*PLACE).folder)


def test_resuming_with_a_changed_input_is_refused(interrupted, tmp_path):
    traffic = tmp_path / "traffic.csv"
    traffic.write_text("local_authority_name,year,all_motor_vehicles\nLeeds,2020,5000000000\n")
    folder = interrupted(3, f"traffic.path={traffic}")
    before = (folder / "rounds.csv").read_bytes()
    traffic.write_text(traffic.read_text().replace("5", "6"))
    with pytest.raises(sim.SimError, match=r"traffic\.csv: changed"):
        finish(folder)
    assert (folder / "rounds.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("rounds.csv", b"604800", b"604801", "rounds.csv has changed"),
        ("checkpoint.safetensors", b"{", b"", "damaged"),
        ("settings.json", b'"seed": 0', b'"seed": 1', "settings.json: changed"),
        ("settings.json", b'"format": 1', b'"format": 99', "format 99"),
    ],
)
def test_a_folder_that_was_edited_is_refused(interrupted, name, old, new, message):
    path = interrupted(3, *PLACE) / name
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(sim.SimError, match=message):
        finish(path.parent)


def test_a_folder_can_be_moved_before_it_is_resumed(interrupted, simulate, csv_bytes, tmp_path):
    moved = shutil.move(interrupted(2, *PLACE), tmp_path / "moved")
    assert csv_bytes(finish(moved).folder) == csv_bytes(simulate(*PLACE).folder)


STATEFUL = """
from learning import PlainTrainer

class Slowing:
    def __init__(self):
        self.calls = 0
    def train(self, model, vehicles, learner, rate):
        self.calls += 1
        return PlainTrainer().train(model, vehicles, learner, rate / self.calls)

class Momentum:
    velocity = 0
    def aggregate(self, updates, memory):
        self.velocity = 0.9 * self.velocity + updates.change
        return updates.current + self.velocity

class History:
    changes = []

class Shared(History):
    def aggregate(self, updates, memory):
        self.changes.append(updates.change)
        return updates.current + sum(self.changes)

class Tidy:
    def aggregate(self, updates, memory):
        memory["velocity"] = 0.9 * memory.get("velocity", 0) + updates.change
        return updates.current + memory["velocity"]
"""


@pytest.mark.parametrize(
    "part",
    [
        "trainer=stateful.Slowing",
        "aggregator=stateful.Momentum",
        "aggregator=stateful.Shared",
        "aggregator=stateful.Tidy",
    ],
)
def test_a_plugin_with_state_resumes_to_the_same_bytes(
    simulate, interrupted, csv_bytes, tmp_path, monkeypatch, capsys, part
):
    (tmp_path / "stateful.py").write_text(STATEFUL)
    monkeypatch.syspath_prepend(tmp_path)
    given = [part, "rounds=5", "districts.region=Leeds", "accidents.count=1000"]
    tables = []
    for step in (
        lambda: simulate(*given),
        lambda: interrupted(4, *given),
        lambda: finish(tmp_path / "stopped"),
    ):
        if isinstance(run := step(), sim.Run):
            tables.append(csv_bytes(run.folder))
        del sys.modules["stateful"]  # Each step stands for a new process.
    assert tables[0] == tables[1]
    printed = capsys.readouterr().err
    assert ("trained again" in printed) == ("Tidy" not in part)
    assert ("Shared seems to keep state on its class" in printed) == ("Shared" in part)
    assert printed.count("on its class") == printed.count("Shared seems")


def test_a_batch_script_that_slurm_restarts_goes_on(
    interrupted, simulate, small, csv_bytes, monkeypatch
):
    folder = interrupted(2, *PLACE)
    line = small(*PLACE, f"hydra.run.dir='{folder}'")
    assert main(line) == 1
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert main([*line, "seed=1"]) == 1
    assert main(line) == 0
    assert csv_bytes(folder) == csv_bytes(simulate(*PLACE).folder)
