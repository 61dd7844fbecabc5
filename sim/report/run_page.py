"""A run's report: which figures it has, and what its template `run.html` is given."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from agents.trading.sellers import POSITIONS_KEPT
from sim.comparison.cheating import (
    behaviour_in_words,
    kinds_of_cheat,
    reports_payments,
    totals_by_behaviour,
)
from sim.comparison.datasets import dataset_of, label_kind, notes_on_inputs, synthetic_names
from sim.comparison.misses import activities_of
from sim.comparison.words import in_words, level_in_words
from sim.figures.base_map import BaseMap
from sim.figures.labels import format_money, truncate
from sim.figures.layout import PageFigure
from sim.figures.run import by_round, contracts, pay, record_maps, world_maps
from sim.figures.run.by_cost import score_by_cost
from sim.figures.run.classes import MAX_CLASSES, MAX_VEHICLES
from sim.figures.run.cover_map import cover_map, read_cover
from sim.figures.run.quota import quota
from sim.figures.run.timeline import Stretch, choose_stretch, timeline
from sim.figures.style import method_style, save, styled
from sim.report.page import save_figures, write_page
from sim.report.run_bias import better_command, explain_bias
from sim.report.run_classes import class_figures, class_rows, sample_rows
from sim.report.run_costs import reports_costs
from sim.report.run_findings import findings, has_true_origins
from sim.report.run_learning import training
from sim.report.run_replay import replay_data
from sim.report.sources import data_credit, source_rows
from sim.store.class_tables import CLASSES_SHOWN
from sim.store.files import PAGE
from sim.store.run import Run
from sim.store.tables import read_table

TRACE_ROUNDS = 20  # The positions of more rounds would only blot the map.


def write(run: Run) -> Path:
    """Write the run's figures and page, and return the page's path."""
    # If drawing stopped half way, an earlier page would make the report look complete.
    (run.folder / PAGE).unlink(missing_ok=True)
    base_map = BaseMap(run.folder)
    synthetic = synthetic_names([run])
    activities = activities_of(run) if reports_costs(run) else None
    stretch = None if activities is None else choose_stretch(run.rounds, activities)
    figures = _figures(run, base_map, activities, stretch)
    named = ["selector", "mechanism"] if run.has_market else ["selector"]
    title = " with ".join(in_words(group, run.choices[group]) for group in named)
    dataset = level_in_words("dataset", dataset_of(run)["name"])
    return write_page(
        run.folder,
        "run.html",
        title=f"{title}: {dataset}",
        synthetic=synthetic,
        credit=data_credit([run]),
        run=run,
        dataset=dataset_of(run),
        kind=label_kind(run),
        unit=base_map.unit,
        classes=class_rows(run),
        samples=sample_rows(run),
        max_classes=MAX_CLASSES,
        max_vehicles=MAX_VEHICLES,
        classes_stored=CLASSES_SHOWN,
        findings=findings(run, base_map.districts),
        bias=explain_bias(run),
        better_command=better_command(run),
        sources=source_rows(run),
        notes=dict.fromkeys(notes_on_inputs(run) + run.summary["notes"]),
        pictures=save_figures(run.folder, figures, synthetic=synthetic),
        first_sale=contracts.first_sale(run),
        stretch=stretch,
        earnings=totals_by_behaviour(run) if reports_payments(run) else {},
        has_cheats=bool(kinds_of_cheat(run)),
        behaviour_in_words=behaviour_in_words,
        format_money=format_money,
        training=training(run),
        example=_quota_example(run.table("qoi")),
        replay=replay_data(run, base_map),
        positions_kept=POSITIONS_KEPT,
    )


@styled()
def write_map(folder: Path) -> Path:
    """Write the figure of the significant areas alone, and return its PNG's path."""
    figure = world_maps.significant_areas(BaseMap(folder), read_table(folder / "areas.csv"))
    return save(figure, folder / "figures", "significant_areas")


def _figures(
    run: Run, base_map: BaseMap, activities: pd.DataFrame | None, stretch: Stretch | None
) -> Iterator[tuple[str, PageFigure]]:
    """Yield the name and figure of everything that the run has data for."""
    selector = run.choices["selector"]
    # A figure holds only one method, so its line is solid and dashes are left to the references.
    style = method_style(selector) | {"linestyle": "-"}
    label = truncate(in_words("selector", selector), 30)
    areas, measure = run.table("areas"), run.summary["inputs"]["traffic"]["measure"]
    yield "significant_areas", world_maps.significant_areas(base_map, areas)
    yield "traffic", world_maps.traffic(base_map, areas, measure)
    yield "routes", world_maps.routes(base_map, _legs(run))
    if has_true_origins(run):
        yield "purchases", record_maps.purchases(base_map, run.table("purchases"))
    if len(qoi := run.table("qoi")):
        yield "qoi", quota(base_map, qoi)
    if label_kind(run).by_district:
        yield "severity", record_maps.severity(base_map, run.table("severity"), style["color"])
    if number := contracts.first_sale(run):
        yield "contracts", contracts.by_type(run, number)
    yield "learning", by_round.learning(run, label, style)
    if reports_costs(run):
        yield "score_by_cost", score_by_cost(run, label, style)
    if run.summary["metrics"]:
        yield "metrics", by_round.metrics(run, label, style)
    yield from class_figures(run, base_map, style["color"])
    if reports_payments(run):
        yield "claims_and_verdicts", pay.claims_and_verdicts(run)
    if run.has_market:
        if reports_payments(run):
            yield "pay_by_behaviour", pay.pay_by_behaviour(run)
        yield "profits", by_round.profits(run, label, style)
        yield "freshness", by_round.freshness(run, label, style)
    if cover := read_cover(run.folder):
        yield "cover", cover_map(base_map, cover, run.table("routes"), activities)
    if activities is not None and stretch:
        yield "timeline", timeline(run.rounds, activities, stretch)


def _legs(run: Run) -> pd.DataFrame:
    """Return the legs for the map of routes.

    A trace's routes hold only one point for each district entered. The positions of its whole fleet
    show more, so they stand in for the legs.
    """
    if not run.summary["inputs"]["trace"]:
        return run.table("routes")
    early = run.table("positions").query(f"round <= {TRACE_ROUNDS}")
    return early.assign(kind="trace", leg=early["round"])


def _quota_example(qoi: pd.DataFrame) -> dict[str, float] | None:
    """Return the round and vehicle whose X and Y are drawn, and the ζ that follows from them."""
    if qoi.empty:
        return None
    missing = ((qoi["y"] - qoi["x"]) ** 2).sum() / (qoi["y"] ** 2).sum()
    return {"round": qoi["round"][0], "vehicle": qoi["vehicle"][0], "zeta": 1 - missing**0.5}
