"""The figure of one round's contracts, by the provider's type.

It shows individual rationality (IR), incentive compatibility (IC) and who would earn what.
"""

import numpy as np

from economics import Terms
from sim.comparison.curves import accounts_of
from sim.comparison.words import in_words
from sim.figures.labels import truncate
from sim.figures.layout import DECIMALS, PageFigure, chart_grid, set_integer_x_axis
from sim.figures.style import BLACK, GREY, INDIGO, MARKERS, RING, SKY, WINE, LineStyle, method_style
from sim.store.run import Run

TYPE_COLOURS = (SKY, INDIGO, WINE, BLACK)


def first_sale(run: Run) -> int | None:
    """Return the first round in which any type would buy something, or None if none would."""
    buying = run.contracts["round"][run.contracts["zeta"] * run.contracts["share"] > 0]
    return None if buying.empty else int(buying.min())


def by_type(run: Run, number: int) -> PageFigure:
    """Draw in four charts what a round's contracts would bring if every vehicle delivered."""
    terms, mechanism = Terms(**run.settings["market"]), run.choices["mechanism"]
    accounts = accounts_of(run.contracts[run.contracts["round"] == number], terms)
    count, own = terms.types, accounts["vsp_profit"]
    types = np.arange(1, count + 1)
    style: LineStyle = method_style(mechanism) | {"linestyle": "-", "markevery": count // 12 or 1}
    name = truncate(in_words("mechanism", mechanism), 24)
    figure, cells = chart_grid(2, 2, 2.05, [(f"{name}, round {number}", style)])
    for cell, title, label, values in (
        (cells[0], "(a) Rationality (IR): no type may lose", "Provider's profit", own),
        (cells[2], "(c) Vehicles' profit", "Total profit", accounts["vehicle_profit"]),
        (cells[3], "(d) Social welfare", "Welfare", accounts["welfare"]),
    ):
        axes = figure.add_chart(cell, title, "Provider's type", f"{label} (money)")
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.plot(types, values.round(DECIMALS), **style)
        set_integer_x_axis(axes, count)

    title = "(b) Incentives (IC): no type may gain by lying"
    axes = figure.add_chart(
        cells[1], title, "Type whose contract is taken", "Provider's profit (money)"
    )
    shown = np.unique(np.linspace(0, count - 1, len(TYPE_COLOURS)).round().astype(int))
    legend = []
    for row, colour, marker in zip(shown, TYPE_COLOURS, MARKERS, strict=False):
        thin: LineStyle = dict(style, color=colour, marker=marker, markersize=2.5, linewidth=1)
        axes.plot(types, accounts["profits"][row], **thin)
        legend.append((f"{row + 1}", thin))
    axes.plot(shown + 1, own[shown], **RING)
    axes.margins(y=0.08)
    set_integer_x_axis(axes, count)
    x, y = cells[1][0] - 0.35, figure.get_figheight() - 0.18
    figure.add_text(x, y, "True type:")
    figure.add_legend(x + 0.6, y, [*legend, ("Own contract", RING)])
    return figure
