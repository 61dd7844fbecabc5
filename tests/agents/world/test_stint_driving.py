"""Vehicles that drive a stint at a time, against their plain twins, and the planner's caches."""

from dataclasses import astuple, replace
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import box

from agents.common.settings import DAY, HOUR, FleetSettings, LinkSettings, Schedule
from agents.mobility import Trips, WorldInputs, planner
from agents.mobility.trips import Kind
from agents.mobility.ways import TrackedLegs
from agents.radio.tasks import Task
from agents.world.fleet import World
from agents.world.stint_driving import StintVehicle
from maps.io.cache import Latest

KINDS = {
    "busy": Kind(share=5, hours=15, trip_km=20, kmh=60),
    "idle": Kind(share=1, hours=0, trip_km=5, kmh=30),
}
TRIPS = Trips(kinds=KINDS)
LINK = LinkSettings(up_minutes=(10, 40), down_minutes=(20, 5), megabits=(0.001, 0.002))


@pytest.fixture(scope="module")
def terrain():
    squares = [box(x * 1e4, y * 1e4, x * 1e4 + 1e4, y * 1e4 + 1e4) for x, y in np.ndindex(3, 2)]
    table = {"code": list("ABCDEF"), "name": list("ABCDEF"), "distance": [1, 2, 3, 4, 5, 6]}
    draw = np.random.default_rng(0).integers
    columns = {"district": 6, "weekday": 7, "second": DAY, "severity": 3}
    return WorldInputs(
        districts=gpd.GeoDataFrame(table, geometry=squares, crs=27700),
        records=pd.DataFrame({name: draw(limit, size=500) for name, limit in columns.items()}),
        schedule=Schedule(warmup_minutes=0, round_minutes=540),
        rounds=4,
    )


@pytest.fixture(autouse=True)
def small_cohorts_and_no_earlier_run(monkeypatch):
    monkeypatch.setattr("agents.world.fleet.COHORT", 5)
    monkeypatch.setattr("agents.world.fleet.LEGS_PER_ROUTE", 70)
    monkeypatch.setattr(planner, "_SHARED", Latest())


def changed(change):
    """Return a user's mobility, which passes each vehicle's number and trips through `change`."""

    def plan(*arguments):
        plans = TRIPS.plan(*arguments)
        return [replace(each, legs=change(n, each.legs)) for n, each in enumerate(plans)]

    return SimpleNamespace(plan=plan)


def leg_by_leg(_, legs):
    return TrackedLegs(iter(legs), legs.way_of)


def history(terrain, mobility=TRIPS, seed=0, link=LINK):
    """Return all that can be seen of a world with tasks, and how many vehicles drove in stints."""
    seen, everyone = [], list(range(12))

    def note(events):
        arrays = [events.visits, events.links, *astuple(events.sightings)]
        seen.append([each.tolist() for each in arrays])

    fleet = FleetSettings(size=12)
    world = World(terrain, mobility, seed=seed, fleet=fleet, link=link, on_events=note)

    def provider():
        # The last of these rounds lies past the end, where vehicles stay on their legs.
        for number in range(5):
            start = number * terrain.schedule.round
            yield from world.wait_until(start)
            seen.append([world.connected().to_dict(), world.positions(everyone), world.routes])
            seen.append([world.motion(everyone).tolist(), world.logs.counts().toarray().tolist()])
            sizes = {"download_bytes": 10**5, "upload_bytes": 10**5, "training_seconds": 600}
            tasks = [Task(**sizes, deadline=start + 2 * HOUR) for _ in range(8)]
            for vehicle, task in enumerate(tasks):
                world.assign(vehicle + number, task)
            if number % 2:
                yield from world.wait_until(start + HOUR)
                world.call_off_tasks()
            yield from world.wait_until(start + 2 * HOUR)
            seen.append([vars(task) for task in tasks])

    world.run(provider())
    return seen, sum(isinstance(each, StintVehicle) for each in world.vehicles)


@pytest.mark.parametrize(("iid", "outages"), [(True, True), (False, True), (True, False)])
def test_stints_give_the_bits_and_the_order_that_single_legs_give(terrain, iid, outages):
    terrain, link = replace(terrain, iid=iid), replace(LINK, outages=outages)
    plain, none = history(terrain, changed(leg_by_leg), link=link)
    assert history(terrain, link=link) == (plain, 12)
    assert none == 0
    tasks = [row for rows in plain for row in rows if isinstance(row, dict) and "sent" in row]
    assert any(task["arrived"] for task in tasks)
    assert any(task["interrupted"] for task in tasks) == outages


def test_a_fleet_may_mix_both_sorts_of_vehicle(terrain):
    mixed = changed(lambda number, legs: leg_by_leg(number, legs) if number % 3 else legs)
    assert history(terrain, mixed) == (history(terrain)[0], 4)


def test_legs_that_a_users_model_has_begun_go_on_one_by_one(terrain):
    def without_first(number, legs):
        next(legs)
        return legs

    plain = history(terrain, changed(lambda n, legs: leg_by_leg(n, without_first(n, legs))))
    assert history(terrain, changed(without_first)) == plain


def test_a_second_run_with_a_seed_plans_nothing_again(terrain, monkeypatch):
    first, other = history(terrain), history(terrain, seed=1)
    monkeypatch.setattr(planner, "_next_departure", None)
    monkeypatch.setattr(planner, "Routes", None)
    assert history(terrain) == first != other


def test_no_earlier_run_changes_a_result(terrain, monkeypatch):
    faster = Trips(kinds=KINDS | {"busy": replace(KINDS["busy"], kmh=61)})
    busier = terrain.districts.assign(distance=[6, 5, 4, 3, 2, 1])
    worlds = [
        (terrain, TRIPS),
        (terrain, faster),
        (replace(terrain, iid=False), TRIPS),
        (replace(terrain, iid=False), replace(TRIPS, fixed_routes=2)),
        (replace(terrain, districts=busier), TRIPS),
    ]
    shared = [history(*world) for world in worlds]
    monkeypatch.setattr(planner, "SHARED_VEHICLES", 0)
    assert [history(*world) for world in worlds] == shared
    assert all(shared.count(each) == 1 for each in shared)


def test_a_users_model_is_asked_anew_in_every_run(terrain):
    delay = 0

    def late(_, legs):
        return ((district, leave + delay, *rest) for district, leave, *rest in legs)

    model, before = changed(late), history(terrain)
    first = history(terrain, model)
    delay = 60
    assert history(terrain, model) != first
    assert history(terrain) == before


def test_a_planner_that_would_outgrow_its_memory_is_not_kept(terrain, monkeypatch):
    monkeypatch.setattr(planner, "SHARED_BYTES", 1000)
    monkeypatch.setattr(planner, "_SHARED", None)
    assert len(TRIPS.plan(terrain, 12, np.random.default_rng(0))) == 12
