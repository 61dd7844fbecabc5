"""A run's figures and page, from its folder alone."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from agents.rounds import POSITIONS_KEPT
from sim.figures.base_map import Atlas
from sim.figures.layout import clipped
from sim.figures.run import by_round, contracts, record_maps, world_maps
from sim.figures.style import line_of, save, styled
from sim.report.page import write_page
from sim.report.run_findings import findings, sources
from sim.report.run_replay import replay
from sim.store.files import PAGE
from sim.store.run import Run
from sim.store.tables import read_table

WITHOUT_ACCIDENTS = ("significant_areas", "traffic")
TRACE_ROUNDS = 20  # more would only blot the map


def report_run(run: Run) -> Path:
    # Were this drawing to stop half way, an earlier page would pass it off as done.
    (run.folder / PAGE).unlink(missing_ok=True)
    atlas, accounts = Atlas(run.folder), contracts.ByType.first_of(run)
    qoi = run.table("qoi")
    synthetic = run.summary["inputs"]["accidents"]["synthetic"]
    pictures = {}
    with styled():
        for name, figure in _figures(run, atlas, accounts, qoi):
            stamped = synthetic and name not in WITHOUT_ACCIDENTS
            pictures[name] = save(figure, run.folder / "figures", name, synthetic=stamped)
    return write_page(
        run.folder,
        "run.html",
        title=f"Selector {run.choices['selector']} with {run.choices['mechanism']}",
        synthetic=synthetic,
        run=run,
        findings=findings(run, atlas),
        sources=sources(run),
        pictures=pictures,
        accounts=accounts,
        example=_example(qoi),
        replay=replay(run, atlas),
        positions_kept=POSITIONS_KEPT,
    )


def report_map(folder: Path) -> Path:
    with styled():
        figure = world_maps.significant_areas(Atlas(folder), read_table(folder / "areas.csv"))
        return save(figure, folder / "figures", "significant_areas", synthetic=False)


def _figures(
    run: Run, atlas: Atlas, accounts: contracts.ByType | None, qoi: pd.DataFrame
) -> Iterator[tuple[str, Figure]]:
    selector, mechanism = run.choices["selector"], run.choices["mechanism"]
    # With one method in a figure, dashes are left to the references.
    name, line = clipped(selector, 30), line_of(selector) | {"linestyle": "-"}
    areas = run.table("areas")
    yield "significant_areas", world_maps.significant_areas(atlas, areas)
    yield "traffic", world_maps.traffic(atlas, areas, run.summary["inputs"]["traffic"]["measure"])
    yield "routes", world_maps.routes(atlas, _legs(run))
    yield "purchases", record_maps.purchases(atlas, run.table("purchases"))
    if len(qoi):
        yield "qoi", record_maps.quota(atlas, qoi)
    yield "severity", record_maps.severity(atlas, run.table("severity"), line["color"])
    if accounts:
        solid = line_of(mechanism) | {"linestyle": "-"}
        yield "contracts", contracts.by_type(accounts, clipped(mechanism, 22), solid)
    yield "learning", by_round.learning(run, name, line)
    yield "profits", by_round.profits(run, name, line)
    yield "freshness", by_round.freshness(run, name, line)


def _legs(run: Run) -> pd.DataFrame:
    """A trace has one point for each district entered, so its whole fleet's places show more."""
    if not run.summary["inputs"]["trace"]:
        return run.table("routes")
    early = run.table("positions").query(f"round <= {TRACE_ROUNDS}")
    return early.assign(kind="trace", leg=early["round"])


def _example(qoi: pd.DataFrame) -> dict[str, float] | None:
    """Whose X and Y are drawn, and the ζ that follows from them."""
    if qoi.empty:
        return None
    missing = ((qoi["y"] - qoi["x"]) ** 2).sum() / (qoi["y"] ** 2).sum()
    return {"round": qoi["round"][0], "vehicle": qoi["vehicle"][0], "zeta": 1 - missing**0.5}
