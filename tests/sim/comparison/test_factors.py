"""Which settings tell runs apart, and which runs are paired."""

from itertools import product

import pytest

from sim import Sweep
from sim.comparison.cautions import cautions
from sim.comparison.display_tables import difference_tables
from sim.comparison.findings import findings
from sim.report.terminal import describe_sweep
from tests.sim.comparison.helpers import factors, runs_cautioned


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["+scenario=iid_5sv", "+scenario=noniid_10sv"], ["scenario"]),
        (["selector=lis", "selector=oort"], ["selector"]),
        (["", "+method=recommended"], ["method"]),
        (["", "mobility=scatter"], ["mobility"]),
        (["dataset=signs", "dataset=mnist", ""], ["dataset"]),
        (["dataset=signs", "dataset=signs partition=dirichlet"], ["partition"]),
        (["model=mlp", "model=mlp learner.hidden=[4]"], ["learner.hidden"]),
        (["dataset=mnist dataset.path=/a", "dataset=images dataset.path=/b"], ["dataset"]),
        (["", "learner.rate=0.1"], ["learner.rate"]),
        (["+scenario=iid_5sv", "+scenario=iid_10sv rounds=9"], ["rounds", "scenario"]),
        (["", "+scenario=iid_10sv", "threads=2 output.events=false"], []),
    ],
)
def test_factors_have_the_names_that_were_typed(store, tmp_path, lines, expected):
    for seed, line in enumerate(lines):
        store(line, seed)
    assert factors(Sweep(tmp_path)) == expected


def test_a_setting_that_nobody_typed_still_keeps_runs_apart(store, tmp_path):
    store("selector=lis", 0)
    store("selector=lis", 1, edit=lambda job: job["settings"]["learner"].update(steps=100))
    assert Sweep(tmp_path).table["learner.steps"].tolist() == [20, 100]


def test_one_path_with_other_contents_keeps_runs_apart(store, tmp_path):
    store(seed=0)
    store(seed=1, hashes={"a.csv": "2"})
    assert factors(Sweep(tmp_path)) == ["inputs"]


def reading(path):
    return lambda job: job["settings"]["accidents"].update(path=path)


@pytest.mark.parametrize(
    ("path", "later"),
    [
        ("/data/a.csv", {"a.csv": "2"}),
        ("/data", {"a.csv": "2"}),
        ("/data", {"a.csv": "1", "b.csv": "2"}),
    ],
    ids=["an edited file", "in a folder", "a new file"],
)
def test_a_method_that_joined_after_an_edit_is_paired_only_on_its_own_data(
    store, tmp_path, path, later
):
    for seed in 0, 1:
        store("selector=random", seed, edit=reading(path))
        for name in "lis", "oort":
            store(f"selector={name}", seed, edit=reading(path), hashes=later)
    sweep = Sweep(tmp_path)
    gaps = sweep.differences.query("measure == 'skill'")
    assert gaps[["level", "against"]].to_numpy().tolist() == [["oort", "lis"]]
    assert f"The contents of {max(later)} changed between runs" in describe_sweep(sweep)


def test_an_edit_is_seen_although_the_method_reads_a_file_of_its_own(store, tmp_path):
    def with_weights(job):
        reading("/data/a.csv")(job)
        job["settings"]["model"]["weights"] = "/model.safetensors"

    store(edit=reading("/data/a.csv"))
    store(edit=with_weights, hashes={"a.csv": "2", "model.weights": "3"})
    assert Sweep(tmp_path).differences.empty


def test_files_that_the_settings_chose_are_no_edit(store, tmp_path):
    store(hashes={"model.json": "0"})
    for year in "2015", "2016":
        store(edit=reading(f"/{year}/a.shp"), hashes={"a.shp": year, "a.dbf": f"{year}b"})
    sweep = Sweep(tmp_path)
    assert factors(sweep) == ["accidents.path"]
    assert len(sweep.differences.query("measure == 'skill'")) == 3


def test_a_split_that_follows_the_seed_is_pooled_and_a_fixed_one_is_not(store, tmp_path):
    for seed in 1, 2:
        store(f"seed={seed} evaluation.split_seed=${{seed}}", seed)
        store("", seed)
    means = Sweep(tmp_path).means.query("measure == 'skill'")
    assert means[["evaluation.split_seed", "runs"]].to_numpy().tolist() == [
        ["0", 2],
        ["${seed}", 2],
    ]


def test_a_split_that_only_happens_to_equal_the_seed_is_fixed(store, tmp_path):
    for seed, split in product([0, 1], repeat=2):
        store(
            seed=seed, edit=lambda job, n=split: job["settings"]["evaluation"].update(split_seed=n)
        )
    assert Sweep(tmp_path).table["evaluation.split_seed"].tolist() == [0, 0, 1, 1]


def test_a_file_for_each_seed_is_pooled(store, tmp_path):
    def own_trace(job):
        job["settings"]["trace"]["path"] = f"/day{job['settings']['seed']}.csv"
        job["overrides"].append(r"trace.path=/day$\{seed\}.csv")  # as the sweeper spells it

    for seed in 0, 1:
        store(seed=seed, edit=own_trace, hashes={"day.csv": str(seed)})
    assert factors(Sweep(tmp_path)) == []


def test_a_path_is_shown_by_as_much_of_its_end_as_tells_it_apart(store, tmp_path):
    for path in "/data/2015/a.csv", "/data/2016/a.csv":
        store(edit=lambda job, path=path: job["settings"]["accidents"].update(path=path))
    assert Sweep(tmp_path).table["accidents.path"].tolist() == ["2015/a.csv", "2016/a.csv"]


def test_a_method_meets_the_selectors_that_it_replaces(store, tmp_path):
    for line in "selector=lis", "selector=random", "+method=recommended":
        store(line)
    gaps = Sweep(tmp_path).differences.query("measure == 'skill'")
    assert gaps[["factor", "against"]].to_numpy().tolist() == [
        ["selector", "random"],
        ["method, selector", "none, random"],
        ["method, selector", "none, lis"],
    ]


def test_a_grid_has_all_pairs_in_csv_and_those_with_a_baseline_in_print(store, tmp_path):
    for steps, rate in product([5, 10, 100], [0.1, 0.2]):
        store(edit=lambda job, s=steps, r=rate: job["settings"]["learner"].update(steps=s, rate=r))
    sweep = Sweep(tmp_path)
    gaps = sweep.differences.query("measure == 'skill'")
    assert gaps["factor"].value_counts().to_dict() == {"learner.steps": 3 * 2, "learner.rate": 3}
    assert len(difference_tables(sweep.study)[0].rows) == 2 * 2 + 3
    assert sweep.table["learner.steps"].tolist() == [5, 5, 10, 10, 100, 100]


def test_a_repeated_run_counts_once_and_is_mentioned(store, tmp_path):
    for seed in 0, 1, 1:
        store(seed=seed)
    sweep = Sweep(tmp_path)
    assert sweep.table["seed"].tolist() == [0, 1]
    assert runs_cautioned(sweep, "counts twice") == 1


def test_the_cautions_name_a_plug_in_that_ran_in_two_versions(store, tmp_path):
    def plug_in(job):
        job["settings"]["selector"] = {"_target_": "mine.Patient"}

    for seed, code in enumerate(["abc", "def"]):
        store(seed=seed, edit=plug_in, code={"selector": code})
    assert any("mine.Patient ran in 2 versions" in note for note in cautions(Sweep(tmp_path).study))


@pytest.mark.parametrize(
    ("codes", "runs"), [(["abc", "abc-1"], [2]), (["abc", "abc-1", "abc-2"], [1, 1, 1])]
)
def test_a_hash_of_release_0_2_joins_the_one_version_that_it_may_be(store, tmp_path, codes, runs):
    def plug_in(job):
        job["settings"]["selector"] = {"_target_": "mine.Patient"}

    for seed, code in enumerate(codes):
        store(seed=seed, edit=plug_in, code={"selector": code})
    assert Sweep(tmp_path).means.query("measure == 'skill'")["runs"].tolist() == runs


def test_a_factor_that_only_follows_the_dataset_does_not_hide_the_findings(store, tmp_path):
    for line in "dataset=mnist", "dataset=mnist partition=iid", "selector=random":
        store(line)
    assert {each.factor for each in findings(Sweep(tmp_path).study)} == {"partition"}


def test_a_fitted_timetable_is_no_factor_but_is_told_and_sets_the_time(store, tmp_path):
    for steps, minutes in (1, 2), (20, 5):
        store(f"learner.steps={steps}", reached=3, fitted={"schedule.round_minutes": minutes})
    sweep = Sweep(tmp_path)
    assert factors(sweep) == ["learner.steps"]
    assert sweep.table["seconds_to_converge"].tolist() == [360, 900]
    assert "fitted different values of schedule.round_minutes" in describe_sweep(sweep)


def test_other_files_are_another_dataset_and_weights_are_a_path(store, tmp_path):
    def paths(job, data, weights):
        job["settings"]["dataset"]["path"] = f"/data/{data}"
        job["settings"]["model"]["weights"] = f"/saved/{weights}/model.safetensors"

    for data, weights in product("ab", "xy"):
        store("dataset=mnist", edit=lambda job, names=(data, weights): paths(job, *names))
    gaps = Sweep(tmp_path).differences.query("measure == 'skill'")
    assert gaps[["dataset.path", "factor", "against"]].to_numpy().tolist() == [
        [data, "model.weights", "x/model.safetensors"] for data in "ab"
    ]
