"""A town, a channel along a road, and a plain twin of the transfers."""

from math import inf

import geopandas as gpd
import numpy as np
import shapely

from agents.channels import Channel
from agents.common.settings import Schedule
from agents.mobility import PARKED, Itinerary, WorldInputs
from agents.radio.tasks import Task
from maps.io.coordinates import LOCAL
from tests.agents.helpers import RECORDS, A

MEGABIT = 125_000  # bytes
NAMES = ["a", "b", "c"]
TOWN = gpd.GeoDataFrame(
    {"code": NAMES, "name": NAMES, "distance": 1.0},
    geometry=[shapely.box(1000 * n, -1000, 1000 * n + 1000, 1000) for n in range(3)],
    crs=LOCAL,
)


def terrain_of(**given):
    schedule = Schedule(warmup_minutes=0, round_minutes=given.pop("minutes", 600))
    return WorldInputs(districts=TOWN, records=RECORDS, schedule=schedule, rounds=1, **given)


class Road(Channel):
    """Stations at x = 0 and x = 1000, a wavy rate, and a hole from x = 701.3 to x = 763.9."""

    def rates(self, points):
        x, y = points.T
        metres = np.hypot(x - 1000 * self.stations(points), y + 30)
        rates = np.log2(1 + (600 / metres) ** 3) * (1 + 0.3 * np.sin(x / 9))
        return np.where((x > 701.3) & (x < 763.9), 0, rates)

    def stations(self, points):
        return (points[:, 0] > 500).astype(int)


def plan(*legs):
    return Itinerary("car", iter([(A, *leg) for leg in legs or [(inf, PARKED, [(0, 0)])]]))


def task_of(down, up, *, training=1.0, deadline=200.0):
    sizes = {"download_bytes": down * MEGABIT, "upload_bytes": up * MEGABIT}
    return Task(**sizes, training_seconds=training, deadline=deadline)


def stepped(channel, courses, tasks, step=0.001):
    """Return each task's arrival and bytes sent, by stepping a millisecond at a time."""
    times = np.arange(step / 2, tasks[0].deadline, step)
    points = [np.column_stack([np.interp(times, t, z) for z in (x, y)]) for t, x, y in courses]
    rates = zip(*((channel.rates(each) * MEGABIT * step).tolist() for each in points), strict=True)
    stations = zip(*(channel.stations(each).tolist() for each in points), strict=True)
    needs = [(task.download_bytes, task.training_seconds, task.upload_bytes) for task in tasks]
    phase, done, sent, arrived = ([start] * len(tasks) for start in (0, 0.0, 0.0, None))
    for time, rate, station in zip(times, rates, stations, strict=True):
        if all(arrived):
            break
        busy = [station[n] for n in range(len(tasks)) if phase[n] in (0, 2) and rate[n]]
        for n in range(len(tasks)):
            if phase[n] == 3:
                continue
            if phase[n] == 1:
                done[n] += step
            elif rate[n]:
                done[n] += rate[n] / busy.count(station[n])
                sent[n] += rate[n] / busy.count(station[n])
            else:
                done[n] = 0.0
            if done[n] >= needs[n][phase[n]]:
                phase[n], done[n] = phase[n] + 1, 0.0
                arrived[n] = time if phase[n] == 3 else None
    return arrived, sent
