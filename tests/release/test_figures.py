"""The same settings and seed keep a release's figures, unless the upgrade notes correct them."""

import pytest

import sim
from tests.release.small_runs import WORLD, differences, figures_of, merged, write_inputs
from tests.release.surface import recorded

FIGURES_0_1, FIGURES_0_2 = recorded("0.1", "figures"), recorded("0.2", "figures")
CORRECTED_IN_0_2 = {"selector=oort"}
EXACT_IN_0_1 = ["round", "vehicle", "district", "logged", "records", "outcome"]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    return folder


@pytest.mark.parametrize("line", sorted(FIGURES_0_1.keys() - CORRECTED_IN_0_2))
@pytest.mark.usefixtures("sales_as_in_0_1")
def test_a_run_keeps_the_figures_of_release_0_1(line, tmp_path):
    run, then = sim.run(*merged(WORLD, line), folder=tmp_path), dict(FIGURES_0_1[line])
    assert run.selections[EXACT_IN_0_1].to_numpy().tolist() == then.pop("selections")
    then = {"selections.paid" if key == "pay" else f"rounds.{key}": then[key] for key in then}
    assert differences(figures_of(run), then) == {}


@pytest.mark.parametrize("line", FIGURES_0_2, ids=range(len(FIGURES_0_2)))
def test_a_run_keeps_the_figures_of_release_0_2(line, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(inputs)
    run = sim.run(*line.split(), folder=tmp_path)
    assert differences(figures_of(run), FIGURES_0_2[line]) == {}, line


def test_those_runs_make_every_choice_of_release_0_2():
    made = {choice for line in FIGURES_0_2 for choice in line.split()}
    left = recorded("0.2", "settings").keys() - made - {""}
    assert {each for each in left if "=custom" not in each and "+experiment" not in each} == set()


@pytest.mark.parametrize(
    ("key", "then", "now", "differs"),
    [
        ("rounds.paid", 100.0, 100.0005, False),
        ("rounds.paid", 100.0, 100.002, True),
        ("rounds.skill", 0.1, 0.10005, False),
        ("rounds.skill", 0.1, 0.1002, True),
        ("rounds.skill", 0.0, None, True),
        ("rounds.bytes_sent", 1_000_000, 1_000_001, True),
        ("selections.outcome", "delivered", "rejected", True),
    ],
)
def test_the_comparison_tells_a_change_from_rounding(key, then, now, differs):
    assert bool(differences({key: [now], "new": [1]}, {key: [then]})) == differs
