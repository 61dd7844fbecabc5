"""The manual's two pictures: the city run for the README, and the significant areas."""

from pathlib import Path

from PIL import Image

from benchmarks.manual.lab import Lab
from maps import load_inputs
from sim import Run
from sim.comparison.misses import activities_of
from sim.figures.base_map import BaseMap
from sim.figures.layout import FOOTER, PageFigure
from sim.figures.run.by_cost import add_cost_chart
from sim.figures.run.cover_map import LEGEND_LEFT, cover_map, read_cover
from sim.figures.style import BLUE, PAGE_WIDTH, save, styled
from sim.report import report_map
from sim.store.geography import Geography

COLOURS = 256  # With a palette of so many, a picture is much smaller.


@styled()
def rebuild(lab: Lab) -> dict[str, str]:
    """Write city.png and map.png. They need no real data, and no page quotes a number of theirs."""
    folder = lab.runs / "pictures"
    figure = city_picture(lab.run("pictures_city", "+scenario=city"))
    shrink(
        save(figure, folder, "city", synthetic="signs, trips and stations"), lab.docs / "city.png"
    )
    Geography(load_inputs()).save(folder)
    shrink(report_map(folder), lab.docs / "map.png")
    return {}


def city_picture(run: Run) -> PageFigure:
    """Draw the run's map of cover, with its accuracy against time in the corner that is free."""
    cover = read_cover(run.folder)
    assert cover is not None
    title = "A Monday morning in London: radio cover, and where updates were lost"
    figure = cover_map(BaseMap(run.folder), cover, run.table("routes"), activities_of(run), title)
    cell = (LEGEND_LEFT - 0.45, FOOTER, PAGE_WIDTH - LEGEND_LEFT + 0.45, 1.65)
    axes = add_cost_chart(figure, cell, "Learning road signs", run, "seconds", {"color": BLUE})
    levels = {
        "Pooled": run.summary["pooled"]["accuracy"],
        "Target": run.summary["convergence"]["target"],
    }
    for name, level in levels.items():
        axes.text(
            1,
            100 * level - 2,
            name,
            transform=axes.get_yaxis_transform(),
            size=7,
            ha="right",
            va="top",
        )
    return figure


def shrink(source: Path, target: Path) -> None:
    """Copy a picture with a small palette."""
    with Image.open(source) as image:
        image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)
