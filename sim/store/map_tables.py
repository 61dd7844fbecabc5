"""The tables that are written at the end of a run, and from which its report draws maps."""

from pathlib import Path

import numpy as np
import pandas as pd

from agents.behaviours.base import HONEST
from agents.mobility import DRIVING
from agents.trading.reputation import Reputation
from agents.trading.rounds import Round
from agents.trading.sellers import Sellers
from agents.world.fleet import World
from learning.data.records import Data
from maps.accidents.categories import WEEKDAYS
from sim.store.geography import Geography
from sim.store.tables import write_table


def write_vehicles(folder: Path, sellers: Sellers, reputation: Reputation, market: bool) -> None:
    """Write each vehicle's kind, unit cost, speed of training, behaviour and final reputation."""
    world, cheats = sellers.world, sellers.cheats
    numbers = range(len(world.vehicles))
    table: dict[str, object] = {
        "vehicle": numbers,
        "kind": [vehicle.kind for vehicle in world.vehicles],
        "unit_cost": sellers.books.unit_costs if market else None,
        "records_per_second": world.records_per_second,
    }
    if world.terrain.trace:
        table["name"] = world.terrain.trace.names
    table["behaviour"] = [cheats[each].name if each in cheats else HONEST for each in numbers]
    table["reputation"] = reputation.of(numbers)
    table["bans"] = [reputation.bans[each] for each in numbers]
    write_table(folder / "vehicles.csv", pd.DataFrame(table))


def write_routes(folder: Path, world: World, places: Geography) -> None:
    """Write each distinct leg of a few vehicles of each kind, point by point."""
    rows = []
    for vehicle, legs in world.routes.items():
        distinct = dict.fromkeys((state == DRIVING, tuple(path)) for _, _, state, path in legs)
        for leg, (moving, path) in enumerate(distinct):
            rows += [(vehicle, world.vehicles[vehicle].kind, leg, moving, *xy) for xy in path]
    table = pd.DataFrame(rows, columns=["vehicle", "kind", "leg", "moving", "x", "y"])
    table[["longitude", "latitude"]] = places.degrees(table[["x", "y"]].to_numpy(float))
    write_table(folder / "routes.csv", table.drop(columns=["x", "y"]))


def write_qoi(folder: Path, done: Round | None, world: World, places: Geography) -> None:
    """Write the log (η) and quota (Y) of the vehicle with the highest ζ in the round `done`."""
    rows = []
    if done:
        best = int(done.deal.market.zeta.argmax())
        logged = done.deal.contracts[best].logged.reshape(7, -1)
        quota = world.quota.matrix(logged)
        for day, district in np.argwhere((logged > 0) | (quota > 0)):
            eta, y = logged[day, district], quota[day, district]
            where = (WEEKDAYS[day], places.codes[district])
            rows.append((done.number, done.selection.vehicles[best], *where, eta, min(eta, y), y))
    columns = ["round", "vehicle", "weekday", "district", "logged", "x", "y"]
    write_table(folder / "qoi.csv", pd.DataFrame(rows, columns=columns))


def write_severity(folder: Path, test: Data, chances: np.ndarray, places: Geography) -> None:
    """Write the recorded and predicted shares of fatal or serious test records, by district."""
    table = pd.DataFrame(
        {
            "district": np.array(places.codes)[test.values[:, 0]],
            "recorded": np.isin(test.labels, test.positive_classes),
            "predicted": chances[:, test.positive_classes].sum(axis=1),
        }
    )
    by_district = table.groupby("district")
    shares = by_district.mean().assign(records=by_district.size())
    write_table(folder / "severity.csv", shares.reset_index())
