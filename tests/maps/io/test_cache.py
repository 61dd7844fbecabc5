import os
import runpy
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import maps
from maps.io.cache import cached


@pytest.fixture
def builds(tmp_path, monkeypatch):
    monkeypatch.setenv("SIM_CACHE", str(tmp_path / "cache"))
    return []


def fetch(builds, key=1, pause=0):
    def build():
        builds.append(key)
        time.sleep(pause)
        return {"values": np.arange(1000) * key}, {"notes": ("é",)}

    arrays, facts = cached("test", [key], build)
    assert (arrays["values"][-1], facts) == (999 * key, {"notes": ["é"]})


def test_an_entry_is_built_once_for_each_key(builds):
    for key in (1, 2, 1, 2):
        fetch(builds, key)
    assert builds == [1, 2]


def test_jobs_that_start_together_build_once(builds):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: fetch(builds, pause=0.1), range(6)))
    assert builds == [1]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-50], lambda data: data.replace(b"\7", b"\6")]
)
def test_a_damaged_entry_is_built_again(builds, tmp_path, damage):
    fetch(builds)
    (entry,) = tmp_path.rglob("*.npz")
    entry.write_bytes(damage(entry.read_bytes()))
    fetch(builds)
    fetch(builds)
    assert builds == [1, 1]


def test_a_cache_that_cannot_be_written_only_costs_time(builds, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    fetch(builds)
    fetch(builds)
    assert builds == [1, 1]


def test_entries_long_unused_are_removed(builds, tmp_path):
    fetch(builds)
    (entry,) = tmp_path.rglob("*.npz")
    os.utime(entry, (0, 0))
    fetch(builds, key=2)
    assert not entry.exists()


@pytest.mark.parametrize("changed", ["accidents/stats19.py", "io/cells.py", "embedded/changes.csv"])
def test_an_entry_is_built_again_when_a_reader_changes(builds, tmp_path, changed):
    copy = tmp_path / "maps"
    shutil.copytree(Path(maps.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))

    def build_with_a_fresh_import():
        cached = runpy.run_path(str(copy / "io/cache.py"))["cached"]
        cached("test", [1], lambda: (builds.append(1) or {}, {}))
        return len(builds)

    assert [build_with_a_fresh_import(), build_with_a_fresh_import()] == [1, 1]
    with (copy / changed).open("a") as file:
        file.write("\n")
    assert build_with_a_fresh_import() == 2
