"""A damaged checkpoint, model or JSON file gets a short error."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

import sim
from learning import LearningError, load_model
from sim.cli import main
from sim.store.checkpoint_file import read_checkpoint, write_checkpoint
from sim.store.files import read_json

STORED = Path(__file__).parents[2] / "stored"
FACTS = {"revision": 5, "round": 2, "marks": {"journal.jsonl": [9, 7]}, "hashes": {"a": "0" * 64}}
STATE = {"weights": np.arange(5, dtype=np.float32), "reported": np.ones((1, 3))}


def test_every_flipped_bit_of_a_checkpoint_is_caught(tmp_path, monkeypatch):
    write_checkpoint(path := tmp_path / "checkpoint.safetensors", FACTS, STATE)
    facts, state = read_checkpoint(path)
    assert facts.items() >= {**FACTS, "format": 1}.items()
    np.testing.assert_equal(state, STATE)
    np.testing.assert_equal(load_file(path), STATE)
    whole = path.read_bytes()
    monkeypatch.setattr(Path, "read_bytes", lambda _: bytes(damaged))
    for bit in range(8 * len(whole)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(sim.SimError, match="is damaged"):
            read_checkpoint(path)


@pytest.mark.parametrize("key", ["sim", "format", "round", "marks", "rounds.csv", "weights"])
def test_a_damaged_key_is_caught_in_a_checkpoint_with_no_checksum(tmp_path, key):
    whole = (STORED / "format1/stopped/checkpoint.safetensors").read_bytes()
    (path := tmp_path / "checkpoint.safetensors").write_bytes(whole)
    assert read_checkpoint(path)[0]["round"] == 2
    path.write_bytes(whole.replace(f'"{key}'.encode(), f'"_{key[1:]}'.encode(), 1))
    with pytest.raises(sim.SimError, match="is damaged"):
        read_checkpoint(path)


def test_a_checkpoint_of_a_later_format_asks_for_an_upgrade(tmp_path):
    save_file(STATE, path := tmp_path / "c", {"sim": json.dumps({"format": 99, "new": 1})})
    with pytest.raises(sim.SimError, match="Upgrade"):
        read_checkpoint(path)


def test_a_damaged_key_in_a_models_header_is_refused_as_it_loads(tmp_path):
    table = tmp_path / "t.csv"
    rows = [f"{n * 1.7 % 5},{'pq'[n % 3 > 0]},{'ab'[n % 2]}" for n in range(99)]
    table.write_text("\n".join(["x,y,c", *rows]))
    lines = ["dataset=table", f"dataset.path='{table}'", "dataset.label=c", "rounds=1"]
    lines += ["districts.region=Leeds", "fleet.size=12", "output.report=false"]
    path = sim.run(*lines, folder=tmp_path / "run").folder / "model.safetensors"
    whole = path.read_bytes()
    keys = list(re.finditer(rb'\w\\":', whole[: 8 + int.from_bytes(whole[:8], "little")]))
    assert len(keys) > 15
    for key in keys:
        path.write_bytes(whole[: key.start()] + b"_" + whole[key.start() + 1 :])
        with pytest.raises(LearningError, match=r"model\.safetensors"):
            load_model(path)


@pytest.mark.usefixtures("unrendered")
def test_a_damaged_key_in_a_stored_json_file_gets_a_short_error(small, tmp_path, capsys):
    lines = small("districts.region=Leeds", "accidents.count=500", "rounds=1")
    assert main(["-m", *lines, f"hydra.sweep.dir='{tmp_path}'"]) == 0
    cases = {
        "sweep.json": ["jobs", "settings", "overrides"],
        "0/settings.json": ["settings", "overrides", "choices", "round_minutes"],
        "0/summary.json": ["final", "totals", "inputs", "skill", "selected"],
    }
    for name, keys in cases.items():
        whole = (path := tmp_path / name).read_text("utf-8")
        for key in keys:
            path.write_text(whole.replace(f'"{key}":', f'"{key}_":', 1), "utf-8")
            for line in (["task=report", f"results='{path.parent}'"], [f"resume='{path.parent}'"]):
                assert main(line) == 1, (name, key)
                assert re.search(f"{path.name}.* damaged", capsys.readouterr().err)
        path.write_text(whole, "utf-8")
    (tmp_path / "tuning.json").write_text('{"format": 1, "tuninG": {}}')
    with pytest.raises(sim.SimError, match=r"tuning\.json is damaged"):
        read_json(tmp_path / "tuning.json")
