import os
import re
from pathlib import Path

import pytest
from filelock import FileLock

import sim
from agents.selectors import Random
from sim.cli import main
from sim.engine import folders
from sim.engine.folders import claim, locked
from sim.errors import explain
from sim.store.files import WRITTEN, write_text

PLACE = ["districts.region=Leeds", "accidents.count=500"]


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


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@pytest.mark.parametrize("existed", [False, True])
def test_a_failed_run_removes_only_what_it_wrote(small, tmp_path, existed):
    folder, mine = tmp_path / "run", ["notes.txt", "runs.csv", "figures/a.png", "tensorboard/a"]
    if existed:
        (folder / ".hydra").mkdir(parents=True)
        (folder / ".hydra/config.yaml").write_text("mine")

    class Failing(Random):
        def select(self, reports, count, rng):
            for name in mine:
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_text("mine")
            raise RuntimeError("out of luck")

    with pytest.raises(RuntimeError, match="out of luck"):
        sim.run(*small(*PLACE, "output.tensorboard=true"), selector=Failing(), folder=folder)
    left = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert left == {*mine, *[".hydra/config.yaml"] * existed}


def test_a_refused_run_removes_its_folder_only_if_it_made_it(small, tmp_path):
    (tmp_path / "mine").mkdir()
    for name in ("mine", "new"):
        assert main(small("accidents.path=absent.csv", f"hydra.run.dir='{tmp_path / name}'")) == 1
    assert contents(tmp_path) == {"mine": False}


@pytest.mark.parametrize("running", [True, False])
@pytest.mark.parametrize("loser", ["hydra.run.dir", "-m hydra.sweep.dir"])
def test_the_loser_of_two_commands_on_one_folder_writes_nothing(
    simulate, small, tmp_path, monkeypatch, capsys, loser, running
):
    """Another run starts just after the loser has found the folder free."""
    folder, lock, seen = tmp_path / "run0", FileLock(tmp_path / "run0/.lock"), {}

    def overtaken(*arguments, **options):
        claimed = claim(*arguments, **options)
        monkeypatch.undo()
        simulate(*PLACE, "rounds=1")
        if running:
            lock.acquire()
        seen.update(contents(folder), **{".lock": b""})
        return claimed

    monkeypatch.setattr(folders, "claim", overtaken)
    monkeypatch.setattr("sim.commands.claim", overtaken)
    *flags, key = loser.split()
    assert main([*flags, *small(*PLACE, "seed=7", f"{key}='{folder}'")]) == 1
    lock.release()
    assert ("in use" if running else " holds ") in capsys.readouterr().err
    assert contents(folder) | {".lock": b""} == seen


@pytest.mark.usefixtures("unrendered")
def test_a_sweep_writes_over_nothing_in_a_numbered_folder(small, tmp_path):
    (mine := tmp_path / "0/vehicles.csv").parent.mkdir()
    mine.write_text("mine")
    assert main(["-m", *small(*PLACE, "rounds=1", "seed=0,1", f"hydra.sweep.dir='{tmp_path}'")])
    assert main([f"resume='{tmp_path}'"]) == 0
    assert mine.read_text() == "mine"


@pytest.mark.usefixtures("unrendered", "coarse_survey")
def test_the_list_of_our_files_is_what_runs_and_sweeps_write(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("x,label\n" + "".join(f"{n % 7},{'ab'[n % 2]}\n" for n in range(99)))
    tiny = ["districts.region=Leeds", "rounds=1"]
    cheats = [*small(*PLACE, "rounds=1"), "behaviour=honest,idle"]
    search = ["task=tune", "tuning.trials=1", "tuning.seeds=[9]", "output.tensorboard=true"]
    samples = [*tiny, "fleet.size=12", "learners=4", "output.report=false"]
    table = ["dataset=table", "dataset.path=t.csv", "dataset.label=label"]
    for line in (
        ["-m", *cheats, "hydra.sweep.dir=out/cheats"],
        [*small(*PLACE, "rounds=1"), *search, "hydra.sweep.dir=out/search"],
        [*samples, "dataset=signs", "dataset.count=200", "channel=stations", "hydra.run.dir=out/a"],
        [*samples, *table, "hydra.run.dir=out/b"],
    ):
        assert main(line) == 0
    written = {path.name for pattern in ("*/*", "*/[0-9]/*") for path in Path("out").glob(pattern)}
    written = {name for name in written - {".hydra"} if not name.isdecimal()}
    # These take a run that stopped or began before a correction, or a search with a new winner.
    rare = {"checkpoint.safetensors", "journal.jsonl", "error.txt", "before_correction"}
    assert written | rare | {".replaced"} == set(WRITTEN)
    for name in WRITTEN:
        (mine := tmp_path / f"with {name}").mkdir()
        (mine / name).write_text("mine")
        with pytest.raises(sim.SimError, match="Choose another folder"):
            claim(mine, named=True)


@pytest.mark.parametrize("refusals", [3, 99])
def test_a_replace_waits_for_a_file_that_windows_has_open(tmp_path, monkeypatch, refusals):
    path, replace, pauses = tmp_path / "a", Path.replace, []

    def as_on_windows(source, target):
        if len(pauses) < refusals:
            raise PermissionError(13, "Access is denied", str(source), 5, str(target))
        return replace(source, target)

    write_text(path, "old")
    monkeypatch.setattr("time.sleep", pauses.append)
    monkeypatch.setattr(Path, "replace", as_on_windows)
    if refusals == 3:
        write_text(path, "new")
    else:
        with pytest.raises(PermissionError) as caught:
            write_text(path, "new")
        monkeypatch.setattr("sys.platform", "win32")
        assert re.match(rf"{re.escape(str(path))}: .* Close it", explain(caught.value))
    assert contents(tmp_path) == {"a": b"new" if refusals == 3 else b"old"}
