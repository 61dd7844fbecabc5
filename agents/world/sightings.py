"""Work out which records a vehicle sees on a visit to a district.

The training records are folded onto one week. Repeated week after week, a district's records
form one sorted sequence, and what a visit sees is a slice of it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agents.common.arrays import Floats, Ints
from agents.common.settings import DAY, MINUTE, WEEK, LogSettings
from agents.mobility.base import labels_of
from maps.io.repeats import split_mix

VEHICLE, DISTRICT, ENTER, LEAVE, MOVING = range(5)
"""The columns of an array of visits. ENTER and LEAVE are in seconds, and MOVING is 0 or 1."""

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # This is the increment of SplitMix64.
LARGEST_INDEX = 4_000_000


@dataclass(frozen=True, eq=False)
class Sightings:
    """A list of sightings, as three arrays of equal length.

    Attributes:
        vehicle: The number of the vehicle that saw the record.
        time: When it first saw the record, in seconds.
        record: The record's row in the training records.
    """

    vehicle: NDArray[np.int32]
    time: Floats
    record: NDArray[np.int32]

    @classmethod
    def join(cls, *parts: "Sightings") -> Self:
        """Concatenate `parts`. With none, return an empty list of sightings."""
        return cls(
            np.concatenate([np.empty(0, np.int32), *(part.vehicle for part in parts)]),
            np.concatenate([np.empty(0), *(part.time for part in parts)]),
            np.concatenate([np.empty(0, np.int32), *(part.record for part in parts)]),
        )

    def where(self, keep: NDArray[np.bool_ | np.intp]) -> "Sightings":
        """Return the sightings that a mask or an array of positions picks."""
        rows = np.flatnonzero(keep) if keep.dtype == bool else keep  # This reads a mask only once.
        return Sightings(self.vehicle.take(rows), self.time.take(rows), self.record.take(rows))


def time_of_week(records: pd.DataFrame) -> Ints:
    """Return each record's time in seconds from Monday at 00:00."""
    return np.asarray(records["weekday"].astype(np.int64) * DAY + records["second"], np.int64)


def class_bias(labels: Ints, vehicles: int, alpha: float, rng: np.random.Generator) -> Floats:
    """Draw each vehicle's chance of logging a record of each class.

    With class shares π, a vehicle draws p from Dirichlet(απ). Its chances are in proportion to
    p / π, and the largest is 1.

    Args:
        labels: The class of each training record, from 0.
        vehicles: The size of the fleet.
        alpha: The concentration α. A smaller value gives a stronger bias.
        rng: The source of the draws.

    Returns:
        The chances, indexed [vehicle, class].
    """
    shares = np.bincount(labels) / len(labels)
    occurs = shares > 0
    chance = np.zeros((vehicles, len(shares)))
    chance[:, occurs] = rng.dirichlet(alpha * shares[occurs], vehicles) / shares[occurs]
    chance /= chance.max(axis=1, keepdims=True)
    return chance


class _SortedKeys:
    """Sorted whole numbers below `limit`, with an index that saves most binary searches."""

    def __init__(self, keys: Ints, limit: int) -> None:
        self._keys = np.append(keys, limit)
        # The index has an entry for each multiple of a power of two, and a few for each key.
        self._shift = (limit // min(8 * len(self._keys), LARGEST_INDEX)).bit_length()
        in_bucket = np.bincount((self._keys >> self._shift) + 1)
        self._index = in_bucket.cumsum().astype(np.int32)

    def count_below(self, values: Ints) -> Ints:
        """Return how many keys lie below each value from 0 to `limit`, as `searchsorted` would."""
        counts = self._index.take(values >> self._shift).astype(np.int64)
        short = np.flatnonzero(self._keys.take(counts) < values)
        counts[short] += 1
        short = short[self._keys.take(counts[short]) < values[short]]
        counts[short] = self._keys.searchsorted(values[short])
        return counts


class Sensor:
    """Turns the fleet's visits to districts into sightings of records.

    Args:
        records: The training records, with their district, weekday, second and label.
        districts: The number of districts on the map.
        vehicles: The size of the fleet.
        settings: How long a record is visible, and whether the logs are biased.
        rng: The source of the vehicles' biases.
    """

    def __init__(
        self,
        records: pd.DataFrame,
        districts: int,
        vehicles: int,
        settings: LogSettings,
        rng: np.random.Generator,
    ) -> None:
        # Sorting by this key puts each district's records together, in order of time of week.
        key = records["district"].to_numpy(np.int64) * WEEK + time_of_week(records)
        self._record = np.argsort(key, kind="stable").astype(np.int32)
        self._keys = _SortedKeys(key[self._record], districts * WEEK)
        self._second = (key[self._record] % WEEK).astype(np.float64)
        self._start = self._keys.count_below(np.arange(districts + 1) * WEEK)
        self._size = np.diff(self._start)
        self._visible = settings.visible_minutes * MINUTE
        self._recent_visits: Floats = np.empty((0, 5))
        self._labels = labels_of(records)
        self._salt = np.uint64(rng.integers(2**63))
        self._bias: Floats | None = None
        if not settings.iid:
            self._bias = class_bias(self._labels, vehicles, settings.alpha, rng)

    def see(self, visits: Floats, now: float) -> Sightings:
        """Return all that is seen on `visits` up to their ends, which may lie after `now`.

        Args:
            visits: A row for each new visit, with each vehicle's in order of time.
            now: The time in seconds. No visit of a later call may begin before it.
        """
        visits, seen_until = self._driving_visits(visits, now)
        district = visits[:, DISTRICT].astype(np.int64)
        # Records begin on whole seconds. Those before `seen_until` were seen on the last visit.
        earliest = np.maximum(np.floor(visits[:, ENTER] - self._visible) + 1, np.ceil(seen_until))
        first = self._records_before(district, earliest)
        last = self._records_before(district, np.ceil(visits[:, LEAVE]))
        counts = np.maximum(last - first, 0)

        # Expand each visit's slice into one row for each sighting.
        position = np.arange(counts.sum()) + (first - np.cumsum(counts) + counts).repeat(counts)
        week, slot = np.divmod(position, self._size[district].repeat(counts))
        slot += self._start[district].repeat(counts)
        time = np.maximum(week * WEEK + self._second[slot], visits[:, ENTER].repeat(counts))
        vehicle = visits[:, VEHICLE].astype(np.int32).repeat(counts)
        seen = Sightings(vehicle, time, self._record[slot])
        if self._bias is None:
            return seen
        chance = self._bias[seen.vehicle, self._labels[seen.record]]
        return seen.where(self._hashed_uniform(seen.vehicle, seen.record, week) < chance)

    def _driving_visits(self, visits: Floats, now: float) -> tuple[Floats, Floats]:
        """Return the visits spent driving, and when the vehicle's last such visit there ended."""
        driving = (visits[:, MOVING] > 0) & (visits[:, LEAVE] > visits[:, ENTER])
        known = len(self._recent_visits)
        visits = np.concatenate([self._recent_visits, visits.compress(driving, axis=0)])
        self._recent_visits = visits.compress(visits[:, LEAVE] > now - self._visible, axis=0)
        # A stable sort by (vehicle, district) puts each visit right after the one that it repeats.
        pair = (visits[:, VEHICLE] * len(self._size) + visits[:, DISTRICT]).astype(np.int64)
        # With the row packed into the low bits, NumPy's much quicker unstable sort does that too.
        bits = len(visits).bit_length()
        packed = np.sort(pair << bits | np.arange(len(visits)))
        order = packed & ((1 << bits) - 1)
        left = np.full(len(visits), -np.inf)
        again = np.flatnonzero(np.diff(packed >> bits) == 0)
        left[order[again + 1]] = visits[order[again], LEAVE]
        return visits[known:], left[known:]

    def _records_before(self, district: Ints, time: Floats) -> Ints:
        """Count the district's records that begin from time 0 until just before `time`."""
        seconds = time.astype(np.int64)
        week = seconds // WEEK
        within = self._keys.count_below((district - week) * WEEK + seconds) - self._start[district]
        return np.asarray(week * self._size[district] + within)

    def _hashed_uniform(self, *labels: NDArray[np.integer]) -> Floats:
        """Hash each row of labels to a number in [0, 1), which is the same whenever it is asked."""
        state = np.full(len(labels[0]), self._salt)
        for label in labels:
            state = split_mix(state + label.astype(np.uint64) * GOLDEN_GAMMA, np.uint64(0))
        return (state >> np.uint64(11)) / 2.0**53
