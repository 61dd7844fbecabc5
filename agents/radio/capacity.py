"""How many bytes a lone transfer could move along a way, station by station."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from agents.common.arrays import Floats, Indices
from agents.mobility.ways import Way, metres_along
from agents.radio.channel_checks import CheckedChannel
from agents.radio.segments import enumerate_runs

STEP = 2.0  # The rate is sampled at least every so many metres.
JUMP = 0.1  # Between two samples, a larger relative change of the rate is a jump.
SPLIT = 32  # The steps beside a jump or a handover are split into so many.


@dataclass(frozen=True, slots=True, eq=False)
class Capacity:
    """The bytes that a lone transfer could move while one station serves the vehicle.

    Attributes:
        station: The station's number, or -1 if nothing is shared.
        times: Times in seconds, between which the rate is taken to be steady.
        moved: The running total of bytes at each of those times.
    """

    station: int
    times: Floats
    moved: Floats

    @property
    def stop(self) -> float:
        """The last of the times."""
        return float(self.times[-1])

    def total_at(self, time: float) -> float:
        """Return the running total at a time."""
        return float(np.interp(time, self.times, self.moved))

    def time_of(self, total: float) -> float:
        """Return when the running total reaches `total`, or infinity if it never does."""
        after = int(self.moved.searchsorted(total))
        if after == len(self.moved):
            return inf
        step = slice(max(after - 1, 0), after + 1)
        return float(np.interp(total, self.moved[step], self.times[step]))


def capacities(channel: CheckedChannel, way: Way, since: float, until: float) -> list[Capacity]:
    """Integrate the rate along a way between two times, with a new entry at each handover."""
    knots = way.knots[:, way.segment_at(since) : way.segment_at(until) + 2]

    def xy_at(times: Floats) -> Floats:
        return np.array([np.interp(times, knots[0], row) for row in knots[1:]])

    def sample(times: Floats) -> tuple[Floats, Indices]:
        points = np.ascontiguousarray(xy_at(times).T)
        return channel.rates(points), channel.stations(points)

    corners = np.concatenate([[since], knots[0, 1:-1], [until]])
    metres = metres_along(xy_at(corners))
    times = np.union1d(corners, np.interp(np.arange(STEP, metres[-1], STEP), metres, corners))
    # Each step takes the rate at its middle. The two ends are sampled too, to see a jump near them.
    middles = np.concatenate([[since], (times[:-1] + times[1:]) / 2, [until]])
    rates, stations = sample(middles)
    jumps = np.abs(rates[1:] - rates[:-1]) > JUMP * rates[1:]
    jumps |= stations[1:] != stations[:-1]
    rates, stations = rates[1:-1], stations[1:-1]
    if jumps.any():
        split = jumps[:-1] | jumps[1:]
        step, place = enumerate_runs(np.where(split, SPLIT, 1))
        times = np.append(times[step] + np.diff(times)[step] * (place / SPLIT), until)
        rates, stations, fine = rates[step], stations[step], split[step]
        rates[fine], stations[fine] = sample(((times[:-1] + times[1:]) / 2)[fine])
    moved = np.concatenate([[0.0], (rates * (1e6 / 8) * np.diff(times)).cumsum()])
    handovers = np.flatnonzero(stations[1:] != stations[:-1]) + 1
    return [
        Capacity(int(stations[first]), times[first : last + 1], moved[first : last + 1])
        for first, last in pairwise([0, *handovers.tolist(), len(stations)])
    ]
