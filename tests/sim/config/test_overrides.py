"""A class of the user's, named in a sweep beside the shipped choices."""

import pytest

import sim
from sim.cli import main
from sim.config.compose import request_of
from tests.sim.manual_reader import status_of

PLACE = ("districts.region=[Leeds,Bradford]", "accidents.count=1000", "rounds=2", "market.types=2")


def parts(group, line):
    return [getattr(job.settings, group) for job in request_of(line.split(), multirun=True).jobs]


@pytest.mark.parametrize(
    ("group", "baseline", "target", "option"),
    [
        ("selector", "random", "mine.Lowest", "skip"),
        ("mechanism", "mpoa", "mine.WithRate", "rate"),
        ("mobility", "trips", "mine.WithRate", "rate"),
        ("trainer", "batched", "mine.WithRate", "rate"),
        ("aggregator", "fedavg", "mine.WithRate", "rate"),
        ("model", "network", "mine.Wide", "width"),
    ],
)
def test_a_class_meets_the_baseline_with_an_option_of_its_own(
    group, baseline, target, option, small
):
    swept = [f"{group}={target},{baseline}", f"+{group}.{option}=2"]
    assert main(["-m", *swept, *small(*PLACE, "hydra.sweep.dir=s")]) == 0
    sweep = sim.load("s")
    assert sweep.runs[0].settings[group] == {"_target_": target, option: 2}
    assert option not in sweep.runs[1].settings[group]
    gaps = sweep.differences.query("measure == 'skill'")
    assert gaps[["factor", "level", "against"]].to_numpy().tolist() == [[group, target, baseline]]


def test_the_other_choices_run_once_however_many_values_the_option_has():
    assert parts("selector", "selector=random,mine.Lowest,mine.Anyone +selector.skip=1,2") == [
        {"_target_": "agents.selectors.Random"},
        {"_target_": "mine.Lowest", "skip": 1},
        {"_target_": "mine.Lowest", "skip": 2},
        {"_target_": "mine.Anyone"},
    ]


def test_the_plus_says_whose_option_a_shared_name_is():
    line = "aggregator=fedadam,mine.WithRate aggregator.rate=0.3 +aggregator.rate=7"
    assert [part["rate"] for part in parts("aggregator", line)] == [0.3, 7]


def test_a_class_replaces_the_choice_of_a_method_or_an_experiment():
    mine, lis = {"_target_": "mine.Lowest"}, {"_target_": "agents.selectors.LocationInformation"}
    assert parts("selector", "+method=recommended selector=mine.Lowest") == [mine]
    line = "+experiment=paper +scenario=iid_5sv seed=0 selector=lis,mine.Lowest"
    assert parts("selector", line) == [lis, mine]
    assert parts("selector", line.replace("selector=lis,", "selector._target_=")) == [mine]


@pytest.mark.parametrize(
    "line",
    [
        "learner.rate=0.1,0.2 learner.hidden=[4,4],[] seed=0,1 evaluation.split_seed=${seed}",
        "learner.rate=0.1,0.2 learner.steps=3 learner={steps:7}",
        "learner.rate=0.1,0.2 learner.steps=3 ++learner.steps=7",
        "aggregator=fedadam,fedavgm aggregator.rate=1,2 fleet.ghz=1,null",
    ],
)
def test_a_sweeps_job_is_the_one_that_its_lines_give_alone(line):
    jobs = request_of(line.split(), multirun=True).jobs
    assert jobs[-1] != jobs[0]
    assert jobs[-1] == request_of(jobs[-1].overrides).jobs[0]


def test_hydras_other_spellings_keep_their_meaning():
    def first(line, **options):
        return request_of(line.split(), **options).jobs[0]

    learner = first("learner={steps:7} learner={batch_size:5}").settings.learner
    assert (learner.steps, learner.batch_size) == (7, 5)
    assert first("+scenario=iid_5sv ~scenario").settings.learners == 10
    job = first("selector=custom ++selector={_target_:mine.Lowest}", multirun=True)
    assert (job.choices["selector"], job.overrides[0]) == ("mine.Lowest", "selector=custom")
    assert first("selector=mine:Lowest,lis", multirun=True).choices["selector"] == "mine:Lowest"


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("+selector.skp=1", "mine.Lowest takes no such option. Choose from skip"),
        ("selector.skip=1", r"add a new one with \+selector.skip="),
    ],
)
def test_an_option_that_reaches_nobody_is_refused(option, message):
    with pytest.raises(sim.SimError, match=message):
        parts("selector", f"selector=random,mine.Lowest {option}")


def test_cfg_job_shows_a_named_class(capsys):
    assert status_of(["selector=mine.Lowest", "+selector.skip=1", "--cfg", "job"]) == 0
    assert "selector:\n  _target_: mine.Lowest\n  skip: 1\n" in capsys.readouterr().out


def test_a_setting_of_the_whole_group_also_reaches_a_named_class():
    audits = parts(
        "audit", "dataset=signs audit=learning.audits.FlTrust,claims audit.records=50,60"
    )
    assert [audit["records"] for audit in audits] == [50, 60, 50, 60]


@pytest.mark.parametrize(
    ("choices", "expected"),
    [("mpoa,cost_menu", [None, "expected"]), ("mpoa,economics.Auction", [None, None])],
)
def test_an_experiments_option_goes_only_to_a_choice_that_has_it(choices, expected):
    line = f"+experiment=mechanisms +scenario=tight_budget seed=0 mechanism={choices}"
    assert [part.get("budgeting") for part in parts("mechanism", line)] == expected


def test_an_item_of_a_list_that_was_also_typed_whole_keeps_its_value():
    request = request_of(["learner.hidden=[3,3]", "learner.hidden.0=5,6"], multirun=True)
    assert [job.settings.learner.hidden for job in request.jobs] == [[5, 3], [6, 3]]
