"""The logs of two vehicles, on a map where record n lies in district n % 3."""

import numpy as np
import pytest

from agents.common.settings import DAY
from agents.world.logs import Logs
from agents.world.sightings import Sightings


def sightings(*rows):
    vehicle, time, record = np.array(rows).reshape(-1, 3).T
    return Sightings(vehicle.astype(np.int32), time.astype(float), record.astype(np.int32))


def logs_of(window, held=()):
    districts = np.arange(9, dtype=np.int32) % 3
    return Logs(
        vehicles=2, districts=3, record_district=districts, window=window, held=sightings(*held)
    )


def test_a_log_forgets_what_is_older_than_its_window_but_keeps_what_it_holds():
    logs = logs_of(window=100, held=[(0, 1, 8)])
    logs.add(sightings((0, 10, 0)), now=20)
    logs.add(sightings((0, 49, 1), (0, 50, 2)), now=60)
    logs.add(sightings((0, 140, 3)), now=150)
    assert logs.of([0])[0].record.tolist() == [8, 2, 3]


def test_logs_come_in_the_order_asked_and_each_in_order_of_time():
    logs = logs_of(window=100)
    logs.add(sightings((0, 9, 1), (1, 5, 2), (0, 3, 7), (0, 3, 4)), now=10)
    assert [log.record.tolist() for log in logs.of([1, 0])] == [[2], [4, 7, 1]]


def test_counts_go_by_the_weekday_of_the_sighting_and_the_district_of_the_record():
    logs = logs_of(window=30 * DAY)
    logs.add(sightings((0, 5, 1), (1, 6 * DAY, 2), (0, 7 * DAY, 4), (0, 8 * DAY, 3)), now=9 * DAY)
    expected = np.zeros((2, 7, 3), int)
    expected[0, 0, 1], expected[0, 1, 0], expected[1, 6, 2] = 2, 1, 1
    assert logs.counts().toarray().tolist() == expected.reshape(2, 21).tolist()


def test_a_record_that_is_seen_again_counts_once_and_stays_from_its_latest_sighting():
    logs = logs_of(window=10 * DAY)
    logs.add(sightings((0, 5, 1), (1, 5, 1), (0, 6, 2)), now=DAY)
    logs.add(sightings((0, 7 * DAY, 1), (0, 8 * DAY, 1)), now=9 * DAY)
    assert logs.counts().sum(axis=1).tolist() == [2, 1]
    logs.add(sightings(), now=12 * DAY)
    assert [log.time.tolist() for log in logs.of([0, 1])] == [[8 * DAY], []]


def test_what_one_vehicle_has_sold_is_left_out_of_its_own_log_alone():
    logs = logs_of(window=100, held=[(0, 1, 8)])
    logs.add(sightings((0, 5, 1), (1, 5, 1), (0, 6, 2)), now=10)
    sold = logs.keys(0, np.array([1, 8]))
    assert [log.record.tolist() for log in logs.of([0, 1], sold)] == [[2], [1]]
    assert logs.counts(sold).sum(axis=1).tolist() == [1, 1]


@pytest.mark.parametrize("window", [0.3 * DAY, 3 * DAY, 9 * DAY])
def test_the_running_counts_equal_a_count_of_the_logs(window):
    logs, rng = logs_of(window, held=[(0, 1, 8)]), np.random.default_rng(0)
    for day in range(25):
        times = (day + rng.random(rng.integers(5))) * DAY
        rows = [(rng.integers(2), time, rng.integers(9)) for time in times]
        logs.add(sightings(*rows), now=(day + 1) * DAY)
        expected = np.zeros((2, 7, 3), int)
        for vehicle, log in enumerate(logs.of([0, 1])):
            for time, record in zip(log.time, log.record, strict=True):
                expected[vehicle, int(time // DAY) % 7, record % 3] += 1
        counts = logs.counts()
        assert counts.toarray().tolist() == expected.reshape(2, 21).tolist()
        assert counts.nnz == np.count_nonzero(expected)
