"""A run's figures and page say what its tables hold, for ordinary runs and for hard ones."""

import html
import json
import re
import shutil
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from PIL import Image
from shapely import box

import sim
from economics import Terms
from sim.cli import main
from sim.comparison.curves import accounts_of
from sim.figures.run.by_round import quality
from sim.figures.style import PALE_BLUE, RED, save, styled
from sim.report import report_run
from tests.sim.report.reading import findings_of, findings_on, numbers_in, terminal_of

SCRIPT, MATH = "<script>alert(1)</script>", "50% & $x_1$"
SMALL = (
    *("accidents.count=3000", "learner.steps=1", "learner.hidden=[]", "mechanism=posted_price"),
    *("output.events=false", "output.report=false"),
)
SHORT = ("schedule.warmup_minutes=1440", "fleet.size=12", "learners=4")
FIGURES = {
    *("significant_areas", "traffic", "routes", "purchases", "qoi", "severity"),
    *("contracts", "learning", "profits", "freshness"),
}


def town_map(folder, names):
    """Write a map of 10 km squares in a row near Berlin, and return its override."""
    squares = [box(x, 5_810_000, x + 10_000, 5_820_000) for x in (380_000, 390_000)[: len(names)]]
    table = gpd.GeoDataFrame({"code": names, "name": names}, geometry=squares, crs=32633)
    table.to_file(folder / "town.gpkg")
    return f"districts.path={folder / 'town.gpkg'}"


def drawn(run):
    """Report a run, and return its figures by name."""
    figures = {}

    def keeping(figure, folder, name, **options):
        figures[name] = figure
        return save(figure, folder, name, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.report.page.save", keeping)
        assert report_run(run) == run.folder / "report.html"
    return figures


def words_of(figure):
    """Return each text that is really drawn, with its box in pixels."""
    words = []

    def note(text, renderer):
        if text.get_visible() and text.get_text():
            words.append((text.get_text(), text.get_window_extent(renderer)))

    with pytest.MonkeyPatch.context() as patch, styled():
        patch.setattr(Text, "draw", note)
        FigureCanvasAgg(figure)
        figure.draw_without_rendering()
    return words


def assert_legible(figures, *, labelled=True):
    for name, figure in figures.items():
        words = words_of(figure)
        for text, place in words:
            assert figure.bbox.contains(*place.min), (name, text)
            assert figure.bbox.contains(*place.max), (name, text)
            assert not re.search(r"\b(nan|inf|None)\b", text), (name, text)
        for (one, first), (other, second) in combinations(words, 2):
            assert not first.overlaps(second), (name, one, other)
        for axes in figure.axes if labelled else []:
            assert axes.get_ylabel(), name
            assert axes.get_xlabel() or not len(axes.get_xticks()), name


def text_of(run):
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    body = re.sub(r"<[^>]*>", "", page[page.index("<body>") : page.index("<script")])
    assert not re.search(r"\b(nan|inf|None)\b", body)
    return " ".join(body.split())


def copy_of(run, folder):
    shutil.copytree(run.folder, folder)
    return sim.Run(folder)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A foreign town in which districts and vehicles have awkward names, replayed from a trace."""
    folder = tmp_path_factory.mktemp("town")
    fixes = [
        (name, f"2024-03-04 08:{minute:02}:00", 13.25 + 0.003 * minute + 0.02 * number, 52.47)
        for number, name in enumerate([SCRIPT, MATH, "bus"])
        for minute in range(60)
    ]
    columns = ["vehicle", "time", "longitude", "latitude"]
    pd.DataFrame(fixes, columns=columns).to_csv(folder / "trace.csv", index=False)
    given = ("+scenario=short_trace", "learners=2", "selector=round_robin", "qoi.records=200")
    inputs = (town_map(folder, [SCRIPT, MATH]), f"trace.path={folder / 'trace.csv'}")
    run = sim.run(*SMALL, *given, *inputs, folder=folder / "run")
    return run, drawn(run)


@pytest.fixture(scope="module")
def britain(tmp_path_factory):
    given = ("rounds=3", "selector=random", "market.worth_measure=skill", "accidents.count=20000")
    run = sim.run(*SMALL[1:], *SHORT, *given, folder=tmp_path_factory.mktemp("britain") / "run")
    return run, drawn(run)


def test_every_figure_is_a_legible_png_and_pdf(britain, town):
    for run, figures in britain, town:
        stored = {path.name for path in (run.folder / "figures").iterdir()}
        assert stored == {f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")}
        assert_legible(figures)


def test_synthetic_data_is_marked_wherever_accidents_count(britain):
    run, figures = britain
    stamped = {
        name
        for name, figure in figures.items()
        if "SYNTHETIC ACCIDENTS" in [text.get_text() for text in figure.texts]
    }
    assert stamped == FIGURES - {"significant_areas", "traffic"}
    assert "Synthetic accidents." in text_of(run)


def test_only_the_embedded_map_is_credited_to_its_makers(britain, town):
    assert "Office for National Statistics" in text_of(britain[0])
    assert "Contains OS data © Crown copyright" in text_of(britain[0])
    assert not re.search("National Statistics|OS data", text_of(town[0]))


def test_london_has_an_inset_only_where_it_would_be_too_small(britain, town):
    assert "London" in dict(words_of(britain[1]["purchases"]))
    assert "London" not in dict(words_of(town[1]["purchases"]))


def test_the_curves_are_the_table_of_rounds_beside_its_references(britain):
    run, figures = britain
    skill, auc, test_loss, loss, _ = figures["learning"].axes
    assert test_loss.lines[0].get_ydata() == pytest.approx(run.rounds["log_loss"].to_numpy())
    assert loss.get_ylabel() == "Mean local loss, Ψ"
    assert loss.lines[0].get_ydata() == pytest.approx(run.rounds["loss"].to_numpy(), nan_ok=True)
    assert skill.lines[0].get_ydata() == pytest.approx(100 * run.rounds["skill"].to_numpy())
    assert [line.get_ydata()[0] for line in auc.lines[1:]] == [run.summary["pooled"]["auc"], 0.5]
    net = figures["profits"].axes[2].lines[-1]
    assert net.get_ydata() == pytest.approx(run.rounds["net_welfare"].to_numpy())


def test_the_quota_figure_shows_what_is_held_and_what_is_lacking(britain):
    run, figures = britain
    asked, held = (
        sum(np.ptp(bar.vertices[:, 1]) for bar in bars.get_paths())
        for bars in figures["qoi"].axes[0].collections
    )
    assert [held, asked] == run.table("qoi")[["x", "y"]].sum().tolist()


def test_quality_times_freshness_is_the_worth_that_the_provider_used(britain, town):
    for run, _ in britain, town:
        worth = quality(run) * np.exp(-0.01 * (run.rounds["round"] - 1))
        assert worth.to_numpy() == pytest.approx(run.rounds["worth"].to_numpy())


def test_the_accounts_by_type_agree_with_the_round_that_they_show(town):
    run, figures = town
    number = int(re.search(r"menu of round (\d+)", text_of(run))[1])
    played = run.rounds.set_index("round").loc[number]
    charts = figures["contracts"].axes[:3]
    provider, vehicles, welfare = (axes.lines[-1].get_ydata() for axes in charts)
    assert welfare[-1] == pytest.approx(played["contracted_welfare"])
    assert provider + vehicles == pytest.approx(welfare)
    menu, terms = run.contracts.query("round == @number"), Terms(**run.settings["market"])
    assert accounts_of(menu, terms)["ic_gain"].max() == pytest.approx(played["ic_gain"])


def test_a_plain_run_has_these_findings_with_the_numbers_of_its_tables(britain):
    run, _ = britain
    found = findings_on(run.folder / "report.html")
    headings = "Learning Accuracy Speed Links Money Records Incentives Reach"
    assert list(found) == headings.split()
    assert list(terminal_of(run)) == [
        "accuracy",
        "skill",
        "AUC",
        "updates",
        "money",
        "records",
        "training",
    ]
    money = run.rounds[["paid", "vsp_profit", "vehicle_profit", "welfare", "net_welfare"]].sum()
    assert numbers_in(found["Money"])[:5] == pytest.approx(money.tolist(), abs=0.051)
    bought = run.table("purchases").groupby("district")["records"].sum()
    reach = [12, run.selections["vehicle"].nunique(), len(bought), len(run.districts)]
    assert numbers_in(found["Reach"]) == [*reach, round(100 * bought.max() / bought.sum(), 1)]
    assert run.districts.set_index("code")["name"][bought.idxmax()] in found["Reach"]


def test_the_findings_give_a_broken_ic_and_time_and_waste_in_plain_units(town, tmp_path):
    run = copy_of(town[0], tmp_path / "run")
    run.rounds["ic_gain"] = 1e-9  # A rounding error breaks nothing.
    run.rounds.loc[[2, 5], "ic_gain"] = [1.5, 0.5]
    run.summary["welfare_share"] = 0.875
    run.summary["convergence"].update(target=0.012, round=9, held_round=9, seconds=9 * 86400)
    run.summary["totals"].update(bytes_sent=25e7, bytes_wasted=2500, training_seconds_wasted=150)
    found = findings_of(run)
    assert numbers_in(found["Incentives"]) == [2, 12, 1.5, 3, 1]
    assert numbers_in(found["Speed"]) == [1.2, 50, 9, 9]
    assert "9 days" in found["Speed"]
    assert numbers_in(found["Money"])[-1] == 87.5
    assert re.search("250 MB.* 2.5 kB.* 2.5 minutes", found["Links"])
    run.rounds["ic_gain"] = 1e-9
    assert numbers_in(findings_of(run)["Incentives"]) == []


@pytest.mark.parametrize(
    ("first", "held", "word"),
    [(2, 2, "from then on"), (2, 7, "round 7"), (2, None, "did not hold"), (12, 12, "not known")],
)
def test_the_held_round_stands_beside_the_first(town, tmp_path, first, held, word):
    run = copy_of(town[0], tmp_path / "run")
    goal = {"measure": "accuracy", "target": 0.5, "seconds": 60, "round": first, "held_round": held}
    run.summary["convergence"].update(goal)
    assert word in findings_of(run)["Speed"]
    assert numbers_in(terminal_of(run)["target"]) == [50, first, *filter(None, [held])]


def test_the_zeta_under_x_and_y_is_the_one_that_was_collected(britain):
    run, _ = britain
    vehicle, number, zeta = re.search(
        r"Vehicle (\d+), the best of round (\d+)\..*? = (\d\.\d+)\.", text_of(run)
    ).groups()
    collected = run.selections.set_index(["round", "vehicle"])["zeta_collected"]
    assert float(zeta) == pytest.approx(collected[int(number), int(vehicle)], abs=5e-4)


def test_task_map_draws_the_significant_areas_alone(tmp_path):
    assert main(["task=map", "accidents.count=1000", f"hydra.run.dir={tmp_path}"]) == 0
    names = {path.name for path in (tmp_path / "figures").iterdir()}
    assert names == {"significant_areas.png", "significant_areas.pdf"}
    with Image.open(tmp_path / "figures/significant_areas.png") as image:
        counts = {colour: count for count, colour in image.getcolors(10**6)}
    red, blue = (counts[tuple(round(255 * part) for part in to_rgb(c))] for c in (RED, PALE_BLUE))
    assert blue > red > 10_000


def test_drawing_again_gives_the_same_bytes(town, tmp_path):
    run = copy_of(town[0], tmp_path / "run")
    report_run(run)
    for path in [run.folder / "report.html", *(run.folder / "figures").iterdir()]:
        assert path.read_bytes() == (town[0].folder / path.relative_to(run.folder)).read_bytes()


def test_a_drawing_that_fails_leaves_no_page_to_mark_it_as_done(town, tmp_path):
    run = copy_of(town[0], tmp_path / "run")
    (run.folder / "districts.geojson").write_text("{")
    with pytest.raises(sim.SimError, match=r"districts\.geojson cannot be read"):
        report_run(run)
    assert not (run.folder / "report.html").exists()


def test_one_district_one_round_and_one_type_with_an_awkward_kind(tmp_path):
    given = ("rounds=1", "market.types=1", "log.visible_minutes=1440", town_map(tmp_path, [MATH]))
    run = sim.run(*SMALL, *SHORT, *given, folder=tmp_path / "run")
    routes = run.folder / "routes.csv"
    routes.write_text(routes.read_text().replace("local", MATH).replace("regional", SCRIPT))
    figures = drawn(run)
    assert set(figures) == FIGURES
    assert_legible(figures)
    kinds = {text.get_text().split(":")[0]: text for text in figures["routes"].texts}
    assert not kinds[MATH].get_parse_math()
    assert SCRIPT in kinds
    assert "After 1 round " in text_of(run)


def test_hundreds_of_rounds_with_nobody_selected_and_no_metrics(tmp_path, open_page):
    offline = ("link.up_minutes=[0.1,0.1]", "link.down_minutes=[1e7,1e7]")
    given = ("rounds=200", "schedule.round_minutes=1", town_map(tmp_path, ["Mitte"]))
    run = sim.run(*SMALL, *SHORT, *offline, *given, folder=tmp_path / "run")
    run.rounds[["skill", "auc"]] = np.nan
    for model in "final", "pooled", "baseline":
        run.summary[model].update(skill=None, auc=None)
    figures = drawn(run)
    assert set(figures) == FIGURES - {"contracts", "qoi"}
    assert_legible(figures)
    assert "No update arrived" in dict(words_of(figures["learning"]))
    assert re.search("No update.* 200 ", findings_on(run.folder / "report.html")["Learning"])
    assert run.summary["notes"]
    assert all(note in html.unescape(text_of(run)) for note in run.summary["notes"])
    page = open_page(run.folder / "report.html")
    page.fill("#round", "200")
    assert page.inner_text("#status") == "Round 200 of 200: 0 connected, 0 selected"


def test_a_large_scattered_fleet_is_shown_in_part_and_says_so(britain, tmp_path):
    given = ("mobility=scatter", "fleet.size=600", "rounds=2", "districts.region=London")
    run = sim.run(*SMALL, *given, "link.outages=false", folder=tmp_path / "run")
    assert_legible(drawn(run))
    assert re.search("600 vehicles.* shows only.* 500 ", text_of(run))
    assert "shows only" not in text_of(britain[0])


def shown(page):
    """Return the traces of the map that hold vehicles, by name."""
    traces = page.evaluate("document.getElementById('map').data.slice(3)")
    return {trace["name"]: trace for trace in traces}


def test_the_slider_shows_each_round_as_the_tables_have_it(britain, open_page):
    run, _ = britain
    page = open_page(run.folder / "report.html")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 10
    first = page.inner_html("#map .scatterlayer")
    page.fill("#round", "3")
    assert page.inner_html("#map .scatterlayer") != first

    traces, sales = shown(page), run.selections.query("round == 3")
    offline = run.table("positions").query("round == 3 and not connected")["vehicle"]
    delivered = sales.query("outcome == 'delivered'")["vehicle"]
    for name, vehicles in ("Offline", offline), ("Selected, delivered", delivered):
        assert {int(text.split()[1]) for text in traces[name]["text"]} == set(vehicles)
    paid = page.locator("#sales td:nth-child(5)").all_inner_texts()
    assert list(map(float, paid)) == pytest.approx(sales["paid"].tolist(), rel=5e-3)

    page.click("#play")
    assert page.inner_text("#status").startswith("Round 1 of 3")
    page.wait_for_function("document.getElementById('status').textContent.startsWith('Round 3')")
    assert page.inner_text("#play") == "Play"

    # On a phone the page fits, and a wide figure scrolls so as to stay readable.
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 390")
    assert page.locator("#learning img").bounding_box()["width"] > 600
    assert page.locator(".swipe").is_visible()
    assert page.locator("#routes img").bounding_box()["width"] < 358


def test_awkward_names_stay_text_in_the_page_and_its_hover_labels(town, open_page):
    run, _ = town
    page = open_page(run.folder / "report.html")
    assert set(page.text_content("#significant").split("; ")) == {SCRIPT, MATH}
    assert json.loads(page.text_content("#replay-data"))["districts"][0][0] in (SCRIPT, MATH)
    labels = []
    for trace, point in (2, 0), (2, 1), (6, 0), (6, 1):
        page.evaluate(f"Plotly.Fx.hover('map', [{{curveNumber: {trace}, pointNumber: {point}}}])")
        page.wait_for_timeout(120)  # Plotly throttles its labels
        labels.append(page.text_content("#map .hovertext"))
    assert set(labels[:2]) == {SCRIPT, MATH}
    for label, sale in zip(labels[2:], page.locator("#sales tr").all(), strict=True):
        vehicle, district, *_, paid, _ = sale.locator("td").all_inner_texts()
        assert {vehicle.removesuffix(" (trace)"), district} <= {SCRIPT, MATH, "bus"}
        assert label.startswith(f"{vehicle}in {district}sold ζ")
        assert label.endswith(f"paid {paid}")
