from itertools import islice

import numpy as np
import pandas as pd
import pytest

from agents.common.settings import Schedule
from agents.mobility import PARKED, Scatter, Trips, WorldInputs
from benchmarks.manual.model import drive_a_week, drivers_by_hour
from maps import AccidentSource, load_inputs


@pytest.fixture(scope="module")
def terrain():
    inputs = load_inputs(accidents=AccidentSource(count=5000))
    return lambda **given: WorldInputs(
        districts=inputs.districts,
        records=inputs.accidents.records,
        schedule=Schedule(warmup_minutes=0),
        rounds=7,
        **given,
    )


def test_each_kind_drives_its_hours_and_its_trip_length(terrain):
    visits = drive_a_week(terrain(), 300)
    for name, kind in Trips().kinds.items():
        own = visits[visits["kind"] == name]
        assert own["vehicle"].nunique() == 300 * kind.share
        assert own["hours"].sum() / 7 / 300 / kind.share == pytest.approx(kind.hours, rel=0.06)
        assert own["km"].sum() / (~own["moving"]).sum() == pytest.approx(kind.trip_km, rel=0.2)


def test_a_fleet_of_5000_drives_where_and_when_britain_does(terrain, real_data):
    land = terrain()
    driving = drive_a_week(land, 5000).query("moving")
    lookup = pd.read_csv(real_data / "boundaries/lad2019_to_highway_authority.csv", index_col=0)
    authority = lookup["local_authority_code"][land.districts["code"]].to_numpy()
    miles = pd.read_csv(real_data / "traffic/local_authority_traffic_1993_2025.csv")
    miles = miles.query("year == 2019").set_index("local_authority_code")["all_motor_vehicles"]
    km = driving["km"].groupby(authority[driving["district"]]).sum()
    by_place = km.reindex(miles.index, fill_value=0).corr(miles, method="spearman")

    hours = pd.read_csv(real_data / "traffic/hour_by_weekday.csv", index_col=0).to_numpy().T
    by_hour = np.corrcoef(drivers_by_hour(driving), hours.ravel())[0, 1]
    print(f"by authority {by_place:.3f}, by hour {by_hour:.3f}")
    assert by_place >= 0.8
    assert by_hour >= 0.9


def test_routes_are_fixed_only_in_a_non_iid_world(terrain):
    def places(iid):
        plans = Trips().plan(terrain(iid=iid), 10, np.random.default_rng(0))
        return [len({leg[3] for leg in islice(p.legs, 900) if leg[2] == PARKED}) for p in plans]

    assert max(places(iid=False)) == 1 + Trips().fixed_routes
    assert max(places(iid=True)) > 20


@pytest.mark.parametrize("iid", [True, False])
def test_scatter_deals_every_record_once_and_sorts_by_label_if_non_iid(terrain, iid):
    land = terrain(iid=iid)
    plans = Scatter().plan(land, 100, np.random.default_rng(0))
    assert sorted(np.concatenate([plan.records for plan in plans])) == list(range(5000))
    sizes = {plan.kind: len(plan.records) for plan in plans}
    assert sizes == pytest.approx({"high": 175, "medium": 41.7, "low": 5}, abs=1)
    severity = land.records["severity"].to_numpy()
    mixed = sum(len(set(severity[plan.records])) > 1 for plan in plans)
    assert mixed > 50 if iid else mixed <= 6
