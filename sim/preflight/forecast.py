"""Forecast, from a trace alone, what its vehicles will log and how many updates will arrive."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from agents.common.settings import HOUR, WEEK
from maps import Trace
from maps.traffic.week import week_profile

_MOMENTS = 2000
_MOMENTS_FOR_LOGS = 200

Floats = NDArray[np.float64]


class Forecast:
    """Looks at the vehicles of a trace at moments spread evenly over their time on the map.

    It draws no random number, so that all seeds and methods of a sweep share one timetable.

    Attributes:
        times: The moments, in seconds.
        stay: The median seconds for which a vehicle is on the map without a break.
    """

    def __init__(self, trace: Trace) -> None:
        legs = trace.legs[trace.legs["present"]]
        self._moving = legs[legs["moving"]]
        vehicle, enter, leave = (legs[name].to_numpy() for name in ("vehicle", "enter", "leave"))
        # A spell is a run of legs with no absence between them.
        first = np.r_[True, (vehicle[1:] != vehicle[:-1]) | (enter[1:] > leave[:-1])]
        self._vehicle, self._enter = vehicle[first], enter[first]
        self._leave = leave[np.roll(first, -1)]
        self._horizon = trace.end - trace.start + 1
        lengths = self._leave - self._enter
        self.stay = float(np.median(lengths))

        ends = np.cumsum(lengths)
        elapsed = (np.arange(_MOMENTS) + 0.5) / _MOMENTS * ends[-1]
        spell = np.searchsorted(ends, elapsed)
        self.times: Floats = self._leave[spell] - (ends[spell] - elapsed)
        self._seen = self._vehicle[spell]
        self._age = self.times - self._enter[np.searchsorted(self._vehicle, self._seen)]
        self._end = trace.end

    def delivered(self, length: float, deadline: float, work: float) -> float:
        """Estimate the share of the selected vehicles that are on the map for long enough.

        Args:
            length: The seconds that a round lasts.
            deadline: The seconds from the contracts to the round's end.
            work: The seconds that a vehicle needs to download, train and upload.
        """
        usable = self._leave - self._enter >= work
        if work > deadline or not usable.any():
            return 0.0
        vehicle, enter, leave = self._vehicle[usable], self._enter[usable], self._leave[usable]
        # One sorted key finds each vehicle's first spell that lasts until the work can be done.
        done = self.times + length - deadline + work
        spell = np.searchsorted(vehicle * self._horizon + leave, self._seen * self._horizon + done)
        spell = np.minimum(spell, len(vehicle) - 1)
        in_time = (leave[spell] >= done) & (enter[spell] + work <= self.times + length)
        # Selection favours full logs, and so the vehicles that have been driving for longest.
        weights = self._age * (self.times + length <= self._end)
        share = np.average(in_time & (vehicle[spell] == self._seen), weights=weights + 1e-9)
        return float(share)

    def logs(self, samples: Floats, window: float, visible: float) -> Iterator[Floats]:
        """Yield some typical logs, each as the samples expected from each district passed.

        Args:
            samples: The number of training samples in each district.
            window: The seconds for which a log remembers.
            visible: The seconds for which a sample can be seen.
        """
        vehicle, district, enter, leave = (
            self._moving[name].to_numpy() for name in ("vehicle", "district", "enter", "leave")
        )
        # Samples are spread over the week as the traffic is.
        passed = np.r_[0, np.cumsum(week_profile())] / week_profile().sum()

        def weeks_of_samples(time: Floats) -> Floats:
            hours = time % WEEK / HOUR
            return np.asarray(time // WEEK + np.interp(hours, np.arange(len(passed)), passed))

        step = _MOMENTS // _MOMENTS_FOR_LOGS
        for seen, now in zip(self._seen[::step], self.times[::step], strict=True):
            own = np.arange(*np.searchsorted(vehicle, [seen, seen + 1]))
            own = own[(leave[own] > now - window) & (enter[own] < now)]
            own = own[np.argsort(district[own], kind="stable")]
            if not len(own):
                continue
            # On its return to a district, a vehicle sees only what has appeared since it left.
            again = np.r_[False, np.diff(district[own]) == 0]
            left = np.where(again, np.roll(leave[own], 1), -np.inf)
            since = np.maximum(enter[own] - visible, left)
            shares = weeks_of_samples(np.minimum(leave[own], now)) - weeks_of_samples(since)
            yield np.add.reduceat(shares * samples[district[own]], np.flatnonzero(~again))
