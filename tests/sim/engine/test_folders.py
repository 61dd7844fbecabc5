import os
from pathlib import Path

import pytest
from filelock import FileLock

import sim
from sim.engine.folders import locked
from sim.store.files import write_text


def test_the_lock_is_released_before_its_file_is_deleted(tmp_path, monkeypatch):
    """Windows refuses to delete a file that is open."""
    locks, held = [], []
    unlink = Path.unlink
    monkeypatch.setattr(
        "sim.engine.folders.FileLock", lambda *a, **k: locks.append(FileLock(*a, **k)) or locks[0]
    )
    monkeypatch.setattr(
        Path, "unlink", lambda path, **k: held.append(locks[0].is_locked) or unlink(path, **k)
    )
    with locked(tmp_path):
        assert locks[0].is_locked
    assert held[-1:] == [False]
    assert not list(tmp_path.iterdir())


def test_a_folder_admits_one_process_at_a_time(tmp_path):
    with locked(tmp_path), pytest.raises(sim.SimError, match="in use"), locked(tmp_path):
        pass


@pytest.fixture
def synced(monkeypatch):
    """Each file's size when it was last forced to disk, by inode."""
    sizes = {}
    monkeypatch.setattr(
        os, "fsync", lambda fd: sizes.update({(s := os.fstat(fd)).st_ino: s.st_size})
    )
    return sizes


def test_a_checkpoint_and_all_that_it_counts_on_reach_the_disk_first(simulate, synced, monkeypatch):
    unsynced, replace = [], Path.replace

    def checked(partial, path):
        if Path(path).name == "checkpoint.safetensors":
            files = [partial, path.with_name("journal.jsonl"), *path.parent.glob("*.csv")]
            unsynced.append(
                [f.name for f in files if synced.get(f.stat().st_ino) != f.stat().st_size]
            )
        return replace(partial, path)

    monkeypatch.setattr(Path, "replace", checked)
    simulate("districts.region=Leeds", "accidents.count=500")
    assert unsynced == [[], [], []]


def test_a_file_that_cannot_reach_the_disk_replaces_nothing(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("full")

    write_text(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="full"):
        write_text(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
