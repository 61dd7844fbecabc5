"""The figures of a run with cheats or an audit: who earned what, and whose updates were used."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from agents.behaviours.base import HONEST
from sim.comparison.cheating import accounts_by_vehicle, behaviour_in_words, totals_by_behaviour
from sim.figures.labels import truncate
from sim.figures.layout import (
    ABOVE,
    BELOW,
    DECIMALS,
    FOOTER,
    LETTER_WIDTH,
    RIGHT,
    TICK_STEPS,
    PageFigure,
    chart_grid,
    set_integer_x_axis,
)
from sim.figures.style import BLUE, GREY, INK, PAGE_WIDTH, RED, LineStyle
from sim.store.run import Run

DOT: LineStyle = {"linestyle": "none", "markersize": 3.5, "markeredgewidth": 0}
# These are the label and the style of the honest vehicles, and then of the cheats.
SIDES: tuple[tuple[str, LineStyle], ...] = (
    ("Honest", DOT | {"color": BLUE, "marker": "o"}),
    ("Cheats", DOT | {"color": RED, "marker": "^", "markersize": 4.2}),
)
MEAN: LineStyle = {"linestyle": "none", "color": INK, "marker": "|", "markersize": 13, "mew": 1.6}
TRUTHFUL: LineStyle = {"color": GREY, "linestyle": ":", "linewidth": 1.0}
ROW_HEIGHT, GAP = 0.42, 0.3  # These lengths are in inches.
GOLDEN_RATIO = (1 + 5**0.5) / 2  # Its multiples spread a row's dots evenly, with no random draw.


def pay_by_behaviour(run: Run) -> PageFigure:
    """Draw each selected vehicle's pay and profit, in a row for each behaviour."""
    accounts, totals = accounts_by_vehicle(run), totals_by_behaviour(run)
    labels = [
        f"{truncate(behaviour_in_words(name), 30)} ({own['vehicles']:,})"
        for name, own in totals.items()
    ]
    left, height = LETTER_WIDTH * max(map(len, labels)) + 0.2, ROW_HEIGHT * max(len(labels), 2)
    width = (PAGE_WIDTH - left - GAP - RIGHT) / 2
    figure = PageFigure((PAGE_WIDTH, FOOTER + BELOW + height + ABOVE + 0.25))
    sides = [SIDES[cheats] for cheats in sorted({name != HONEST for name in totals})]
    legend = [*sides, ("Mean of all its vehicles, selected or not", MEAN | {"markersize": 8})]
    figure.add_legend(left, figure.get_figheight() - 0.18, legend)
    charts = {"paid": "(a) Each vehicle's pay", "profit": "(b) Its profit: pay less true cost"}
    for column, (measure, title) in enumerate(charts.items()):
        box = (left + column * (width + GAP), FOOTER + BELOW, width, height)
        figure.add_title(box, title)
        axes = figure.add_plot_area(box, xlabel="Money over the whole run")
        axes.set_ylim(len(labels) - 0.5, -0.5)
        axes.set_yticks(range(len(labels)), [""] * len(labels) if column else labels)
        axes.axvline(0, color=GREY, linewidth=0.6)
        for row, name in enumerate(totals):
            own = accounts[accounts["behaviour"] == name].round(DECIMALS)
            money = own.loc[own["selected"] > 0, measure]
            spread = 0.6 * ((0.5 + np.arange(len(money)) * GOLDEN_RATIO) % 1 - 0.5)
            axes.plot(money, row + spread, **SIDES[name != HONEST][1], alpha=0.65)
            axes.plot(own[measure].mean(), row, **MEAN)
    return figure


def claims_and_verdicts(run: Run) -> PageFigure:
    """Draw each selection's claimed against its true ζ, and each round's verdicts on updates."""
    behaviour = run.table("vehicles").set_index("vehicle")["behaviour"]
    cheated = run.selections["vehicle"].map(behaviour) != HONEST
    present = sorted({name != HONEST for name in totals_by_behaviour(run)})
    legend = [*(SIDES[cheats] for cheats in present), ("A truthful claim", TRUTHFUL)]
    figure, cells = chart_grid(1, 2, 2.4, legend)

    axes = figure.add_chart(cells[0], "(a) The quality of each log", "True ζ", "Claimed ζ")
    zeta = run.selections[["true_zeta_collected", "zeta_collected"]].to_numpy(float)
    top = zeta.max(initial=0) or 1
    axes.plot([0, top], [0, top], **TRUTHFUL)
    for cheats in present:
        axes.plot(*zeta[cheated == cheats].T, **SIDES[cheats][1], alpha=0.5)

    title = "(b) Accepted above zero, rejected below"
    axes = figure.add_chart(cells[1], title, "Round", "Updates")
    _stack_verdicts(axes, run.selections, cheated, len(run.rounds))
    return figure


def _stack_verdicts(
    axes: Axes, selections: pd.DataFrame, cheated: "pd.Series[bool]", rounds: int
) -> None:
    """Stack accepted updates above zero and rejected ones below, in the round that judged them."""
    edges, ends = np.arange(rounds + 1) + 0.5, []
    for outcome, sign, opacity in ("delivered", 1, 1.0), ("rejected", -1, 0.55):
        base = np.zeros(rounds)
        for cheats, (_, style) in enumerate(SIDES):
            own = selections[(selections["outcome"] == outcome) & (cheated == bool(cheats))]
            top = base + sign * np.bincount(own["used_in"].to_numpy(int), minlength=rounds + 1)[1:]
            look = {"color": style["color"], "alpha": opacity, "linewidth": 0}
            axes.stairs(top, edges, baseline=base, fill=True, **look)
            base = top
        ends.append(sign * (np.abs(base).max() + 0.5))
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set_ylim(ends[1], ends[0])
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=TICK_STEPS, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):,.0f}")
    set_integer_x_axis(axes, rounds)
