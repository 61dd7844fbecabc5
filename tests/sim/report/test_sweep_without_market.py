"""Money in sweeps that have `mechanism=none`, and the warning on unequal amounts of data."""

import html
import re

import pytest

import sim
from sim.comparison.findings import data_warnings, findings
from sim.comparison.measures import MONEY
from sim.report import report_sweep
from sim.report.terminal import describe_sweep
from tests.sim.test_no_market import DEALT
from tests.sim.test_no_market import MONEY as WORDS

CHEATS = "behaviour=idle audit=fltrust fleet.ghz=2"
LINES = {
    "free": "mechanism=none",
    "few": "mechanism=none learners=10",
    "slow": "mechanism=none learner.rate=0.001",
    "world": "mechanism=none +scenario=iid_5sv learners=5",
    "mpoa": "mechanism=mpoa",
    "posted": "mechanism=posted_price",
    "honest": "mechanism=none audit=fltrust fleet.ghz=2",
    "cheats": f"mechanism=none {CHEATS}",
    "buffered": f"mechanism=none {CHEATS} protocol=buffered",
    "paid_cheats": f"mechanism=mpoa {CHEATS}",
}
pytestmark = pytest.mark.usefixtures("unrendered")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, line in LINES.items():
        settings = dict(each.split("=") for each in f"{DEALT} {line}".split())
        if settings["mechanism"] == "none":
            del settings["market.unit_cost"]
        sim.run(*map("=".join, settings.items()), folder=folder / name)
    return folder


@pytest.fixture
def joined(runs, tmp_path):
    return lambda names: sim.Sweep(tmp_path, sources=[runs / name for name in names.split()])


def page_text(sweep):
    report_sweep(sweep)
    page = (sweep.folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", page))


@pytest.mark.parametrize("names", ["free", "honest cheats", "cheats buffered"])
def test_no_market_leaves_no_word_of_it(joined, names):
    sweep = joined(names)
    texts = [page_text(sweep), describe_sweep(sweep)]
    for path in sweep.folder.rglob("*.*"):
        texts += [path.name, path.read_text("utf-8") if path.suffix in (".csv", ".tex") else ""]
    assert re.findall(WORDS, " ".join(texts).replace("_", " "), re.IGNORECASE) == []
    assert not (sweep.folder / "cheating.csv").exists()


def test_a_run_without_a_market_is_not_ranked_by_money(joined):
    sweep = joined("free mpoa posted")
    assert "no market" in page_text(sweep)
    assert (sweep.folder / "figures/ir_by_type.png").exists()
    assert sweep.table.query("mechanism == 'none'").filter(MONEY).isna().all(axis=None)
    pairs = sweep.differences[sweep.differences["measure"].isin(MONEY)]
    assert {*pairs["level"], *pairs["against"]} == {"mpoa", "posted_price"}
    by_money = {f.measure.name: str(f) for f in findings(sweep.study) if f.measure.name in MONEY}
    assert "has the best mean" in by_money["net_welfare"]
    assert not any("none" in text for text in by_money.values())


def test_a_timed_sweep_with_cheats_can_mix_a_market_and_none(joined):
    sweep = joined("honest cheats paid_cheats")
    assert "not ranked by money" in page_text(sweep)
    assert not any(each.measure.name in MONEY for each in findings(sweep.study))


def test_unequal_data_is_told_beside_the_ranking_with_the_market_as_its_cause(joined):
    sweep = joined("free mpoa")
    free, bought = (run.rounds["records"][0] for run in sweep.runs)
    for text in describe_sweep(sweep), page_text(sweep):
        warning = re.search("These trained on different amounts.*", text)
        assert re.search(f"{free:,} records a round for .*, and {bought:,} for", warning[0])
        assert f"100% and {bought / free:.0%} of" in warning[0]
        assert "mechanism=none." in warning[0]
        assert warning.start() < text.index("has the best mean")


def test_the_market_is_not_blamed_without_cause_and_equal_data_gets_no_warning(joined):
    assert "market" not in data_warnings(joined("free few").study)["learners"]
    assert data_warnings(joined("free slow").study) == {}


def test_worlds_get_the_warning_although_they_are_not_ranked(joined):
    sweep = joined("free slow world")
    (factor,) = data_warnings(sweep.study)
    assert "scenario" in factor
    assert "trained on different amounts" in page_text(sweep)
