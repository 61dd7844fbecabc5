"""Quality of information (QoI): the paper's ζ, which says how much of a quota a log fills."""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.common.errors import AgentError
from agents.common.settings import DAY, MINUTE, QoiSettings

# By default a quota asks for this share of the mean training records per district and weekday,
SHARE_OF_DENSITY = 0.12
# in a number of districts that grows with the square root of the map's, from these for Britain.
LOCATIONS_IN_BRITAIN, DISTRICTS_IN_BRITAIN = 20, 371


@dataclass(frozen=True)
class Quota:
    """The paper's Y: the records that the provider would like a vehicle to hold.

    The quota has the same size for all vehicles, and is placed where and when each logged most.

    Attributes:
        locations: How many districts it asks for on a weekday.
        records: How many records it asks for in each of those districts.
        days: How many weekdays it covers.
    """

    locations: int
    records: int
    days: int = 7

    @classmethod
    def fit(cls, settings: QoiSettings, *, districts: int, training_records: int) -> Self:
        """Build the quota, taking what the settings leave open from the map and the data.

        Args:
            settings: The `qoi` settings.
            districts: The number of districts on the map.
            training_records: The number of training records.

        Raises:
            AgentError: If the settings ask for more districts than the map has.
        """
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
        """Return ζ = 1 − ‖Y − X‖ / ‖Y‖, with X = min(η, Y), for each row of `Logs.counts`.

        ζ lies between 0 and 1. It is computed from the filled cells alone, without building Y.
        """
        vehicles, width = counts.shape
        vehicle = np.repeat(np.arange(vehicles), np.diff(counts.indptr))
        day = vehicle * 7 + counts.indices // (width // 7)
        missing = np.maximum(self.records - counts.data.astype(np.int64), 0)
        # Day and shortfall are packed into one number, so one sort ranks every day's districts.
        packed = np.sort(day * self.records + missing)
        day = packed // self.records
        missing = packed - day * self.records
        in_day = np.bincount(day)
        rank_in_day = np.arange(len(day)) - (in_day.cumsum() - in_day).repeat(in_day)
        asked = rank_in_day < self.locations
        # An empty log has ‖Y − X‖² = ‖Y‖². Each district of the quota takes `gain` off that.
        gain = self.records**2 - missing[asked] ** 2
        filled = np.bincount(day[asked], weights=gain, minlength=vehicles * 7)
        best_days = np.sort(filled.reshape(vehicles, 7), axis=1)[:, -self.days :].sum(axis=1)
        return np.asarray(1 - np.sqrt(1 - best_days / self.days / self.locations / self.records**2))

    def matrix(self, counts: NDArray[np.integer]) -> NDArray[np.int64]:
        """Return Y for one vehicle's counts η. Both are indexed [weekday, district]."""
        quota = np.zeros(counts.shape, np.int64)
        fullest = np.argsort(-counts, axis=1, kind="stable")[:, : self.locations]
        np.put_along_axis(quota, fullest, self.records, axis=1)
        missing = (np.maximum(quota - counts, 0) ** 2).sum(axis=1)
        quota[np.argsort(missing, kind="stable")[self.days :]] = 0
        return quota
