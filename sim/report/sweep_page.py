"""A sweep's tables, figures and page."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from sim.comparison.display_tables import difference_grids, mean_grids, run_grids
from sim.comparison.findings import cautions, findings, overview
from sim.comparison.latex import latex
from sim.comparison.study import Study
from sim.comparison.sweep import Sweep
from sim.figures.base_map import Atlas
from sim.figures.run.world_maps import significant_areas
from sim.figures.style import save, styled
from sim.figures.sweep.forest_plots import forests
from sim.figures.sweep.line_charts import Drawn, contract_figures, learning_figures
from sim.figures.sweep.panels import Panels
from sim.report.page import write_page
from sim.report.terminal import retry_commands
from sim.store.files import PAGE, write_text
from sim.store.run import Run
from sim.store.tables import write_table

MOST_MAPS = 4
CAPTIONS = {
    "runs": "Each run. One that never converged counts at its planned length, a lower bound.",
    "means": "Means over seeds ± half the 95% interval. A run that never converged counts at its "
    "planned length, which makes the mean a lower bound. Undefined values are counted, and left "
    "out of the mean.",
    "differences": "Mean differences paired by seed ± half the 95% interval, in bold where it "
    "leaves out zero, with no correction for the number of comparisons. A capped pair holds a run "
    "that never converged and counts at its planned length.",
}


def report_sweep(sweep: Sweep) -> Path:
    """Write the tables, figures and page into the sweep's folder, and return the page's path."""
    study, folder = sweep.study, sweep.folder
    # Were this drawing to stop half way, an earlier page would pass for the new one.
    (folder / PAGE).unlink(missing_ok=True)
    synthetic = any(study.synthetic)
    tables = {"runs": sweep.table, "means": sweep.means, "differences": sweep.differences}
    grids = {
        "runs": run_grids(study),
        "means": mean_grids(study),
        "differences": difference_grids(study),
    }
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
        write_text(folder / f"{name}.tex", latex(grids[name], CAPTIONS[name], synthetic=synthetic))
    panels = Panels(study)
    return write_page(
        folder,
        "sweep.html",
        title=_title(study),
        synthetic=synthetic,
        sweep=sweep,
        resume=retry_commands(sweep),
        findings=findings(study),
        overview=overview(study),
        cautions=cautions(study),
        sources=Counter(_source(run) for runs in study.runs for run in runs.values()),
        levels={
            factor: list(dict.fromkeys(condition[place] for condition in study.conditions))
            for place, factor in enumerate(study.factors)
        },
        seeds=sorted({seed for runs in study.runs for seed in runs}),
        common=_common(sweep.runs),
        grids=grids,
        captions=CAPTIONS,
        left_out=panels.left_out,
        sections=_figures(panels, folder / "figures") if sweep.runs else {},
    )


@styled()
def _figures(panels: Panels, folder: Path) -> dict[str, list[tuple[Path, str]]]:
    """Each section's pictures with their captions."""
    stamped = any(panels.study.synthetic)

    def saved(drawn: Iterable[Drawn], *, synthetic: bool = stamped) -> list[tuple[Path, str]]:
        return [(save(f, folder, name, synthetic=synthetic), text) for name, f, text in drawn]

    # An earlier report of this folder may have had more factors or maps.
    for name in ("differences", "significant_areas"):
        for stale in folder.glob(f"{name}_[0-9]*.p[nd][gf]"):
            stale.unlink()
    return {
        "Paired differences": saved(forests(panels.study)),
        "By round": saved(learning_figures(panels)),
        "Contracts": saved(contract_figures(panels)),
        "Significant areas": saved(_maps(panels.study), synthetic=False),
    }


def _maps(study: Study) -> Iterator[Drawn]:
    """One for each set of significant areas. Most sweeps have only one."""
    maps: dict[str, tuple[int, Run]] = {}
    for condition, runs in enumerate(study.runs):
        run = next(iter(runs.values()))
        inputs = run.summary["inputs"]
        maps.setdefault(repr((inputs["traffic"], inputs["districts"])), (condition, run))
    for number, (condition, run) in enumerate(list(maps.values())[:MOST_MAPS], 1):
        caption = "The areas that traffic makes significant"
        if len(maps) > 1:
            caption += f": map {number} of {len(maps)}, {study.name(condition, study.others([]))}"
        name = "significant_areas" + (f"_{number}" if number > 1 else "")
        yield name, significant_areas(Atlas(run.folder), run.table("areas")), caption + "."


def _title(study: Study) -> str:
    return f"A comparison by {', '.join(study.factors)}" if study.factors else "A sweep"


def _source(run: Run) -> str:
    """The data behind a run, in a sentence."""
    summary, path = run.summary, run.settings["accidents"]["path"]
    inputs = summary["inputs"]
    accidents = inputs["accidents"]
    paths = [path] if isinstance(path, str) else path or []
    origin = "synthetic accidents"
    if not accidents["synthetic"]:
        origin = f"real accidents from {', '.join(Path(each).name for each in paths)}"
    dropped = ", ".join(f"{n:,} {reason}" for reason, n in accidents["dropped"].items())
    (_, train), (split, judged) = summary["records"].items()
    return (
        f"{accidents['kept']:,} {origin}{f' (dropped: {dropped})' if dropped else ''}, of which "
        f"{train:,} for training and {judged:,} for {split}; {summary['vehicles']:,} vehicles in "
        f"{inputs['districts']['count']:,} districts"
    )


def _common(runs: list[Run]) -> list[str]:
    """The overrides that all runs share."""
    shared = set.intersection(*(set(run.overrides) for run in runs)) if runs else set()
    return sorted(shared)
