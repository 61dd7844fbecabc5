"""Every command of a release keeps working, as its manual spelled it."""

import json
import re
import shlex

import pytest

import sim
from sim.cli import main
from tests.release.small_runs import write_inputs

PLACE = ("districts.region=[Leeds,Bradford]", "accidents.count=2000")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("--help", "selector: "),
        ("-h", "rounds: 50"),
        ("selector=oort --cfg job", "cutoff: 0.95"),
        ("rounds=7 -c job --resolve", "rounds: 7"),
        ("--info defaults", "selector/lis"),
        ("--hydra-help", "--multirun"),
        ("--version", "Hydra 1.3"),
        ("task=check districts.region=Leeds", '"districts"'),
        ("task=map districts.region=Leeds", "Map: outputs/"),
    ],
)
def test_a_command_that_runs_nothing(line, printed, capsys):
    try:
        status = main(line.split())
    except SystemExit as stop:  # Hydra's --help
        status = stop.code
    assert status in (0, None)
    assert printed in capsys.readouterr().out


def test_a_run_goes_to_outputs_and_can_be_resumed_and_reported(small, tmp_path, no_pictures):
    assert main(small(*PLACE, "+scenario=noniid_10sv")) == 0
    (folder,) = tmp_path.glob("outputs/*")
    assert "+scenario=noniid_10sv" in (folder / ".hydra/overrides.yaml").read_text()
    assert main([f"resume='{folder}'"]) == main(["task=report", f"results='{folder}'"]) == 0
    assert (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("line", "folders"),
    [
        ("-m seed=3,4", ["0", "1"]),
        ("--multirun seed=range(3,5) 'hydra.sweep.subdir=s${seed}'", ["s3", "s4"]),
        ("hydra.mode=MULTIRUN seed=3,4 hydra.sweeper.max_batch_size=1", ["0", "1"]),
    ],
)
def test_a_sweep_goes_to_multirun_with_hydras_own_files(
    line, folders, small, tmp_path, no_sweep_report
):
    assert main([*small(*PLACE), *shlex.split(line)]) == 0
    (folder,) = tmp_path.glob("multirun/*")
    runs = sim.load(folder).runs
    assert [(run.folder.name, run.settings["seed"]) for run in runs] == [
        *zip(folders, [3, 4], strict=True)
    ]
    assert (folder / "multirun.yaml").exists()
    assert "seed=4" in (runs[1].folder / ".hydra/overrides.yaml").read_text()


@pytest.mark.parametrize("flag", ["--config-dir", "-cd"])
@pytest.mark.parametrize("sweep", [[], ["-m"]])
def test_a_folder_of_the_users_configs_adds_choices(flag, sweep, small, tmp_path, no_sweep_report):
    (tmp_path / "mine/selector").mkdir(parents=True)
    (tmp_path / "mine/selector/any.v2.yaml").write_text("_target_: agents.selectors.Random\n")
    assert main([*sweep, flag, "mine", *small(*PLACE, "selector=any.v2")]) == 0
    (path,) = tmp_path.rglob("settings.json")
    assert sim.load(path.parent).settings["selector"] == {"_target_": "agents.selectors.Random"}


def test_the_synthetic_model_can_be_fitted_again(command, tmp_path):
    write_inputs(tmp_path)
    done = command("collisions.csv", "--out", "model.json", python=("-m", "maps.fit_accidents"))
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "model.json").read_bytes())


def test_the_embedded_data_can_be_rebuilt(command):
    done = command("--help", python=("-m", "maps.rebuild"))
    options = set(re.findall(r"--\w+", done.stdout))
    assert options >= {"--map", "--numbers", "--traffic", "--week", "--out"}


def test_the_claims_command_asks_for_sweeps(command):
    done = command("nowhere", python=("-m", "benchmarks.claims"))
    assert "+experiment=paper" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_run_and_a_sweep_have_the_attributes_that_the_manual_lists(simulate, tmp_path):
    run = simulate(*PLACE)
    for name in [
        "folder",
        "summary",
        "settings",
        "overrides",
        "choices",
        "rounds",
        "selections",
        "contracts",
    ]:
        assert str(getattr(run, name))
    sweep = sim.Sweep(tmp_path)
    assert (sweep.folder, sweep.failures, len(sweep.runs)) == (tmp_path, [], 1)
