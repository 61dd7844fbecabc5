"""Whose settings the notes are about, when they are told, and the rules of other kinds."""

import sys

import pytest

import sim
from agents.channels import Stations
from agents.mobility import Trips
from agents.selectors import Random
from sim.config.compose import request_of
from sim.engine.preparation import check_inputs
from sim.preflight.workload import Workload
from tests.sim.preflight.rules import before


def notes(*lines, **facts):
    job = request_of(lines).jobs[0]
    return before(Workload(job.settings, 1000), job, **facts)


def test_a_note_is_printed_at_the_start_and_kept_once(tiny, tmp_path, capsys):
    class Watching(Random):
        def select(self, reports, count, rng):
            print(f"round {reports.round}", file=sys.stderr)
            return super().select(reports, count, rng)

    run = sim.run(*tiny("learner.epochs=1"), folder=tmp_path, selector=Watching())
    [note] = [each for each in run.summary["notes"] if "learner.steps" in each]
    printed = capsys.readouterr().err
    assert printed.index(note) < printed.index("round 1")


def test_a_check_of_the_inputs_tells_too(tiny):
    described = check_inputs(request_of(tiny("trace.repeat=true")).jobs[0])
    assert "This run ignores trace.repeat" in str(described["notes"])


@pytest.mark.parametrize(
    "lines",
    [
        "dataset=signs learner.epochs=1",
        "dataset=mnist model=cnn",
        "+scenario=tight_link channel=stations fleet.ghz=1",
        "+scenario=tight_budget mechanism=none",
        "+experiment=mcmahan partition=iid seed=0",
        "trace.crs=null device=cpu:0",
        "model=cnn learner.hidden=[9] model.hidden=${learner.hidden}",
        "learner.epochs=1 learner.steps=9 learner.batch_size=${learner.steps}",
        "behaviour=idle behaviour.share=0",
        "behaviour=idle behaviour.share=0.005",
    ],
)
def test_a_preset_a_null_and_a_setting_that_is_used_get_no_note(lines):
    assert notes(*lines.split()) == []


def test_a_check_counts_the_papers_network_as_a_run_does(tiny, tmp_path):
    lines = tiny("link.megabits=[1e-9,1e-9]")
    [note] = [n for n in check_inputs(request_of(lines).jobs[0])["notes"] if "bytes down" in n]
    assert note in sim.run(*lines, folder=tmp_path).summary["notes"]


def test_a_setting_that_is_idle_for_two_reasons_is_named_once_in_a_list():
    [note] = notes(
        "audit.failures=null", "audit.ban_rounds=1", "audit.records=9", "audit.pay=contribution"
    )
    assert "ignores audit.ban_rounds, audit.records and audit.pay, since it has no audit" in note


def test_an_output_is_idle_only_if_it_is_wanted_and_has_no_folder():
    lines = ("output.report=true", "output.events=false")
    [note] = notes(*lines, has_folder=False)
    assert note.startswith("This run ignores output.report, since")
    assert notes(*lines) == []


def test_a_simulation_without_a_folder_says_that_it_writes_nothing(tiny, capsys):
    sim.Simulation(*tiny("output.events=true")).close()
    assert "ignores output.events, since it has no folder" in capsys.readouterr().err


def test_a_block_counts_as_the_settings_that_it_changes():
    [note] = notes("learner={steps:3,epochs:1}")
    assert note.startswith("This run ignores learner.steps, since")


def test_an_objects_options_count_as_given(tiny, tmp_path):
    parts = {"channel": Stations(in_sight=True), "mobility": Trips(fixed_routes=1)}
    told = " ".join(sim.run(*tiny(), folder=tmp_path, **parts).summary["notes"])
    assert "ignores channel.in_sight, since" in told
    assert "ignores mobility.fixed_routes, since" in told


def test_a_subclass_of_trips_that_a_trace_replaces_is_named():
    [note] = notes("trace.path=taxis.csv", f"mobility._target_={__name__}.Own")
    assert note.startswith("This run ignores mobility, since the trace")


class Own(Trips):
    pass


def test_a_share_that_rounds_to_nobody_is_told():
    [note] = notes("behaviour=idle", "behaviour.share=0.004")
    assert "behaviour.share=0.004 of a fleet of 100 rounds to nobody" in note


def test_a_gpu_is_either_unused_or_not_repeatable():
    [unused] = notes("device=cuda")
    assert unused.startswith("This run ignores device")
    for other in "trainer=plain", "dataset=signs", "model=mlp":
        [note] = notes("device=cuda", other)
        assert "device=cuda is not exactly repeatable" in note


def test_a_share_of_skill_is_doubted_where_the_data_decides_the_measure():
    [note] = notes("dataset=signs", "convergence.skill_share=0.7")
    assert "set convergence.measure=skill" in note
