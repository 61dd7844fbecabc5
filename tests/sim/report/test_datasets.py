"""The page and the terminal are true to a dataset other than accidents."""

import re
import shutil

import pandas as pd
import pytest

import sim
from sim.figures.run.by_round import metrics
from sim.figures.style import method_style, styled
from sim.report import report_run, report_sweep
from sim.report.terminal import describe_run
from tests.sim.report.reading import findings_on, numbers_in
from tests.sim.report.test_run_page import MATH, SCRIPT, text_of

SMALL = (
    *("model=mlp", "learner.hidden=[8]", "rounds=2", "learners=2", "mechanism=posted_price"),
    *(
        "selector=information",
        "evaluation.pooled_steps=20",
        "convergence.accuracy=0.01",
        "link.outages=false",
    ),
    *("output.events=false", "output.report=false"),
)
UNTRUE = r"(?i)accident|severity|fatal|ridge\b|Britain"


def hit_rate(labels, probabilities):
    return (probabilities.argmax(axis=1) == labels).mean()


def reported(results):
    """Write a report whose figures are built but not saved, and return their stamps by name."""
    stamps = {}

    def note(figure, folder, name, *, synthetic):
        stamps[name] = synthetic
        (png := results.folder / f"{name}.png").touch()
        return png

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.report.page.save", note)
        (report_run if isinstance(results, sim.Run) else report_sweep)(results)
    return stamps


@pytest.fixture(scope="module")
def signs(tmp_path_factory):
    """Signs that are dealt out, with a metric of the user's own."""
    given = ("dataset=signs", "dataset.count=240", "partition=shards", "fleet.size=6")
    more = ("districts.region=Leeds", f"evaluation.metrics=[{__name__}.hit_rate]")
    run = sim.run(*SMALL, *given, *more, folder=tmp_path_factory.mktemp("signs") / "run")
    return run, reported(run)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """A table with awkward classes and an empty label, on a SUMO trace in plain metres."""
    folder = tmp_path_factory.mktemp("table")
    labels = [SCRIPT, MATH, "=東京"] * 40 + [""]
    rows = pd.DataFrame({"size": [n % 3 + n / 1000 for n in range(121)], "kind": labels})
    rows.to_csv(folder / "rows.csv", index=False)
    fix = '<vehicle id="{}" x="{}" y="{}"/>'.format
    steps = (
        f'<timestep time="{t}">{fix("a", t, 0)}{fix("b", 0, t)}</timestep>'
        for t in range(0, 1800, 10)
    )
    (folder / "fcd.xml").write_text(f"<fcd-export>{''.join(steps)}</fcd-export>")
    given = ("dataset=table", f"dataset.path={folder / 'rows.csv'}", "dataset.label=kind")
    trace = (
        f"trace.path={folder / 'fcd.xml'}",
        "+scenario=short_trace",
        "log.visible_minutes=10080",
    )
    run = sim.run(*SMALL, *given, *trace, folder=folder / "run")
    return run, reported(run)


def test_accuracy_leads_and_nothing_speaks_of_accidents(signs, table):
    for run, _ in signs, table:
        page, accuracy = text_of(run), run.rounds["accuracy"].iloc[-1]
        found = findings_on(run.folder / "report.html")
        assert list(found)[:3] == ["Accuracy", "Probabilities", "Classes"]
        assert numbers_in(found["Accuracy"])[:2] == [2, round(100 * accuracy, 1)]
        assert numbers_in(found["Speed"])[0] == 1.0
        assert not re.search(UNTRUE, page + describe_run(run))


def test_only_synthetic_data_is_marked(signs, table):
    assert {name for name, stamp in signs[1].items() if stamp != "signs"} == {
        "significant_areas",
        "traffic",
    }
    assert "Synthetic signs." in text_of(signs[0])
    assert re.search("240 SYNTHETIC.* signs.* 12 ", describe_run(signs[0]))
    assert not any(table[1].values())
    assert "synthetic" not in (text_of(table[0]) + describe_run(table[0])).lower()


def test_dealt_samples_are_not_drawn_as_if_collected(signs, table):
    assert {"samples", "class_mix", "class_accuracy"} <= signs[1].keys()
    assert not {"class_map", "purchases"} & signs[1].keys()
    assert 'id="dealt"' in (signs[0].folder / "report.html").read_text("utf-8")
    assert {"class_map", "purchases"} <= table[1].keys()
    assert "dealt" not in text_of(table[0])


def test_an_own_metric_is_in_the_page_the_terminal_and_a_figure(signs):
    run, _ = signs
    accuracy = run.rounds["accuracy"].to_numpy()
    assert f"hit_rate is {accuracy[-1]:.4g}" in text_of(run)
    assert f"hit_rate  {accuracy[-1]:.4g}" in describe_run(run)
    with styled():
        (line,) = metrics(run, "lis", method_style("lis")).axes[0].lines
    assert line.get_ydata() == pytest.approx(accuracy)


def test_a_tables_rows_classes_and_notes_are_shown_as_text(table, open_page):
    run, _ = table
    page = open_page(run.folder / "report.html")
    for cells in "#samples td:nth-child(1)", "#classes td:nth-child(2)":
        assert set(page.locator(cells).all_text_contents()) == {SCRIPT, MATH, "=東京"}
    assert page.locator("#sources tbody td").all_inner_texts()[2:4] == ["121", "120"]
    for note in run.summary["inputs"]["notes"] + run.summary["notes"]:
        assert note in page.text_content("#notes")
        assert note in describe_run(run)


def test_a_trace_in_plain_metres_has_cells_its_presence_and_no_credit(table):
    page = text_of(table[0])
    assert re.search(r"Cells of \d+ m: .* plain metres.* present on the map for 100.0%", page)
    assert "Open Government" not in page


def test_a_sweep_of_two_datasets_ranks_neither_and_draws_a_metric_of_one(signs, table, tmp_path):
    for name, (run, _) in {"0": signs, "1": table}.items():
        shutil.copytree(run.folder, tmp_path / name)
    assert "metric_hit_rate" in reported(sim.load(tmp_path))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "not ranked" in page
    assert "<h3>By " not in page
    assert pd.read_csv(tmp_path / "differences.csv").empty
    assert "Some of these results rest on samples" in page
    assert "Synthetic signs." in (tmp_path / "means.tex").read_text("utf-8")
    assert pd.read_csv(tmp_path / "runs.csv")["synthetic"].tolist() == [True, False]
