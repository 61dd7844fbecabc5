import json
from dataclasses import asdict
from importlib.resources import files

import pytest
import yaml

import sim
from sim.cli import main
from sim.config.compose import request_of
from sim.config.groups import GROUPS
from sim.config.settings import Settings
from tests.choices import MECHANISMS, SELECTORS


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sed=3", "sed: there is no such setting. Did you mean seed?"),
        ("+sed=3", "sed: there is no such setting. Did you mean seed?"),
        ("fleet.sise=3", "Did you mean fleet.size?"),
        ("+fleet.sise=3", "Did you mean fleet.size?"),
        ("rounds=0", "rounds: 0 is not allowed; it should be greater than or equal to 1."),
        ("rounds=true", "rounds: expected a number"),
        ("rounds=many", "rounds: 'many' is not allowed"),
        ("seed=-1", "seed: -1"),
        ("learner.rate=nan", "learner.rate: nan"),
        ("learner.loss=hinge", "'squared' or 'cross_entropy'"),
        ("learner.class_weights=[1,2]", "learner.class_weights"),
        ("learner.class_weights=[0,1,1]", "greater than 0"),
        ("-m seed=0,1 accidents.path=typo.csv", "typo.csv"),
        ("market.true_type=11", "true_type is 11"),
        ("schedule.deadline_minutes=2000", "deadline_minutes (2000) is longer than the round"),
        ("fleet=3", "fleet: this is a section"),
        ("link.megabits=3", "link.megabits: 3"),
        ("selector=lsi", "selector: 'lsi' is unknown. Choose from"),
        ("+scenario=iid", "scenario: 'iid' is unknown"),
        ("scenario=iid_5sv", "Write +scenario=iid_5sv"),
        ("+selector=random", "Write selector=random"),
        ("selector=oort selector.cutoff=2", "selector.cutoff: 2"),
        ("+selector.cutoff=2", "cutoff"),
        ("selector._target_=nowhere.Mine", "selector._target_: cannot import nowhere.Mine"),
        ("selector._target_=os.getcwd", "not a class with select"),
        ("mobility.kinds.local.hours=30", "mobility.kinds.local.hours: 30"),
        ("seed=1,2", "Add -m"),
        ("-m seed=1,1", "count twice"),
        ("-m rounds=5,-5", "rounds: -5"),
        ("-m seed=1,2 hydra.run.dir=x", "hydra.sweep.dir"),
        ("accidents.path=a(1).csv", "inner quotes"),
        ("accidents.path=missing.csv", "missing.csv"),
        ("qoi.locations=500", "qoi.locations"),
        ("seed=${nothing}", "seed"),
        ("task=draw", "task: 'draw' is unknown"),
        ("task=report", "results=DIR"),
        ("task=report results=nowhere", "nowhere is not a folder"),
        ("resume=nowhere", "nowhere is not a folder"),
        ("resume=. rounds=9", "rounds: resume uses the stored settings"),
        ("-m resume=. seed=range(9)", "run it again with hydra.sweep.dir="),
        ("--rounds 5", "--rounds: a setting takes no dashes. Write rounds=5."),
        ("seed=1 --fleet.size=5 rounds=2", "Write fleet.size=5."),
        ("--scenario iid_5sv", "Write +scenario=iid_5sv."),
        ("--rounds seed=1", "Write rounds=VALUE."),
        ("seed=0-4", "-m 'seed=range(0,5)'"),
        ("-m seed=0-4", "-m 'seed=range(0,5)'"),
        ("-m seed=0:4", "-m 'seed=range(0,5)'"),
        ("accidents.years=2015-2017", "accidents.years: '2015-2017' is not allowed"),
        ("+scenario=iid_5sv +scenario=tight_link", "-m +scenario=iid_5sv,tight_link"),
        ("-m +scenario=iid_5sv +scenario=tight_link", "+scenario: it is given 2 times"),
        ("task=report results=a,b", "Write 'results=[a,b]'"),
        ("task=report results=[a,b]", "a is not a folder"),
        ("-m hydra.sweep.dir=a,b", "Give it one"),
        ("-m selector=lis,nowhere.Mine", "cannot import nowhere.Mine"),
        ("-m fleet.size=20,1e9 accidents.path=unread.csv", "Lower fleet.size"),
    ],
)
def test_a_bad_setting_is_refused_by_name_and_leaves_nothing(line, message, capsys, tmp_path):
    assert main(line.split()) == 1
    out, err = capsys.readouterr()
    assert message in err
    assert not out
    assert not list(tmp_path.glob("*/*"))


def test_the_yaml_and_the_dataclasses_have_the_same_settings_and_defaults():
    composed = request_of([]).jobs[0].settings
    assert composed == Settings(**{group: getattr(composed, group) for group in GROUPS})
    written = yaml.safe_load((files("conf") / "config.yaml").read_text(encoding="utf-8"))
    for name, value in asdict(composed).items():
        if name not in GROUPS:
            assert not isinstance(value, dict) or written[name].keys() == value.keys()
            assert name in written


def test_each_groups_default_is_the_one_that_the_yaml_chooses():
    assert request_of([]).jobs[0].choices == {name: GROUPS[name].default for name in GROUPS}


def test_more_learners_than_vehicles_get_a_note(small, capsys, unreported):
    for given, noted in [("learners=4", False), ("learners=5", True), ("-m learners=5", True)]:
        assert main(small("fleet.size=4", "districts.region=Leeds", *given.split())) == 0
        assert ("Lower learners, or raise fleet.size" in capsys.readouterr().out) == noted


def test_a_scenario_and_a_method_may_come_in_either_order():
    for scenario in (files("conf") / "scenario").iterdir():
        both = [f"+scenario={scenario.name.removesuffix('.yaml')}", "+method=recommended"]
        assert request_of(both).jobs[0].settings == request_of(both[::-1]).jobs[0].settings


def test_the_experiments_sweep_even_without_m():
    assert len(request_of(["+experiment=paper", "selector=lis"]).jobs) == 4 * 10
    assert len(request_of(["+experiment=paper", "+scenario=iid_5sv", "seed=0"]).jobs) == 4
    for fixed, swept in ("mechanism=mpoa", SELECTORS), ("selector=lis", MECHANISMS):
        assert len(request_of(["+experiment=leaderboard", "seed=0", fixed]).jobs) == len(swept)


@pytest.mark.parametrize("argument", ["--help", "task=check"])
def test_help_and_check_load_no_torch_and_leave_no_folder(command, tmp_path, argument):
    done = command(argument, python=("-X", "importtime", "-m", "sim"))
    assert done.returncode == 0
    assert (" pandas\n" in done.stderr) == (argument != "--help")
    assert " torch\n" not in done.stderr
    assert not list(tmp_path.iterdir())
    if argument == "--help":
        assert "round_robin" in done.stdout
        assert "the vehicles selected in a round" in done.stdout
    else:
        assert json.loads(done.stdout)["districts"]["count"] == 371


@pytest.mark.usefixtures("unrendered")
def test_a_run_ends_with_its_folder_and_is_never_overwritten(small, capsys, tmp_path, csv_bytes):
    line = small("districts.region=Leeds", "hydra.run.dir='résultats (1)'")
    assert main(line) == 0
    assert "SYNTHETIC" in (out := capsys.readouterr().out)
    assert "Folder: résultats (1)" in out
    folder = tmp_path / "résultats (1)"
    before = csv_bytes(folder), (folder / ".hydra/overrides.yaml").read_bytes()
    assert main([*line, "seed=5"]) == 1
    assert "already holds results" in capsys.readouterr().err
    assert main(["resume='résultats (1)'"]) == 0
    assert main(["task=report", "results='résultats (1)'"]) == 0
    assert (csv_bytes(folder), (folder / ".hydra/overrides.yaml").read_bytes()) == before
    assert [path.name for path in tmp_path.iterdir()] == [folder.name]
    assert (folder / "report.html").exists()


@pytest.mark.usefixtures("unrendered")
def test_a_sweep_shows_the_readers_notes_and_ranks_no_unequal_totals(small, capsys, tmp_path):
    rows = [f"{1 + n % 3},{10 + n % 9}/03/2021,{n % 24}:15,Leeds,Dusk" for n in range(72)]
    (tmp_path / "a.csv").write_text("\n".join(["severity,date,time,district,light", *rows]))
    assert main(["-m", *small("accidents.path=a.csv", "rounds=1,2", "hydra.sweep.dir=s")]) == 0
    for text in capsys.readouterr().out, (tmp_path / "s/report.html").read_text("utf-8"):
        assert "Dusk" in text
        assert "No ranking: it is a total" in text


def test_the_map_can_be_drawn_alone(tmp_path):
    assert main(["task=map", "hydra.run.dir=map"]) == 0
    assert (tmp_path / "map/figures/significant_areas.png").stat().st_size > 10_000


def test_the_same_seed_gives_the_same_tables_anywhere(
    command, simulate, small, csv_bytes, tmp_path
):
    given = ["selector=oort", "log.iid=false"]
    elsewhere = {
        "PYTHONHASHSEED": "77", "TZ": "Pacific/Chatham", "LC_ALL": "C", "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
    }  # fmt: skip
    done = command(*small(*given), "hydra.run.dir=there", env=elsewhere)
    assert done.returncode == 0, done.stderr
    assert csv_bytes(tmp_path / "there") == csv_bytes(simulate(*given).folder)


def test_one_market_can_be_solved_alone():
    table = sim.solve_market([0.9, 0.8, 0.7, 0.6, 0.5], "mechanism=mpoa_direct").query("type == 10")
    assert (table["share"] * table["payment"]).sum() == pytest.approx(101.025, abs=1e-3)


@pytest.mark.parametrize(
    ("line", "spared"), [("fleet.sise=3", "numpy"), ("rounds=many", "scipy.optimize._nnls")]
)
def test_a_refusal_waits_for_no_slow_import(command, line, spared):
    done = command(line, python=("-X", "importtime", "-m", "sim"))
    assert done.returncode == 1
    assert " hydra\n" in done.stderr
    assert f" {spared}\n" not in done.stderr
