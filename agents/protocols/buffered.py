"""Buffered asynchronous rounds, after FedBuff (Nguyen et al. 2022, arXiv 2106.06639)."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

from agents.common.settings import Count, Schedule
from agents.protocols.base import Protocol, Timetable


@dataclass(frozen=True, kw_only=True)
class Buffered(Protocol):
    """A round ends when `size` updates have arrived, or at the deadline. Late vehicles work on.

    Attributes:
        size: How many updates are aggregated together. With 1, learning is fully asynchronous.
        patience: After this many deadlines a vehicle gives up. Without that, vehicles that have
            left for good would come to hold every place.
        staleness_exponent: A change that is τ aggregations old is weighed by (1 + τ) to the power
            of minus this.
    """

    size: Count = 3
    patience: Annotated[float, Ge(1), Le(1e6)] = 4.0
    staleness_exponent: Annotated[float, Ge(0)] = 0.5

    @property
    def updates_awaited(self) -> int:
        """The size of the buffer."""
        return self.size

    def timetable(self, start: float, schedule: Schedule) -> Timetable:
        """Agree the contracts at once, with the vehicles that fill the free places."""
        deadline, expiry = start + schedule.deadline, start + self.patience * schedule.deadline
        return Timetable(contracts=start, deadline=deadline, expiry=expiry)

    def takes(self, arrived: int, working: int) -> int:
        """Take a full buffer, or what there is if no further update can come."""
        return min(arrived, self.size) if arrived >= self.size or not working else 0
