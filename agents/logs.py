"""The vehicles' logs. They are stored together, so that the whole fleet is counted in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.settings import DAY
from agents.sightings import Sightings


@dataclass(kw_only=True, eq=False)
class Logs:
    """Every vehicle's log: what it has seen lately, and any records that it holds throughout.

    Attributes:
        vehicles: The size of the fleet.
        districts: The number of districts on the map.
        record_district: The district of each training record.
        window: How many seconds a sighting stays in a log.
        held: The records that vehicles hold from the start and never forget.
    """

    vehicles: int
    districts: int
    record_district: NDArray[np.int32]
    window: float
    held: Sightings
    _batches: list[Sightings] = field(default_factory=list, init=False)

    def add(self, seen: Sightings, now: float) -> None:
        """Add the sightings since the last call, and forget those that are too old at `now`."""
        self._batches.append(seen)
        oldest = now - self.window
        # Batches are in order of time, so only the first few can hold old sightings.
        while self._batches and self._batches[0].time.max(initial=-np.inf) < oldest:
            del self._batches[0]
        if self._batches:
            self._batches[0] = self._batches[0].where(self._batches[0].time >= oldest)

    def of(self, vehicles: Sequence[int]) -> list[Sightings]:
        """Return the logs of these vehicles in the order given, each sorted by time."""
        wanted = np.zeros(self.vehicles, bool)
        wanted[list(vehicles)] = True
        batches = [self.held, *self._batches]
        found = Sightings.join(*(batch.where(wanted[batch.vehicle]) for batch in batches))
        found = found.where(np.lexsort((found.record, found.time)))
        return [found.where(found.vehicle == vehicle) for vehicle in vehicles]

    def counts(self, logs: Sequence[Sightings] | None = None) -> "csr_array[np.int32]":
        """Count each log's records by weekday and district, which gives the paper's η.

        Args:
            logs: The logs to count. By default, those of all vehicles by number.

        Returns:
            A row for each log, with the column `weekday * districts + district`.
        """
        if logs is None:
            rows, seen = self.vehicles, Sightings.join(self.held, *self._batches)
            row = seen.vehicle
        else:
            rows, seen = len(logs), Sightings.join(*logs)
            row = np.repeat(np.arange(rows, dtype=np.int32), [len(log.time) for log in logs])
        width = 7 * self.districts
        weekday = seen.time.astype(np.int64) // DAY % 7
        cell = weekday * self.districts + self.record_district[seen.record]
        # One sort counts every (row, cell) pair, in the order that a sparse matrix stores them.
        cells, counts = np.unique(row * np.int64(width) + cell, return_counts=True)
        starts = np.searchsorted(cells, np.arange(rows + 1) * width)
        return csr_array((counts.astype(np.int32), cells % width, starts), shape=(rows, width))
