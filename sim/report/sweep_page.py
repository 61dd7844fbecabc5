"""A sweep's report: which tables and figures it has, and what `sweep.html` is given."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from sim.comparison.cautions import cautions, result_notes
from sim.comparison.cheating_gains import cheating_gains, gains_frame, gains_table
from sim.comparison.datasets import label_kind, synthetic_names
from sim.comparison.display_tables import CAPTIONS, difference_tables, mean_tables, run_tables
from sim.comparison.findings import data_warnings, findings, overview
from sim.comparison.latex import latex
from sim.comparison.study import Study, WordedStudy
from sim.comparison.sweep import Sweep
from sim.comparison.words import level_in_words
from sim.figures.base_map import BaseMap
from sim.figures.layout import PageFigure
from sim.figures.run.world_maps import significant_areas
from sim.figures.sweep.forest_plots import MAX_CONTRASTS, forest_plot, plotted_measures
from sim.figures.sweep.line_charts import cost_charts, round_charts, type_charts
from sim.figures.sweep.panels import Panels
from sim.report.page import save_figures, write_page
from sim.report.sources import data_credit, describe_data
from sim.report.terminal import retry_commands
from sim.store.files import PAGE, write_text
from sim.store.tables import write_table

MAX_MAPS = 4
# The names of the line charts start so.
CHARTS = ("accuracy", "skill", "auc", "loss", "test_loss", "*_by_round", "*_by_type", "ic_")


def write(sweep: Sweep) -> Path:
    """Write the sweep's tables, figures and page, and return the page's path."""
    study, folder = WordedStudy(sweep.study), sweep.folder
    # An earlier page would pass for the new one if drawing stopped, and so would its gains.
    for name in (PAGE, "cheating.csv", "cheating.tex"):
        (folder / name).unlink(missing_ok=True)
    # An earlier report may also have had more forest plots, maps or charts.
    for name in ("differences_[0-9]", "significant_areas_[0-9]", "metric_", *CHARTS):
        for stale in folder.glob(f"figures/{name}*.p[nd][gf]"):
            stale.unlink()

    synthetic = synthetic_names(study.all_runs)
    frames = {"runs": sweep.table, "means": sweep.means, "differences": sweep.differences}
    tables = {
        "runs": run_tables(study),
        "means": mean_tables(study),
        "differences": difference_tables(study),
    }
    if gains := cheating_gains(study):
        frames["cheating"] = gains_frame(sweep.study, gains)
        tables["cheating"] = [gains_table(study, gains)]
    for name, frame in frames.items():
        write_table(folder / f"{name}.csv", frame)
        write_text(folder / f"{name}.tex", latex(tables[name], CAPTIONS[name], synthetic=synthetic))

    panels, maps = Panels(study), _distinct_maps(study)
    overrides = [set(run.overrides) for run in sweep.runs]
    varied = study.factor_names(study.other_factors())
    return write_page(
        folder,
        "sweep.html",
        title=f"A comparison by {varied}" if varied else "A sweep",
        synthetic=synthetic,
        credit=data_credit(study.all_runs),
        sweep=sweep,
        study=study,
        level_in_words=level_in_words,
        kind=label_kind(*study.all_runs),
        all_synthetic=all(study.synthetic),
        retry_commands=retry_commands(sweep),
        findings=findings(study),
        data_warnings=data_warnings(study),
        overview=overview(study),
        cautions=cautions(study),
        notes=result_notes(study),
        sources=Counter(map(describe_data, study.all_runs)),
        seeds=sorted({seed for by_seed in study.runs for seed in by_seed}),
        common=sorted(set.intersection(*overrides)) if overrides else [],
        tables=tables,
        captions=CAPTIONS,
        pictures=save_figures(folder, _figures(panels, maps), synthetic=synthetic),
        by_round=panels.by_round,
        left_out=panels.left_out,
        max_contrasts=MAX_CONTRASTS,
        maps=maps,
    )


def _figures(panels: Panels, maps: dict[str, int]) -> Iterator[tuple[str, PageFigure]]:
    """Yield the name and figure of every chart and map. A study without runs has none."""
    study = panels.study
    if not study.all_runs:
        return
    for number, contrasts in enumerate(study.main_contrasts.values(), 1):
        for ending, measures in plotted_measures(study, contrasts).items():
            yield f"differences_{number}{ending}", forest_plot(study, contrasts, measures)
    if any(study.timed):
        yield from cost_charts(panels)
    if panels.by_round:
        yield from round_charts(panels)
    if priced := panels.priced():
        yield from type_charts(priced)
    for name, condition in list(maps.items())[:MAX_MAPS]:
        run = study.first_run(condition)
        yield name, significant_areas(BaseMap(run.folder), run.table("areas"))


def _distinct_maps(study: Study) -> dict[str, int]:
    """Name a figure for each distinct map of significant areas, and give its first condition."""
    first: dict[str, int] = {}
    for condition in range(len(study.conditions)):
        inputs = study.first_run(condition).summary["inputs"]
        # Only these keys decide the figure.
        facts = [inputs["traffic"][key] for key in ("areas", "significant")]
        facts += [inputs["districts"][key] for key in ("count", "significant", "crs")]
        first.setdefault(repr(facts), condition)
    numbered = enumerate(first.values(), 1)
    return {"significant_areas" + (f"_{n}" if n > 1 else ""): c for n, c in numbered}
