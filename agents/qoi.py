"""Quality of information: how much of the provider's quota a log fills."""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.errors import AgentError
from agents.settings import DAY, MINUTE, QoiSettings

SHARE_OF_DENSITY = 0.12  # of the mean count of training records per district and weekday
LOCATIONS_IN_BRITAIN, DISTRICTS_IN_BRITAIN = 20, 371


@dataclass(frozen=True)
class Quota:
    """Y: on each of `days` weekdays, `records` records in each of `locations` districts.

    It is placed where the vehicle logged most on that weekday.
    """

    locations: int
    records: int
    days: int = 7

    @classmethod
    def fit(cls, settings: QoiSettings, *, districts: int, training_records: int) -> Self:
        """What the settings leave open follows the map's size and the data's density."""
        if settings.locations and settings.locations > districts:
            raise AgentError(
                f"qoi.locations: {settings.locations} is more than the map's {districts} "
                "districts. Lower it, or leave it out."
            )
        days = settings.window_minutes * MINUTE / DAY
        density = training_records / districts / 7 * min(days, 1)
        locations = round(LOCATIONS_IN_BRITAIN * sqrt(districts / DISTRICTS_IN_BRITAIN))
        if settings.target == "national":
            locations = districts
        return cls(
            locations=settings.locations or min(locations, districts),
            records=settings.records or max(1, round(SHARE_OF_DENSITY * density)),
            days=min(7, ceil(days)),
        )

    def zeta(self, counts: "csr_array[np.int32]") -> NDArray[np.float64]:
        """ζ = 1 − ‖Y − X‖ / ‖Y‖ with X = min(η, Y), for each row of `Logs.counts`."""
        vehicles, width = counts.shape
        vehicle = np.repeat(np.arange(vehicles), np.diff(counts.indptr))
        day = vehicle * 7 + counts.indices // (width // 7)
        missing = np.maximum(self.records - counts.data.astype(np.int64), 0)
        # One sort puts each day's fullest districts first.
        day, missing = np.divmod(np.sort(day * self.records + missing), self.records)
        asked = np.arange(len(day)) - np.searchsorted(day, day) < self.locations
        filled = np.bincount(
            day[asked], weights=self.records**2 - missing[asked] ** 2, minlength=vehicles * 7
        )
        best_days = np.sort(filled.reshape(vehicles, 7), axis=1)[:, -self.days :].sum(axis=1)
        return np.asarray(1 - np.sqrt(1 - best_days / self.days / self.locations / self.records**2))

    def matrix(self, counts: NDArray[np.integer]) -> NDArray[np.int64]:
        """Y for one vehicle's η, both as [weekday, district]."""
        quota = np.zeros(counts.shape, np.int64)
        fullest = np.argsort(-counts, axis=1, kind="stable")[:, : self.locations]
        np.put_along_axis(quota, fullest, self.records, axis=1)
        missing = (np.maximum(quota - counts, 0) ** 2).sum(axis=1)
        quota[np.argsort(missing, kind="stable")[self.days :]] = 0
        return quota
