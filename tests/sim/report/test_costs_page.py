"""A run's cover map, timeline and costs, and a sweep of protocols, from small real runs."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex

import sim
from sim.comparison.misses import activities_of, count_misses
from sim.errors import SimError
from sim.figures.base_map import BaseMap
from sim.figures.run import cover_map
from sim.figures.run.by_cost import score_by_cost
from sim.figures.run.timeline import MAX_VEHICLES, choose_stretch, timeline
from sim.figures.style import method_style, styled
from sim.report import report_run, report_sweep
from sim.store.tables import write_table
from tests.sim.report.reading import findings_on, numbers_in, terminal_of

SMALL = (
    "accidents.count=20000 districts.region=Leeds fleet.size=20 learners=5 learner.hidden=[] "
    "mechanism=posted_price selector=random fleet.speed_spread=1.2 rounds=8 "
    "schedule.round_minutes=1 schedule.deadline_minutes=0.25 log.visible_minutes=1440 "
    "channel=stations channel.spacing_m=4000 output.events=false output.report=false"
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protocols")
    lines = ["protocol=synchronous", "protocol=buffered protocol.size=2 protocol.patience=1.5"]
    return [sim.run(*f"{SMALL} {x}".split(), folder=folder / str(n)) for n, x in enumerate(lines)]


def copy_of(run, folder):
    return sim.Run(shutil.copytree(run.folder, folder))


def test_the_page_has_the_three_figures_and_says_which_rounds_it_shows(runs):
    run = runs[0]
    page = " ".join(report_run(run).read_text("utf-8").split())
    assert all(f'<figure id="{name}">' in page for name in ("cover", "timeline", "score_by_cost"))
    first = run.rounds.query("missed > 0")["round"].min()
    assert f"at work in rounds {first} to" in page
    totals = run.summary["totals"]
    missed, due = totals["missed"], totals["missed"] + totals["aggregated"]
    found, lines = findings_on(run.folder / "report.html"), terminal_of(run)
    assert numbers_in(lines["updates"]) == [missed, due, round(100 * missed / due, 1)]
    assert lines["updates"] in found["Missed updates"]
    assert lines["missed"] in found["Missed updates"]
    assert lines["spent"].rpartition(", ")[0] in found["Speed"]


def test_a_sweep_of_protocols_is_drawn_by_cost_and_not_by_round(runs, tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/worth_by_round.png").touch()
    report_sweep(sim.Sweep(tmp_path, sources=[run.folder for run in runs]))
    names = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"skill_by_time", "skill_by_energy", "skill_by_money", "differences_1"} <= names
    assert not names & {"skill", "loss", "worth_by_round"}


def test_a_task_that_the_end_of_the_run_cut_short_is_not_a_miss(runs):
    run = runs[1]
    tasks = run.table("activities").groupby(["round", "vehicle"])
    lasted = (tasks["end"].max() - tasks["start"].min()).rename("lasted")
    lost = run.selections.join(lasted, on=["round", "vehicle"]).query(
        "outcome == 'missed_deadline'"
    )
    expired = np.isclose(lost["lasted"], 1.5 * 15).sum()
    misses = count_misses(run)
    assert (misses.missed, misses.unfinished) == (expired, len(lost) - expired)
    assert min(misses) > 0
    assert activities_of(run)["missed"].sum() == expired


def test_a_rejected_update_has_arrived_in_time(runs):
    run = sim.Run(runs[0].folder)
    run.summary["totals"].update(missed=1, aggregated=2, rejected=5)
    assert count_misses(run).share == 1 / 8


def test_causes_and_failed_uploads_follow_from_the_activities(runs, tmp_path):
    run = copy_of(runs[0], tmp_path / "run")
    tasks = {
        0: "download training upload- waiting upload",
        1: "download training upload- waiting-",
        2: "download- waiting download training upload-",
        3: "download training upload-",
        4: "download training-",
    }
    rows = [
        (1, vehicle, word.rstrip("-"), not word.endswith("-"))
        for vehicle, words in tasks.items()
        for word in words.split()
    ]
    columns = ["round", "vehicle", "activity", "completed"]
    write_table(run.folder / "activities.csv", pd.DataFrame(rows, columns=columns))
    outcomes = ["delivered"] + ["missed_deadline"] * 4
    run.selections = pd.DataFrame({"round": 1, "vehicle": list(tasks), "outcome": outcomes})
    assert activities_of(run).query("failed_upload")["vehicle"].tolist() == [0, 1]
    causes = re.findall(r"(\d+) [^\d]*(upload|without|training|waited)", terminal_of(run)["missed"])
    assert causes == [("2", "upload"), ("1", "without"), ("1", "training"), ("1", "waited")]


def test_the_curves_and_the_words_end_at_the_target(runs):
    run = sim.Run(runs[0].folder)
    run.summary["convergence"]["round"] = 2
    run.rounds = run.rounds[:3].assign(
        selected_at=[50, 60, 200], aggregated_at=[60, 200, 410], joules=1500.0, paid=[7, 8, 9]
    )
    assert re.match("2.5 minutes.* 3 kJ.* 15 ", terminal_of(run)["spent"])
    with styled():
        axes = score_by_cost(run, "random", method_style("random")).axes
    ends = [each.lines[0].get_xdata()[-1] for each in axes]
    assert ends == pytest.approx([6, 4.5, 24])
    assert [each.get_xlabel() for each in axes[:2]] == ["Simulated time (minutes)", "Energy (kJ)"]


def test_the_timelines_bars_add_up_to_the_seconds_of_the_selections(runs):
    run = runs[0]
    activities = activities_of(run)
    stretch = choose_stretch(run.rounds, activities)
    with styled():
        (axes,) = timeline(run.rounds, activities, stretch).axes
    own = run.selections.query("@stretch.first <= round <= @stretch.last")
    for bars, name in zip(axes.collections[1:], ["download", "training", "upload"], strict=False):
        drawn = sum(path.get_extents().width for path in bars.get_paths())
        assert drawn == pytest.approx(own[f"{name}_seconds"].sum())
    assert len(axes.lines[1].get_xdata()) == (own["outcome"] == "missed_deadline").sum()


def test_a_stretch_leaves_out_idle_hours_and_counts_the_vehicles_without_a_row():
    rounds = pd.DataFrame(
        {"round": [1, 2], "contracted_at": [0, 9000], "aggregated_at": [900, 9900]}
    )
    work = {"round": 1, "vehicle": range(50), "start": 0, "end": 12, "missed": False}
    stretch = choose_stretch(rounds, pd.DataFrame(work))
    assert (stretch.name, stretch.end, stretch.left_out) == ("round 1", 12, 50 - MAX_VEHICLES)


def test_the_cover_is_painted_where_it_lies(runs):
    run = runs[0]
    base_map, cover = BaseMap(run.folder), cover_map.read_cover(run.folder)
    west, south, east, north = run.districts.total_bounds
    x, y = (west + east) / 2, (south + north) / 2
    hole = (cover.longitude > x) & (cover.latitude > y)
    cover = cover._replace(megabits=np.where(hole, 0, 3.0), stations=cover.stations[:0])
    with styled():
        figure = cover_map.cover_map(base_map, cover, run.table("routes")[:0], None)
        (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    (cells,) = figure.findobj(QuadMesh)
    for dx, dy, unlinked in (1, 1, True), (-1, 1, False), (1, -1, False):
        place = base_map.project(x + 0.01 * dx, y + 0.01 * dy)
        column, row = cells.get_transform().transform(place)[0].astype(int)
        expected = cover_map.NO_LINK if unlinked else cover_map.SHADES[0]
        assert to_hex(pixels[row, column] / 255) == expected.lower()


def test_a_damaged_cover_is_named(tmp_path):
    (tmp_path / "cover.npz").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(SimError, match=r"cover\.npz"):
        cover_map.read_cover(tmp_path)


def test_a_run_of_release_0_1_that_missed_many_has_what_its_tables_allow(request):
    run = sim.Run(request.config.rootpath / "tests/stored/format1/run")
    assert "spent" not in terminal_of(run)
    run.summary["totals"]["missed"] = run.summary["totals"]["aggregated"]
    assert numbers_in(terminal_of(run)["updates"]) == [10, 20, 50]
    assert activities_of(run) is None
    with styled():
        axes = score_by_cost(run, "lis", method_style("lis")).axes
    assert [each.get_xlabel().split()[0] for each in axes] == ["Simulated", "Money"]
