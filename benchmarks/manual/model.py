"""Compare where and when a generated fleet drives with the traffic that it was drawn from."""

import numpy as np
import pandas as pd

from agents.common.settings import HOUR, WEEK, FleetSettings, LinkSettings, Schedule
from agents.mobility import Trips, WorldInputs
from agents.world.fleet import EventBatch, World
from benchmarks.manual.lab import Lab
from benchmarks.manual.markup import number
from maps import AccidentSource, load_inputs
from maps.traffic.week import week_profile


def rebuild(lab: Lab) -> dict[str, str]:
    """Return the correlations of docs/model.md. They need only the embedded map and traffic."""
    inputs = load_inputs(accidents=AccidentSource(count=5000))
    districts, schedule = inputs.districts, Schedule(warmup_minutes=0)
    land = WorldInputs(
        districts=districts, records=inputs.accidents.records, schedule=schedule, rounds=7
    )
    driving = drive_a_week(land, 5000).query("moving")
    counted = districts.groupby("authority")["distance"].sum()
    km = driving["km"].groupby(districts["authority"].to_numpy()[driving["district"]]).sum()
    by_place = km.reindex(counted.index, fill_value=0).corr(counted, method="spearman")
    by_hour = np.corrcoef(drivers_by_hour(driving), week_profile())[0, 1]
    return {"model.by_authority": number(by_place, 2), "model.by_hour": number(by_hour, 3)}


def drive_a_week(terrain: WorldInputs, size: int) -> pd.DataFrame:
    """Return a fleet's visits to districts in one week, with the hours and kilometres driven."""
    batches: list[EventBatch] = []
    fleet, link = FleetSettings(size=size), LinkSettings(outages=False)
    world = World(terrain, Trips(), seed=0, fleet=fleet, link=link, on_events=batches.append)
    world.run(world.wait_until(WEEK))
    visits = pd.DataFrame(
        np.concatenate([events.visits for events in batches]),
        columns=["vehicle", "district", "enter", "leave", "moving"],
    ).astype({"vehicle": int, "district": int, "moving": bool})
    kinds = np.array([vehicle.kind for vehicle in world.vehicles])
    visits["kind"] = kinds[visits["vehicle"]]
    visits["hours"] = (visits["leave"] - visits["enter"]) / HOUR * visits["moving"]
    speeds = {name: kind.kmh for name, kind in Trips().kinds.items()}
    return visits.assign(km=visits["hours"] * visits["kind"].map(speeds))


def drivers_by_hour(driving: pd.DataFrame) -> list[float]:
    """Return the mean number of these visits under way in each hour, counted every ten minutes."""
    moments = (np.arange(168 * 6) + 0.5) * 600
    begun, ended = (np.searchsorted(np.sort(driving[end]), moments) for end in ("enter", "leave"))
    return list((begun - ended).reshape(168, 6).mean(axis=1))
