"""A finished round as rows of the run's tables. `docs/outputs.md` explains each column."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from agents.radio.tasks import DOWNLOAD, UPLOAD
from agents.trading.books import Accounts
from agents.trading.rounds import Round
from economics import Market, Menu, attainable_welfare, check, settle
from sim.store.geography import Geography

Row = dict[str, Any]

COLUMNS = {
    "rounds": (
        "round selected_at contracted_at aggregated_at connected selected aggregated missed "
        "records loss accuracy skill auc log_loss balanced_accuracy budget paid vsp_profit "
        "vehicle_profit welfare worth net_vsp_profit net_welfare contracted_welfare "
        "attainable_welfare ic_gain bytes_sent bytes_wasted training_seconds_wasted "
        "joules joules_wasted new_records rejected"
    ),
    "selections": (
        "round vehicle district zeta_history zeta_collected zeta_sold logged records outcome paid "
        "seconds loss download_seconds training_seconds upload_seconds joules staleness used_in "
        "true_zeta_collected true_zeta_sold true_records cost reputation contribution"
    ),
    "contracts": "round type vehicle zeta payment share unit_cost",
    "purchases": "round district records",
    "positions": "round vehicle longitude latitude connected",
    "activities": "round vehicle activity start end completed longitude latitude",
}

# Without a market these columns of rounds.csv are empty, and `paid` is 0.
MONEY = (
    "budget vsp_profit vehicle_profit welfare worth net_vsp_profit net_welfare contracted_welfare "
    "attainable_welfare ic_gain"
)


def rows_of(accounts: Accounts, places: Geography) -> dict[str, list[Row]]:
    """Return the rows that a round adds to each table of `COLUMNS` but the first."""
    done, deal = accounts.round, accounts.round.deal
    contracts = contract_rows(deal.market, deal.menu, done.selection.vehicles)
    tables = {
        "selections": _selections(accounts),
        "contracts": contracts if deal.menu.priced else [],
        "purchases": _purchases(done, places),
        "positions": _positions(done, places),
        "activities": _activities(accounts, places),
    }
    return {name: [{"round": done.number, **row} for row in rows] for name, rows in tables.items()}


def round_row(accounts: Accounts, model_bytes: int) -> Row:
    """Return a round's row of rounds.csv, without the user's own metrics."""
    done = accounts.round
    tasks = [sale.task for sale in accounts.sales if sale.task]
    endings = zip(accounts.sales, done.outcomes, strict=True)
    missed = [s.task for s, end in endings if s.task and end.outcome == "missed_deadline"]
    wasted = sum(task.sent if task in missed else task.interrupted for task in tasks)
    return {
        "round": done.number,
        "selected_at": done.selection.time,
        "contracted_at": done.deal.time,
        "aggregated_at": done.aggregation.time,
        "connected": done.selection.connected,
        "selected": len(done.outcomes),
        "aggregated": len(done.aggregation.used),
        "missed": len(missed),
        "records": sum(outcome.records for outcome in done.aggregation.used),
        "loss": done.aggregation.loss,
        **asdict(done.aggregation.metrics),
        "paid": accounts.settlement.paid.sum(),
        **(_money(accounts) if done.deal.menu.priced else dict.fromkeys(MONEY.split())),
        "bytes_sent": round(sum(task.sent for task in tasks)) + done.selection.probes * model_bytes,
        "bytes_wasted": round(wasted),
        "training_seconds_wasted": sum((task.trained for task in missed), 0.0),
        "joules": accounts.joules.sum(),
        "joules_wasted": accounts.joules_wasted.sum(),
        "new_records": accounts.new_records,
        "rejected": done.aggregation.rejected,
    }


def _money(accounts: Accounts) -> Row:
    money, market, menu = accounts.settlement, accounts.round.deal.market, accounts.round.deal.menu
    return {
        "budget": market.budgets[market.terms.row()],
        "vsp_profit": money.vsp_profit,
        "vehicle_profit": money.vehicle_profit,
        "welfare": money.welfare,
        "worth": accounts.round.aggregation.worth,
        "net_vsp_profit": money.net_vsp_profit,
        "net_welfare": money.net_welfare,
        "contracted_welfare": settle(market, menu).welfare,
        "attainable_welfare": attainable_welfare(market),
        "ic_gain": check(market, menu).ic_gain,
    }


def _selections(accounts: Accounts) -> Iterator[Row]:
    done = accounts.round
    reports = done.selection.reported.to_dict("records")
    for index, (outcome, report) in enumerate(zip(done.outcomes, reports, strict=True)):
        contract, sale = done.deal.contracts[index], accounts.sales[index]
        task, review = sale.task, contract.review
        yield {
            "vehicle": outcome.vehicle,
            "district": report["district"],
            "zeta_history": report["zeta"],
            "zeta_collected": done.deal.market.zeta[index],
            "zeta_sold": accounts.settlement.sold[index],
            "logged": contract.logged.sum(),
            "records": outcome.records,
            "outcome": outcome.outcome,
            "paid": outcome.paid,
            "seconds": outcome.seconds,
            "loss": outcome.loss,
            "download_seconds": task.seconds_of(DOWNLOAD) if task else 0.0,
            "training_seconds": task.trained if task else 0.0,
            "upload_seconds": task.seconds_of(UPLOAD) if task else 0.0,
            "joules": accounts.joules[index],
            "staleness": contract.staleness if contract.used_in else None,
            "used_in": contract.used_in,
            "true_zeta_collected": sale.zeta_collected,
            "true_zeta_sold": sale.zeta,
            "true_records": len(sale.shard),
            "cost": accounts.costs[index] if done.deal.menu.priced else None,
            "reputation": report["reputation"],
            "contribution": review.contribution if review else None,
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
    sold = np.array([outcome.counts for outcome in done.outcomes if outcome.delivered])
    bought = sold.reshape(-1, len(places.codes)).sum(axis=0)
    for district in np.flatnonzero(bought):
        yield {"district": places.codes[district], "records": bought[district]}


def _positions(done: Round, places: Geography) -> Iterator[Row]:
    positions = done.selection.positions
    degrees = places.degrees(np.array(positions)[:, 1:3]).tolist()
    for (vehicle, _, _, connected), (lon, lat) in zip(positions, degrees, strict=True):
        yield {"vehicle": vehicle, "longitude": lon, "latitude": lat, "connected": connected}


def _activities(accounts: Accounts, places: Geography) -> Iterator[Row]:
    tasks = {sale.vehicle: sale.task for sale in accounts.sales if sale.task}
    rows = [(vehicle, each) for vehicle, task in tasks.items() for each in task.activities]
    degrees = places.degrees(np.array([each.place for _, each in rows], float).reshape(-1, 2))
    for (vehicle, each), (longitude, latitude) in zip(rows, degrees.tolist(), strict=True):
        yield {
            "vehicle": vehicle,
            "activity": each.kind,
            "start": each.start,
            "end": each.end,
            "completed": each.completed,
            "longitude": longitude,
            "latitude": latitude,
        }
