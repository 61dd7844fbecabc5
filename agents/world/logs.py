"""The vehicles' logs. They are stored together, so that the whole fleet is counted in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.common.arrays import Ints
from agents.common.settings import DAY, WEEK
from agents.world.sightings import Sightings

NO_KEYS = np.empty(0, np.int64)


@dataclass(kw_only=True, eq=False)
class Logs:
    """Every vehicle's log: what it has seen lately, and any records that it holds throughout.

    Attributes:
        vehicles: The size of the fleet.
        districts: The number of districts on the map.
        record_district: The district of each training record.
        window: How many seconds a sighting stays in a log. Records come round every week, so a
            longer window keeps only the latest sighting of each.
        held: The records that vehicles hold from the start and never forget.
    """

    vehicles: int
    districts: int
    record_district: NDArray[np.int32]
    window: float
    held: Sightings
    _batches: list[Sightings] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        # The counts follow each change, which is quicker than counting a week's logs every round.
        self._counts = self._count(self.held)

    def add(self, seen: Sightings, now: float) -> None:
        """Add the sightings since the last call, and forget those that are too old at `now`."""
        forgotten: list[Sightings] = []
        if self.window > WEEK:
            seen, forgotten = self._forget_earlier_sightings(seen)
        self._batches.append(seen)
        oldest = now - self.window
        # Batches are in order of time, so only the first few can hold old sightings.
        while self._batches and self._batches[0].time.max(initial=-np.inf) < oldest:
            forgotten.append(self._batches.pop(0))
        if self._batches and (old := self._batches[0].time < oldest).any():
            forgotten.append(self._batches[0].where(old))
            self._batches[0] = self._batches[0].where(~old)
        if len(seen.time) or forgotten:
            change = self._count(seen) - self._count(Sightings.join(*forgotten))
            self._counts = self._counts + change

    def of(self, vehicles: Sequence[int], without: Ints = NO_KEYS) -> list[Sightings]:
        """Return the logs of these vehicles in the order given, each sorted by time.

        The sightings whose `keys` are among `without` are left out.
        """
        wanted = np.zeros(self.vehicles, bool)
        wanted[list(vehicles)] = True
        batches = [self.held, *self._batches]
        found = Sightings.join(*(batch.where(wanted.take(batch.vehicle)) for batch in batches))
        found = self._without(found, without)
        found = found.where(np.lexsort((found.record, found.time)))
        return [found.where(found.vehicle == vehicle) for vehicle in vehicles]

    def counts(self, without: Ints = NO_KEYS) -> "csr_array[np.int32]":
        """Count every vehicle's records by weekday and district, which gives the paper's η.

        Args:
            without: The `keys` of sightings to leave out.

        Returns:
            A row for each vehicle, with the column `weekday * districts + district`.
        """
        if not len(without):
            return self._counts.copy()
        return self._count(self._without(Sightings.join(self.held, *self._batches), without))

    def cells(self, seen: Sightings) -> Ints:
        """Return `weekday * districts + district` for each sighting."""
        day = seen.time.astype(np.int64) // DAY
        weekday = day - day // 7 * 7  # NumPy's % is several times slower.
        return np.asarray(weekday * self.districts + self.record_district.take(seen.record))

    def keys(self, vehicle: int | NDArray[np.int32], record: NDArray[np.int32]) -> Ints:
        """Return one number for each pair of a vehicle and a record."""
        return np.asarray(vehicle, np.int64) * len(self.record_district) + record

    def _count(self, seen: Sightings) -> "csr_array[np.int32]":
        return count_cells(seen.vehicle, self.cells(seen), (self.vehicles, 7 * self.districts))

    def _without(self, seen: Sightings, keys: Ints) -> Sightings:
        if not len(keys):
            return seen
        return seen.where(~np.isin(self.keys(seen.vehicle, seen.record), keys))

    def _forget_earlier_sightings(self, seen: Sightings) -> tuple[Sightings, list[Sightings]]:
        """Drop what is now seen again. Return `seen` without its repeats, and what was dropped."""
        newest_first = seen.where(np.argsort(-seen.time, kind="stable"))
        keys = self.keys(newest_first.vehicle, newest_first.record)
        keys, first = np.unique(keys, return_index=True)
        dropped = []
        for number, batch in enumerate(self._batches):
            again = np.isin(self.keys(batch.vehicle, batch.record), keys)
            dropped.append(batch.where(again))
            self._batches[number] = batch.where(~again)
        return newest_first.where(first), dropped


def count_cells(
    rows: NDArray[np.integer], cells: Ints, shape: tuple[int, int]
) -> "csr_array[np.int32]":
    """Count how often each pair of a row and a cell occurs."""
    height, width = shape
    # One sort counts every pair, in the order that a sparse matrix stores them.
    pairs = rows * np.int64(width) + cells
    if height * width < 2**31:  # Shorter numbers sort twice as fast.
        pairs = pairs.astype(np.int32)
    pairs, counts = np.unique(pairs, return_counts=True)
    starts = np.searchsorted(pairs, np.arange(height + 1, dtype=pairs.dtype) * width)
    return csr_array((counts.astype(np.int32), pairs % width, starts), shape=shape)
