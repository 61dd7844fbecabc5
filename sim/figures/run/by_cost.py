"""The figure of a run's leading score against simulated time, joules and money."""

from matplotlib.axes import Axes

from sim.comparison.datasets import leading_score
from sim.comparison.spending import COSTS, spent_by_round
from sim.figures.cut_axis import cut_off_early_rounds
from sim.figures.labels import SCORE_LABELS, cost_axis
from sim.figures.layout import Box, PageFigure, chart_grid
from sim.figures.run.by_round import reference_lines
from sim.figures.style import INK, LineStyle
from sim.store.run import Run

TITLES = {"seconds": "Against time", "joules": "Against energy", "paid": "Against money"}
HELD: LineStyle = {"color": INK, "marker": "o", "markersize": 3, "linestyle": "none"}
REACHED: LineStyle = HELD | {"markersize": 6, "markerfacecolor": "white"}


def score_by_cost(run: Run, label: str, style: LineStyle) -> PageFigure:
    """Draw the score after each round against each cost that the run recorded, and its target."""
    style = style | {"marker": "o" if len(run.rounds) == 1 else "none"}
    levels = reference_lines(run, leading_score(run), ["pooled"])
    legend = [(label, style), *((name, line) for name, _, line in levels)]
    legend += [(name, mark) for name, _, mark in _milestones(run)]
    costs = [cost for cost in COSTS if spent_by_round(run)[cost].notna().all()]
    costs = [cost for cost in costs if cost != "paid" or run.has_market]
    figure, cells = chart_grid(1, len(costs), 2.3, legend)
    for cell, letter, cost in zip(cells, "abc", costs, strict=False):
        add_cost_chart(figure, cell, f"({letter}) {TITLES[cost]}", run, cost, style)
    return figure


def add_cost_chart(
    figure: PageFigure, cell: Box, title: str, run: Run, cost: str, style: LineStyle
) -> Axes:
    """Add a chart of the leading score against one of `COSTS` to a cell of `figure`."""
    score, spent = leading_score(run), spent_by_round(run)[cost]
    x_label, unit = cost_axis(cost, spent.max())
    axes = figure.add_chart(cell, title, x_label, SCORE_LABELS[score])
    x, values = spent / unit, 100 * run.rounds[score].astype(float)
    # The model stays as it is between two aggregations.
    axes.plot(x, values, drawstyle="steps-post", **style)
    for _, level, line in reference_lines(run, score, ["pooled"]):
        axes.axhline(level, **line, zorder=1)
    for _, number, mark in _milestones(run):
        axes.plot(x[number - 1], values[number - 1], **mark)
    axes.set_xlim(0, 1.04 * x.max() or 1)
    if score == "skill" and values.notna().any():
        cut_off_early_rounds(axes, values, 0)
    return axes


def _milestones(run: Run) -> list[tuple[str, int, LineStyle]]:
    """Return the name, round and mark of the first touch of the target, and of holding it."""
    goal = run.summary["convergence"]
    marks = ("Reached", goal["round"], REACHED), ("Held", goal["held_round"], HELD)
    return [(name, number, mark) for name, number, mark in marks if number]
