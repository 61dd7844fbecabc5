import hashlib
import shutil
import sys
from contextlib import contextmanager
from functools import partial
from importlib import import_module, reload
from threading import Lock

import joblib
import pytest
import torch

import sim
from agents import AgentError, Selector
from agents.selectors import Oort, Random
from economics import MarketError
from learning import FedAdam
from sim.cli import main
from sim.config.parts import build
from sim.config.plugins import same_code, source_hash, state_hash

PLACE = ("districts.region=[Leeds,Bradford]", "accidents.count=1000", "rounds=2", "market.types=2")


def test_a_selector_is_chosen_by_target_and_takes_options(simulate):
    run = simulate("selector._target_=mine.Lowest", "+selector.skip=2", "link.outages=false")
    assert run.selections["vehicle"].tolist() == [2, 3, 4, 5] * 3
    assert run.choices["selector"] == "mine.Lowest"


def test_a_selector_that_picks_an_offline_vehicle_is_refused(simulate):
    with pytest.raises(AgentError, match=r"Anyone.*offline"):
        simulate("selector._target_=mine.Anyone", "link.up_minutes=[10,10]", "learners=20")


def test_a_mechanism_that_overspends_is_refused(simulate):
    with pytest.raises(MarketError, match=r"Lavish.*budget"):
        simulate("mechanism._target_=mine.Lavish")


def test_a_model_of_the_users_is_trained_and_saved(simulate):
    from safetensors.numpy import load_file

    run = simulate("model._target_=mine.Wide", "+model.width=5")
    assert run.rounds["skill"].is_monotonic_increasing
    assert (3, 5) in [w.shape for w in load_file(run.folder / "model.safetensors").values()]


EDITS = [("mine.py", "[:count]", "[-count:]"), ("my_tools.py", "0", "1")]


@pytest.mark.parametrize("edit", EDITS, ids=["its file", "a file that it imports"])
def test_an_edited_plugin_is_never_mixed_with_its_earlier_runs(
    edit, edit_plugin, small, capsys, tmp_path
):
    sweep = ["-m", *small(*PLACE), "selector=random,mine.Lowest"]
    assert main([*sweep, "seed=0,1", "hydra.sweep.dir=old"]) == 0
    shutil.rmtree("old/3")
    edit_plugin(*edit)
    plan = (tmp_path / "old/sweep.json").read_bytes()
    for command in ["resume=old"], *([*sweep, f"seed={n}", "hydra.sweep.dir=old"] for n in (0, 2)):
        assert main(command) == 1
        assert "the source of mine.Lowest has changed" in capsys.readouterr().err
    assert (tmp_path / "old/sweep.json").read_bytes() == plan

    assert main([*sweep, "seed=1,2", "hydra.sweep.dir=new"]) == 0
    runs = sim.load(["old", "new"]).means.query("measure == 'skill'")
    assert sorted(zip(runs["selector"], runs["runs"], strict=True)) == [
        ("mine.Lowest", 1),
        ("mine.Lowest", 2),
        ("random", 3),
    ]
    assert runs["code"].nunique() == 3

    edit_plugin(edit[0], edit[2], edit[1])
    assert main(["resume=old"]) == 0


def test_an_edit_does_not_stop_jobs_that_do_not_use_the_plugin(edit_plugin, small):
    assert main(["-m", *small(*PLACE), "selector=mine.Lowest", "hydra.sweep.dir=s"]) == 0
    edit_plugin(*EDITS[0])
    assert main(["-m", *small(*PLACE), "selector=lis", "hydra.sweep.dir=s"]) == 0
    assert sim.load("s").table["selector"].tolist() == ["lis", "mine.Lowest"]


def test_the_hash_follows_a_packages_relative_imports_and_no_other_file(tmp_path, monkeypatch):
    def hash_with(folder, **changed):
        texts = {
            "__init__": "",
            "part": "from . import tools\nclass A: ...\n",
            "tools": "",
            "x": "",
        }
        (tmp_path / folder / folder).mkdir(parents=True)
        for name, text in (texts | changed).items():
            (tmp_path / folder / folder / f"{name}.py").write_bytes(text.encode())
        monkeypatch.syspath_prepend(tmp_path / folder)
        return source_hash(import_module(f"{folder}.part").A)

    plain = hash_with("kit_a")
    assert hash_with("kit_b", x="y = 1", part="from . import tools\r\nclass A: ...\r\n") == plain
    assert hash_with("kit_c", tools="y = 1") != plain


def test_a_class_from_a_notebook_is_hashed_by_its_methods():
    def cell(text):
        exec(
            f"class A:\n    def select(self):\n        return {text}",
            scope := {"__name__": "__main__"},
        )
        return source_hash(scope["A"])

    assert cell("[n + 1 for n in self]") == cell("[n + 1 for n in self]")
    assert len({cell("[n + 1 for n in self]"), cell("[n + 2 for n in self]"), cell("self")}) == 3


def test_an_object_runs_as_its_target_and_options_would(small, simulate, csv_bytes):
    mine = import_module("mine")
    objects = {"selector": mine.Lowest(2), "aggregator": mine.WithRate(0.5)}
    run = sim.run(*small(*PLACE), **objects, model=partial(mine.Wide, width=3))
    typed = simulate(
        *PLACE,
        *("selector=mine.Lowest", "+selector.skip=2", "model=mine.Wide", "+model.width=3"),
        *("aggregator=mine.WithRate", "+aggregator.rate=0.5"),
    )
    assert (run.settings, run.choices) == (typed.settings, typed.choices)
    assert run.summary["code"] == typed.summary["code"]
    assert csv_bytes(run.folder) == csv_bytes(typed.folder)


def test_one_object_serves_many_runs_without_carrying_state(small, simulate, csv_bytes):
    selector, expected = Oort(cutoff=0.5), simulate(*PLACE, "selector=oort", "selector.cutoff=0.5")
    for _ in range(2):
        run = sim.run(*small(*PLACE), selector=selector)
        assert csv_bytes(run.folder) == csv_bytes(expected.folder)
        assert (run.summary["code"], run.choices["selector"]) == ({}, "oort")
        assert run.settings == expected.settings


def test_objects_that_settings_cannot_describe_stay_apart_and_are_not_resumed(
    small, capsys, tmp_path
):
    class Hidden(Selector):
        def __init__(self, skip):
            self._skip = skip

        def select(self, reports, count, rng):
            return reports.vehicles.index[self._skip :][:count]

    for seed, skip in enumerate([0, 0, 3]):
        run = sim.run(*small(*PLACE, f"seed={seed}"), selector=Hidden(skip), folder=f"all/{seed}")
        assert run.selections["vehicle"].min() >= skip
    assert sorted(sim.load("all").means.query("measure == 'skill'")["runs"]) == [1, 2]
    (tmp_path / "all/0/summary.json").unlink()
    assert main(["resume=all/0"]) == 1
    assert "cannot be resumed" in capsys.readouterr().err


class Locked:
    offer = None

    def __init__(self):
        self.lock = Lock()


@pytest.mark.parametrize(
    ("overrides", "parts", "message"),
    [
        ([], {"selector": Oort}, r"give an object, such as Oort\(\)"),
        ([], {"selector": None}, "Subclass agents.Selector"),
        ([], {"selector": object()}, "Subclass agents.Selector"),
        ([], {"selector": "random"}, r'sim.run\("selector=random"\)'),
        ([], {"rounds": 5}, r'sim.run\("rounds=5"\)'),
        ([], {"mechanism": Locked()}, "a run works on a copy"),
        ([], {"model": object()}, "give its class"),
        (["selector=lis"], {"selector": Oort()}, "Leave one out"),
    ],
)
def test_a_wrong_keyword_is_refused_with_the_cure(overrides, parts, message, tmp_path):
    with pytest.raises(sim.SimError, match=message):
        sim.run(*overrides, **parts)
    assert not (tmp_path / "outputs").exists()


@pytest.mark.parametrize("fails_in", [1, 2])
def test_a_plugin_that_crashed_can_be_mended_and_resumed(fails_in, edit_plugin, small, capsys):
    bug = f"[:count] if reports.round < {fails_in} else 1 / 0"
    edit_plugin("mine.py", "[:count]", bug)
    assert main(["-m", *small(*PLACE), "selector=random,mine.Lowest", "hydra.sweep.dir=s"]) == 1
    edit_plugin("mine.py", bug, "[:count]")
    if fails_in > 1:  # The old code has left a checkpoint.
        assert main(["resume=s"]) == main(["resume=s/1"]) == 1
        assert capsys.readouterr().err.count("move the old code's runs out") == 2
        shutil.move("s/1", "old")
    assert main(["resume=s"]) == 0
    assert sim.load("s/1").summary["code"] == {
        "selector": source_hash(import_module("mine").Lowest)
    }


def test_a_file_that_was_edited_after_its_import_is_told_from_what_runs(tmp_path):
    path, mine = tmp_path / "mine.py", import_module("mine")
    path.write_text(path.read_text().replace("[:count]", "[-count:]"))
    assert source_hash(mine.Lowest) != source_hash(reload(mine).Lowest)


def test_an_imported_file_is_hashed_by_its_text_alone(tmp_path):
    """So the hash is the same in every version of Python."""
    text = b"\0".join((tmp_path / name).read_bytes() for name in ("mine.py", "my_tools.py"))
    assert source_hash(import_module("mine").Lowest) == hashlib.sha256(text).hexdigest()[:12]


@pytest.mark.parametrize("decorator", ["staticmethod", "classmethod", "property", "nullcontext()"])
def test_a_decorator_hides_no_edit_in_a_notebook(decorator):
    def cell(number):
        scope = {"__name__": "__main__", "nullcontext": contextmanager(lambda: (yield))}
        exec(f"class A:\n    @{decorator}\n    def select(self):\n        return {number}", scope)
        return source_hash(scope["A"])

    assert cell(1) == cell(1) != cell(2)


BODY = "class A:\n    {}\n    def select(self, {}):\n        return {}\n"
SMALL_EDITS = [
    (("", "", "self in {'a', 'b'}"), ("", "", "self in {'a', 'c'}")),
    (("", "*, n=1", "n"), ("", "*, n=2", "n")),
    (("", "m=1, n=23", "n"), ("", "m=12, n=3", "n")),
    (("", "n=[1]", "n"), ("", "n=[2]", "n")),
]


def notebook_hash(*parts):
    exec(BODY.format(*parts), scope := {"__name__": "__main__"})
    return source_hash(scope["A"])


@pytest.mark.parametrize(
    ("one", "other"), [*SMALL_EDITS, (("K = {1, 2}", "", "1"), ("K = {1, 3}", "", "1"))]
)
def test_an_edit_to_a_literal_or_a_default_changes_a_notebooks_hash(one, other):
    assert notebook_hash(*one) == notebook_hash(*one)
    assert not same_code(notebook_hash(*one), notebook_hash(*other))


@pytest.mark.parametrize(("one", "other"), SMALL_EDITS)
def test_such_an_edit_after_the_import_is_told_from_what_runs(one, other, tmp_path):
    def loaded(parts):
        exec(compile(BODY.format(*parts), str(path), "exec"), scope := {"__name__": "mine"})
        return source_hash(scope["A"])

    import_module("mine")
    (path := tmp_path / "mine.py").write_text(BODY.format(*other))
    assert loaded(one) != loaded(other)


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="release 0.2 does not run there")
def test_the_hash_that_release_0_2_stored_for_a_notebooks_class_is_accepted():
    exec(BODY.format("", "*, n=1", "self in {7, 8}"), scope := {"__name__": "__main__"})
    # It hashed the module's name, the method's instructions, and nothing of the other attributes.
    texts = [
        {"__module__": b"'__main__'", "__static_attributes__": b"()"}.get(name, b"")
        if name != "select"
        else value.__code__.co_code
        for name, value in vars(scope["A"]).items()
        if name != "__firstlineno__"
    ]
    assert same_code(hashlib.sha256(b"\0".join(texts)).hexdigest()[:12], source_hash(scope["A"]))


class Holding(Random):
    def __init__(self, value):
        self._value = value


def linear(seed):
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        return torch.nn.Linear(2, 2)


@pytest.mark.parametrize(
    "make",
    [
        linear,
        lambda n: torch.tensor(n, dtype=torch.bfloat16),
        lambda n: {"a": [torch.arange(n, n + 6)[::2]]},
        lambda n: torch.eye(2).mul(n).to_sparse(),
        lambda n: torch.Generator().manual_seed(n),
    ],
)
def test_objects_that_hold_tensors_are_hashed_by_their_contents(make):
    one, twin, other = Holding(make(1)), Holding(make(1)), Holding(make(2))
    assert state_hash(one) == state_hash(twin) != state_hash(other)


def test_an_object_without_tensors_keeps_its_hash_of_release_0_2():
    class Plain:
        def __init__(self):
            self.value = {"a": [1.5, {2}]}

    assert state_hash(Plain()) == joblib.hash([vars(Plain()), joblib.hash([])[:12]])[:12]


def test_equal_objects_with_tensors_are_seeds_of_one_condition(small):
    for seed in 0, 1:
        sim.run(*small(*PLACE, f"seed={seed}"), selector=Holding(linear(0)), folder=f"all/{seed}")
    assert sim.load("all").means.query("measure == 'skill'")["low"].notna().tolist() == [True]


def test_a_scripts_sweep_of_release_0_2_grows_as_one_condition(small, monkeypatch, tmp_path):
    kind = type("Mine", (Random,), {"__module__": "__main__", "skip": {1}})
    monkeypatch.setattr("__main__.Mine", kind, raising=False)
    sweep = ["-m", *small(*PLACE), "selector=__main__.Mine", "hydra.sweep.dir=s"]
    assert main([*sweep, "seed=0"]) == 0
    code = source_hash(kind)
    for path in (tmp_path / "s").rglob("*.json"):
        path.write_bytes(path.read_bytes().replace(code.encode(), code[:12].encode()))
    assert main([*sweep, "seed=0,1"]) == 0
    assert {run.summary["code"]["selector"] for run in sim.load("s").runs} == {code, code[:12]}
    assert sim.load("s").study.factors == []


class CountingAdam(FedAdam):
    def __init__(self, start=0):
        super().__init__()
        self.calls = start


def test_the_constructor_of_a_subclass_of_ours_is_called(monkeypatch):
    monkeypatch.setitem(sys.modules, "counting", sys.modules[__name__])
    part = build("aggregator", {"_target_": "counting.CountingAdam", "start": 3, "rate": 0.5})
    assert (part.calls, part.rate) == (3, 0.5)
