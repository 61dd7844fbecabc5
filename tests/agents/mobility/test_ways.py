"""Positions at any time, with generated trips, a trace and a user's legs."""

from dataclasses import replace
from itertools import islice
from math import inf

import geopandas as gpd
import numpy as np
import pytest
import shapely

from agents import AgentError
from agents.mobility import DRIVING, PARKED, Itinerary, Kind, Replay, Trips
from agents.world.fleet import World
from maps.io.coordinates import LOCAL
from maps.traces.load import TraceSource, load_trace
from tests.agents.helpers import A, world_of
from tests.agents.radio.helpers import TOWN, Road, stepped, task_of, terrain_of


def motions(world, times, vehicle=0):
    rows = []

    def steps():
        for time in times:
            yield from world.wait_until(time)
            rows.append(world.motion([vehicle])[0])

    world.run(steps())
    return np.array(rows)


@pytest.fixture
def trace_of(tmp_path):
    def trace_of(*fixes):
        (file := tmp_path / "trace.csv").write_text(
            "\n".join(["id,time,x,y", *(",".join(map(str, fix)) for fix in fixes)])
        )
        return load_trace(TraceSource(path=str(file), gap_seconds=60), TOWN)

    return trace_of


def test_a_users_leg_is_driven_evenly_along_its_path():
    legs = [
        (A, 10, PARKED, [(0, 0)]),
        (A, 20, DRIVING, [(0, 0), (0, 30), (0, 30), (-70, 30)]),
    ]
    rows = motions(world_of([Itinerary("car", iter(legs))]), [5, 12, 15, 500])
    expected = [[0, 0, 0, 0], [0, 20, 10, 0], [-20, 30, 10, 270], [-70, 30, 0, 0]]
    assert rows == pytest.approx(np.array(expected))


@pytest.mark.parametrize("path", [[], (1, 2), [(1, 2, 3)], [(np.nan, 0)], [(1, 2), (3,)], None])
def test_an_unusable_path_is_named(path):
    with pytest.raises(AgentError, match=r"mobility: the path .* one or more points"):
        world_of([Itinerary("car", iter([(A, inf, DRIVING, path)]))]).motion([0])


def test_a_trip_is_continuous_at_its_kinds_speed_and_within_its_legs_districts():
    bends = [(x, 400 * np.sin(x / 200)) for x in range(50, 3000, 70)]
    roads = gpd.GeoDataFrame(geometry=[shapely.LineString(bends)], crs=LOCAL)
    trips = Trips(kinds={"van": Kind(share=1, hours=20, trip_km=2, kmh=36)})
    legs = trips.plan(terrain_of(roads=roads), 1, np.random.default_rng(0))[0].legs
    enter, last, districts = 0.0, None, set()
    for leg in islice(legs, 40):
        district, leave, state, path = leg
        way, times = legs.way_of(leg), np.linspace(enter, leave, 300)
        x, y, speed, heading = np.array([way.motion(time) for time in times]).T
        assert last is None or (x[0], y[0]) == pytest.approx(last)
        assert speed[1:-1] == pytest.approx(10 * (state == DRIVING), abs=1e-3)
        assert np.hypot(np.diff(x), np.diff(y)).max() <= 10.001 * (times[1] - times[0])
        # A border counts as lying in the middle of the edge that crosses it.
        assert np.abs(x - 1000 * district - 500).max() <= 535
        driven = shapely.MultiPoint(np.column_stack([x, y]))
        assert shapely.distance(shapely.points(path), driven).max() < 5
        assert state == PARKED or ((heading[1:-1] < 180) == (x[-1] > x[0])).all()
        enter, last = leave, (x[-1], y[-1])
        districts.add(district)
    assert len(districts) == 3


def test_legs_that_a_user_rewrites_follow_their_own_paths():
    plan = Trips().plan(terrain_of(), 1, np.random.default_rng(0))[0]
    moved = replace(plan, legs=((*leg[:3], [(7, 8)]) for leg in plan.legs))
    assert world_of([moved]).motion([0]).tolist() == [[7, 8, 0, 0]]


def test_a_trace_follows_its_fixes_and_reports_only_the_past(trace_of):
    fixes = [(0, 900, 0), (10, 1100, 0), (20, 1100, -100), (200, 2500, 0), (210, 2500, 50)]
    trace = trace_of(*(("van", *fix) for fix in fixes))
    world = World(terrain_of(trace=trace), Replay(repeat=True), seed=0)
    # The second play begins at 270 s.
    assert motions(world, [2, 10, 15, 100, 205, 285]) == pytest.approx(
        np.array(
            [
                [940, 0, 0, 0],
                [1100, 0, 20, 90],
                [1100, -50, 20, 90],
                [1100, -100, 0, 0],
                [2500, 25, 0, 0],
                [1100, -50, 20, 90],
            ]
        )
    )


def test_a_region_keeps_the_fixes_of_its_own_vehicles(trace_of):
    trace = trace_of(("a", 0, 10, 0), ("a", 60, 90, 0), ("b", 0, 1900, 0), ("b", 60, 2500, 0))
    terrain = terrain_of(trace=trace.within(np.array([2])), minutes=1)
    assert motions(World(terrain, Replay(), seed=0), [30])[0, :2] == pytest.approx([2200, 0])


def test_a_transfer_along_a_trace_agrees_with_steps_of_a_millisecond(trace_of):
    times = np.arange(61.0)
    x, y = (450 + 15 * times + 20 * np.sin(times / 3)).round(2), (times**2 / 30).round(2)
    trace = trace_of(*(("van", *fix) for fix in zip(range(61), x, y, strict=True)))
    world = World(terrain_of(trace=trace, minutes=1), Replay(), seed=0, channel=Road())
    world.assign(0, task := task_of(20, 120, deadline=60))
    world.run(world.wait_until(60))
    arrived, sent = stepped(Road(), [(times, x, y)], [task])
    assert (task.arrived, task.sent) == pytest.approx((arrived[0], sent[0]), rel=1e-3)
    assert task.interrupted > 0


def test_a_false_fix_is_an_absence_and_the_way_to_it_is_not_sampled(trace_of):
    class Near(Road):
        def rates(self, points):
            assert points.max() < 3000
            return super().rates(points)

    fixes = [(0, 600), (20, 800), (25, 900_000), (30, 800), (70, 900)]
    terrain = terrain_of(trace=trace_of(*(("van", *fix, 0) for fix in fixes)), minutes=1)
    batches = []
    world = World(terrain, Replay(), seed=0, channel=Near(), on_events=batches.append)
    world.run(world.wait_until(60))
    _, times, states = np.concatenate([batch.links for batch in batches]).T
    assert times == pytest.approx([0, 10.13, 16.39, 20, 30], abs=0.004)
    assert states.tolist() == [1, 0, 1, 0, 1]
