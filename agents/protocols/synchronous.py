"""Synchronous rounds with a deadline, as in Nishio and Yonetani 2019 (arXiv 1804.08333)."""

from dataclasses import dataclass

from agents.common.settings import Schedule
from agents.protocols.base import Protocol, Timetable


@dataclass(frozen=True)
class Synchronous(Protocol):
    """A round ends when its last update has arrived, or at the deadline. The next starts then."""

    def timetable(self, start: float, schedule: Schedule) -> Timetable:
        """Agree the contracts at once, on what the vehicles have logged so far."""
        end = start + schedule.deadline
        return Timetable(contracts=start, deadline=end, expiry=end)

    def takes(self, arrived: int, working: int) -> int:
        """Take all updates, once no vehicle is at work."""
        return 0 if working else arrived
