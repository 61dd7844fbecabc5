"""A finished round as rows of the run's tables. `docs/outputs.md` explains each column."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from agents.rounds import Round
from economics import Market, Menu, attainable_welfare, check, settle
from sim.store.geography import Geography

Row = dict[str, Any]

COLUMNS = {
    "rounds": (
        "round selected_at contracted_at aggregated_at connected selected aggregated missed "
        "records loss accuracy skill auc log_loss balanced_accuracy budget paid vsp_profit "
        "vehicle_profit welfare worth net_vsp_profit net_welfare contracted_welfare "
        "attainable_welfare ic_gain bytes_sent bytes_wasted training_seconds_wasted"
    ),
    "selections": (
        "round vehicle district zeta_history zeta_collected zeta_sold logged records outcome paid "
        "seconds loss"
    ),
    "contracts": "round type vehicle zeta payment share unit_cost",
    "purchases": "round district records",
    "positions": "round vehicle longitude latitude connected",
}


def rows_of(done: Round, places: Geography, model_bytes: int) -> dict[str, list[Row]]:
    """Return the rows that a round adds to each table of `COLUMNS`."""
    tables = {
        "rounds": [_round(done, model_bytes)],
        "selections": _selections(done),
        "contracts": contract_rows(done.deal.market, done.deal.menu, done.selection.vehicles),
        "purchases": _purchases(done, places),
        "positions": _positions(done, places),
    }
    return {name: [{"round": done.number, **row} for row in rows] for name, rows in tables.items()}


def _round(done: Round, model_bytes: int) -> Row:
    market, menu, money = done.deal.market, done.deal.menu, done.settlement
    tasks = [task for task in done.tasks if task]
    missed = [task for task in tasks if task.arrived is None]
    wasted = sum(task.sent if task.arrived is None else task.interrupted for task in tasks)
    return {
        "selected_at": done.selection.time,
        "contracted_at": done.deal.time,
        "aggregated_at": done.deadline,
        "connected": done.selection.connected,
        "selected": len(done.outcomes),
        "aggregated": len(tasks) - len(missed),
        "missed": len(missed),
        "records": sum(outcome.records for outcome in done.outcomes if outcome.delivered),
        "loss": done.loss,
        **asdict(done.metrics),
        "budget": market.budgets[market.terms.row()],
        "paid": money.paid.sum(),
        "vsp_profit": money.vsp_profit,
        "vehicle_profit": money.vehicle_profit,
        "welfare": money.welfare,
        "worth": done.worth,
        "net_vsp_profit": money.net_vsp_profit,
        "net_welfare": money.net_welfare,
        "contracted_welfare": settle(market, menu).welfare,
        "attainable_welfare": attainable_welfare(market),
        "ic_gain": check(market, menu).ic_gain,
        "bytes_sent": round(sum(task.sent for task in tasks)) + done.selection.probes * model_bytes,
        "bytes_wasted": round(wasted),
        "training_seconds_wasted": sum((task.trained for task in missed), 0.0),
    }


def _selections(done: Round) -> Iterator[Row]:
    reports = done.selection.reported.to_dict("records")
    for index, (outcome, report) in enumerate(zip(done.outcomes, reports, strict=True)):
        yield {
            "vehicle": outcome.vehicle,
            "district": report["district"],
            "zeta_history": report["zeta"],
            "zeta_collected": done.deal.market.zeta[index],
            "zeta_sold": done.settlement.sold[index],
            "logged": done.deal.logged[index].sum(),
            "records": outcome.records,
            "outcome": outcome.outcome,
            "paid": outcome.paid,
            "seconds": outcome.seconds,
            "loss": outcome.loss,
        }


def contract_rows(market: Market, menu: Menu, vehicles: Sequence[int]) -> Iterator[Row]:
    """Yield a row for each provider type and vehicle. `vehicles` numbers the menu's columns."""
    for row, column in np.ndindex(menu.zeta.shape):
        yield {
            "type": row + 1,
            "vehicle": vehicles[column],
            "zeta": menu.zeta[row, column],
            "payment": menu.payment[row, column],
            "share": menu.share[row, column],
            "unit_cost": market.unit_cost[column],
        }


def _purchases(done: Round, places: Geography) -> Iterator[Row]:
    """Count the delivered records by the district in which they happened."""
    delivered = np.array([outcome.delivered for outcome in done.outcomes], bool)
    bought = done.deal.sold[delivered].sum(axis=0).reshape(7, -1).sum(axis=0)
    for district in np.flatnonzero(bought):
        yield {"district": places.codes[district], "records": bought[district]}


def _positions(done: Round, places: Geography) -> Iterator[Row]:
    positions = done.selection.positions
    degrees = places.degrees(np.array(positions)[:, 1:3]).tolist()
    for (vehicle, _, _, connected), (lon, lat) in zip(positions, degrees, strict=True):
        yield {"vehicle": vehicle, "longitude": lon, "latitude": lat, "connected": connected}
