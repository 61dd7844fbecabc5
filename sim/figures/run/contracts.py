"""The figure of one round's contracts, by the provider's type.

It shows individual rationality (IR), incentive compatibility (IC) and who would earn what.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from economics import Terms
from sim.comparison.curves import accounts_of
from sim.comparison.words import in_words
from sim.figures.labels import truncate
from sim.figures.layout import DECIMALS, PageFigure, chart_grid, set_integer_x_axis
from sim.figures.style import BLACK, GREY, INDIGO, MARKERS, RING, SKY, WINE, LineStyle, method_style
from sim.store.run import Run

TYPE_COLOURS = (SKY, INDIGO, WINE, BLACK)


class ProfitsByType(NamedTuple):
    """The money that one round's contracts would bring if every vehicle delivered.

    Attributes:
        round: The round, counted from 1.
        profits: The provider's profit, indexed [its type, the contract that it takes].
        vehicle_profit: The vehicles' total profit for each type.
        welfare: The social welfare for each type.
    """

    round: int
    profits: NDArray[np.float64]
    vehicle_profit: NDArray[np.float64]
    welfare: NDArray[np.float64]


def first_accounts(run: Run) -> ProfitsByType | None:
    """Settle the first round in which any type would buy something. Return None if none would."""
    buying = run.contracts["round"][run.contracts["zeta"] * run.contracts["share"] > 0]
    if buying.empty:
        return None
    number, terms = int(buying.min()), Terms(**run.settings["market"])
    money = accounts_of(run.contracts[run.contracts["round"] == number], terms)
    return ProfitsByType(number, money["profits"], money["vehicle_profit"], money["welfare"])


def by_type(accounts: ProfitsByType, mechanism: str) -> PageFigure:
    """Draw the accounts in four charts, in the colour of the mechanism with that name."""
    count, own = len(accounts.welfare), accounts.profits.diagonal()
    types = np.arange(1, count + 1)
    style: LineStyle = method_style(mechanism) | {"linestyle": "-", "markevery": count // 12 or 1}
    name = truncate(in_words("mechanism", mechanism), 24)
    figure, cells = chart_grid(2, 2, 2.05, [(f"{name}, round {accounts.round}", style)])
    for cell, title, label, values in (
        (cells[0], "(a) Rationality (IR): no type may lose", "Provider's profit", own),
        (cells[2], "(c) Vehicles' profit", "Total profit", accounts.vehicle_profit),
        (cells[3], "(d) Social welfare", "Welfare", accounts.welfare),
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
        axes.plot(types, accounts.profits[row], **thin)
        legend.append((f"{row + 1}", thin))
    axes.plot(shown + 1, own[shown], **RING)
    axes.margins(y=0.08)
    set_integer_x_axis(axes, count)
    x, y = cells[1][0] - 0.35, figure.get_figheight() - 0.18
    figure.add_text(x, y, "True type:")
    figure.add_legend(x + 0.6, y, [*legend, ("Own contract", RING)])
    return figure
