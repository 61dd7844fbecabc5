"""Sightings, against a plain slow version and against theory."""

import numpy as np
import pandas as pd
import pytest

from agents.common.settings import DAY, WEEK, LogSettings
from agents.world.sightings import Sensor, Sightings, _SortedKeys, class_bias


def random_records(rng, count, districts):
    return pd.DataFrame(
        {
            "district": rng.integers(districts, size=count),
            "weekday": rng.integers(7, size=count),
            "second": rng.integers(24, size=count) * 3600,
            "severity": rng.choice(3, count, p=[0.1, 0.2, 0.7]),
        }
    )


def random_visits(rng, vehicles, districts):
    rows = []
    for vehicle in range(vehicles):
        # Half hours, so that visits often begin or end just as a record does.
        times = np.cumsum(rng.integers(0, 12, 200)) * 1800.0
        for enter, leave in zip([0, *times[:-1]], times, strict=True):
            rows.append((vehicle, rng.integers(districts), enter, leave, rng.random() < 0.7))
    visits = np.array(rows)
    return visits[np.argsort(visits[:, 2], kind="stable")]


def see_in_batches(sensor, visits, every):
    batch = visits[:, 2] // every
    seen = Sightings.join(
        *(sensor.see(visits[batch == n], (n + 1) * every) for n in np.unique(batch))
    )
    return sorted(zip(seen.vehicle, seen.record, seen.time, strict=True))


@pytest.mark.parametrize(("seed", "minutes"), list(enumerate([1, 60, 90, 1440, 10080])))
def test_a_driving_vehicle_logs_each_visible_record_once_a_week(seed, minutes):
    rng = np.random.default_rng(seed)
    records, visits = random_records(rng, 120, 3), random_visits(rng, 2, 4)
    first_seen = {}
    for vehicle, district, enter, leave, moving in visits:
        for record in records[records["district"] == district].itertuples() if moving else []:
            for week in range(-1, 6):
                begins = week * WEEK + record.weekday * DAY + record.second
                if max(enter, begins) < min(leave, begins + minutes * 60):
                    first_seen.setdefault((vehicle, record.Index, week), max(enter, begins))
    expected = sorted((v, record, time) for (v, record, _), time in first_seen.items())
    sensor = Sensor(records, 4, 2, LogSettings(visible_minutes=minutes), rng)
    assert expected
    assert see_in_batches(sensor, visits, 5 * 3600) == expected


def test_a_biased_log_does_not_depend_on_when_it_is_read():
    rng = np.random.default_rng(0)
    records, visits = random_records(rng, 500, 2), random_visits(rng, 3, 2)
    logs = [
        see_in_batches(
            Sensor(records, 2, 3, LogSettings(iid=iid), np.random.default_rng(1)), visits, every
        )
        for iid, every in ((False, 3600), (False, WEEK), (True, WEEK))
    ]
    assert logs[0] == logs[1]
    assert set(logs[0]) < set(logs[2])


def test_biased_logs_have_the_class_shares_of_a_dirichlet_draw():
    rng = np.random.default_rng(0)
    records = random_records(rng, 3000, 1)
    shares = np.bincount(records["severity"]) / len(records)
    assert (class_bias(records["severity"].to_numpy(), 50, 9, rng).max(axis=1) == 1).all()
    visits = np.array([(vehicle, 0, 3600, 3600 + WEEK, 1) for vehicle in range(600)], float)
    seen = Sensor(records, 1, 600, LogSettings(iid=False), rng).see(visits, WEEK)
    logged = pd.crosstab(seen.vehicle, records["severity"].to_numpy()[seen.record], normalize=0)
    assert logged.mean().to_numpy() == pytest.approx(shares, abs=0.02)
    assert logged.var().to_numpy() == pytest.approx(shares * (1 - shares) / (9 + 1), rel=0.25)


def test_a_biased_vehicle_gets_a_new_chance_at_a_record_each_week():
    rng = np.random.default_rng(0)
    sensor = Sensor(random_records(rng, 500, 1), 1, 1, LogSettings(iid=False), rng)
    seen = sensor.see(np.array([(0, 0, 0, 3 * WEEK, 1)], float), 3 * WEEK)
    second, third = (set(seen.record[seen.time // WEEK == week]) for week in (1, 2))
    assert second - third
    assert third - second


@pytest.mark.parametrize("count", [0, 5, 3000])
def test_the_index_of_keys_answers_as_a_binary_search_does(count):
    keys, values = np.sort(np.random.default_rng(0).integers(1000, size=count)), np.arange(1001)
    assert np.array_equal(_SortedKeys(keys, 1000).count_below(values), keys.searchsorted(values))
