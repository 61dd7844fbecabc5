"""One round's menu, type by type: IR, IC, and who would earn what."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from economics import Market, Menu, Terms, settle
from sim.figures.layout import DECIMALS, LEFT, Line, count_along, grid
from sim.figures.style import BLACK, GREY, INDIGO, MARKERS, SKY, WINE
from sim.store.run import Run

TYPE_COLOURS = (SKY, INDIGO, WINE, BLACK)


@dataclass(frozen=True, kw_only=True)
class ByType:
    """A round's accounts if all deliver. `profits` is [the provider's type, the contract taken]."""

    round: int
    profits: NDArray[np.float64]
    vehicle_profit: NDArray[np.float64]
    welfare: NDArray[np.float64]

    @classmethod
    def first_of(cls, run: Run) -> Self | None:
        """The first round in which any type would buy something."""
        contracts = run.contracts
        buying = contracts["round"][contracts["zeta"] * contracts["share"] > 0]
        if buying.empty:
            return None
        number, terms = int(buying.min()), Terms(**run.settings["market"])
        sellers = run.selections[run.selections["round"] == number].set_index("vehicle")
        table = contracts[contracts["round"] == number]
        zeta, payment, share, cost = (
            table.pivot(index="type", columns="vehicle", values=name)[sellers.index].to_numpy(float)
            for name in ("zeta", "payment", "share", "unit_cost")
        )
        market = Market(sellers["zeta_collected"], unit_cost=cost[0], terms=terms)
        menu = Menu(zeta, payment, share)
        accounts = [settle(market, menu, type=row + 1) for row in range(terms.types)]
        values = np.outer(market.values, np.sqrt(menu.sold.sum(axis=1)))
        return cls(
            round=number,
            profits=values - menu.paid.sum(axis=1),
            vehicle_profit=np.array([account.vehicle_profit for account in accounts]),
            welfare=np.array([account.welfare for account in accounts]),
        )


def by_type(accounts: ByType, mechanism: str, line: Line) -> Figure:
    sheet, cells = grid(2, 2, 2.05)
    count = len(accounts.welfare)
    types = np.arange(1, count + 1)
    line = {**line, "markevery": max(1, count // 12)}
    sheet.key(LEFT, sheet.height - 0.18, [(f"{mechanism}, round {accounts.round}", line)])
    for cell, title, label, values in (
        (cells[0], "(a) IR: no type may lose", "Provider's profit", accounts.profits.diagonal()),
        (cells[2], "(c) Vehicles' profit", "Total profit", accounts.vehicle_profit),
        (cells[3], "(d) Social welfare", "Welfare", accounts.welfare),
    ):
        axes = sheet.chart(cell, title, "Provider's type", f"{label} (money)")
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.plot(types, values.round(DECIMALS), **line)
        count_along(axes, count)

    title = "(b) IC: its own contract (ring) must be best"
    axes = sheet.chart(cells[1], title, "Contract taken, by type", "Provider's profit (money)")
    shown = np.unique(np.linspace(0, count - 1, len(TYPE_COLOURS)).round().astype(int))
    entries = []
    for row, colour, marker in zip(shown, TYPE_COLOURS, MARKERS, strict=False):
        style: Line = line | {"color": colour, "marker": marker, "markersize": 2.5, "linewidth": 1}
        axes.plot(types, accounts.profits[row], **style)
        entries.append((f"type {row + 1}", style))
    own = accounts.profits.diagonal()[shown]
    axes.plot(shown + 1, own, "o", markersize=7.5, markerfacecolor="none", color=BLACK, mew=0.8)
    axes.margins(y=0.08)
    count_along(axes, count)
    sheet.key(cells[1][0] - 0.15, sheet.height - 0.18, entries)
    return sheet.figure
