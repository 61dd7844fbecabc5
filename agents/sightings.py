"""Which records a vehicle sees on a visit to a district.

The training records are folded onto one week. Repeated week after week, a district's records
form one sorted sequence, and what a visit sees is a slice of it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.settings import DAY, MINUTE, WEEK, LogSettings

VEHICLE, DISTRICT, ENTER, LEAVE, MOVING = range(5)
"""The columns of an array of visits."""

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Sightings:
    """Parallel arrays. `record` is a row of the training records."""

    vehicle: NDArray[np.int32]
    time: Floats
    record: NDArray[np.int32]

    @classmethod
    def join(cls, *parts: "Sightings") -> Self:
        return cls(
            np.concatenate([np.empty(0, np.int32), *(part.vehicle for part in parts)]),
            np.concatenate([np.empty(0), *(part.time for part in parts)]),
            np.concatenate([np.empty(0, np.int32), *(part.record for part in parts)]),
        )

    def where(self, keep: NDArray[np.bool_]) -> "Sightings":
        return Sightings(self.vehicle[keep], self.time[keep], self.record[keep])


def time_of_week(records: pd.DataFrame) -> Ints:
    return np.asarray(records["weekday"].astype(np.int64) * DAY + records["second"], np.int64)


def severity_bias(severity: Ints, vehicles: int, alpha: float, rng: np.random.Generator) -> Floats:
    """Each vehicle's chance of logging each severity: p / π for p from Dirichlet(απ), at most 1."""
    shares = np.bincount(severity, minlength=3) / len(severity)
    occurs = shares > 0
    chance = np.zeros((vehicles, 3))
    chance[:, occurs] = rng.dirichlet(alpha * shares[occurs], vehicles) / shares[occurs]
    chance /= chance.max(axis=1, keepdims=True)
    return chance


class Sensor:
    """Turns the fleet's visits, given in order of time, into sightings."""

    def __init__(
        self,
        records: pd.DataFrame,
        districts: int,
        vehicles: int,
        settings: LogSettings,
        rng: np.random.Generator,
    ) -> None:
        key = records["district"].to_numpy(np.int64) * WEEK + time_of_week(records)
        self._record = np.argsort(key, kind="stable").astype(np.int32)
        self._key = key[self._record]
        self._start = np.searchsorted(self._key, np.arange(districts + 1) * WEEK)
        self._size = np.diff(self._start)
        self._visible = settings.visible_minutes * MINUTE
        self._recent: Floats = np.empty((0, 5))
        self._severity = records["severity"].to_numpy(np.int64)
        self._salt = np.uint64(rng.integers(2**63))
        self._bias = (
            None if settings.iid else severity_bias(self._severity, vehicles, settings.alpha, rng)
        )

    def see(self, visits: Floats, now: float) -> Sightings:
        """All that `visits` see, to their ends. No later call may hold a visit before `now`."""
        visits, seen_until = self._with_last_visit(visits, now)
        district = visits[:, DISTRICT].astype(np.int64)
        # Records begin on whole seconds. Those before `seen_until` were seen on the last visit.
        earliest = np.maximum(np.floor(visits[:, ENTER] - self._visible) + 1, np.ceil(seen_until))
        first = self._position(district, earliest)
        counts = np.maximum(self._position(district, np.ceil(visits[:, LEAVE])) - first, 0)

        visit = np.repeat(np.arange(len(visits)), counts)
        position = np.arange(len(visit)) + (first - np.cumsum(counts) + counts)[visit]
        week, slot = np.divmod(position, self._size[district][visit])
        slot += self._start[district][visit]
        time = np.maximum(week * WEEK + self._key[slot] % WEEK, visits[visit, ENTER])
        seen = Sightings(visits[visit, VEHICLE].astype(np.int32), time, self._record[slot])
        if self._bias is None:
            return seen
        chance = self._bias[seen.vehicle, self._severity[seen.record]]
        return seen.where(self._draw(seen.vehicle, seen.record, week) < chance)

    def _with_last_visit(self, visits: Floats, now: float) -> tuple[Floats, Floats]:
        """The driving visits, and when each one's vehicle last left that district."""
        driving = (visits[:, MOVING] > 0) & (visits[:, LEAVE] > visits[:, ENTER])
        known = len(self._recent)
        visits = np.concatenate([self._recent, visits[driving]])
        self._recent = visits[visits[:, LEAVE] > now - self._visible]
        pair = (visits[:, VEHICLE] * len(self._size) + visits[:, DISTRICT]).astype(np.int64)
        order = np.argsort(pair, kind="stable")
        left = np.full(len(visits), -np.inf)
        again = np.flatnonzero(np.diff(pair[order]) == 0)
        left[order[again + 1]] = visits[order[again], LEAVE]
        return visits[known:], left[known:]

    def _position(self, district: Ints, time: Floats) -> Ints:
        """How many of the district's records begin between time 0 and `time`."""
        week, second = np.divmod(time.astype(np.int64), WEEK)
        within = np.searchsorted(self._key, district * WEEK + second) - self._start[district]
        return np.asarray(week * self._size[district] + within)

    def _draw(self, *labels: NDArray[np.integer]) -> Floats:
        """A uniform number fixed by the labels, whenever it is asked for (SplitMix64's mixer)."""
        state = np.full(len(labels[0]), self._salt)
        for label in labels:
            state += label.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
                state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
        return (state >> np.uint64(11)) / 2.0**53
