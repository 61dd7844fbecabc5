"""The vehicles' logs, kept side by side so that the fleet is counted in one pass."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.settings import DAY
from agents.sightings import Sightings


class Logs:
    """A log holds what its vehicle saw in the last `window` seconds, and its `held` records."""

    def __init__(
        self,
        *,
        vehicles: int,
        districts: int,
        record_district: NDArray[np.int32],
        window: float,
        held: Sightings,
    ) -> None:
        self._vehicles, self._districts = vehicles, districts
        self._record_district = record_district
        self._window = window
        self._held = held
        self._parts: list[Sightings] = []

    def add(self, seen: Sightings, now: float) -> None:
        """Take in the sightings since the last call, and forget those that are too old."""
        self._parts.append(seen)
        oldest = now - self._window
        # Parts are in order of time, so only the first few can hold old sightings.
        while self._parts and self._parts[0].time.max(initial=-np.inf) < oldest:
            del self._parts[0]
        if self._parts:
            self._parts[0] = self._parts[0].where(self._parts[0].time >= oldest)

    def of(self, vehicles: Sequence[int]) -> list[Sightings]:
        """These vehicles' logs, each in order of time."""
        wanted = np.zeros(self._vehicles, bool)
        wanted[list(vehicles)] = True
        found = Sightings.join(*(p.where(wanted[p.vehicle]) for p in (self._held, *self._parts)))
        order = np.lexsort((found.record, found.time))
        found = Sightings(found.vehicle[order], found.time[order], found.record[order])
        return [found.where(found.vehicle == vehicle) for vehicle in vehicles]

    def counts(self, logs: Sequence[Sightings] | None = None) -> "csr_array[np.int32]":
        """η of `logs`, or of each vehicle: a row each, with columns by weekday and district."""
        if logs is None:
            rows, seen = self._vehicles, Sightings.join(self._held, *self._parts)
            row = seen.vehicle
        else:
            rows, seen = len(logs), Sightings.join(*logs)
            row = np.repeat(np.arange(rows, dtype=np.int32), [len(log.time) for log in logs])
        width = 7 * self._districts
        weekday = seen.time.astype(np.int64) // DAY % 7
        cell = weekday * self._districts + self._record_district[seen.record]
        cells, counts = np.unique(row * np.int64(width) + cell, return_counts=True)
        starts = np.searchsorted(cells, np.arange(rows + 1) * width)
        return csr_array((counts.astype(np.int32), cells % width, starts), shape=(rows, width))
